"""Authenticates a client by a JWT that it signed. Each works once."""

from idp.applications import assertions
from idp.applications.models import Client, SpentAssertion
from idp.core import secrets
from idp.services.kernel.callers import Caller
from idp.services.kernel.runtime import Runtime
from idp.services.kernel.transactions import reading, recording
from idp.tenants.registry import Tenant


def authenticate(runtime: Runtime, tenant: Tenant, caller: Caller, assertion: str, endpoint_url: str) -> Client | None:
    with reading(runtime, tenant, caller) as ctx:
        registration = ctx.registration(assertions.claimed_client(assertion) or "")
    if registration is None or (client := registration.client).jwks is None:
        return None
    audiences = {ctx.issuer, f"{ctx.issuer}/oauth/token", endpoint_url}
    verified = assertions.verify(assertion, client.id, client.jwks, audiences, ctx.now)
    if verified is None:
        return None
    row = {"digest": secrets.digest(f"{client.id} {verified.jti}"), "expires_at": verified.expires_at}
    with recording(runtime, tenant, caller) as ctx:
        return client if ctx.uow.add_once(SpentAssertion, row) else None
