"""Alembic's entry point. `idp.storage.migrate` supplies the connection and owns the transaction."""

from typing import Any, Literal

from alembic import context

from idp.storage.base import ID, Base, UtcDateTime


def _render_type(kind: str, item: Any, _context: object) -> str | Literal[False]:
    """A migration must not import our types, which may change after it is released."""
    if kind == "type" and isinstance(item, UtcDateTime):
        return "TIME"
    return "ID" if kind == "type" and item is ID else False


context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=Base.metadata,
    render_as_batch=True,
    render_item=_render_type,
)
context.run_migrations()
