"""The code flow, through Authlib's client. Its requests travel by `calls`, in place of an HTTP library's."""

import base64
import re
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote, quote_plus, urlencode

from authlib.oauth2 import ClientAuth, OAuth2Client

from idp.core import outbound
from idp.federation.sso import SECRET_BASIC
from idp.federation.sso_messages import Rejected
from idp.oidc_client import calls
from idp.oidc_client.parties import Parties
from idp.services.sso import connections

CLIENT_REFUSED = "client_refused"

#: A provider has to say when it checked the person only if it is given a `max_age`, so it gets a very long one.
_ANY_AGE = 366 * 24 * 3600
_FIT_FOR_A_HEADER = re.compile("[!-~]+")


@dataclass(frozen=True)
class Tokens:
    id_token: str = field(repr=False)
    access_token: str = field(repr=False)


def nonce(parties: Parties, state: str) -> str:
    """Like the PKCE verifier, it is derived from the request's state with our secret key, and so needn't be stored."""
    return parties.runtime.vault.digest(f"oidc nonce {state}")


def authorization_url(parties: Parties, state: str, login_hint: str | None, *, fresh: bool) -> str:
    recency = {"prompt": "login", "max_age": "0"} if fresh else {"max_age": str(_ANY_AGE)}
    more = {"nonce": nonce(parties, state), "login_hint": login_hint, **recency}
    url, _ = _client(parties).create_authorization_url(
        parties.provider.sso_url, state, _verifier(parties, state), **more
    )
    return str(url)


def redeem(parties: Parties, state: str, code: str) -> Tokens:
    secret = connections.client_secret(parties.runtime.vault, parties.connection)
    answer = _client(parties, secret).fetch_token(
        parties.provider.token_url, grant_type="authorization_code", code=code, code_verifier=_verifier(parties, state)
    )
    id_token, access_token = answer["id_token"], answer["access_token"]
    if not (id_token and isinstance(id_token, str)):
        raise Rejected("no_id_token", "The token endpoint sent no ID token. Allow the client the scope openid.")
    if not (isinstance(access_token, str) and _FIT_FOR_A_HEADER.fullmatch(access_token)):
        raise Rejected("malformed", "The token endpoint sent no access token that can be used.")
    return Tokens(id_token, access_token)


def userinfo(parties: Parties, url: str, tokens: Tokens) -> bytes:
    answer = _call(parties, "userinfo endpoint", "GET", url, {"Authorization": f"Bearer {tokens.access_token}"})
    if answer.status != 200:
        explanation = "The userinfo endpoint refused. If the ID token has every claim, turn useUserinfo off."
        raise Rejected("userinfo_failed", explanation, "status 200", f"status {answer.status}")
    return answer.body


@dataclass(frozen=True)
class _Granted:
    """As much of a response as Authlib reads. It gets only the members that we use, since it trusts their types."""

    document: dict[str, Any] = field(repr=False)
    status_code = 200

    def json(self) -> dict[str, Any]:
        return {name: self.document.get(name) for name in ("id_token", "access_token")}


@dataclass(frozen=True)
class _Session:
    """Reads an error itself, since Authlib raises at a line break in the description, which Entra ID's have."""

    parties: Parties

    def post(self, url: str, data: dict[str, str], headers: dict[str, str], auth: ClientAuth) -> _Granted:
        url, headers, body = auth.prepare("POST", url, dict(headers), urlencode(data))
        answer = _call(self.parties, "token endpoint", "POST", url, headers, body.encode())
        document = calls.json_object(answer.body)
        if document and document.get("error"):
            raise _refused(document, auth)
        if document is None or answer.status != 200:
            explanation = "The token endpoint's answer has neither tokens nor an OAuth error."
            raise Rejected("provider_unreachable", explanation, "JSON", f"something else, with status {answer.status}")
        return _Granted(document)


def _client(parties: Parties, secret: str | None = None) -> OAuth2Client:
    client = OAuth2Client(
        _Session(parties),
        parties.connection.client_id,
        secret,
        token_endpoint_auth_method=parties.secret_method,
        scope=parties.scopes,
        redirect_uri=parties.redirect_uri,
        code_challenge_method="S256",
    )
    client.register_client_auth_method((SECRET_BASIC, _add_basic))
    return client


def _add_basic(auth: ClientAuth, _method: str, url: str, headers: dict[str, str], body: str) -> tuple[object, ...]:
    return url, headers | {"Authorization": f"Basic {_basic(auth.client_id, auth.client_secret)}"}, body


def _basic(client_id: str, secret: str) -> str:
    """RFC 6749 §2.3.1 has both parts form-encoded first, which Authlib leaves out."""
    return base64.b64encode(f"{quote(client_id, safe='')}:{quote(secret, safe='')}".encode()).decode()


def _verifier(parties: Parties, state: str) -> str:
    return parties.runtime.vault.digest(f"oidc verifier {state}")


def _call(
    parties: Parties, what: str, method: str, url: str, headers: dict[str, str], body: bytes | None = None
) -> outbound.Answer:
    try:
        return calls.send(parties.runtime, method, url, headers, body)
    except outbound.OutboundError as error:
        raise Rejected("provider_unreachable", f"The {what} can't be used.", f"an answer from {url}", error) from None


def _refused(document: dict[str, Any], auth: ClientAuth) -> Rejected:
    said, secret = f"{document['error']} {document.get('error_description') or ''}", auth.client_secret
    # The complaint may quote what we sent.
    for form in (_basic(auth.client_id, secret), quote(secret, safe=""), quote_plus(secret), secret):
        said = said.replace(form, "[the secret]")
    said = " ".join(said.split())
    if document["error"] == "invalid_client":
        explanation = "The provider refused the client id or the client secret. The secret may have expired."
        return Rejected(CLIENT_REFUSED, explanation, "tokens", said)
    return Rejected("token_refused", "The token endpoint refused the code.", "tokens", said)
