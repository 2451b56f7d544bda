"""A device asks to be signed in, and a person answers in a browser elsewhere (RFC 8628).

An approved request becomes an `Authorization`, so from then on it is treated as any code is.
"""

from dataclasses import dataclass
from datetime import timedelta

from idp.applications import user_codes
from idp.applications.models import Client, DeviceRequest
from idp.authn import throttle
from idp.authn.models import SignIn
from idp.core import secrets
from idp.core.errors import Invalid, OAuthRefusal
from idp.events.types import Event
from idp.identities.models import User
from idp.identities.places import Place
from idp.services.kernel.callers import Caller
from idp.services.kernel.context import Context
from idp.services.kernel.runtime import Runtime
from idp.services.kernel.transactions import reading, recording
from idp.services.oauth import authorizations, token_claims
from idp.services.oauth.authorizations import CodeRequest
from idp.storage.unit_of_work import Condition
from idp.tenants.registry import Tenant

LIFETIME = timedelta(minutes=10)
INTERVAL = timedelta(seconds=5)
#: A device that keeps to the interval still arrives early when its poll before was held up.
_LEEWAY = timedelta(seconds=1)
#: For this long a late device hears that its code has expired, rather than that it is unknown.
_KEPT = timedelta(hours=1)
#: New requests in a throttle's window. The second also bounds how many codes a guess could hit.
MOST_FROM_NETWORK, MOST_FOR_CLIENT = 300, 10_000


@dataclass(frozen=True)
class Waiting:
    """A request that a person has found by its user code, and has yet to answer."""

    row: DeviceRequest
    asked: CodeRequest
    user_code: str


def check_client(client: Client) -> None:
    if not client.device_flow:
        raise OAuthRefusal("This client may not use the device flow. Turn on deviceFlow.", code="unauthorized_client")


def start(ctx: Context, asked: CodeRequest, organization: str | None) -> tuple[str, str]:
    """§3.2. Returns the device code and the user code."""
    if not ctx.tenant.active:
        raise OAuthRefusal("The tenant is suspended.", code="unauthorized_client")
    _charge_start(ctx, asked.client)
    device_code = secrets.new_secret(secrets.SecretKind.CODE)
    row = {
        "digest": digest(device_code),
        "client_id": asked.client.id,
        "context_id": None if organization is None else authorizations.context_id(ctx, organization),
        "scopes": asked.scopes,
        "resources": asked.resources,
        "nonce": asked.nonce,
        "ip_address": ctx.caller.origin.ip_address,
        "created_at": ctx.now,
        "next_poll_at": ctx.now,
        "code_expires_at": ctx.now + LIFETIME,
        "expires_at": ctx.now + LIFETIME + _KEPT,
    }
    while True:  # until the user code is one that no other request has
        user_code = user_codes.new()
        if ctx.uow.add_once(DeviceRequest, row | {"user_code_digest": ctx.runtime.vault.digest(user_code)}):
            return device_code, user_code


def digest(device_code: str) -> str:
    """Marked, so that neither kind of code can be redeemed as the other, which would get round PKCE."""
    return f"device:{secrets.digest(device_code)}"


def find(runtime: Runtime, tenant: Tenant, caller: Caller, typed: str) -> Waiting:
    """§5.1: each use of a user code is a guess at one, and a wrong guess is counted."""
    user_code, buckets = user_codes.tidied(typed), throttle.for_user_codes(caller.id or "", caller.origin.ip_address)
    with recording(runtime, tenant, caller) as ctx:
        throttle.charge(ctx.uow, runtime.vault, *buckets)
        row = ctx.uow.find(DeviceRequest, DeviceRequest.user_code_digest == runtime.vault.digest(user_code), _open(ctx))
        client = ctx.uow.find(Client, Client.id == row.client_id, Client.device_flow) if row else None
        if row and client:
            throttle.refund(ctx.uow, runtime.vault, *buckets)
            scopes = token_claims.known_scopes(ctx, client, row.scopes)
            return Waiting(row, CodeRequest(client, scopes, row.resources, nonce=row.nonce), user_code)
    raise _no_such_code()


def approve(ctx: Context, waiting: Waiting, user: User, sign_in: SignIn, context: Place) -> None:
    row, asked = waiting.row, waiting.asked
    if not ctx.uow.delete(DeviceRequest, DeviceRequest.digest == row.digest, _open(ctx)):
        raise _no_such_code()
    if not asked.client.first_party:
        authorizations.give_consent(ctx, user, context, asked)
    _record(ctx, Event.DEVICE_APPROVED, waiting, context.id)
    authorizations.grant(ctx, sign_in, context, asked, row.digest, row.code_expires_at)


def deny(ctx: Context, waiting: Waiting, user: User) -> None:
    if not ctx.uow.update(DeviceRequest, DeviceRequest.digest == waiting.row.digest, _open(ctx), denied=True):
        raise _no_such_code()
    _record(ctx, Event.DEVICE_DENIED, waiting, user.home_id)


def check_not_waiting(runtime: Runtime, tenant: Tenant, caller: Caller, client: Client, device_code: str) -> None:
    """§3.5: refuses a poll for a request that nobody has approved. One that comes too soon writes nothing."""
    theirs = (DeviceRequest.digest == digest(device_code), DeviceRequest.client_id == client.id)
    with reading(runtime, tenant, caller) as ctx:
        row = ctx.uow.find(DeviceRequest, *theirs)
    if row is None:
        return
    if row.denied:
        raise OAuthRefusal("The user said no.", code="access_denied")
    if row.code_expires_at <= ctx.now:
        raise expired()
    if row.next_poll_at <= ctx.now:
        with recording(runtime, tenant, caller) as ctx:
            is_due = DeviceRequest.next_poll_at <= ctx.now
            in_turn = ctx.uow.update(DeviceRequest, *theirs, is_due, next_poll_at=ctx.now + INTERVAL - _LEEWAY)
            if not ctx.uow.exists(DeviceRequest, *theirs):
                return  # approved just now
        if in_turn:
            raise OAuthRefusal("The user has not answered yet.", code="authorization_pending")
    raise OAuthRefusal("Wait 5 seconds longer between polls.", code="slow_down")


def expired() -> OAuthRefusal:
    return OAuthRefusal("The device code has expired. Ask for a new one.", code="expired_token")


def _charge_start(ctx: Context, client: Client) -> None:
    """Anyone can ask in a public client's name. A confidential one may ask for all its devices from one address."""
    network = throttle.for_network(ctx.caller.origin.ip_address)
    buckets = [] if client.is_confidential else [throttle.Bucket(f"devices {network.name}", MOST_FROM_NETWORK)]
    throttle.charge(ctx.uow, ctx.runtime.vault, *buckets, throttle.Bucket(f"devices {client.id}", MOST_FOR_CLIENT))


def _open(ctx: Context) -> Condition:
    return ~DeviceRequest.denied & (DeviceRequest.code_expires_at > ctx.now)


def _no_such_code() -> Invalid:
    return Invalid("That code is wrong, has expired or has been used. Check it on your device.", field="user_code")


def _record(ctx: Context, event: Event, waiting: Waiting, at: str) -> None:
    after = {"scopes": waiting.asked.scopes, "deviceIpAddress": waiting.row.ip_address}
    ctx.record(event, waiting.asked.client.party, at=at, after=after)
