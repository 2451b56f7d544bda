"""Adds the provider's endpoints to the application."""

import logging

from flask import Flask

from idp.oidc import authorize, device, discovery, logout, responses, token, token_status
from idp.web import errors, shortcuts


def register(app: Flask) -> None:
    logging.getLogger("authlib").setLevel(logging.INFO)  # at DEBUG it logs tokens
    for module in (authorize, device, discovery, logout, token, token_status):
        app.register_blueprint(module.blueprint)
    shortcuts.add(app, "oauth/token", token.service_token_by_shortcut)
    app.after_request(responses.allow_other_origins)
    errors.use_format(app, responses.JSON_ENDPOINTS, responses.oauth_error)
