"""Backing up, restoring, and moving to PostgreSQL."""

import signal
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import click
from sqlalchemy.exc import DBAPIError

from idp.core.config import Config, load_config
from idp.core.errors import StartupError
from idp.services.kernel.runtime import explaining_failure, make_instance_folder
from idp.services.operations import backups
from idp.storage import archive
from idp.storage.archive import Heading
from idp.storage.database import Database, parse_url

_AFTER_RESTORE = """\
Everyone has been signed out, and links and open invitations no longer work.
Keys, secrets and accounts that a replaced database had ended stay ended.
Whatever else was changed after that moment is undone. Before you let people in:
  - if the database was lost, revoke again any API key, client secret or directory token that was revoked since
  - take away again any access that has ended since, and have each directory sync in full
  - reset again any password or second factor that was reset since
  - if signing keys were revoked since, run: rolecall keys rotate --revoke"""


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, resolve_path=True, path_type=Path))
def backup(file: Path) -> None:
    """Write the database, as it is at one moment, to FILE. Rolecall can go on serving."""
    config = load_config()
    with explaining_failure("No backup was made"), _cleaning_up_when_stopped():
        if file.exists() and not archive.may_be_replaced(file):
            raise click.ClickException(f"{file} exists and is not a backup. Choose another name.")
        with closing(backups.open_existing(config)) as database, _progress_bar("Backing up") as progress:
            heading = backups.back_up(database, file, progress)
    click.echo(f"Wrote {_size(heading)} to {file}.")
    click.echo(f"The secret key is not in it, and a restore needs it. {_which_key_to_keep(config, heading)}")


@click.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--force", is_flag=True, help="Replace a database that is not empty.")
def restore(file: Path, force: bool) -> None:
    """Fill the database from a backup, and migrate it. Stop every node first."""
    config = load_config()
    make_instance_folder(config)
    with explaining_failure("Nothing was restored"), _naming_damage(), _progress_bar("Restoring") as progress:
        heading = backups.restore(config, file, progress, replace=force)
    click.echo(f"Restored {_size(heading)}, as they were at {heading.taken_at}.\n\n{_AFTER_RESTORE}")


@click.command("copy-db")
@click.argument("url")
def copy_db(url: str) -> None:
    """Copy the database into the empty PostgreSQL database at URL. Stop Rolecall first."""
    if not url.startswith(("postgresql://", "postgres://")):
        raise click.BadParameter("It must look like postgresql://user@host/name.", param_hint="URL")
    parse_url(url, "The target")
    with (
        explaining_failure("Nothing was copied"),
        closing(backups.open_existing(load_config())) as source,
        closing(Database(url)) as target,
        _progress_bar("Copying") as progress,
    ):
        heading = backups.copy(source, target, progress)
    click.echo(f"Copied {_size(heading)}. The counts match in every table.")
    click.echo("Now set ROLECALL_DATABASE_URL to the new database, keep the same secret key, and start Rolecall.")


def _which_key_to_keep(config: Config, heading: Heading) -> str:
    """A scheduled backup may run without the server's settings, and the key that it finds is then the wrong one."""
    key = "ROLECALL_SECRET_KEY" if config.secret_key else config.instance / "secret.key"
    with suppress(StartupError, OSError):
        if backups.key_fits(config, heading):
            return f"Keep a copy of {key} somewhere else."
    return f"Warning: {key} does not hold that key. Keep a copy of the one that the server runs with."


@contextmanager
def _cleaning_up_when_stopped() -> Iterator[None]:
    """A scheduler's time-out would otherwise leave a hidden draft behind, at each run."""
    usual = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, usual)


@contextmanager
def _naming_damage() -> Iterator[None]:
    try:
        yield
    except DBAPIError as error:
        if getattr(error.orig, "sqlite_errorcode", None) not in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            raise
        raise StartupError("Nothing was restored: the database file is damaged. Move it away and try again.") from None


def _size(heading: Heading) -> str:
    return f"{sum(heading.counts.values()):,} rows in {len(heading.counts)} tables"


@contextmanager
def _progress_bar(title: str) -> Iterator[backups.Progress]:
    """Only on a terminal, so that a scheduled run's output stays short."""
    from rich.console import Console  # `serve` would otherwise carry it in every worker
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, disable=not console.is_terminal) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


COMMANDS = (backup, restore, copy_db)
