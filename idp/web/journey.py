"""Carries a sign-in from page to page. Where it leads afterwards travels in the URL, so two tabs can't mix."""

import re
from urllib.parse import urlencode

from flask import redirect, request, url_for
from flask.typing import ResponseReturnValue

from idp.federation.sso import Connection
from idp.services.login.evidence import Progress, Step
from idp.web import browser, current


def step_url(endpoint: str, **more: str) -> str:
    carried = {name: request.args[name] for name in ("next", "organization", "fresh") if name in request.args}
    return url_for(endpoint, **(carried | more))  # type: ignore[arg-type]


def sso_url(connection: Connection, **more: str) -> str:
    """`fresh` asks the provider to check the person again, rather than to go by its own session."""
    carried = {name: request.args[name] for name in ("next", "fresh") if name in request.args}
    return f"{connection.path}/login?{urlencode(carried | more)}".rstrip("?")


def destination(asked: str | None = None) -> str:
    """Only ever one of this tenant's own pages."""
    asked = asked or request.args.get("next", "")
    is_ours = re.fullmatch(rf"/t/{current.tenant().slug}(/[\w-][\w.-]*)+/?(\?[!-~]*)?", asked, re.ASCII)
    return asked if is_ours else url_for("account.overview")


def go_on(progress: Progress, next_path: str | None = None) -> ResponseReturnValue:
    browser.remember(progress)
    if progress.step is Step.DONE:
        return redirect(destination(next_path), 303)
    return redirect(step_url("sign_in.code", next=destination(next_path)), 303)
