"""The steps that add a passkey, at a first sign-in or later."""

from idp.authn import ceremonies, factors, passkeys, relying_party, throttle
from idp.authn.ceremonies import Account, Options, Registration
from idp.authn.models import Passkey, Proof
from idp.events.types import Event
from idp.identities.models import User
from idp.services.kernel.callers import party_of
from idp.services.kernel.context import Context

#: For one account in a throttle's window, since each is a row.
_MOST_CHALLENGES = 100


def challenge_for(ctx: Context, user: User, holder: str) -> bytes:
    throttle.charge(ctx.uow, ctx.runtime.vault, throttle.Bucket(f"challenges {user.id}", _MOST_CHALLENGES))
    return passkeys.new_challenge(ctx.uow, holder)


def offer(ctx: Context, user: User, proof: Proof) -> Options:
    """`proof` is the sign-in, or the pending one, that alone may answer."""
    party, service = relying_party.of(ctx.runtime.config), ctx.tenant.display_name
    passkeys.check_room(ctx.uow, user.id)
    # A browser lists the passkeys of all tenants together, and by this name alone.
    account = Account(passkeys.user_handle(ctx.uow, user.id), f"{user.label or user.id} ({service})", service)
    challenge = challenge_for(ctx, user, _holder(proof))
    return ceremonies.creation_options(party, challenge, account, passkeys.of_user(ctx.uow, user.id))


def add(ctx: Context, user: User, proof: Proof, registration: Registration, name: str) -> Passkey:
    is_first = not factors.has_factor(ctx.uow, user.id)
    passkey = passkeys.enrol(ctx.uow, _holder(proof), proof, registration, name)
    ctx.record(Event.USER_PASSKEY_ADDED, user, actor=party_of(user), after=details(passkey))
    if is_first:
        ctx.record(Event.USER_MFA_ENROLLED, user, actor=party_of(user))
    return passkey


def details(passkey: Passkey) -> dict[str, str]:
    """For the audit log."""
    return {"passkeyId": passkey.id, "name": passkey.name}


def _holder(proof: Proof) -> str:
    return f"enrolment {proof.id}"
