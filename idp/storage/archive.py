"""The backup file: gzipped JSON lines, the same for both databases. A heading, then batches of rows."""

import base64
import gzip
import json
import os
import tempfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from sqlalchemy import LargeBinary, Table

from idp.core.errors import Unreadable
from idp.storage.base import UtcDateTime
from idp.storage.tables import Rows

_FORMAT = b"rolecall backup 1\n"
_DECODERS: dict[type, Callable[[str], object]] = {UtcDateTime: datetime.fromisoformat, LargeBinary: base64.b64decode}


@dataclass(frozen=True)
class Heading:
    taken_at: str
    schema: str
    key_fingerprint: str
    counts: dict[str, int]


def write(path: Path, heading: Heading, batches: Iterable[tuple[str, Rows]]) -> None:
    """The file (mode 0600) appears whole or not at all, so a failure leaves an earlier backup as it was."""
    descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    try:
        with os.fdopen(descriptor, "wb") as file:
            with gzip.GzipFile("", "wb", 3, file, mtime=0) as packed:
                packed.write(_FORMAT + _line(asdict(heading)))
                for name, rows in batches:
                    packed.write(_line([name, list(rows[0]), [list(row.values()) for row in rows]]))
            file.flush()
            os.fsync(descriptor)
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)
    _sync_folder(path.parent)


def may_be_replaced(path: Path) -> bool:
    """An earlier backup or an empty file may. The database, the key or a device, named by a slip, may not."""
    try:
        if not path.is_file():
            return False
        with gzip.open(path) as file:
            return file.read(len(_FORMAT)) in (_FORMAT, b"")
    except (OSError, EOFError, zlib.error):
        return False


def check(path: Path) -> Heading:
    """Reads all of the file, which is what compares gzip's checksum."""
    found = Counter[str]()
    try:
        lines = _lines(path)
        heading = Heading(**next(lines))
        for name, _, rows in lines:
            found[name] += len(rows)
    except (gzip.BadGzipFile, zlib.error, EOFError, ValueError, TypeError, StopIteration):
        raise _damaged(path) from None
    if found != Counter(heading.counts):
        raise _damaged(path)
    return heading


def read(path: Path, tables: Sequence[Table]) -> Iterator[tuple[str, Rows]]:
    """For a file that has passed `check`, and the tables of its schema."""
    by_name, lines = {table.name: table for table in tables}, _lines(path)
    next(lines)
    for name, columns, rows in lines:
        if name not in by_name or set(columns) != set(by_name[name].columns.keys()):
            raise Unreadable(f"The table {name} in {path} doesn't match the schema that the backup names.")
        batch = [dict(zip(columns, row, strict=True)) for row in rows]
        for column in by_name[name].columns:
            _decode(batch, column.name, column.type)
        yield name, batch


def _decode(batch: Rows, column: str, column_type: object) -> None:
    for kind, decode in _DECODERS.items():
        if isinstance(column_type, kind):
            for row in batch:
                row[column] = None if row[column] is None else decode(row[column])


def _encode(value: datetime | bytes) -> str:
    return value.isoformat() if isinstance(value, datetime) else base64.b64encode(value).decode()


def _line(value: object) -> bytes:
    return json.dumps(value, default=_encode, separators=(",", ":")).encode() + b"\n"


def _lines(path: Path) -> Iterator[Any]:
    with gzip.open(path) as file:
        if file.read(len(_FORMAT)) != _FORMAT:
            raise _damaged(path)
        yield from map(json.loads, file)


def _damaged(path: Path) -> Unreadable:
    return Unreadable(f"{path} is damaged, or was not made by `rolecall backup`. Nothing was changed.")


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
