"""Downloads that are written as they are read: CSV, and JSON Lines."""

import csv
import io
import json
import re
from collections.abc import Iterable, Iterator, Sequence

from flask import Response

from idp.inputs.exports import MEDIA_TYPES
from idp.services.governance.exports import Export

# Where a spreadsheet could find the start of a formula. Some split on semicolons or tabs, whatever the quotes say.
_BEFORE_FORMULA = re.compile(r"^(?=[\t\r\n])|(?:^|(?<=[;\t\r\n]))(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])")


def attachment(export: Export, format: str) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{export.name}.{format}"'}
    lines = _as_csv(export) if format == "csv" else _as_json_lines(export)
    return Response(lines, mimetype=MEDIA_TYPES[format], headers=headers)


def csv_cell(value: object) -> str:
    """An apostrophe goes before anything that a spreadsheet would run."""
    text = "" if value is None else value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return _BEFORE_FORMULA.sub("'", text)


def _as_csv(export: Export) -> Iterator[str]:
    yield _csv_rows([export.columns])
    for batch in export.batches:
        yield _csv_rows([csv_cell(row[column]) for column in export.columns] for row in batch)


def _csv_rows(rows: Iterable[Sequence[str]]) -> str:
    written = io.StringIO()
    csv.writer(written).writerows(rows)
    return written.getvalue()


def _as_json_lines(export: Export) -> Iterator[str]:
    for batch in export.batches:
        yield "".join(f"{json.dumps(row)}\n" for row in batch)
