"""Downloads. They are the exports that the REST API gives, so evidence is the same file wherever it was fetched."""

from collections.abc import Callable

from flask import request
from flask.typing import ResponseReturnValue

from idp.console import admission
from idp.console.section import Section, View
from idp.inputs.base import load
from idp.inputs.exports import ExportQuery
from idp.services.governance.exports import Export
from idp.web import current
from idp.web.downloads import attachment


def download(
    section: Section, rule: str, export: Callable[..., Export], query: type[ExportQuery] = ExportQuery
) -> Callable[[View], View]:
    """The view offers the formats. With `format` in the query, `export` gets the path's parts and the rest of it."""

    def register(view: View) -> View:
        def handle(**parts: str) -> ResponseReturnValue:
            if "format" not in request.args:
                with current.reading() as ctx:
                    return view(ctx, **parts)
            filters = load(query(), request.args.to_dict())
            format = filters.pop("format")
            with current.recording() as ctx:
                return attachment(export(ctx, **parts, **filters), format)

        return section.get(rule, endpoint=view.__name__)(admission.guard(sensitive=False)(handle))

    return register
