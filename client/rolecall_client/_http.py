"""JSON calls to the issuer."""

import ipaddress
import json
import ssl
import urllib.request
from http.client import HTTPException
from typing import Any, Protocol
from urllib.parse import urlsplit

_LARGEST_ANSWER = 64 * 1024 * 1024


class CallFailed(Exception):
    """`status` is None unless the issuer answered with an error."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class Transport(Protocol):
    def call(self, path: str, authorization: str | None = None, body: dict[str, Any] | None = None) -> dict[str, Any]:
        """A GET, or with `body` a POST. Raises `CallFailed`."""


class Http:
    def __init__(self, issuer: str, timeout: float) -> None:
        url = urlsplit(issuer)
        is_local = _is_loopback(url.hostname or "")
        if not (url.hostname and (url.scheme == "https" or (url.scheme == "http" and is_local))):
            raise ValueError("The issuer must be an https URL, unless it is on loopback: https://HOST/t/TENANT.")
        self._issuer, self._timeout = issuer, timeout
        # Without the default handlers no redirect is followed, so a credential goes nowhere but to the issuer.
        self._opener = urllib.request.OpenerDirector()
        self._opener.add_handler(urllib.request.ProxyHandler({} if is_local else None))
        self._opener.add_handler(urllib.request.HTTPHandler())
        if url.scheme == "https":
            self._opener.add_handler(urllib.request.HTTPSHandler(context=ssl.create_default_context()))

    def call(self, path: str, authorization: str | None = None, body: dict[str, Any] | None = None) -> dict[str, Any]:
        url = self._issuer + path
        headers = {"Accept": "application/json", "Cache-Control": "no-cache", "User-Agent": "rolecall-client"}
        request = urllib.request.Request(url, headers=headers)  # noqa: S310 (the scheme was checked)
        if authorization:
            request.add_header("Authorization", authorization)
        if body is not None:
            request.data = json.dumps(body).encode()
            request.add_header("Content-Type", "application/json")
        try:
            with self._opener.open(request, timeout=self._timeout) as response:
                status, content = response.status, response.read(_LARGEST_ANSWER)
        except (OSError, HTTPException) as error:
            raise CallFailed(f"{url} can't be reached: {error}") from error
        if status != 200:
            raise CallFailed(f"{url} answered {status}: {content[:500].decode(errors='replace').strip()}", status)
        return _json_object(url, content)


def _json_object(url: str, content: bytes) -> dict[str, Any]:
    try:
        document = json.loads(content)
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict):
        raise CallFailed(f"{url} did not answer with a JSON object.")
    return document


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
