"""Gives each request its turn, and moves those that may wait for another server out of the way."""

import re
from collections.abc import Iterable
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from flask import g, request

from idp.core import capacity

#: The routes that ask DNS or fetch a customer's URL while the caller waits.
_CALLS_OUT = re.compile(r"/domains/.*verify$|/connections(/new|/<\w+>(/metadata|/refresh)?)?$")


def in_turns(application: WSGIApplication) -> WSGIApplication:
    def admit(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        capacity.REQUESTS.take()
        try:
            return application(environ, start_response)
        finally:
            capacity.REQUESTS.give_back()

    return admit


def enter_room() -> None:
    """This runs after the guard, so strangers can't fill the room."""
    rule = request.url_rule
    if rule and _CALLS_OUT.search(rule.rule) and request.method in ("POST", "PUT", "PATCH"):
        capacity.CALLING_OUT.__enter__()
        g.calls_out = True


def leave_room(_error: BaseException | None) -> None:
    if g.pop("calls_out", False):
        capacity.CALLING_OUT.__exit__()
