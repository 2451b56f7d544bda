"""Turns what a request presents, a cookie, an API key or an access token, into a caller."""

from dataclasses import dataclass
from datetime import timedelta

from sqlalchemy import ColumnElement, and_, or_

from idp.access.subjects import Limits
from idp.applications import signing
from idp.authn import sign_ins
from idp.authn.models import ApiKey, SignIn
from idp.core import secrets
from idp.core.errors import Forbidden, Unauthenticated
from idp.directory.models import User
from idp.events.audit import Origin
from idp.services import principals, token_checks
from idp.services.callers import Caller, anonymous, party_of
from idp.services.context import Context
from idp.services.runtime import Runtime
from idp.services.transactions import reading, recording
from idp.storage.unit_of_work import UnitOfWork
from idp.tenants.models import SigningKey
from idp.tenants.registry import Tenant

#: How long after signing in someone may change their credentials without doing it again.
RECENT = timedelta(minutes=10)
_TOUCH_EVERY = timedelta(seconds=30)


@dataclass(frozen=True)
class Visitor:
    """A browser that is signed in."""

    sign_in: SignIn
    user: User
    caller: Caller
    is_recent: bool


def from_cookie(runtime: Runtime, tenant: Tenant, secret: str, origin: Origin) -> Visitor | None:
    with reading(runtime, tenant, anonymous(origin)) as ctx:
        found = sign_ins.find_live(ctx.uow, tenant, SignIn.browser_digest == secrets.digest(secret))
    if found is None:
        return None
    sign_in, user = found
    caller = Caller(
        party_of(user),
        origin,
        tenant.id,
        Limits(tenant_roles=sign_in.tenant_roles, fence_id=sign_in.fence_id),
        sign_in_id=sign_in.id,
        is_current=lambda uow: uow.exists(SignIn, SignIn.id == sign_in.id),
    )
    idle_limit = timedelta(seconds=tenant.settings.session_lifetime.idle_seconds)
    if ctx.now - sign_in.last_seen_at > min(_TOUCH_EVERY, idle_limit / 10):
        with recording(runtime, tenant, caller) as ctx:
            sign_ins.touch(ctx.uow, sign_in.id)
    return Visitor(sign_in, user, caller, ctx.now - sign_in.authenticated_at < RECENT)


def from_bearer(runtime: Runtime, secret: str, origin: Origin) -> tuple[Tenant, Caller]:
    """Takes an API key, or an access token from a client with `apiAccess`. Returns the credential's tenant."""
    is_key = secret.startswith(secrets.SecretKind.API_KEY)
    tenant_id = (
        runtime.database.tenant_of(ApiKey, ApiKey.digest == secrets.digest(secret))
        if is_key
        else runtime.database.tenant_of(SigningKey, SigningKey.id == signing.key_id(secret))
    )
    if tenant := tenant_id and runtime.find_tenant(tenant_id):
        with reading(runtime, tenant, anonymous(origin)) as ctx:
            caller = _from_key(ctx, secret) if is_key else _from_token(ctx, secret)
        if caller:
            check_admitted(tenant, origin)
            return tenant, caller
    raise Unauthenticated(
        "The credential is not valid. Send a current API key, or an access token from a client with apiAccess.",
        code="invalid_token",
    )


def check_admitted(tenant: Tenant, origin: Origin) -> None:
    if not tenant.active:
        raise Forbidden(f"{tenant.display_name} is suspended. Ask whoever runs this service.", code="tenant_suspended")
    if not tenant.settings.admits(origin.ip_address or ""):
        raise Forbidden(
            f"{tenant.display_name} can't be reached from your network address, {origin.ip_address}.",
            code="address_not_allowed",
        )


def _from_key(ctx: Context, secret: str) -> Caller | None:
    key = ctx.uow.find(ApiKey, ApiKey.digest == secrets.digest(secret), _key_is_live(ctx.uow))
    owner = principals.by_id(ctx, [key.owner_id]).get(key.owner_id) if key else None
    if key is None or owner is None or not owner.active:
        return None
    listed = None if key.permissions is None else tuple(key.permissions)

    def is_unchanged(uow: UnitOfWork) -> bool:
        again = uow.find(ApiKey, ApiKey.id == key.id, _key_is_live(uow))
        return again is not None and again.permissions == key.permissions

    limits = Limits(listed, key.organization_id, key.tenant_roles, key.fence_id)
    return Caller(party_of(owner), ctx.caller.origin, ctx.tenant.id, limits, key.expires_at, is_current=is_unchanged)


def _from_token(ctx: Context, secret: str) -> Caller | None:
    token = token_checks.check_access_token(ctx, secret)
    if token is None or not token.client.api_access or ctx.runtime.config.api_url not in token.audiences:
        return None
    return Caller(
        party_of(token.principal),
        ctx.caller.origin,
        ctx.tenant.id,
        token.limits,
        sign_in_id=token.claims.get("sid"),
        is_current=lambda uow: token_checks.is_unrevoked(uow, token.claims),
    )


def _key_is_live(uow: UnitOfWork) -> ColumnElement[bool]:
    return and_(*(or_(end.is_(None), end > uow.now) for end in (ApiKey.expires_at, ApiKey.lapses_at)))
