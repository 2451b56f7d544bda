"""Downloads that are written as they are read: CSV, and JSON Lines."""

import csv
import io
import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Any

from flask import Response

from idp.api.answers import Problem
from idp.api.routing import Routes, View
from idp.inputs.base import Input
from idp.inputs.fields import choice
from idp.web.bearer import api_credential

_MEDIA_TYPES = {"csv": "text/csv", "jsonl": "application/x-ndjson"}
# Where a spreadsheet could find the start of a formula. Some split on semicolons or tabs, whatever the quotes say.
_BEFORE_FORMULA = re.compile(r"^(?=[\t\r\n])|(?:^|(?<=[;\t\r\n]))(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])")


class ExportQuery(Input):
    format = choice(_MEDIA_TYPES, load_default="csv")


@dataclass(frozen=True)
class Export:
    name: str
    columns: Sequence[str]
    batches: Iterable[Sequence[Mapping[str, Any]]]


def exports(routes: Routes, rule: str, query: type[ExportQuery] = ExportQuery) -> Callable[[View], View]:
    """Declares a route whose view returns an `Export`."""
    responses = {
        "200": {"description": "The file", "content": {media_type: {} for media_type in _MEDIA_TYPES.values()}},
        "4XX": {"description": "A refusal", "content": {"application/problem+json": {"schema": Problem}}},
    }

    def register(view: View) -> View:
        @wraps(view)
        def handle(*, query: dict[str, Any], **arguments: Any) -> Response:
            format = query.pop("format")
            export = view(**arguments, **query)
            headers = {"Content-Disposition": f'attachment; filename="{export.name}.{format}"'}
            lines = _as_csv(export) if format == "csv" else _as_json_lines(export)
            return Response(lines, mimetype=_MEDIA_TYPES[format], headers=headers)

        handler = routes.doc(responses=responses)(routes.arguments(query, location="query", arg_name="query")(handle))
        routes.route(rule, methods=["GET"])(api_credential(handler))
        return view

    return register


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
