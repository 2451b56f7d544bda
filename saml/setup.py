"""Adds the SAML endpoints to the application."""

from flask import Flask


def register(app: Flask) -> None:
    pass
