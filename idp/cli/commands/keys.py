"""Signing keys."""

import click

from idp.app.factory import start
from idp.cli import options
from idp.core.config import load_config
from idp.services import key_rotation
from idp.services.callers import COMMAND_LINE


@click.group()
def keys() -> None:
    """Manage the keys that sign tokens."""


@keys.command()
@click.option("--tenant", help="The tenant's slug or id. Without it, every tenant's keys rotate.")
@click.option("--revoke", is_flag=True, help="For keys that have leaked: withdraw them all, and so every token.")
def rotate(tenant: str | None, revoke: bool) -> None:
    """Start signing with the next keys. Tokens that are out stay valid."""
    runtime = start(load_config())
    for each in [options.find_tenant(runtime, tenant)] if tenant else options.all_tenants(runtime):
        key_rotation.rotate(runtime, each, COMMAND_LINE, revoke=revoke)
        click.echo(f"Rotated the keys of {each.slug}.")


COMMANDS = (keys,)
