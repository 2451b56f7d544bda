"""Adds the SCIM endpoints to the application."""

from flask import Flask
from werkzeug.routing import PathConverter

from idp.web import errors
from scim import routes


class _AnyPath(PathConverter):
    """Also one that starts with a slash, as it does when the base URL was pasted with one at its end."""

    regex = ".+?"
    part_isolating = False


def register(app: Flask) -> None:
    app.url_map.converters["anything"] = _AnyPath
    app.register_blueprint(routes.blueprint)
    errors.use_format(app, "/scim(/|$)", routes.refuse)
