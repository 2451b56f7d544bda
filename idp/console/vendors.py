"""The providers that have set-up steps of their own, and the forms that take a provider's metadata or client."""

from typing import Any

from flask import request

from idp.core.errors import Invalid
from idp.federation.sso import SAML
from idp.inputs.connections import ConnectionChanges
from idp.web import forms
from saml import metadata

OTHER = "other"
SCIM = {"okta": "Okta", "entra": "Microsoft Entra ID", OTHER: "Another provider"}
SSO = {"okta": "Okta", "entra": "Microsoft Entra ID", "google": "Google Workspace", OTHER: "Another provider"}

_SOURCES = ("metadataUrl", "metadataXml", "entityId")
#: The fields of `parts.oidc_options`.
OIDC_OPTIONS = ("scopes", "tokenEndpointAuthMethod", "useUserinfo", "ignoreEmailVerified", "assumeRecent")


def chosen(among: dict[str, str], name: str = "") -> str:
    """The one that was asked for, else the one that a directory's or a connection's name mentions."""
    asked = request.values.get("vendor", "")
    return asked if asked in among else next((key for key in among if key in name.lower()), OTHER)


def chosen_protocol() -> str:
    return request.form.get("type", SAML)


def name_for(among: dict[str, str], otherwise: str) -> str:
    vendor = chosen(among)
    return otherwise if vendor == OTHER else among[vendor]


def make_room_for_metadata(endpoint: str | None, _values: object) -> None:
    """A URL preprocessor, since the guard reads the form before any of a blueprint's other hooks run."""
    if endpoint and endpoint.endswith(".set_metadata"):
        request.max_content_length = request.max_form_memory_size = metadata.LIMIT


def read_client() -> dict[str, Any]:
    """The secret is never shown, so a blank one means that it stays."""
    return forms.read(ConnectionChanges, only=("issuer", "clientId", "clientSecret"), unless_blank=["clientSecret"])


def read_metadata() -> dict[str, Any]:
    """A file goes on as bytes, since it says itself how it is encoded."""
    values = forms.read(ConnectionChanges, only=_SOURCES, unless_blank=_SOURCES)
    upload = request.files.get("file")
    given = len(values.keys() & {"metadata_url", "metadata_xml"}) + bool(upload)
    if given != 1:
        raise Invalid("Give the metadata in one way: as a URL, as a file, or pasted.", field="metadataUrl")
    return {"entity_id": None} | values | ({"metadata_xml": upload.read()} if upload else {})
