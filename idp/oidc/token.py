"""The token endpoint. Authlib authenticates the client, picks the grant and writes the answer."""

import re
from urllib.parse import parse_qsl

from authlib.oauth2.rfc6749 import OAuth2Error
from flask import Blueprint, Response
from werkzeug.datastructures import MultiDict

from idp.oidc import responses
from idp.oidc.authlib_server import Request, server
from idp.oidc.client_authentication import any_client, oauth_request
from idp.oidc.grants import GRANTS, ClientCredentials
from idp.oidc.parameters import Parameters
from idp.web.shortcuts import Answer, Call

blueprint = Blueprint("token", __name__, url_prefix="/t/<slug>/oauth")

_NOT_PRINTABLE_ASCII = re.compile(rb"[^!-~]|%[^2-7]")
_TOKEN_HEADERS = (("Pragma", "no-cache"), *responses.FOR_ANY_ORIGIN)


for _grant in GRANTS:
    server.register_grant(_grant)


@blueprint.post("/token")
@any_client
def token() -> Response:
    response: Response = server.create_token_response(oauth_request())
    return response


def service_token_by_shortcut(call: Call) -> Answer | None:
    """Only with a secret, since checking an assertion spends it."""
    if call.mimetype != "application/x-www-form-urlencoded" or _NOT_PRINTABLE_ASCII.search(call.body):
        return None
    form = Parameters(MultiDict(parse_qsl(call.body.decode())))
    if form.get("grant_type") != ClientCredentials.GRANT_TYPE or form.get("client_assertion"):
        return None
    tenant = call.runtime.find_tenant(call.slug)
    if tenant is None or tenant.slug != call.slug:
        return None
    request = Request(call.runtime, tenant, call.origin, call.environ, form)
    grant = server.get_token_grant(request)
    try:
        grant.validate_token_request()
    except OAuth2Error:
        return None
    _, tokens, _ = grant.create_token_response()
    return Answer(tokens, tenant, request.caller, _TOKEN_HEADERS)
