"""Puts the adapters together into one WSGI application."""

from flask import Flask

import saml.setup
import scim.setup
from idp.account import setup as account
from idp.api import setup as api
from idp.app import health
from idp.console import setup as console
from idp.core.config import Config, load_config
from idp.oidc import setup as oidc
from idp.services import operators
from idp.services.runtime import Runtime, open_runtime
from idp.upstream import setup as upstream
from idp.web.setup import create_base_app


def start(config: Config) -> Runtime:
    """Leaves the database migrated, with its platform tenant."""
    runtime = open_runtime(config)
    operators.platform_tenant(runtime)
    return runtime


def create_app(runtime: Runtime | None = None) -> Flask:
    """Without a runtime, it starts one from the environment."""
    if runtime is None:
        runtime = start(load_config())
        runtime.database.close()  # a server may fork next, and connections must not be shared
    app = create_base_app(runtime)
    for adapter in (account, oidc, upstream, scim.setup, saml.setup, api, console):
        adapter.register(app)
    app.register_blueprint(health.blueprint)
    return app
