"""Getting in: for the first time, and again."""

import json

import click

from idp.app.factory import start
from idp.cli import options
from idp.core.config import load_config
from idp.services.kernel.callers import COMMAND_LINE
from idp.services.kernel.transactions import changing
from idp.services.tenancy import operators, settings


@click.command()
@click.option("--email", required=True, callback=options.address, help="The first operator's address.")
@click.option("--json", "as_json", is_flag=True, help='Print {"apiKey", "setupUrl"}.')
def init(email: str, as_json: bool) -> None:
    """Set up without a browser: make the first platform admin."""
    runtime = start(load_config())
    with changing(runtime, operators.platform_tenant(runtime), COMMAND_LINE) as ctx:
        access = operators.set_up_by_command(ctx, email)
    if as_json:
        click.echo(json.dumps({"apiKey": access.api_key, "setupUrl": access.setup_url}))
    else:
        click.echo(f"API key, shown only now:\n\n  {access.api_key}\n")
        click.echo(f"To sign in with a browser too, set a password at this one-time link:\n\n  {access.setup_url}\n")


@click.command()
@click.option("--tenant", required=True, help="The tenant's slug or id.")
@click.option("--email", required=True, callback=options.address, help="Who becomes an admin.")
@click.option("--organization", help="Make them an admin of this organization, not of the tenant.")
@click.option("--reset-mfa", is_flag=True, help="Also clear their second factor.")
@click.option("--clear-ip-allowlist", is_flag=True, help="Also empty the tenant's IP allow-list.")
def recover(tenant: str, email: str, organization: str | None, reset_mfa: bool, clear_ip_allowlist: bool) -> None:
    """Make someone an admin, and print a link that lets them in. This is audited."""
    runtime = start(load_config())
    with changing(runtime, options.find_tenant(runtime, tenant), COMMAND_LINE) as ctx:
        if clear_ip_allowlist:
            settings.update(ctx, ip_allowlist=[])
        link = operators.recover(ctx, email, organization, reset_mfa=reset_mfa)
    click.echo(f"{email} is an admin. They set a password at this one-time link:\n\n  {link}\n")


COMMANDS = (init, recover)
