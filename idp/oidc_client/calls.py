"""Calls to a provider. They obey the outbound address policy, and let other requests run while they wait."""

from collections.abc import Mapping
from typing import Any

from idp.core import capacity, limits, outbound
from idp.core.documents import parse_json
from idp.core.errors import Refusal
from idp.services.kernel.runtime import Runtime

#: For any one answer, and so for a token too.
LIMIT = limits.MIB


def send(
    runtime: Runtime, method: str, url: str, headers: Mapping[str, str] | None = None, body: bytes | None = None
) -> outbound.Answer:
    """For a caller that is in one of `capacity`'s rooms or has a share, and is in no transaction."""
    sent = {"Accept": "application/json", **(headers or {})}
    with capacity.waiting():
        return outbound.request(method, url, runtime.config.outbound_allow, body=body, headers=sent, max_bytes=LIMIT)


def json_object(content: bytes) -> dict[str, Any] | None:
    try:
        document = parse_json(content)
    except Refusal:
        return None
    return document if isinstance(document, dict) else None
