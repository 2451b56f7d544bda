"""Gives each request its turn."""

from collections.abc import Iterable
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from idp.core import capacity


def in_turns(application: WSGIApplication) -> WSGIApplication:
    def admit(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        capacity.REQUESTS.take()
        try:
            return application(environ, start_response)
        finally:
            capacity.REQUESTS.give_back()

    return admit
