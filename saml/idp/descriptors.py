"""Reads an application's metadata, and writes the tenant's."""

import re
from typing import Any

from idp.applications import redirects
from idp.applications.models import WEB
from idp.applications.saml import LONGEST_ENTITY_ID, NAME_ID_FORMATS, SamlKey
from idp.core.errors import Invalid
from idp.inputs.saml_applications import LONGEST_URL, MOST_ACS_URLS
from saml import documents, metadata
from saml.documents import NAMESPACES, POST, REDIRECT, Element, build, find_all, text_of
from saml.idp.addresses import Addresses

_APPLICATION = metadata.Role(
    "md:SPSSODescriptor",
    "application",
    "It describes no SAML 2.0 application (no SPSSODescriptor). Is it an identity provider's?",
)


def read(data: bytes | str, entity_id: str | None, known_as: str | None) -> dict[str, Any]:
    """Columns of `SamlApplication`. Metadata can ask for signed requests, but only an admin stops requiring them."""
    chosen, role = metadata.choose(data, _APPLICATION, entity_id, known_as)
    if len(chosen.encode()) > LONGEST_ENTITY_ID:
        raise metadata.invalid(f"Its entityID is longer than {LONGEST_ENTITY_ID} bytes, which is the limit.")
    signs = metadata.is_true(role, "AuthnRequestsSigned")
    listed = {text_of(each) for each in find_all(role, "md:NameIDFormat")}
    return {
        "entity_id": chosen,
        "certificates": metadata.signing_certificates(role, needed=signs)[0],
        "listed_name_id_formats": [each for each in NAME_ID_FORMATS if each in listed],
        **({"require_signed_requests": True} if signs else {}),
        **_consumers(role),
    }


def index_of(text: str) -> str:
    """As indexes are compared. Empty if it isn't one."""
    return str(int(text)) if re.fullmatch(r"\s*\+?[0-9]{1,9}\s*", text) else ""


def _consumers(role: Element) -> dict[str, Any]:
    found = [each for each in find_all(role, "md:AssertionConsumerService") if each.get("Binding", "").strip() == POST]
    if len(found) > MOST_ACS_URLS:
        raise metadata.invalid(f"It has more than {MOST_ACS_URLS} ACS URLs, which is the limit.")
    # Metadata §2.2.3: the default is the first that says so, else the first that doesn't deny it, else the first.
    found.sort(key=lambda each: (not metadata.is_true(each, "isDefault"), "isDefault" in each.attrib))
    located = [(index_of(each.get("index", "")), each.get("Location", "").strip()) for each in found]
    usable = [(index, url) for index, url in located if _is_usable(url)]
    if not usable:
        raise metadata.invalid("It has no AssertionConsumerService for HTTP-POST with an https or loopback URL.")
    return {
        "acs_urls": [url for _, url in usable],
        "acs_indexes": {index: url for index, url in reversed(usable) if index},
        "unusable_acs_urls": [url[:200] for _, url in located if not _is_usable(url)],
    }


def _is_usable(url: str) -> bool:
    try:
        redirects.check_registrable(url, WEB, "metadataXml")
    except Invalid:
        return False
    return len(url) <= LONGEST_URL


def write(addresses: Addresses, keys: list[SamlKey]) -> bytes:
    """It has no `validUntil`, since most applications read it once."""
    entity = build("md:EntityDescriptor", entityID=addresses.entity_id)
    role = build("md:IDPSSODescriptor", entity, protocolSupportEnumeration=NAMESPACES["samlp"])
    role.set("WantAuthnRequestsSigned", "false")
    for key in keys:
        metadata.add_key(role, "signing", key.certificate)
    for name_id_format in NAME_ID_FORMATS:
        build("md:NameIDFormat", role, name_id_format)
    for binding in (REDIRECT, POST):
        build("md:SingleSignOnService", role, Binding=binding, Location=addresses.sso_url)
    return documents.serialize(entity)
