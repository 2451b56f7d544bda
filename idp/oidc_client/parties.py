"""The two ends of one connection: the customer's OpenID provider, and us as its client."""

from dataclasses import dataclass
from typing import Any

from idp.core.lazy import lazy
from idp.federation.sso import SECRET_BASIC, SECRET_POST, Connection
from idp.services.kernel.runtime import Runtime
from idp.services.sso import sso_steps

#: The settings that only OIDC connections have.
DEFAULT_OPTIONS: dict[str, Any] = {
    "scopes": [],
    "token_endpoint_auth_method": None,
    "use_userinfo": True,
    "ignore_email_verified": False,
    "assume_recent": False,
}


@dataclass(frozen=True)
class Provider:
    """What we keep of its discovery document and its key set."""

    issuer: str
    #: The authorization endpoint.
    sso_url: str
    token_url: str
    keys_url: str
    userinfo_url: str | None
    logout_url: str | None
    #: Public JWKs.
    keys: list[dict[str, str]]
    #: RFC 9207: it names itself in every answer to an authorization request.
    names_itself: bool
    has_groups_scope: bool
    has_pairwise_subjects: bool
    takes_secret_only_in_body: bool


class Parties:
    def __init__(self, connection: Connection, runtime: Runtime) -> None:
        self.connection, self.runtime = connection, runtime
        base = runtime.config.public_url + connection.path
        self.login_url, self.redirect_uri = f"{base}/login", f"{base}/callback"
        self.post_logout_redirect_uri, self.backchannel_logout_uri = f"{base}/signed-out", f"{base}/backchannel-logout"
        self.options = DEFAULT_OPTIONS | connection.options

    @lazy
    def provider(self) -> Provider:
        if self.connection.provider is None or not self.connection.is_complete:
            raise sso_steps.incomplete(self.connection)
        return Provider(**self.connection.provider)

    @property
    def scopes(self) -> list[str]:
        """Most providers refuse a scope that they don't know, so `groups` is asked for only where it is offered."""
        has_groups = bool((self.connection.provider or {}).get("has_groups_scope"))
        chosen = self.options["scopes"] or (["email", "profile", "groups"] if has_groups else ["email", "profile"])
        return list(dict.fromkeys(["openid", *chosen]))

    @property
    def secret_method(self) -> str:
        usual = SECRET_POST if self.provider.takes_secret_only_in_body else SECRET_BASIC
        return self.options["token_endpoint_auth_method"] or usual
