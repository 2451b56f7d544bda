"""Brings the schema up to date, in one transaction, however many nodes start at once."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, func, select

from idp.core.errors import StartupError
from idp.storage.database import Database

_STARTUP_LOCK = int.from_bytes(b"rolecall")


def alembic_config(connection: Connection) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    return config


@contextmanager
def exclusively(database: Database) -> Iterator[Connection]:
    """A transaction that other starting nodes wait for."""
    with database.transaction() as connection:
        if not database.is_sqlite:
            connection.execute(select(func.pg_advisory_xact_lock(_STARTUP_LOCK)))
        yield connection


def migrate(database: Database) -> None:
    with _migration_transaction(database) as connection:
        config = alembic_config(connection)
        known = [script.revision for script in ScriptDirectory.from_config(config).walk_revisions()]
        current = MigrationContext.configure(connection).get_current_revision()
        if current is not None and current not in known:
            raise StartupError(f"The database is from a newer Rolecall (schema {current}). Upgrade this one.")
        if current != known[0]:
            command.upgrade(config, "head")
            if database.is_sqlite and connection.exec_driver_sql("PRAGMA foreign_key_check").first():
                raise StartupError("The migration would break a foreign key, so it was rolled back.")


@contextmanager
def _migration_transaction(database: Database) -> Iterator[Connection]:
    if not database.is_sqlite:
        with exclusively(database) as connection:
            yield connection
        return
    with database.engine.connect() as connection:
        # SQLite alters a table by dropping it, which with foreign keys on would cascade to its children.
        connection.exec_driver_sql("PRAGMA foreign_keys=OFF")
        try:
            connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection
            connection.commit()
        finally:
            connection.invalidate()
