"""Set-up links: making and revoking one, and turning one into a caller."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from sqlalchemy import select

from idp.access.models import Role
from idp.access.permissions import Can
from idp.access.subjects import Limits
from idp.core import secrets
from idp.core.errors import Conflict, Forbidden, Invalid, NotFound, Unauthenticated, missing
from idp.events.audit import Party
from idp.events.types import Event
from idp.federation.portal import SetupLink
from idp.identities.models import USER
from idp.identities.places import Place
from idp.services.kernel.callers import SETUP_LINK, Caller
from idp.services.kernel.context import Change, Context
from idp.services.rules import assignments, guards, lookup, reach
from idp.storage.paging import Page, PageRequest, paginate
from idp.storage.unit_of_work import UnitOfWork
from idp.tenants import registry

LIFETIME, LONGEST = timedelta(days=7), timedelta(days=30)


@dataclass(frozen=True)
class LinkView:
    link: SetupLink
    organization: Place
    roles: list[Role]
    #: False while its maker could not make it again.
    active: bool


def describe(ctx: Context, links: Sequence[SetupLink]) -> list[LinkView]:
    return [LinkView(each, ctx.place(each.organization_id), roles_of(ctx, each), _works(ctx, each)) for each in links]


def roles_of(ctx: Context, link: SetupLink) -> list[Role]:
    return sorted(ctx.uow.by_id(Role, link.role_ids).values(), key=lambda role: role.name)


def list_links(ctx: Context, page: PageRequest, organization: Place | None = None) -> Page[SetupLink]:
    """Those that haven't expired, of one organization or of all that the caller may read."""
    if organization:
        ctx.authority.require(Can.READ_ORGANIZATIONS, organization)
    ids = {organization.id} if organization else ctx.authority.visible(Can.READ_ORGANIZATIONS)
    statement = select(SetupLink).where(reach.within(SetupLink.organization_id, ids), SetupLink.expires_at > ctx.now)
    return paginate(ctx.uow, statement, page, SetupLink.id, search=[SetupLink.name], newest_first=True)


def create(
    ctx: Change,
    organization: Place,
    *,
    name: str | None = None,
    roles: Sequence[str] = (),
    expires_at: datetime | None = None,
) -> tuple[SetupLink, str]:
    """Returns the URL too, which is never shown again."""
    _check_may_make(ctx, organization)
    allowed = {role.id: role for role in (lookup.role(ctx, each, organization, "roles") for each in roles)}
    for role in allowed.values():
        assignments.check_role(ctx, role, organization, None, Can.WRITE_GROUPS, guards.Receivers(include_caller=True))
    secret, maker = secrets.new_secret(secrets.SecretKind.LINK), ctx.caller
    link = SetupLink(organization_id=organization.id, digest=secrets.digest(secret), role_ids=list(allowed))
    link.name, link.expires_at = name or f"Set-up link for {organization.name}", _end(ctx, expires_at)
    link.maker_tenant_id, link.maker_id, link.maker_name = maker.tenant_id or "", maker.id or "", maker.party.name
    link.maker_organization_id, link.maker_confined_to = maker.limits.organization_id, maker.limits.confined_to
    link.maker_tenant_roles = maker.limits.tenant_roles
    after = {"roles": [role.key for role in allowed.values()], "expiresAt": link.expires_at}
    ctx.record(Event.SETUP_LINK_CREATED, _party(ctx.uow.add(link)), at=organization.id, after=after)
    return link, f"{ctx.issuer}/portal/open/{secret}"


def revoke(ctx: Change, organization: Place, link_id: str) -> None:
    """What was set up through it stays."""
    ctx.authority.require(Can.WRITE_ORGANIZATIONS, organization)
    link = ctx.uow.find(SetupLink, SetupLink.id == link_id, SetupLink.organization_id == organization.id)
    if link is None:
        raise missing("set-up link")
    ctx.uow.remove(link)
    ctx.record(Event.SETUP_LINK_REVOKED, _party(link), at=organization.id)


def admit(ctx: Context, secret: str) -> tuple[SetupLink, Caller]:
    """Every reason for a refusal gets the same words, since a stranger may be asking."""
    link = ctx.uow.find(SetupLink, SetupLink.digest == secrets.digest(secret))
    if link is None or not _works(ctx, link):
        raise Unauthenticated(
            "Open the set-up link that you were sent. If it has expired or been revoked, ask for a new one.",
            code="dead_link",
        )

    def is_current(uow: UnitOfWork) -> bool:
        again = Context(ctx.runtime, uow, registry.current(uow), ctx.caller)
        return uow.exists(SetupLink, SetupLink.id == link.id) and _works(again, link)

    return link, Caller(_party(link), ctx.caller.origin, ctx.tenant.id, is_current=is_current)


def note_opened(ctx: Context, link: SetupLink) -> None:
    ctx.record(Event.SETUP_LINK_OPENED, _party(link), at=link.organization_id)


def _works(ctx: Context, link: SetupLink) -> bool:
    limits = Limits(None, link.maker_organization_id, link.maker_tenant_roles, link.maker_confined_to)
    maker = Caller(Party(USER, link.maker_id, link.maker_name), tenant_id=link.maker_tenant_id, limits=limits)
    try:
        _check_may_make(Context(ctx.runtime, ctx.uow, ctx.tenant, maker), ctx.place(link.organization_id))
    except (Conflict, Forbidden, NotFound):
        return False
    return link.expires_at > ctx.now


def _check_may_make(ctx: Context, organization: Place) -> None:
    ctx.authority.require(Can.WRITE_ORGANIZATIONS, organization)
    guards.check_trusting(ctx, organization, "make a set-up link")
    if organization.under_archive:
        raise Conflict("This organization is archived. Restore it first.", code="archived")


def _end(ctx: Context, asked: datetime | None) -> datetime:
    if asked is None:
        return min(filter(None, (ctx.now + LIFETIME, ctx.caller.expires_at)))
    if not ctx.now < asked <= ctx.now + LONGEST + timedelta(minutes=5):  # the caller's clock may be ahead
        raise Invalid(f"Give an end within the next {LONGEST.days} days.", field="expiresAt")
    guards.check_outliving(ctx, asked)
    return asked


def _party(link: SetupLink) -> Party:
    return Party(SETUP_LINK, link.id, link.name)
