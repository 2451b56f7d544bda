"""Reads a provider's discovery document and its keys (OpenID Connect Discovery 1.0)."""

import re
from dataclasses import asdict, replace
from typing import Any
from urllib.parse import urlsplit

from idp.core import capacity, outbound
from idp.core.errors import Invalid
from idp.federation.sso import SECRET_BASIC, SECRET_POST, Connection, Metadata
from idp.oidc_client import calls, keys
from idp.oidc_client.parties import Provider
from idp.services.kernel.runtime import Runtime

WELL_KNOWN = "/.well-known/openid-configuration"
#: Printable ASCII without a fragment, a backslash, which browsers read differently, or a user name.
_PLAIN_URL = re.compile(r"(?![^/]*//[^/]*@)[!\"$-\[\]-~]{1,2000}")


class Unusable(Invalid):
    default_code = "metadata_unreachable"


def url_of(issuer: str) -> str:
    return issuer.rstrip("/") + WELL_KNOWN


def is_same(issuer: str, other: str) -> bool:
    """For what an admin types. Tokens have to name the issuer exactly as its own document does."""
    one, two = (urlsplit(each.rstrip("/")) for each in (issuer, other))
    return (one.scheme, one.netloc.lower(), one.path) == (two.scheme, two.netloc.lower(), two.path)


def fetch(runtime: Runtime, url: str, issuer: str | None) -> Metadata:
    """The document has to name `issuer`, or without one, the issuer that its URL implies."""
    with capacity.CALLING_OUT:
        document = _get(runtime, url, "discovery document")
        _check_issuer(_url(document, "issuer"), url, issuer)
        provider = _read(document)
        return _kept(replace(provider, keys=_fetch_keys(runtime, provider.keys_url)))


def fetch_again(runtime: Runtime, connection: Connection) -> Metadata:
    return fetch(runtime, connection.metadata_url or "", (connection.provider or {}).get("issuer"))


def fetch_keys_again(runtime: Runtime, connection: Connection) -> Metadata:
    provider = Provider(**connection.provider or {})
    return _kept(replace(provider, keys=_fetch_keys(runtime, provider.keys_url)))


def _get(runtime: Runtime, url: str, what: str) -> dict[str, Any]:
    try:
        answer = calls.send(runtime, "GET", url)
    except outbound.OutboundError as error:
        cause = str(error)
    else:
        if answer.status == 200 and (document := calls.json_object(answer.body)) is not None:
            return document
        cause = "It is not a JSON object." if answer.status == 200 else answer.complaint
    raise Unusable(f"The {what} at {url} can't be used. {cause}")


def _check_issuer(named: str, url: str, expected: str | None) -> None:
    """§4.3: or one provider could pass for another."""
    if "{tenantid}" in named:
        raise _invalid("It stands for every Entra ID tenant. Use the issuer that has your own tenant's id in it.")
    if "?" in named:
        raise _invalid(f"Its issuer, {named}, has a query.")
    address = url.partition("?")[0]
    if expected is None and not address.endswith(WELL_KNOWN):
        fits = urlsplit(named)[:2] == urlsplit(url)[:2]
    else:
        fits = is_same(named, expected or address.removesuffix(WELL_KNOWN))
    if not fits:
        raise _invalid(f"It names another issuer, {named}. If that is the right one, give it as the issuer.")


def _read(document: dict[str, Any]) -> Provider:
    _check_offers(document, "response_types_supported", "code")
    _check_offers(document, "code_challenge_methods_supported", "S256")
    _check_offers(document, "id_token_signing_alg_values_supported", *keys.ALGORITHMS)
    _check_offers(document, "token_endpoint_auth_methods_supported", SECRET_BASIC, SECRET_POST)
    methods = _listed(document, "token_endpoint_auth_methods_supported")
    return Provider(
        issuer=_url(document, "issuer"),
        sso_url=_url(document, "authorization_endpoint"),
        token_url=_url(document, "token_endpoint"),
        keys_url=_url(document, "jwks_uri"),
        userinfo_url=_url(document, "userinfo_endpoint") if document.get("userinfo_endpoint") else None,
        logout_url=_url(document, "end_session_endpoint") if document.get("end_session_endpoint") else None,
        keys=[],
        names_itself=document.get("authorization_response_iss_parameter_supported") is True,
        has_groups_scope="groups" in _listed(document, "scopes_supported"),
        has_pairwise_subjects="pairwise" in _listed(document, "subject_types_supported"),
        takes_secret_only_in_body=bool(methods) and SECRET_BASIC not in methods,
    )


def _url(document: dict[str, Any], name: str) -> str:
    url = document.get(name)
    if not isinstance(url, str):
        raise _invalid(f"It has no {name}.")
    if not (_PLAIN_URL.fullmatch(url) and outbound.is_secure(url)):
        raise _invalid(f"Its {name} is not a plain URL that starts with https://.")
    return url


def _listed(document: dict[str, Any], name: str) -> list[object]:
    values = document.get(name)
    return values if isinstance(values, list) else []


def _check_offers(document: dict[str, Any], name: str, *wanted: str) -> None:
    """A provider that says nothing gets the benefit of the doubt: Entra ID does PKCE without saying so."""
    offered = _listed(document, name)
    if offered and not any(each in offered for each in wanted):
        raise _invalid(f"Its {name} has none of: {', '.join(wanted)}.")


def _fetch_keys(runtime: Runtime, url: str) -> list[dict[str, str]]:
    entries = _listed(_get(runtime, url, "key set"), "keys")
    if len(entries) > keys.MOST_KEYS:
        raise Unusable(f"The key set at {url} has more than {keys.MOST_KEYS} keys, which is the limit.")
    if found := keys.usable(entries):
        return found
    raise Unusable(f"The key set at {url} has no signing key that is RSA of at least 2048 bits, EC or EdDSA.")


def _kept(provider: Provider) -> Metadata:
    urls = {"ssoUrl": provider.sso_url, "tokenUrl": provider.token_url, "keysUrl": provider.keys_url}
    summary = {"issuer": provider.issuer, **urls, "keys": [keys.name_of(key) for key in provider.keys]}
    return Metadata(asdict(provider), summary)


def _invalid(cause: str) -> Unusable:
    return Unusable(f"The discovery document can't be used. {cause}", code="invalid_metadata")
