"""Reads a provider's metadata, and writes ours. The schema isn't applied, since all of Microsoft's files fail it."""

from dataclasses import dataclass
from urllib.parse import urlsplit

from idp.core import limits
from idp.core.errors import Invalid, TooLarge
from idp.federation.sso_messages import Rejected
from saml import certificates, documents, encryption
from saml.documents import NAMESPACES, POST, REDIRECT, Element, build, find_all, tag
from saml.parties import Parties, Provider

LIMIT = 4 * limits.MIB
_MOST_CERTIFICATES, _LONGEST_URI = 20, 2000


@dataclass(frozen=True)
class Role:
    """A part that an entity plays, and the words for it."""

    descriptor: str
    noun: str
    if_absent: str


_PROVIDER = Role(
    "md:IDPSSODescriptor",
    "provider",
    "It describes no SAML 2.0 identity provider (no IDPSSODescriptor). Is it an application's?",
)


def read(data: bytes | str, entity_id: str | None) -> Provider:
    found = choose(data, _PROVIDER, entity_id)
    try:
        return _provider(*found)
    except Rejected as refusal:
        raise invalid(refusal.explanation) from None


def choose(data: bytes | str, wanted: Role, entity_id: str | None, known_as: str | None = None) -> tuple[str, Element]:
    """The id of the entity that plays that role, and its descriptor. Unless one is named, `known_as` is preferred."""
    found: dict[str, Element] = {}
    for entity in _parse(data).iter(tag("md:EntityDescriptor")):
        for role in find_all(entity, wanted.descriptor):
            if NAMESPACES["samlp"] in role.get("protocolSupportEnumeration", NAMESPACES["samlp"]):
                found.setdefault(entity.get("entityID", "").strip(), role)
    if not found:
        raise invalid(wanted.if_absent)
    if entity_id is None and known_as in found:
        entity_id = known_as
    names = ", ".join(name[:200] for name in list(found)[:5]) + (", …" if len(found) > 5 else "")
    if entity_id is None and len(found) > 1:
        detail = f"The metadata describes {len(found)} {wanted.noun}s. Say which with entityId: {names}"
        raise Invalid(detail, code="entity_id_required", field="entityId")
    if entity_id is not None and entity_id not in found:
        raise Invalid(f"The metadata has no {wanted.noun} with this entityId. It has: {names}", field="entityId")
    chosen = entity_id or next(iter(found))
    if not 0 < len(chosen) <= _LONGEST_URI:
        raise invalid(f"The {wanted.noun} needs an entityID of at most {_LONGEST_URI} characters.")
    return chosen, found[chosen]


def _parse(data: bytes | str) -> Element:
    if len(data) > LIMIT:
        raise TooLarge(f"The metadata is larger than {LIMIT // limits.MIB} MiB, which is the limit.")
    try:
        return documents.parse(data)
    except Rejected as refusal:
        raise invalid(refusal.explanation) from None


def is_true(element: Element, attribute: str) -> bool:
    return element.get(attribute, "").strip().lower() in ("true", "1")


def _provider(entity_id: str, role: Element) -> Provider:
    sign_on, logout = _endpoint(role, "md:SingleSignOnService"), _endpoint(role, "md:SingleLogoutService")
    if sign_on is None:
        raise invalid("It has no sign-on endpoint: no SingleSignOnService with a web URL, for HTTP-Redirect or POST.")
    pems, unreadable = signing_certificates(role, needed=True)
    ends = list(filter(None, (documents.moment(each, "validUntil") for each in (role, *role.iterancestors()))))
    return Provider(
        issuer=entity_id,
        sso_url=_url(sign_on, "Location") or "",
        sso_binding=sign_on.get("Binding", "").strip(),
        certificates=pems,
        wants_signed_requests=is_true(role, "WantAuthnRequestsSigned"),
        logout_url=_url(logout, "Location"),
        logout_response_url=_url(logout, "ResponseLocation") or _url(logout, "Location"),
        logout_binding=None if logout is None else logout.get("Binding", "").strip(),
        valid_until=min(ends).isoformat() if ends else None,
        unreadable_certificates=unreadable,
    )


def signing_certificates(role: Element, *, needed: bool) -> tuple[list[str], int]:
    """In PEM, and how many more can't be read."""
    keys = (key for key in find_all(role, "md:KeyDescriptor") if key.get("use", "signing") == "signing")
    encoded = [documents.text_of(each) for key in keys for each in find_all(key, ".//ds:X509Certificate")]
    readable = certificates.read_all(encoded)
    pems = list(dict.fromkeys(each.pem for each in readable))
    if needed and not pems:
        raise invalid("It has no signing certificate that can be read.")
    if len(pems) > _MOST_CERTIFICATES:
        raise invalid(f"It has more than {_MOST_CERTIFICATES} signing certificates, which is the limit.")
    return pems, len(encoded) - len(readable)


def _endpoint(role: Element, name: str) -> Element | None:
    usable = [each for each in find_all(role, name) if _url(each, "Location")]
    by_preference = (
        each for wanted in (REDIRECT, POST) for each in usable if each.get("Binding", "").strip() == wanted
    )
    return next(by_preference, None)


def _url(endpoint: Element | None, attribute: str) -> str | None:
    """Browsers are sent there, so it must be a web address and nothing else."""
    url = "" if endpoint is None else endpoint.get(attribute, "").strip()
    try:
        parts = urlsplit(url)
        is_web = parts.scheme in ("http", "https") and (parts.hostname or "").encode("idna") and parts.port != 0
    except ValueError:
        return None
    return url if is_web and url.isprintable() and len(url) <= _LONGEST_URI else None


def invalid(cause: str) -> Invalid:
    return Invalid(f"The metadata can't be used. {cause}", code="invalid_metadata")


def add_key(role: Element, use: str, certificate: str) -> Element:
    descriptor = build("md:KeyDescriptor", role, use=use)
    build("ds:X509Certificate", build("ds:X509Data", build("ds:KeyInfo", descriptor)), certificates.body(certificate))
    return descriptor


def write(parties: Parties) -> bytes:
    """It has no `validUntil`, since most providers read it once."""
    entity = build("md:EntityDescriptor", entityID=parties.entity_id)
    role = build("md:SPSSODescriptor", entity, protocolSupportEnumeration=NAMESPACES["samlp"])
    role.set("AuthnRequestsSigned", str(parties.signs_requests).lower())
    for use, keys in (("signing", parties.keys), ("encryption", parties.keys[-1:])):
        for key in keys:
            descriptor = add_key(role, use, key.certificate)
            for algorithm in (*encryption.CIPHERS, *encryption.KEY_TRANSPORTS[:1]) if use == "encryption" else ():
                build("md:EncryptionMethod", descriptor, Algorithm=algorithm)
    for binding in (REDIRECT, POST):
        build("md:SingleLogoutService", role, Binding=binding, Location=parties.slo_url)
    build("md:AssertionConsumerService", role, Binding=POST, Location=parties.acs_url, index="0", isDefault="true")
    return documents.serialize(entity)
