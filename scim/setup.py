"""Adds the SCIM endpoints to the application."""

from flask import Flask


def register(app: Flask) -> None:
    pass
