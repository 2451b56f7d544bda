"""Downloads, which are the REST API's own, so that evidence is the same file wherever it was fetched."""

from collections.abc import Callable

from flask import current_app, request
from flask.typing import ResponseReturnValue

from idp.console import admission
from idp.console.section import Section, View
from idp.web import current


def download(section: Section, rule: str, api_endpoint: str) -> Callable[[View], View]:
    """The view offers the formats. With `format` in the query, the API's view answers, for the console's caller."""

    def register(view: View) -> View:
        def handle(**parts: str) -> ResponseReturnValue:
            if "format" in request.args:
                return current_app.ensure_sync(current_app.view_functions[api_endpoint])(**parts)  # type: ignore[no-any-return]
            with current.reading() as ctx:
                return view(ctx, **parts)

        return section.get(rule, endpoint=view.__name__)(admission.guard(sensitive=False)(handle))

    return register
