"""Which connection signs someone in, and for whom it has closed passwords."""

from sqlalchemy import select

from idp.core.text import domain_of, is_address
from idp.federation.sso import LIVE, Connection, ConnectionUser
from idp.identities import accounts, tree
from idp.identities.models import Domain, User
from idp.services.kernel.context import Context
from idp.services.rules import guards
from idp.storage.expressions import among
from idp.storage.unit_of_work import Condition


def is_in_use(ctx: Context) -> bool:
    return ctx.uow.exists(Connection, LIVE)


def for_address(ctx: Context, address: str, organization: str | None) -> list[Connection]:
    """By its verified domain, else by the organization that was named. It never looks at an account."""
    domain = domain_of(address) if is_address(address) else ""
    owner = select(Domain.organization_id).where(Domain.name == domain, Domain.verified_at.is_not(None))
    return _usable(ctx, Connection.home_id.in_(owner)) or _of_organization(ctx, organization)


def on_offer(ctx: Context, organization: str | None, last_used: str | None) -> list[Connection]:
    """What to show before an address is known: the named organization's, the tenant's, and the browser's own."""
    others = _usable(ctx, (Connection.home_id == ctx.tenant.id) | (Connection.id == (last_used or "")))
    return list(dict.fromkeys([*_of_organization(ctx, organization), *others]))


def closes_password(ctx: Context, user: User) -> bool:
    return any(is_enforced_on(ctx, each, user) for each in _enforcing(ctx, user.home_id))


def closes_password_for_new(ctx: Context, home_id: str, address: str) -> bool:
    """For an account that is about to be made, and to claim the address."""
    return any(_covers(ctx, each, home_id, address) for each in _enforcing(ctx, home_id))


def is_enforced_on(ctx: Context, connection: Connection, user: User) -> bool:
    """Only on those whom it can sign in, and an organization's only on its own who have no tenant-level role."""
    if connection.organization_id and (user.home_id != connection.home_id or guards.has_tenant_role(ctx, user)):
        return False
    if ctx.uow.exists(ConnectionUser, ConnectionUser.source_id == connection.id, ConnectionUser.user_id == user.id):
        return True
    if user.email_verified:
        return _covers(ctx, connection, user.home_id, user.email or "")
    return connection.organization_id is not None


def has_domains(ctx: Context, connection: Connection) -> bool:
    return ctx.uow.exists(Domain, Domain.organization_id == connection.home_id, Domain.verified_at.is_not(None))


def _covers(ctx: Context, connection: Connection, home_id: str, claimed_address: str) -> bool:
    """The tenant's connection vouches for every address, so until domains narrow it, it covers the tenant's own."""
    if connection.organization_id is None and not has_domains(ctx, connection):
        return home_id == connection.home_id
    return accounts.owns_domain(ctx.uow, connection.home_id, claimed_address)


def _enforcing(ctx: Context, home_id: str) -> list[Connection]:
    statement = select(Connection).where(among(Connection.home_id, {home_id, ctx.tenant.id})).order_by(Connection.id)
    # A sign-in holds them, so that one which is being enforced either stops it or waits and then ends it.
    found = ctx.uow.all(statement.with_for_update(read=True) if ctx.uow.writable else statement)
    return _outside_archives(ctx, [each for each in found if each.enforced and each.is_live])


def _of_organization(ctx: Context, reference: str | None) -> list[Connection]:
    named = tree.find_organization(ctx.uow, reference) if reference else None
    return _usable(ctx, Connection.home_id == named.id) if named else []


def _usable(ctx: Context, condition: Condition) -> list[Connection]:
    return _outside_archives(ctx, ctx.uow.all(select(Connection).where(LIVE, condition).order_by(Connection.id)))


def _outside_archives(ctx: Context, connections: list[Connection]) -> list[Connection]:
    return [each for each in connections if not ctx.place(each.home_id).under_archive]
