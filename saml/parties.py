"""The two ends of one connection: the customer's provider, and us."""

from dataclasses import dataclass
from functools import cached_property

from idp.federation.sso import Connection
from idp.services.kernel.context import Context
from idp.services.sso import connection_keys, sso_steps
from idp.services.sso.connection_keys import KeyPair

#: The settings that only SAML connections have.
DEFAULT_OPTIONS = {"entity_id": None, "allow_sha1": False, "sign_requests": True}


@dataclass(frozen=True)
class Provider:
    """What we keep of its metadata."""

    issuer: str
    sso_url: str
    sso_binding: str
    #: In PEM.
    certificates: list[str]
    wants_signed_requests: bool
    logout_url: str | None
    logout_response_url: str | None
    logout_binding: str | None
    valid_until: str | None
    unreadable_certificates: int


class Parties:
    def __init__(self, connection: Connection, public_url: str, keys: list[KeyPair]) -> None:
        self.connection, self.keys = connection, keys
        base = public_url + connection.path
        self.entity_id = self.metadata_url = f"{base}/metadata"
        self.acs_url, self.slo_url, self.login_url = f"{base}/acs", f"{base}/slo", f"{base}/login"
        self.options = DEFAULT_OPTIONS | connection.options
        self.allows_sha1 = bool(self.options["allow_sha1"])

    @cached_property
    def provider(self) -> Provider:
        if self.connection.provider is None:
            raise sso_steps.incomplete(self.connection)
        return Provider(**self.connection.provider)

    @property
    def signs_requests(self) -> bool:
        is_wanted = self.connection.provider is not None and self.provider.wants_signed_requests
        return is_wanted or bool(self.options["sign_requests"])


def load(ctx: Context, connection: Connection) -> Parties:
    return Parties(connection, ctx.runtime.config.public_url, connection_keys.opened(ctx, connection))
