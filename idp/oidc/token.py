"""The token endpoint (RFC 6749 §3.2). It picks the grant; the use cases check and spend."""

from collections.abc import Callable
from typing import Any

from flask import Blueprint, Response

from idp.core.errors import OAuthRefusal
from idp.oidc.client_authentication import any_client, client
from idp.oidc.parameters import Parameters
from idp.services import token_grants
from idp.services.token_grants import TokenRequest
from idp.web import current
from idp.web.answers import as_json

blueprint = Blueprint("token", __name__, url_prefix="/t/<slug>/oauth")

Tokens = dict[str, Any]


def _redeem_code(asked: TokenRequest, form: Parameters) -> Tokens:
    return token_grants.redeem_code(asked, form.require("code"), form.get("redirect_uri"), form.get("code_verifier"))


GRANTS: dict[str, Callable[[TokenRequest, Parameters], Tokens]] = {
    "authorization_code": _redeem_code,
    "refresh_token": lambda asked, form: token_grants.refresh(asked, form.require("refresh_token")),
    "client_credentials": lambda asked, _: token_grants.for_service(asked),
}


@blueprint.post("/token")
@any_client
def token() -> Response:
    form = Parameters(current.form())
    grant = GRANTS.get(form.require("grant_type"))
    if grant is None:
        raise OAuthRefusal("This grant_type is not supported.", code="unsupported_grant_type")
    asked = TokenRequest(
        current.runtime(),
        current.tenant(),
        current.caller(),
        client(),
        form.words("scope"),
        list(dict.fromkeys(form.all("resource"))),
        form.get("organization"),
    )
    response = as_json(grant(asked, form))
    response.headers.add("Pragma", "no-cache")  # RFC 6749 §5.1
    return response
