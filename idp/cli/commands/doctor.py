"""Checking an installation."""

import click

from idp.core.config import load_config
from idp.core.text import counted
from idp.services.operations import diagnosis

_COLORS = {"ok": "green", "warning": "yellow", "problem": "red"}


@click.command()
def doctor() -> None:
    """Check the settings, the database and the keys. It changes nothing, and exits with 1 if there is a problem."""
    problems = 0
    for finding in diagnosis.examine(load_config()):
        level = click.style(f"{finding.level:8}", fg=_COLORS[finding.level])
        click.echo(f"{level} {finding.subject:13} {finding.text}")
        problems += finding.level == "problem"
    if problems:
        raise click.ClickException(f"Found {counted(problems, 'problem')}.")


COMMANDS = (doctor,)
