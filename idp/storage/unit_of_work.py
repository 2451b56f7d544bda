"""One transaction, for one tenant. It adds the tenant to every query and every new row."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from functools import cache
from typing import Any, Self, TypeVar, cast

from sqlalchemy import (
    ColumnElement,
    ColumnExpressionArgument,
    Connection,
    CursorResult,
    Executable,
    Insert,
    Result,
    Select,
    bindparam,
    delete,
    func,
    select,
    update,
)
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.orm import Session, with_loader_criteria

from idp.core.errors import missing
from idp.core.lazy import lazy
from idp.storage.base import ID, Entity, TenantOwned
from idp.storage.expressions import among
from idp.storage.hot_reads import Prepared, Rows

Owned = TypeVar("Owned", bound=TenantOwned)
Identified = TypeVar("Identified", bound=Entity)
Value = TypeVar("Value")
Condition = ColumnElement[bool]
Criterion = ColumnExpressionArgument[bool]

#: Stands for the tenant in a statement that is built once and run with `UnitOfWork.fetch`.
THIS_TENANT = bindparam("this_tenant", type_=ID)


# The parameter is made inside the lambda, where SQLAlchemy doesn't look for a new value at each statement.
_IN_THIS_TENANT = with_loader_criteria(
    TenantOwned, lambda model: model.tenant_id == bindparam("this_tenant", type_=ID), include_aliases=True
)


@cache
def _insert_unless_there(model: type[TenantOwned], dialect: str) -> Insert:
    return (sqlite.insert if dialect == "sqlite" else postgresql.insert)(model).on_conflict_do_nothing()


class UnitOfWork:
    def __init__(self, connection: Connection, tenant_id: str, now: datetime, writable: bool) -> None:
        self.connection = connection
        self.tenant_id = tenant_id
        self.now = now
        self.writable = writable

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._uses_orm:
            self._session.close()

    def in_tenant(self, tenant_id: str) -> "UnitOfWork":
        """The same transaction as another tenant sees it, for what operators do across tenants."""
        self.flush()
        return UnitOfWork(self.connection, tenant_id, self.now, self.writable)

    @lazy
    def _session(self) -> Session:
        return Session(self.connection, expire_on_commit=False, join_transaction_mode="rollback_only")

    @property
    def _uses_orm(self) -> bool:
        return "_session" in self.__dict__

    # Reading

    def execute(self, statement: Executable) -> Result[*tuple[Any, ...]]:
        return self._session.execute(statement.options(_IN_THIS_TENANT), {"this_tenant": self.tenant_id})

    def fetch(self, statement: Prepared | Executable, **parameters: object) -> Rows:
        """Reads without the ORM. `tenant_filter` refuses a statement that doesn't tie each table to `THIS_TENANT`."""
        self.flush()
        parameters["this_tenant"] = self.tenant_id
        if isinstance(statement, Prepared):
            return statement.run(self.connection, parameters)
        return self.connection.execute(statement, parameters).all()

    def all(self, statement: Select[Value]) -> list[Value]:
        return list(self.execute(statement).scalars())

    def first(self, statement: Select[Value]) -> Value | None:
        return cast("Value | None", self.execute(statement.limit(1)).scalar())

    def find(self, model: type[Owned], *conditions: Criterion) -> Owned | None:
        return self.first(select(model).where(*conditions))

    def find_all(self, model: type[Owned], *conditions: Criterion) -> list[Owned]:
        return self.all(select(model).where(*conditions))

    def get(self, model: type[Identified], id: str, noun: str, field: str | None = None) -> Identified:
        found = self.find(model, model.id == id.lower())
        if found is None:
            raise missing(noun, field)
        return found

    def by_id(self, model: type[Identified], ids: Iterable[str]) -> dict[str, Identified]:
        return {row.id: row for row in self.find_all(model, among(model.id, set(ids)))}

    def detach(self, *rows: TenantOwned) -> None:
        """Lets rows outlive this transaction, as plain values."""
        for row in rows:
            self._session.expunge(row)

    def exists(self, model: type[TenantOwned], *conditions: Criterion) -> bool:
        return self.first(select(model.tenant_id).where(*conditions)) is not None

    def count(self, statement: Select[*tuple[Any, ...]]) -> int:
        return int(self.execute(select(func.count()).select_from(statement.subquery())).scalar_one())

    # Writing

    def add(self, row: Owned) -> Owned:
        self._require_writable()
        row.tenant_id = self.tenant_id
        for stamp in ("created_at", "updated_at"):
            if hasattr(type(row), stamp) and getattr(row, stamp) is None:
                setattr(row, stamp, self.now)
        self._session.add(row)
        self._session.flush()
        return row

    def add_missing(self, model: type[TenantOwned], rows: Sequence[Mapping[str, object]]) -> None:
        """Inserts many rows at once, and passes over those that exist already."""
        if rows:
            self.connection.execute(self._insert(model), [{**row, "tenant_id": self.tenant_id} for row in rows])

    def add_once(self, model: type[TenantOwned], row: Mapping[str, object]) -> bool:
        """True for the one caller that inserted it, however many race."""
        statement = self._insert(model).values(**row, tenant_id=self.tenant_id).returning(model.tenant_id)
        return self.connection.execute(statement).first() is not None

    def remove(self, row: TenantOwned) -> None:
        self._require_writable()
        self._session.delete(row)
        self._session.flush()

    def update(self, model: type[TenantOwned], *conditions: Criterion, **values: object) -> int:
        """Returns how many rows matched. A one-time thing is consumed by the caller that gets 1."""
        return self._write(update(model).where(*conditions).values(**values))

    def delete(self, model: type[TenantOwned], *conditions: Criterion) -> int:
        return self._write(delete(model).where(*conditions))

    def flush(self) -> None:
        if self._uses_orm:
            self._session.flush()

    def _insert(self, model: type[TenantOwned]) -> Insert:
        self._require_writable()
        self.flush()
        return _insert_unless_there(model, self.connection.dialect.name)

    def _write(self, statement: Executable) -> int:
        self._require_writable()
        # The database says which rows it changed. Otherwise every loaded object would be tested against the condition.
        result = self.execute(statement.execution_options(synchronize_session="fetch"))
        return cast("CursorResult[Any]", result).rowcount

    def _require_writable(self) -> None:
        if not self.writable:
            raise RuntimeError("A read transaction was asked to write.")
