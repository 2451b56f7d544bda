"""The first step by a password."""

from sqlalchemy import select

from idp.authn import passwords, throttle
from idp.authn.sign_ins import PASSWORD
from idp.core.errors import Invalid
from idp.core.text import address_key
from idp.identities import accounts, tree
from idp.identities.models import User
from idp.services.kernel.callers import Caller
from idp.services.kernel.context import Context
from idp.services.kernel.runtime import Runtime
from idp.services.kernel.transactions import reading, recording
from idp.services.login.evidence import Evidence, Progress
from idp.services.login.sign_in_rules import NotAdmitted
from idp.services.login.unchecked import sign_in_steps
from idp.tenants.registry import Tenant


def with_password(
    runtime: Runtime, tenant: Tenant, caller: Caller, address: str, password: str, organization: str | None
) -> Progress:
    """Looks the same, and takes as long, whether or not there is such an account."""
    with reading(runtime, tenant, caller) as ctx:
        candidates = [
            (user, passwords.stored_hash(ctx.uow, user.id if user else ""))
            for user in accounts_at(ctx, address, organization)
        ]
    buckets = (throttle.for_password(address), throttle.for_network(caller.origin.ip_address))
    with passwords.hashing_slots:
        with recording(runtime, tenant, caller) as ctx:
            throttle.charge(ctx.uow, runtime.vault, *buckets)
        matches = [user for user, stored in candidates if passwords.verify(stored, password) and user]
        with recording(runtime, tenant, caller) as ctx:
            known = next((user for user, _ in candidates if user), None)
            reason = "wrong_password" if known else "unknown_account"
            for user in matches:
                try:
                    progress = sign_in_steps.proceed(ctx, Evidence(user.id, user.credential_epoch, (PASSWORD,)))
                except NotAdmitted as refusal:
                    known, reason = user, refusal.code
                    continue
                # Or whoever made the second account could guess at the first for free.
                if user is candidates[0][0] or not all(tried for tried, _ in candidates):
                    throttle.refund(ctx.uow, runtime.vault, *buckets)
                return progress
            sign_in_steps.record_failure(ctx, known or address, reason)
    raise Invalid("The address or the password is wrong.", field="password")


def accounts_at(ctx: Context, address: str, organization: str | None) -> list[User | None]:
    """Whom an address may mean: its claimant, and with an organization named, that one's own account.

    An organization chooses its own account's password, so that account never shares a try with a stranger's.
    """
    claimant = accounts.claimant(ctx.uow, address)
    named = tree.find_organization(ctx.uow, organization) if organization else None
    home_id = named.id if named else ctx.tenant.id
    # Whoever has changed their own address has to sign in with it in order to verify it, so theirs counts, last.
    carriers = select(User).where(User.email_key == address_key(address), ~User.email_verified)
    in_order = ctx.uow.all(carriers.order_by(accounts.SELF_ASSERTED, User.id))
    own = next((each for each in in_order if each.home_id == home_id), None)
    if named is None:
        return [claimant or own]
    is_a_stranger = own and claimant and not accounts.is_member(ctx.uow, named.id, claimant.id)
    return [None if is_a_stranger else claimant, own]
