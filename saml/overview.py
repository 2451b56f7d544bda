"""A SAML connection as admins see it: the values to give the provider, and what needs their attention."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

from idp.federation.sso import Connection
from idp.services.kernel.context import Context
from idp.services.sso import connection_keys, connection_warnings
from saml import certificates
from saml.certificates import Certificate
from saml.parties import Parties, Provider

_NOTICE = timedelta(days=30)
_LEAST_BITS = 2048


@dataclass(frozen=True)
class ProviderView:
    provider: Provider
    certificates: list[Certificate]


@dataclass(frozen=True)
class Overview:
    connection: Connection
    parties: Parties
    idp: ProviderView | None
    warnings: list[str]


def describe(ctx: Context, connection: Connection) -> Overview:
    parties, idp = Parties(connection, ctx.runtime.config.public_url, keys=[]), None
    warnings = list(connection_warnings.of(ctx, connection))
    if connection.provider:
        idp = ProviderView(parties.provider, certificates.read_all(parties.provider.certificates))
        warnings += _about_provider(idp, ctx.now)
    for own in certificates.read_all([key.certificate for key in connection_keys.of(ctx, connection)]):
        warnings += _about_certificate("Our own", own, ctx.now)
    if parties.allows_sha1:
        warnings.append("SHA-1 signatures are allowed, and they are weak. Have the provider use SHA-256.")
    return Overview(connection, parties, idp, warnings)


def _about_provider(idp: ProviderView, now: datetime) -> Iterator[str]:
    for certificate in idp.certificates:
        yield from _about_certificate("The provider's", certificate, now)
    if count := idp.provider.unreadable_certificates:
        yield f"{count} of the metadata's signing certificates can't be read, and won't be used."
    if (end := idp.provider.valid_until) and datetime.fromisoformat(end) <= now:
        yield f"The metadata expired on {end[:10]}, by its validUntil. Get a new copy from the provider."


def _about_certificate(whose: str, certificate: Certificate, now: datetime) -> Iterator[str]:
    name = f"{whose} certificate {certificate.fingerprint[:16]}"
    if certificate.expires_at <= now + _NOTICE:
        verb = "expired" if certificate.expires_at <= now else "expires"
        yield f"{name} {verb} on {certificate.expires_at:%Y-%m-%d}."
    if certificate.rsa_bits and certificate.rsa_bits < _LEAST_BITS:
        yield f"{name} has a short key, of {certificate.rsa_bits} bits. It should have at least {_LEAST_BITS}."
