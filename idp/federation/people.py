"""What a directory says about a person, and how it is kept."""

import zlib
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

from idp.authn.passwords import NewPassword
from idp.federation.models import DirectoryTerm, DirectoryUser
from idp.storage.unit_of_work import UnitOfWork


class Term(NamedTuple):
    path: str
    position: int
    value: str


class Names(NamedTuple):
    name: str
    given_name: str | None
    family_name: str | None


@dataclass(frozen=True)
class Person:
    user_name: str
    address: str | None
    names: Names
    active: bool
    #: Kept for the directory to read back, and searched through its terms.
    document: dict[str, Any]
    terms: Collection[Term]
    password: NewPassword | None = None


def checksum(value: str) -> int:
    return zlib.crc32(value.encode())


def add_terms(uow: UnitOfWork, link: DirectoryUser, terms: Collection[Term]) -> None:
    owner = {"source_id": link.source_id, "owner_id": link.id}
    uow.add_missing(DirectoryTerm, [owner | term._asdict() | {"checksum": checksum(term.value)} for term in terms])


def replace_terms(uow: UnitOfWork, link: DirectoryUser, terms: Collection[Term]) -> None:
    uow.delete(DirectoryTerm, DirectoryTerm.source_id == link.source_id, DirectoryTerm.owner_id == link.id)
    add_terms(uow, link, terms)
