"""What a passkey is bound to. It comes from the service's origin alone, so all tenants share it."""

from dataclasses import dataclass
from urllib.parse import urlsplit

from idp.core.config import Config
from idp.core.errors import Conflict
from idp.core.networks import parse_address


@dataclass(frozen=True)
class RelyingParty:
    id: str
    origin: str


def obstacle(config: Config) -> str | None:
    """Why passkeys can't work here, if they can't."""
    parts = urlsplit(config.origin)
    address = parse_address(parts.hostname or "")
    if address is None:
        return None
    host = "localhost" if address.is_loopback else "id.example.com"
    example = f"{parts.scheme}://{host}{f':{parts.port}' if parts.port else ''}"
    return (
        f"Passkeys need a host name, and this service is at the IP address {address}. "
        f"Whoever runs it can set ROLECALL_PUBLIC_URL to a name, such as {example}."
    )


def of(config: Config) -> RelyingParty:
    if reason := obstacle(config):
        raise Conflict(reason, code="passkeys_unavailable")
    return RelyingParty(urlsplit(config.origin).hostname or "", config.origin)
