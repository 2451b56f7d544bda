"""Each directory's log of requests. It is bounded by age, by length, and for callers without a token by rate."""

from dataclasses import dataclass
from datetime import timedelta

from sqlalchemy import ColumnElement, case, select

from idp.core.ids import new_id
from idp.events.audit import Origin
from idp.federation.models import Directory, DirectoryLogEntry
from idp.storage.unit_of_work import UnitOfWork

RETENTION = timedelta(days=30)
MOST_ENTRIES = 100_000
STRANGERS_PER_HOUR = 20
_MOST_NOTES, _LONGEST_NOTE = 50, 300


class Notes(list[str]):
    """What was normalised or ignored in one request."""

    def add(self, note: str) -> None:
        if len(self) == _MOST_NOTES:
            self.append("There was more, which is left out.")
        elif len(self) < _MOST_NOTES and note[:_LONGEST_NOTE] not in self:
            self.append(note[:_LONGEST_NOTE])


@dataclass(frozen=True)
class Entry:
    """Its secrets have been removed already."""

    method: str
    path: str
    body: str | None
    status: int
    detail: str | None
    notes: list[str]
    resource_id: str | None


def write(uow: UnitOfWork, directory_id: str, entry: Entry, origin: Origin) -> None:
    row = vars(entry) | {
        "directory_id": directory_id,
        "id": new_id(),
        "created_at": uow.now,
        "expires_at": uow.now + RETENTION,
        "ip_address": origin.ip_address,
        "request_id": origin.request_id,
    }
    uow.add_missing(DirectoryLogEntry, [row])


def has_room_for_stranger(uow: UnitOfWork, directory_id: str) -> bool:
    return uow.exists(Directory, Directory.id == directory_id, _has_room(uow))


def take_room_for_stranger(uow: UnitOfWork, directory_id: str) -> bool:
    is_over = _hour_is_over(uow)
    taken = uow.update(
        Directory,
        Directory.id == directory_id,
        _has_room(uow),
        strangers_logged=case((is_over, 1), else_=Directory.strangers_logged + 1),
        strangers_since=case((~is_over, Directory.strangers_since), else_=uow.now),
    )
    return taken == 1


def newest_surplus(uow: UnitOfWork, directory_id: str) -> str | None:
    """The id of the newest entry that is past the log's length."""
    ids = select(DirectoryLogEntry.id).where(DirectoryLogEntry.directory_id == directory_id)
    return uow.first(ids.order_by(DirectoryLogEntry.id.desc()).offset(MOST_ENTRIES))


def _hour_is_over(uow: UnitOfWork) -> ColumnElement[bool]:
    return Directory.strangers_since <= uow.now - timedelta(hours=1)


def _has_room(uow: UnitOfWork) -> ColumnElement[bool]:
    return _hour_is_over(uow) | (Directory.strangers_logged < STRANGERS_PER_HOUR)
