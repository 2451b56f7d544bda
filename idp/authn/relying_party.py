"""What a passkey is bound to. It comes from the public URL alone, so all tenants share it."""

from dataclasses import dataclass
from urllib.parse import urlsplit

from idp.core.errors import Conflict
from idp.core.networks import parse_address

_DEFAULT_PORTS = {"http": 80, "https": 443}


@dataclass(frozen=True)
class RelyingParty:
    id: str
    #: As a browser writes it.
    origin: str


def obstacle(public_url: str) -> str | None:
    """Why passkeys can't work at this URL, if they can't."""
    parts = urlsplit(public_url)
    address = parse_address(parts.hostname or "")
    if address is None:
        return None
    host = "localhost" if address.is_loopback else "id.example.com"
    example = f"{parts.scheme}://{host}{f':{parts.port}' if parts.port else ''}"
    return (
        f"Passkeys need a host name, and this service is at the IP address {address}. "
        f"Whoever runs it can set ROLECALL_PUBLIC_URL to a name, such as {example}."
    )


def at(public_url: str) -> RelyingParty:
    if reason := obstacle(public_url):
        raise Conflict(reason, code="passkeys_unavailable")
    parts = urlsplit(public_url)
    port = "" if parts.port in (None, _DEFAULT_PORTS[parts.scheme]) else f":{parts.port}"
    return RelyingParty(parts.hostname or "", f"{parts.scheme}://{parts.hostname}{port}")
