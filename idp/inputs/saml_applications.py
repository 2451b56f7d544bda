"""SAML applications."""

from typing import Any

import marshmallow as ma
from marshmallow import fields

from idp.applications import saml
from idp.inputs.base import Input
from idp.inputs.fields import Flag, Reference, Text, many

MOST_ACS_URLS, LONGEST_URL = 100, 2000
_SHORT_FORMATS = {each.rpartition(":")[2]: each for each in saml.NAME_ID_FORMATS}
_FORMATS = {
    spelling.lower(): whole
    for short, whole in (_SHORT_FORMATS | {"email": saml.EMAIL_ADDRESS}).items()
    for spelling in (short, whole)
}


class NameIdFormat(Text):
    """A format's URN, or its last word. It loads as the URN."""

    def _deserialize(self, value: Any, *args: Any, **kwargs: Any) -> str:
        if found := _FORMATS.get(super()._deserialize(value, *args, **kwargs).lower()):
            return found
        raise ma.ValidationError(f"Use one of these, or its URN: {', '.join(_SHORT_FORMATS)}.")


def _fits_xml(text: str) -> None:
    if not saml.fits_xml(text):
        raise ma.ValidationError("Remove the characters that XML doesn't allow.")


def _is_entity_id(text: str) -> None:
    _fits_xml(text)
    if len(text.encode()) > saml.LONGEST_ENTITY_ID:
        raise ma.ValidationError(f"Use at most {saml.LONGEST_ENTITY_ID} bytes.")


SamlAttributeMapping = Input.from_dict(
    {key: Text(500, allow_none=True, validate=_fits_xml) for key in saml.CLAIMS}, name="SamlAttributeMapping"
)


class SamlApplicationChanges(Input):
    name = Text()
    metadata_xml = fields.String()
    entity_id = Text(
        saml.LONGEST_ENTITY_ID,
        validate=_is_entity_id,
        metadata={"description": "With metadata: which application, if it describes several."},
    )
    acs_url = Text(LONGEST_URL, metadata={"description": "Its only ACS URL."})
    acs_urls = many(Text(LONGEST_URL), least=1, most=MOST_ACS_URLS, metadata={"description": "The default first."})
    name_id_format = NameIdFormat(allow_none=True)
    attribute_mapping = fields.Nested(
        SamlAttributeMapping, metadata={"description": "The name to send each under. Null leaves one out."}
    )
    permission_prefixes = many(Text(100), most=100)
    required_role_id = Reference(allow_none=True)
    context_id = Reference(allow_none=True, metadata={"description": "An organization, or the tenant's id."})
    require_signed_requests = Flag()
    allow_sha1 = Flag()

    @ma.validates_schema
    def _has_one_source(self, data: dict[str, Any], **_: object) -> None:
        if len(data.keys() & {"metadata_xml", "acs_url", "acs_urls"}) > 1:
            raise ma.ValidationError("Give the metadata, or an ACS URL, or a list of them: only one.", "acsUrl")


class NewSamlApplication(SamlApplicationChanges):
    name = Text(required=True)

    @ma.validates_schema
    def _is_described(self, data: dict[str, Any], **_: object) -> None:
        given = {"entityId": "entity_id" in data, "acsUrl": "acs_url" in data or "acs_urls" in data}
        lacking = {field: ["Give this, or the application's metadata."] for field in given if not given[field]}
        if lacking and "metadata_xml" not in data:
            raise ma.ValidationError(lacking)


class SamlKeyRotation(Input):
    revoke = Flag(load_default=False, metadata={"description": "For keys that have leaked: withdraw them all at once."})
