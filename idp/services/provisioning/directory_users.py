"""The users that a directory pushes. Its token is its authority, and `linking` says how far that goes."""

from sqlalchemy import bindparam, select

from idp.authn import passwords
from idp.core.errors import Conflict, Forbidden, Invalid, NotFound
from idp.core.text import domain_of, fold
from idp.events.audit import Party
from idp.events.types import Event
from idp.federation import listings, people
from idp.federation.models import DirectoryUser
from idp.federation.people import Names, Person
from idp.federation.request_log import Notes
from idp.identities import accounts
from idp.identities.models import User
from idp.identities.places import Place
from idp.services.kernel.context import Change, Context
from idp.services.kernel.edits import edit
from idp.services.people.unchecked import lifecycle, linking
from idp.services.provisioning.directory_credentials import Source
from idp.services.provisioning.unchecked import directory_status
from idp.storage.hot_reads import Prepared
from idp.storage.unit_of_work import THIS_TENANT

_ACCOUNTS = User.__table__.c
_CARRIER = Prepared(
    select(_ACCOUNTS.id).where(_ACCOUNTS.tenant_id == THIS_TENANT, _ACCOUNTS.email_key == bindparam("key"))
)
_NAMESAKE = Prepared(
    select(DirectoryUser.id).where(
        DirectoryUser.tenant_id == THIS_TENANT,
        DirectoryUser.source_id == bindparam("source_id"),
        DirectoryUser.user_name_key == bindparam("key"),
    )
)


def home_of(ctx: Context, source: Source) -> Place:
    """Every change that a directory makes starts here."""
    ctx.require_self(source.id)
    home = ctx.place(source.home_id)
    if home.under_archive:
        raise Forbidden(f"{home.name} is archived, so its directory can change nothing.", code="archived")
    return home


def get(ctx: Context, source: Source, id: str) -> DirectoryUser:
    link = ctx.uow.find(DirectoryUser, DirectoryUser.source_id == source.id, DirectoryUser.id == id)
    if link is None:
        raise NotFound("This directory has no user with this id. They may have been deleted; create them again.")
    return link


def password_hash(ctx: Context, source: Source, id: str) -> str | None:
    """Only of an account whose password the directory may set, so that it can't test guesses at another's."""
    user = ctx.uow.get(User, get(ctx, source, id).user_id, "user")
    return passwords.stored_hash(ctx.uow, user.id) if linking.may_take_over(ctx, home_of(ctx, source), user) else None


def create(ctx: Change, source: Source, person: Person, notes: Notes) -> DirectoryUser:
    home = home_of(ctx, source)
    _check_name_free(ctx, source, person.user_name)
    user, is_new = _account_for(ctx, source, home, person)
    link = DirectoryUser(source_id=source.id, id=user.id, user_id=user.id, brought_in=is_new, **_columns(person))
    people.add_terms(ctx.uow, ctx.uow.add(link), person.terms)
    _record(ctx, Event.DIRECTORY_USER_LINKED, link, home, {"userName": person.user_name, "active": person.active})
    if not is_new:
        notes.add("Linked to the account that already had this address.")
        _rename(ctx, home, user, person.names)
    if not person.active:
        directory_status.depart(ctx, home, link, user)
    elif not is_new:
        directory_status.arrive(ctx, home, link, user, notes, is_return=False)
    _note_address(ctx, home, person, user, notes)
    _set_password(ctx, home, user, person, notes)
    return link


def update(ctx: Change, source: Source, link: DirectoryUser, person: Person, notes: Notes) -> None:
    home, user = home_of(ctx, source), ctx.uow.get(User, link.user_id, "user")
    if fold(person.user_name) != link.user_name_key:
        _check_name_free(ctx, source, person.user_name)
    earlier = link.document
    changed = edit(ctx, link, **_columns(person)).after
    if "document" in changed:
        people.replace_terms(ctx.uow, link, person.terms)
        names = sorted(name for name in earlier | link.document if earlier.get(name) != link.document.get(name))
        _record(ctx, Event.DIRECTORY_USER_UPDATED, link, home, {"attributes": names, "active": person.active})
        _rename(ctx, home, user, person.names)
    if "userName" in changed:
        listings.touch_groups(ctx.uow, directory_status.listings(user, [source.id]))
    if "address" in changed:
        _readdress(ctx, home, source, user, person, notes)
    if "active" in changed and person.active:
        directory_status.arrive(ctx, home, link, user, notes, is_return=True)
    elif "active" in changed:
        directory_status.depart(ctx, home, link, user)
    _set_password(ctx, home, user, person, notes)


def keep_out(ctx: Change, source: Source, link: DirectoryUser) -> None:
    """For a deactivation that is repeated, since someone may have let the person back in after the first."""
    home, user = home_of(ctx, source), ctx.uow.get(User, link.user_id, "user")
    if user.active if linking.manages(home, user) else accounts.is_member(ctx.uow, home.id, user.id):
        directory_status.depart(ctx, home, link, user)


