"""Adds the SAML endpoints to the application."""

from flask import Flask

from saml import logout, sign_in
from saml.idp import routes


def register(app: Flask) -> None:
    app.register_blueprint(sign_in.blueprint)
    app.register_blueprint(logout.blueprint)
    app.register_blueprint(routes.blueprint)
