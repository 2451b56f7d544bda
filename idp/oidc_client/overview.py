"""An OIDC connection as admins see it: the values to give the provider, and what needs their attention."""

from dataclasses import dataclass, field

from idp.federation.sso import Connection
from idp.oidc_client import keys
from idp.oidc_client.client import CLIENT_REFUSED
from idp.oidc_client.parties import Parties, Provider
from idp.services.kernel.context import Context
from idp.services.sso import connection_log, connection_warnings


@dataclass(frozen=True)
class ProviderView:
    provider: Provider
    key_ids: list[str]
    #: It signs with bare keys.
    certificates: list[object] = field(default_factory=list)


@dataclass(frozen=True)
class Overview:
    connection: Connection
    parties: Parties
    idp: ProviderView | None
    warnings: list[str]

    @property
    def issuer(self) -> str | None:
        return self.idp.provider.issuer if self.idp else None

    @property
    def has_client_secret(self) -> bool:
        return self.connection.sealed_client_secret is not None


def describe(ctx: Context, connection: Connection) -> Overview:
    warnings, idp = list(connection_warnings.of(ctx, connection)), None
    if connection.provider:
        provider = Provider(**connection.provider)
        idp = ProviderView(provider, [keys.name_of(key) for key in provider.keys])
    if connection_log.is_failing_with(ctx, connection, CLIENT_REFUSED):
        warnings.append(
            "The provider refused the client id or the client secret at the latest sign-in. Has the secret expired?"
        )
    return Overview(connection, Parties(connection, ctx.runtime), idp, warnings)
