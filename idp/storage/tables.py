"""Rolecall's tables as a database has them now, whatever its schema's age, for moving whole databases about."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from sqlalchemy import JSON, Connection, DateTime, MetaData, Table, event, func, select
from sqlalchemy.schema import AddConstraint, DropConstraint

from idp.storage import migrate
from idp.storage.base import UtcDateTime

Rows = list[dict[str, Any]]

_BATCH = 1000
_ROOTS = ("installation", "tenants")


def reflect(connection: Connection) -> list[Table]:
    """Parents first. Another program's tables in the same database are left out."""
    if migrate.schema_of(connection) is None:
        return []
    metadata = MetaData()
    event.listen(metadata, "column_reflect", _use_portable_type)
    metadata.reflect(connection)
    return with_dependants(metadata.sorted_tables, _ROOTS)


def with_dependants(tables: Sequence[Table], names: Iterable[str]) -> list[Table]:
    found = set(names)
    for table in tables:
        if any(key.column.table.name in found for key in table.foreign_keys):
            found.add(table.name)
    return [table for table in tables if table.name in found]


def count(connection: Connection, tables: Iterable[Table]) -> dict[str, int]:
    return {table.name: connection.execute(select(func.count()).select_from(table)).scalar_one() for table in tables}


def read(connection: Connection, tables: Iterable[Table]) -> Iterator[tuple[str, Rows]]:
    """In batches, each with its table's name, so that memory doesn't grow with the database."""
    for table in tables:
        with connection.execute(table.select().execution_options(yield_per=_BATCH)) as result:
            for batch in result.mappings().partitions():
                yield table.name, [dict(row) for row in batch]


def recreate(connection: Connection, schema: str) -> list[Table]:
    """Leaves that schema's tables, empty. Use it in `migrate.changing_schema`."""
    if existing := reflect(connection):
        existing[0].metadata.drop_all(connection, existing, checkfirst=False)
        connection.exec_driver_sql("DROP TABLE alembic_version")
    migrate.upgrade(connection, schema)
    tables = reflect(connection)
    empty(connection, tables)
    return tables


def empty(connection: Connection, tables: Sequence[Table]) -> None:
    for table in reversed(tables):
        connection.execute(table.delete())


def fill(connection: Connection, tables: Sequence[Table], batches: Iterable[tuple[str, Rows]]) -> None:
    """Rows come in any order, a scope before its parent too, so foreign keys are checked at the end."""
    by_name = {table.name: table for table in tables}
    enforced = connection.dialect.name != "sqlite"
    keys = [key for table in tables for key in table.foreign_key_constraints] if enforced else []
    for key in keys:
        connection.execute(DropConstraint(key))
    for name, rows in batches:
        connection.execute(by_name[name].insert(), rows)
    for key in keys:
        connection.execute(AddConstraint(key))


def _use_portable_type(_inspector: object, _table: Table, column: dict[str, Any]) -> None:
    if isinstance(column["type"], DateTime):
        column["type"] = UtcDateTime()
    elif isinstance(column["type"], JSON):
        column["type"] = JSON(none_as_null=True)
