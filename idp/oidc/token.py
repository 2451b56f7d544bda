"""The token endpoint. Authlib picks the grant and shapes the answer; the use cases check and spend."""

import re
from abc import ABC, abstractmethod
from typing import Any
from urllib.parse import parse_qsl

from authlib.integrations.flask_oauth2 import AuthorizationServer
from authlib.oauth2.rfc6749 import BaseGrant, OAuth2Request, TokenEndpointMixin
from authlib.oauth2.rfc6749.requests import BasicOAuth2Payload
from flask import Blueprint, Response
from werkzeug.datastructures import MultiDict

from idp.applications.models import Client
from idp.core.errors import OAuthRefusal
from idp.oidc import responses
from idp.oidc.client_authentication import any_client, by_secret, caller_of, client
from idp.oidc.parameters import Parameters
from idp.services import token_grants
from idp.services.callers import Caller
from idp.services.runtime import Runtime
from idp.services.token_grants import TokenRequest
from idp.tenants.registry import Tenant
from idp.web import current
from idp.web.answers import as_json
from idp.web.shortcuts import Answer, Call

blueprint = Blueprint("token", __name__, url_prefix="/t/<slug>/oauth")

_NOT_PRINTABLE_ASCII = re.compile(rb"[^!-~]|%[^2-7]")
_TOKEN_HEADERS = (("Pragma", "no-cache"), *responses.FOR_ANY_ORIGIN)


def _asked(runtime: Runtime, tenant: Tenant, caller: Caller, found: Client, form: Parameters) -> TokenRequest:
    resources = list(dict.fromkeys(form.all("resource")))
    return TokenRequest(runtime, tenant, caller, found, form.words("scope"), resources, form.get("organization"))


class _Grant(BaseGrant, TokenEndpointMixin, ABC):  # type: ignore[misc]
    """Authlib's own grants look a code up and delete it in two steps, so ours only borrow its frame."""

    GRANT_TYPE: str

    def validate_token_request(self) -> None:
        self.form = Parameters(current.form())
        self.asked = _asked(current.runtime(), current.tenant(), current.caller(), client(), self.form)

    def create_token_response(self) -> tuple[int, dict[str, Any], Any]:
        return 200, self.redeem(), self.TOKEN_RESPONSE_HEADER

    @abstractmethod
    def redeem(self) -> dict[str, Any]: ...


class AuthorizationCodeGrant(_Grant):
    GRANT_TYPE = "authorization_code"

    def redeem(self) -> dict[str, Any]:
        form = self.form
        return token_grants.redeem_code(
            self.asked, form.require("code"), form.get("redirect_uri"), form.get("code_verifier")
        )


class RefreshTokenGrant(_Grant):
    GRANT_TYPE = "refresh_token"

    def redeem(self) -> dict[str, Any]:
        return token_grants.refresh(self.asked, self.form.require("refresh_token"))


class ClientCredentialsGrant(_Grant):
    GRANT_TYPE = "client_credentials"

    def redeem(self) -> dict[str, Any]:
        return token_grants.for_service(self.asked)


class DeviceCodeGrant(_Grant):
    GRANT_TYPE = "urn:ietf:params:oauth:grant-type:device_code"

    def redeem(self) -> dict[str, Any]:
        return token_grants.redeem_device_code(self.asked, self.form.require("device_code"))


GRANTS = (AuthorizationCodeGrant, RefreshTokenGrant, ClientCredentialsGrant, DeviceCodeGrant)


class _Server(AuthorizationServer):  # type: ignore[misc]
    def create_oauth2_request(self, _request: object) -> OAuth2Request:
        grant_type = Parameters(current.form()).require("grant_type")
        if all(grant_type != grant.GRANT_TYPE for grant in GRANTS):  # Authlib would quote it, and raise if it can't
            raise OAuthRefusal("This grant_type is not supported.", code="unsupported_grant_type")
        # Authlib insists on https. A request through a proxy can't show it; the public URL is checked instead.
        oauth_request = OAuth2Request("POST", "https://localhost")
        oauth_request.payload = BasicOAuth2Payload({"grant_type": grant_type})
        return oauth_request

    def handle_response(self, status: int, payload: object, headers: list[tuple[str, str]]) -> Response:
        return as_json(payload, status, headers)


_server = _Server()
for _grant in GRANTS:
    _server.register_grant(_grant)


@blueprint.post("/token")
@any_client
def token() -> Response:
    response: Response = _server.create_token_response()
    return response


def service_token_by_shortcut(call: Call) -> Answer | None:
    """Only with a secret, since checking an assertion spends it."""
    if call.mimetype != "application/x-www-form-urlencoded" or _NOT_PRINTABLE_ASCII.search(call.body):
        return None
    form = Parameters(MultiDict(parse_qsl(call.body.decode())))
    if form.get("grant_type") != ClientCredentialsGrant.GRANT_TYPE or form.get("client_assertion"):
        return None
    tenant = call.runtime.find_tenant(call.slug)
    if tenant is None or tenant.slug != call.slug:
        return None
    found = by_secret(call.runtime, tenant, form, call.environ, allow_public=False)
    caller = caller_of(found, call.origin)
    tokens = token_grants.for_service(_asked(call.runtime, tenant, caller, found, form))
    return Answer(tokens, tenant, caller, _TOKEN_HEADERS)
