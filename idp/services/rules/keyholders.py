"""A way in that someone else set never opens more than that someone holds: "Keyholders" in docs/account-ownership.md.

This is judged whenever the account is used, since the account can gain access, and its keyholder lose it, at any time.
"""

from idp.access import claims
from idp.access.subjects import Holding, Limits, Subject
from idp.authn.models import Keyholder
from idp.events.audit import Party
from idp.identities import accounts
from idp.identities.models import User
from idp.identities.places import ORGANIZATION, Place
from idp.services.kernel.callers import Caller
from idp.services.kernel.context import Context
from idp.services.rules import guards


def of(ctx: Context, user: User) -> list[Keyholder]:
    """Those who may be able to get in, and those who only chose its address."""
    return ctx.uow.find_all(Keyholder, Keyholder.user_id == user.id) if user.has_keyholder else []


def may_confirm_by_mail(ctx: Context, user: User) -> bool:
    found = of(ctx, user)
    return bool(found) and user.email is not None and not any(each.chose_address for each in found)


def closed_places(ctx: Context, user: User) -> list[Place]:
    """The organizations, or the tenant, where the account holds something that a keyholder doesn't."""
    return list({place.id: place for places in closed_by(ctx, user).values() for place in places}.values())


def closed_by(ctx: Context, user: User) -> dict[Keyholder, list[Place]]:
    """Leaves out the keyholders who hold all that the account does."""
    found = [each for each in of(ctx, user) if each.has_way_in]
    if not found:
        return {}
    joined = [*accounts.organization_ids(ctx.uow, user.id), *([user.home_id] if user.is_tenants_own else [])]
    facts = ctx.facts([user.id], joined)
    subject = facts.subjects.get(user.id) or Subject(user.id, ())
    memberships = [facts.places[id] for id in joined if id in facts.places and id not in subject.suspended_in]
    memberships = [each for each in memberships if not each.under_archive]
    holdings = [each for each in subject.holdings if each.lasts_until(ctx.now) and not each.scope.under_archive]
    return {each: places for each in found if (places := _beyond(ctx, each, memberships, holdings))}


def _beyond(ctx: Context, keyholder: Keyholder, memberships: list[Place], holdings: list[Holding]) -> list[Place]:
    if keyholder.holder_type == ORGANIZATION:
        places = (*memberships, *(each.scope.owner for each in holdings))
        return [place for place in places if all(each.id != keyholder.holder_id for each in place.lineage)]
    party = Party(keyholder.holder_type, keyholder.holder_id, keyholder.holder_name)
    caller = Caller(party, tenant_id=ctx.tenant.id, limits=Limits(**keyholder.limits))
    theirs = Context(ctx.runtime, ctx.uow, ctx.tenant, caller)
    theirs.rules = ctx.rules
    subject, vocabulary = theirs.authority.subject, ctx.rules.vocabulary
    return [
        *(place for place in memberships if not guards.holds_membership(theirs, place)),
        *(
            each.scope.owner
            for each in holdings
            if not each.role.confers.keys() <= claims.held(subject, vocabulary, each.scope, ctx.now)
        ),
    ]
