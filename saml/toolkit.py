"""All that we ask of python3-saml. It is imported on first use, since most processes never need its memory."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from types import SimpleNamespace
from typing import Any
from urllib.parse import urlsplit

from idp.federation.sso_messages import Rejected
from idp.services.sso.connection_keys import KeyPair
from saml import documents
from saml.documents import Element
from saml.parties import Parties

RSA_SHA256 = "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256"

_lock = threading.Lock()


@contextmanager
def _one_at_a_time() -> Iterator[None]:
    """libxml2 sets up its schema types on first use, without a lock. Two threads doing so corrupt the heap."""
    with _lock:
        yield


@cache
def _library() -> Any:
    import xmlsec
    from onelogin.saml2.response import OneLogin_Saml2_Response
    from onelogin.saml2.settings import OneLogin_Saml2_Settings
    from onelogin.saml2.utils import OneLogin_Saml2_Utils

    class ParsedResponse(OneLogin_Saml2_Response):  # type: ignore[misc]
        """Works on our trees, so that there is one parser, and so that decrypting keeps the prefixes."""

        def __init__(self, settings: Any, document: Element, decrypted: Element | None) -> None:
            self._settings, self.document, self.decrypted_document = settings, document, decrypted
            self.encrypted = decrypted is not None

        def validate_timestamps(self, **_: object) -> bool:
            return True  # we have judged them, by the service's one clock

        # It would take the white space around these for part of them.
        def get_audiences(self) -> list[str]:
            return [each.strip() for each in super().get_audiences()]

        def get_issuers(self) -> list[str]:
            return [each.strip() for each in super().get_issuers()]

    return SimpleNamespace(
        utils=OneLogin_Saml2_Utils,
        Settings=OneLogin_Saml2_Settings,
        Response=ParsedResponse,
        Error=xmlsec.Error,
        add_ids=xmlsec.tree.add_ids,
    )


@_one_at_a_time()
def verifies(signature: Element, certificate: str) -> bool:
    root = signature.getroottree().getroot()
    _library().add_ids(root, ["ID"])
    return bool(_library().utils.validate_node_sign(signature, root, certificate))


@_one_at_a_time()
def verifies_query(query: bytes, signature: bytes, algorithm: str, certificate: str) -> bool:
    return bool(_library().utils.validate_binary_sign(query, signature, certificate, algorithm))


@_one_at_a_time()
def decrypt(encrypted_data: Element, key: KeyPair) -> bytes | None:
    """None if the key doesn't fit. The element must have no `Type`, or the library would parse what comes out."""
    try:
        return bytes(_library().utils.decrypt_element(encrypted_data, key.private_key, inplace=True))
    except _library().Error:
        return None


@_one_at_a_time()
def sign(message: Element, key: KeyPair) -> bytes:
    return bytes(_library().utils.add_sign(documents.serialize(message), key.private_key, key.certificate))


@_one_at_a_time()
def sign_query(query: str, key: KeyPair) -> bytes:
    """With `RSA_SHA256`."""
    return bytes(_library().utils.sign_binary(query, key.private_key))


@_one_at_a_time()
def validate_response(parties: Parties, response: Element, decrypted: Element | None) -> None:
    """The library's own strict validation, the schema's included. A response must pass both it and our checks."""
    acs = urlsplit(parties.acs_url)
    request = {"https": "on" if acs.scheme == "https" else "off", "http_host": acs.netloc, "script_name": acs.path}
    try:
        settings = _library().Settings(_settings(parties), sp_validation_only=True)
        _library().Response(settings, response, decrypted).is_valid(request, raise_exceptions=True)
    except Exception as error:  # it raises all sorts on bad input
        raise Rejected("invalid_response", f"The response isn't valid SAML: {error}") from None


def _settings(parties: Parties) -> dict[str, Any]:
    certificates = parties.provider.certificates
    return {
        "strict": True,
        "sp": {"entityId": parties.entity_id, "assertionConsumerService": {"url": parties.acs_url}},
        "idp": {"entityId": parties.provider.issuer, "x509certMulti": {"signing": list(certificates)}},
        "security": {
            "allowSingleLabelDomains": True,
            "requestedAuthnContext": False,  # or Entra's passwordless users fail
            "wantAttributeStatement": False,  # some providers send only a NameID
            "allowRepeatAttributeName": True,  # Keycloak repeats `Role`
            "rejectDeprecatedAlgorithm": not parties.allows_sha1,
            # Providers sign one or the other. One valid signature is required all the same.
            "wantAssertionsSigned": False,
            "wantMessagesSigned": False,
        },
    }
