"""Adds the endpoints of OIDC connections to the application."""

from flask import Flask

from idp.oidc_client import logout, sign_in


def register(app: Flask) -> None:
    app.register_blueprint(sign_in.blueprint)
    app.register_blueprint(logout.blueprint)