def delete(ctx: Change, source: Source, link: DirectoryUser, notes: Notes) -> None:
    """The account goes too, unless it is more than this directory's. Then it is left as a deactivation leaves it."""
    home, user = home_of(ctx, source), ctx.uow.get(User, link.user_id, "user")
    others = directory_status.other_links(ctx, link)
    _record(ctx, Event.DIRECTORY_USER_UNLINKED, link, home, {"userName": link.user_name})
    if linking.may_take_over(ctx, home, user) and not others:
        lifecycle.erase(ctx, user)
        _hand_on_address(ctx, home, source, user.email if user.email_verified else None)
        return
    notes.add("The account is more than this directory's, so it is kept, without the access that it had here.")
    directory_status.depart(ctx, home, link, user)
    if home.is_organization and all(home_id != home.id for _, home_id in others):
        directory_status.end_membership(ctx, home, user)  # or its roles here would return with the account
    listings.remove(ctx.uow, directory_status.listings(user, [source.id]))
    ctx.uow.remove(link)


def _account_for(ctx: Change, source: Source, home: Place, person: Person) -> tuple[User, bool]:
    address, names = person.address, person.names._asdict()
    if address and not ctx.uow.fetch(_CARRIER, key=fold(address)):  # as for nearly everyone in a first sync
        return lifecycle.create_user(ctx, home, address, vouched=linking.vouches(ctx, home, address), **names), True
    return linking.find_or_create(ctx, home, address, is_linked=lambda user: _is_linked(ctx, source, user), **names)


def _columns(person: Person) -> dict[str, object]:
    return {
        "user_name": person.user_name,
        "user_name_key": fold(person.user_name),
        "address": person.address,
        "active": person.active,
        "document": person.document,
    }


def _is_linked(ctx: Context, source: Source, user: User) -> bool:
    return ctx.uow.exists(DirectoryUser, DirectoryUser.user_id == user.id, DirectoryUser.source_id == source.id)


def _check_name_free(ctx: Context, source: Source, name: str) -> None:
    if ctx.uow.fetch(_NAMESAKE, source_id=source.id, key=fold(name)):
        raise Conflict(f"This directory already has a user with the userName '{name}'.", code="name_taken")


def _rename(ctx: Change, home: Place, user: User, names: Names) -> None:
    if names.name and linking.manages(home, user):
        edit(ctx, user, **names._asdict()).record(ctx, Event.USER_UPDATED, user)


def _readdress(ctx: Change, home: Place, source: Source, user: User, person: Person, notes: Notes) -> None:
    if linking.may_take_over(ctx, home, user):
        claimed = user.email if user.email_verified else None
        linking.change_address(ctx, home, user, person.address)
        _hand_on_address(ctx, home, source, claimed)
        _note_address(ctx, home, person, user, notes)
    else:
        notes.add("The account keeps its address, because it belongs or has access outside this organization.")


def _note_address(ctx: Context, home: Place, person: Person, user: User, notes: Notes) -> None:
    """Without a verified domain the note is the same whoever has the address, so that it gives nobody away."""
    if person.address is None:
        notes.add("Neither emails nor userName holds an address, so the account has none.")
    elif not user.email_verified and not linking.vouches(ctx, home, person.address):
        notes.add(f"The address is unverified until the organization verifies {domain_of(person.address)}.")
    elif not user.email_verified:
        notes.add("Another account has this address, so it is unverified on this one.")


def _hand_on_address(ctx: Change, home: Place, source: Source, freed: str | None) -> None:
    """The directory may have given the address to its next owner before it took it from the last."""
    if freed and linking.vouches(ctx, home, freed):
        waiting = ctx.uow.find_all(User, User.email_key == fold(freed))
        for user in sorted(waiting, key=lambda user: user.id):
            if _is_linked(ctx, source, user) and linking.may_take_over(ctx, home, user):
                lifecycle.change_address(ctx, user, user.email, vouched=True)


def _set_password(ctx: Change, home: Place, user: User, person: Person, notes: Notes) -> None:
    if person.password is None:
        return
    if not linking.may_take_over(ctx, home, user):
        notes.add("Ignored the password, because the account belongs or has access outside this organization.")
        return
    try:
        passwords.check_policy(person.password, ctx.tenant)
    except Invalid as refusal:
        if person.active:
            raise Invalid(f"The password doesn't meet the password policy. {refusal.detail}") from None
        notes.add("Ignored the password, which doesn't meet the policy, so that the deactivation goes through.")
    else:
        lifecycle.set_password(ctx, user, person.password)


def _record(ctx: Change, event: Event, link: DirectoryUser, home: Place, details: dict[str, object]) -> None:
    """Under the name that the directory knows, which for a guest may not be the account's."""
    ctx.record(event, Party("user", link.user_id, link.user_name), at=home.id, after=details)
