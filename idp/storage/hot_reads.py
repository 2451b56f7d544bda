"""The reads that nearly every request makes: compiled once, and run by the driver on a connection that is held.

SQLAlchemy's own work for a statement, and the pool's for a checkout, each cost several times what such a read does.
"""

import select
from collections import deque, namedtuple
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from sqlalchemy import CompoundSelect, Connection, Dialect, Engine, Select, event
from sqlalchemy.exc import DBAPIError

Query = Select[*tuple[Any, ...]] | CompoundSelect[*tuple[Any, ...]]
#: Tuples whose items can be read by their columns' names too.
Rows = Sequence[Any]

_MOST_HELD = 8


class Prepared:
    """Make one at import. Its parameters are `bindparam`s, and a list among them is a `list_parameter`."""

    def __init__(self, statement: Query) -> None:
        self.statement = statement
        self._compiled: dict[str, _Compiled] = {}

    def run(self, connection: Connection, parameters: Mapping[str, object]) -> Rows:
        if connection.dispatch.before_cursor_execute:  # whoever counts or traces statements must see these too
            return connection.execute(self.statement, parameters).all()
        dialect = connection.dialect
        compiled = self._compiled.get(dialect.name)
        if compiled is None:
            compiled = self._compiled[dialect.name] = _Compiled(self.statement, dialect)
        try:
            return compiled.rows(_driver(connection).execute(compiled.sql, compiled.values(parameters)).fetchall())
        except dialect.loaded_dbapi.Error as error:
            if dialect.is_disconnect(error, _driver(connection), None):
                connection.invalidate(error)
            raise DBAPIError.instance(compiled.sql, None, error, dialect.loaded_dbapi.Error) from error


class _Compiled:
    """A statement's text for one database, with the conversions that its parameters and columns need."""

    def __init__(self, statement: Query, dialect: Dialect) -> None:
        compiled = statement.compile(dialect=dialect)
        self.sql, self._order = compiled.string, compiled.positiontup
        binds = {name: bind for bind, name in compiled.bind_names.items()}
        self._constants = {name: bind.effective_value for name, bind in binds.items() if not bind.required}
        self._to_driver = [
            (name, convert)
            for name, bind in binds.items()
            if (convert := bind.type.dialect_impl(dialect).bind_processor(dialect))
        ]
        columns = statement.selected_columns
        self._from_driver = [
            (position, convert)
            for position, column in enumerate(columns)
            if (convert := column.type.dialect_impl(dialect).result_processor(dialect, None))
        ]
        row = namedtuple("Row", columns.keys(), rename=True)  # type: ignore[misc]
        self._row: Callable[[Sequence[Any]], Any] = partial(tuple.__new__, row)

    def values(self, parameters: Mapping[str, object]) -> Sequence[object] | Mapping[str, object]:
        values = {**self._constants, **parameters}
        for name, convert in self._to_driver:
            values[name] = convert(values[name])
        return values if self._order is None else [values[name] for name in self._order]

    def rows(self, fetched: Rows) -> Rows:
        rows = list(map(list, fetched))
        for position, convert in self._from_driver:
            for row in rows:
                if row[position] is not None:
                    row[position] = convert(row[position])
        return list(map(self._row, rows))


class Readers:
    """A few of the pool's connections, kept for reading. Between uses, none is in a transaction."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._is_sqlite = engine, engine.dialect.name == "sqlite"
        self._idle: deque[tuple[Connection, int]] = deque()
        #: Counts lost connections. The others may then be to a server that is no longer the primary.
        self._era = 0
        event.listen(engine, "invalidate", self._distrust)

    def take(self, *, snapshot: bool) -> tuple[Connection, int]:
        """With `snapshot`, SQLite shows all statements one state. PostgreSQL shows each the latest, as in a write."""
        connection, era = self._held() or self._open()
        if snapshot and self._is_sqlite:
            _driver(connection).execute("BEGIN")  # which takes no lock yet, and so cannot fail
        return connection, era

    def give_back(self, connection: Connection, era: int) -> None:
        if era != self._era or len(self._idle) >= _MOST_HELD or connection.invalidated:
            connection.close()
            return
        if connection.in_transaction():
            connection.rollback()
        elif self._is_sqlite:
            _driver(connection).rollback()
        self._idle.append((connection, era))

    def close(self) -> None:
        self._distrust()
        self._held()

    def _held(self) -> tuple[Connection, int] | None:
        """Closes those that it passes over."""
        while True:
            try:
                connection, era = self._idle.pop()
            except IndexError:
                return None
            if era != self._era:
                connection.close()
            elif self._is_sqlite or not _has_hung_up(connection):
                return connection, era
            else:
                connection.invalidate()
                connection.close()

    def _open(self) -> tuple[Connection, int]:
        era, connection = self._era, self._engine.connect()
        return connection if self._is_sqlite else connection.execution_options(isolation_level="AUTOCOMMIT"), era

    def _distrust(self, *_: object) -> None:
        self._era += 1


def _driver(connection: Connection) -> Any:
    return connection.connection.dbapi_connection


def _has_hung_up(connection: Connection) -> bool:
    """An idle connection has nothing to read, unless it is the server's goodbye. That saves a ping's round trip."""
    watch = select.poll()
    watch.register(_driver(connection).fileno(), select.POLLIN)
    return bool(watch.poll(0))
