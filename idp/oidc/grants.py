"""The token endpoint's grants, as Authlib wants them. Each hands over to its use case in `token_grants`."""

from abc import ABC, abstractmethod
from typing import Any

from authlib.oauth2.rfc6749 import grants

from idp.oidc.authlib_server import CONFIDENTIAL_METHODS, METHODS, RegisteredClient, Request
from idp.oidc.parameters import Parameters
from idp.services.oauth import token_grants
from idp.services.oauth.token_grants import TokenRequest


class ClientCredentials(grants.ClientCredentialsGrant):  # type: ignore[misc]
    """RFC 6749 §4.4. It spends nothing, so Authlib's own grant serves."""

    TOKEN_ENDPOINT_AUTH_METHODS = CONFIDENTIAL_METHODS

    def generate_token(self, **_: object) -> dict[str, Any]:
        return token_grants.for_service(_asked(self.request, self.client))


class _SpendingGrant(grants.BaseGrant, grants.TokenEndpointMixin, ABC):  # type: ignore[misc]
    """Authlib's own look a code up and delete it in two steps, so two callers could both redeem it."""

    TOKEN_ENDPOINT_AUTH_METHODS = METHODS
    GRANT_TYPE: str

    def validate_token_request(self) -> None:
        self.asked = _asked(self.request, self.authenticate_token_endpoint_client())

    def create_token_response(self) -> tuple[int, dict[str, Any], Any]:
        return 200, self.redeem(self.request.form), self.TOKEN_RESPONSE_HEADER

    @abstractmethod
    def redeem(self, form: Parameters) -> dict[str, Any]: ...


class AuthorizationCode(_SpendingGrant):
    """RFC 6749 §4.1.3"""

    GRANT_TYPE = "authorization_code"

    def redeem(self, form: Parameters) -> dict[str, Any]:
        code, redirect_uri, verifier = form.require("code"), form.get("redirect_uri"), form.get("code_verifier")
        return token_grants.redeem_code(self.asked, code, redirect_uri, verifier)


class Refresh(_SpendingGrant):
    """RFC 6749 §6"""

    GRANT_TYPE = "refresh_token"

    def redeem(self, form: Parameters) -> dict[str, Any]:
        return token_grants.refresh(self.asked, form.require("refresh_token"))


class DeviceCode(_SpendingGrant):
    """RFC 8628 §3.4"""

    GRANT_TYPE = "urn:ietf:params:oauth:grant-type:device_code"

    def redeem(self, form: Parameters) -> dict[str, Any]:
        return token_grants.redeem_device_code(self.asked, form.require("device_code"))


GRANTS = (AuthorizationCode, Refresh, ClientCredentials, DeviceCode)


def _asked(request: Request, client: RegisteredClient) -> TokenRequest:
    form = request.form
    scopes, resources = form.words("scope"), list(dict.fromkeys(form.all("resource")))
    return TokenRequest(
        request.runtime, request.tenant, request.caller, client.row, scopes, resources, form.get("organization")
    )
