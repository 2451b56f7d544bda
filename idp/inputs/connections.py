"""SSO connections."""

from typing import Any
from urllib.parse import urlsplit

import marshmallow as ma
from marshmallow import fields

from idp.connections.sso import ACTIVE, DRAFT, MFA_SETTINGS, SAML
from idp.core.networks import parse_address
from idp.inputs.base import Input
from idp.inputs.fields import Flag, Reference, Text, choice, whole_number

_YEAR = 366 * 24 * 3600


def _is_secure(url: str) -> None:
    """Whoever can change the metadata on its way can sign in as anyone."""
    try:
        parts = urlsplit(url)
    except ValueError:
        raise ma.ValidationError("This is not a URL.") from None
    address = parse_address(parts.hostname or "")
    is_loopback = parts.hostname == "localhost" or (address is not None and address.is_loopback)
    if not parts.hostname or parts.scheme not in (("https", "http") if is_loopback else ("https",)):
        raise ma.ValidationError("Use a URL that starts with https://.")


def _attribute(data_key: str) -> Text:
    return Text(500, allow_none=True, data_key=data_key)


class AttributeMapping(Input):
    """The provider's attribute for each. One that is left out is found under the usual names."""

    subject = _attribute("subject")
    email = _attribute("email")
    name = _attribute("name")
    given_name = _attribute("givenName")
    family_name = _attribute("familyName")
    groups = _attribute("groups")

    @ma.post_load
    def _as_stored(self, data: dict[str, Any], **_: object) -> dict[str, Any]:
        return {str(self.fields[name].data_key): value for name, value in data.items() if value is not None}


class MetadataUpload(Input):
    metadata_xml = fields.String(required=True)
    entity_id = Text(2000, allow_none=True)


class ConnectionChanges(Input):
    fixed = ("type", "organizationId")

    name = Text()
    status = choice((DRAFT, ACTIVE))
    metadata_xml = fields.String()
    metadata_url = Text(2000, allow_none=True, validate=_is_secure)
    entity_id = Text(2000, allow_none=True, metadata={"description": "Which provider, if the metadata has several."})
    attribute_mapping = fields.Nested(AttributeMapping)
    jit = Flag()
    enforced = Flag()
    trusted = Flag()
    max_age = whole_number(1, _YEAR, metadata={"description": "In seconds."})
    allow_idp_initiated = Flag()
    mfa = choice(MFA_SETTINGS)
    single_logout = Flag()
    sign_requests = Flag()
    allow_sha1 = Flag()

    @ma.validates_schema
    def _has_one_source(self, data: dict[str, Any], **_: object) -> None:
        if "metadata_xml" in data and data.get("metadata_url"):
            raise ma.ValidationError("Give metadataXml or metadataUrl, not both.", "metadataUrl")


class NewConnection(ConnectionChanges):
    type = choice((SAML,), required=True)
    name = Text(required=True)
    organization_id = Reference(allow_none=True)
