"""Signing keys."""

import click

from idp.app.factory import start
from idp.cli import options
from idp.core.config import load_config
from idp.services.kernel.callers import COMMAND_LINE
from idp.services.kernel.runtime import Runtime
from idp.services.kernel.transactions import reading
from idp.services.oauth import key_rotation
from idp.services.saml_idp import saml_keys
from idp.tenants.registry import Tenant
from saml.idp import keys as assertion_keys


@click.group()
def keys() -> None:
    """Manage the keys that sign tokens and SAML assertions."""


@keys.command()
@click.option("--tenant", help="The tenant's slug or id. Without it, every tenant's keys rotate.")
@click.option("--only", type=click.Choice(["tokens", "saml"]), help="Leave the other kind of key as it is.")
@click.option("--revoke", is_flag=True, help="For keys that have leaked: withdraw them all, and so every token.")
def rotate(tenant: str | None, only: str | None, revoke: bool) -> None:
    """Start signing with the next keys. Tokens that are out stay valid.

    A SAML application that pins one certificate needs the new one.
    """
    runtime = start(load_config())
    for each in [options.find_tenant(runtime, tenant)] if tenant else options.all_tenants(runtime):
        if only != "saml":
            key_rotation.rotate(runtime, each, COMMAND_LINE, revoke=revoke)
            click.echo(f"Rotated the keys of {each.slug}.")
        if only != "tokens" and _has_saml_keys(runtime, each):
            assertion_keys.rotate(runtime, each, COMMAND_LINE, revoke=revoke)
            click.echo(f"Rotated the SAML certificate of {each.slug}. Applications that pin it need the new one.")
        elif only == "saml":
            click.echo(f"{each.slug} has no SAML certificate yet.")


def _has_saml_keys(runtime: Runtime, tenant: Tenant) -> bool:
    with reading(runtime, tenant, COMMAND_LINE) as ctx:
        return saml_keys.exist(ctx)


COMMANDS = (keys,)
