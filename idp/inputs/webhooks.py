"""Webhooks."""

from typing import Any
from urllib.parse import urlsplit

import marshmallow as ma

from idp.core.errors import did_you_mean
from idp.events.types import Event
from idp.inputs.base import Input
from idp.inputs.fields import Flag, Reference, Text, description, many
from idp.webhooks.audience import patterns_for

_PATTERNS = {pattern for event in Event for pattern in patterns_for(event)}


class ReceiverUrl(Text):
    def __init__(self, **options: Any) -> None:
        super().__init__(2000, metadata={"format": "uri"}, **options)

    def _deserialize(self, value: Any, *args: Any, **kwargs: Any) -> str:
        url = super()._deserialize(value, *args, **kwargs)
        try:
            parts = urlsplit(url)
            usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            usable = False
        if not usable or not url.isascii() or " " in url:
            raise ma.ValidationError("Enter a URL in ASCII, such as https://example.com/hooks/rolecall.")
        if "@" in parts.netloc:
            raise ma.ValidationError("Remove the user name and password. The signature tells who is calling.")
        return url


def _check_event_type(pattern: str) -> None:
    if pattern not in _PATTERNS:
        raise ma.ValidationError(f"There is no event type '{pattern}'.{did_you_mean(pattern, _PATTERNS)}")


def _event_types(**options: Any) -> ma.fields.List[Any]:
    about = {"description": "Audit event types. `user.*` stands for a family, and `*` for all."}
    return many(Text(validate=_check_event_type), least=1, metadata=about, **options)


class WebhookChanges(Input):
    fixed = ("organizationId", "secret")

    url = ReceiverUrl()
    event_types = _event_types()
    description = description()
    active = Flag()


class NewWebhook(WebhookChanges):
    url = ReceiverUrl(required=True)
    event_types = _event_types(required=True)
    organization_id = Reference(allow_none=True)
