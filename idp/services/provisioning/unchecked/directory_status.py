"""What it does to an account when a directory says that its person has come, left or come back.

A directory that manages the account disables and enables it. For a guest, whose home is elsewhere, only the
membership changes. Either way an inactive person stays listed in the directory's groups, without their roles.
"""

from collections.abc import Iterable
from datetime import datetime

from sqlalchemy import ColumnElement, select

from idp.federation.models import Directory, DirectoryDisabling, DirectoryUser
from idp.federation.request_log import Notes
from idp.identities import accounts
from idp.identities.models import DIRECTORY, Group, GroupMember, User
from idp.identities.places import Place
from idp.services.kernel.context import Change, Context
from idp.services.people.unchecked import lifecycle, linking
from idp.storage.expressions import among


def arrive(ctx: Change, home: Place, link: DirectoryUser, user: User, notes: Notes, *, is_return: bool) -> None:
    """`is_return` when the directory had deactivated them. Meeting someone never undoes an admin's disabling."""
    manages, others = linking.manages(home, user), other_links(ctx, link)
    deciding = {user.home_id, ctx.tenant.id} if manages else {home.id}
    if any(not other.active and home_id in deciding for other, home_id in others):
        notes.add("Another directory has deactivated this person, so they stay without access.")
        return
    ctx.may_gain([user.id])
    peers = [other.source_id for other, home_id in others if home_id in deciding]
    _set_lapse(ctx, user, [link.source_id, *peers], None)
    if not manages:
        link.brought_in |= not accounts.is_member(ctx.uow, home.id, user.id)
        lifecycle.join(ctx, user, home)
    elif not user.active:
        if _was_disabled_by_directory(ctx, user) or (is_return and linking.may_take_over(ctx, home, user)):
            lifecycle.enable(ctx, user)
        else:
            notes.add("An admin has disabled this account, so it stays disabled until an admin enables it.")


def depart(ctx: Change, home: Place, link: DirectoryUser, user: User) -> None:
    ctx.may_lose([user.id])
    _set_lapse(ctx, user, [link.source_id], ctx.now)
    if not linking.manages(home, user):
        end_membership(ctx, home, user)
    elif user.active:
        disable(ctx, user)


def disable(ctx: Change, user: User) -> None:
    lifecycle.disable(ctx, user)
    epoch = ctx.uow.first(select(User.credential_epoch).where(User.id == user.id))
    ctx.uow.delete(DirectoryDisabling, DirectoryDisabling.user_id == user.id)
    ctx.uow.add(DirectoryDisabling(user_id=user.id, credential_epoch=epoch))


def end_membership(ctx: Change, home: Place, user: User) -> None:
    """Directories go on listing them in their groups, since they won't send those again on a return."""
    if accounts.is_member(ctx.uow, home.id, user.id):
        listed = ctx.uow.all(
            select(GroupMember.group_id).where(GroupMember.user_id == user.id, _in_group(Group.source == DIRECTORY))
        )
        lifecycle.leave(ctx, user, home)
        ctx.uow.add_missing(GroupMember, [{"group_id": id, "user_id": user.id, "expires_at": ctx.now} for id in listed])


def other_links(ctx: Context, link: DirectoryUser) -> list[tuple[DirectoryUser, str]]:
    """The same account in other directories, each with that directory's home."""
    statement = select(DirectoryUser, Directory.home_id).where(
        DirectoryUser.user_id == link.user_id,
        DirectoryUser.source_id != link.source_id,
        Directory.id == DirectoryUser.source_id,
    )
    return [(other, home_id) for other, home_id in ctx.uow.execute(statement)]


def listings(user: User, directory_ids: Iterable[str]) -> ColumnElement[bool]:
    """A condition for the user's rows in these directories' groups."""
    return (GroupMember.user_id == user.id) & _in_group(among(Group.source_id, directory_ids))


def _in_group(condition: ColumnElement[bool]) -> ColumnElement[bool]:
    its_group = (Group.tenant_id == GroupMember.tenant_id) & (Group.id == GroupMember.group_id)
    return select(Group.id).where(its_group, condition).exists()


def _set_lapse(ctx: Change, user: User, directory_ids: list[str], moment: datetime | None) -> None:
    ctx.uow.update(GroupMember, listings(user, directory_ids), expires_at=moment)


def _was_disabled_by_directory(ctx: Context, user: User) -> bool:
    mark = ctx.uow.find(DirectoryDisabling, DirectoryDisabling.user_id == user.id)
    return mark is not None and mark.credential_epoch == user.credential_epoch
