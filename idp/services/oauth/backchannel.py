"""Tells an application that a sign-in has ended (OpenID Connect Back-Channel Logout 1.0)."""

from urllib.parse import urlencode

from idp.applications import signing
from idp.core import outbound
from idp.core.ids import new_id
from idp.events.outbox import Delivery
from idp.services.kernel.callers import SCHEDULE
from idp.services.kernel.runtime import Runtime
from idp.services.kernel.transactions import reading

_EVENT = "http://schemas.openid.net/event/backchannel-logout"
_LIFETIME_SECONDS = 120


def deliver(runtime: Runtime, delivery: Delivery) -> None:
    """The token is made anew for each attempt, since an earlier one would have expired."""
    tenant = runtime.find_tenant(delivery.tenant_id)
    if tenant is None:
        return
    with reading(runtime, tenant, SCHEDULE) as ctx:
        registration = ctx.registration(delivery.payload["client_id"])
        if registration is None or (uri := registration.client.backchannel_logout_uri) is None:
            return
        client, now = registration.client, int(ctx.now.timestamp())
        claims = {  # §2.4
            "iss": ctx.issuer,
            "aud": client.id,
            "sub": delivery.payload["sub"],
            "sid": delivery.payload["sid"],
            "iat": now,
            "exp": now + _LIFETIME_SECONDS,
            "jti": new_id(),
            "events": {_EVENT: {}},
        }
        token = signing.sign(ctx.keyring.signer(client.signing_alg), signing.LOGOUT_TOKEN, claims)
    answer = outbound.request(
        "POST",
        uri,
        runtime.config.outbound_allow,
        body=urlencode({"logout_token": token}).encode(),
        headers={"Content-Type": "application/x-www-form-urlencoded"},
    )
    if not 200 <= answer.status < 300:
        raise outbound.OutboundError(f"The application answered {answer.status}.")
