"""Finds the commands, and turns a refusal into a message and an exit code."""

import gc
import importlib
import pkgutil
from typing import Any

import click

from idp.cli import commands
from idp.core.errors import Refusal, StartupError
from idp.services.kernel.runtime import explaining_failure


class _Rolecall(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            with explaining_failure("The command failed"):
                return super().invoke(ctx)
        except (Refusal, StartupError) as error:
            raise click.ClickException(str(error)) from None


@click.group(cls=_Rolecall)
@click.version_option(package_name="rolecall", prog_name="rolecall")
def main() -> None:
    """Rolecall: from a customer's directory to the permissions in a token."""
    gc.freeze()  # what is imported stays, so the collector can skip it, and forked workers go on sharing its pages


for _module in pkgutil.iter_modules(commands.__path__):
    for _command in importlib.import_module(f"{commands.__name__}.{_module.name}").COMMANDS:
        main.add_command(_command)
