"""The members of a directory's group, named by the ids that the directory knows. Only those named are read."""

from collections.abc import Collection

from sqlalchemy import select

from idp.connections.models import DirectoryUser
from idp.connections.request_log import Notes
from idp.directory.models import Group, GroupMember, Membership, User
from idp.services import groups
from idp.services.context import Change, Context
from idp.storage.expressions import among


def add_members(ctx: Change, group: Group, ids: Collection[str], notes: Notes) -> None:
    _admit(ctx, group, _known(ctx, group, ids, notes))


def remove_members(ctx: Change, group: Group, ids: Collection[str], notes: Notes) -> None:
    _expel(ctx, group, _known(ctx, group, ids, notes))


def set_members(ctx: Change, group: Group, ids: Collection[str], notes: Notes) -> None:
    wanted = _known(ctx, group, ids, notes)
    present = ctx.uow.all(select(GroupMember.user_id).where(GroupMember.group_id == group.id))
    _expel(ctx, group, set(present) - wanted.keys())
    _admit(ctx, group, wanted)


def _known(ctx: Context, group: Group, ids: Collection[str], notes: Notes) -> dict[str, bool]:
    """The accounts behind the ids, and whether each is active. An unknown id must not block the others."""
    theirs = (DirectoryUser.source_id == group.source_id, among(DirectoryUser.id, ids))
    rows = ctx.uow.execute(select(DirectoryUser.id, DirectoryUser.user_id, DirectoryUser.active).where(*theirs)).all()
    for id in sorted(set(ids) - {row.id for row in rows}):
        notes.add(f"Skipped the member '{id[:100]}', which is not a user of this directory. Groups can't be nested.")
    return {row.user_id: row.active for row in rows}


def _admit(ctx: Change, group: Group, accounts: dict[str, bool]) -> None:
    in_group = GroupMember.group_id == group.id
    present = ctx.uow.all(select(GroupMember.user_id).where(in_group, among(GroupMember.user_id, accounts)))
    if new := accounts.keys() - present:
        groups.admit(ctx, group, ctx.uow.by_id(User, new).values())
        if absent := new.difference(_belonging(ctx, group, {id for id in new if accounts[id]})):
            ctx.uow.update(GroupMember, in_group, among(GroupMember.user_id, absent), expires_at=ctx.now)
        group.updated_at = ctx.now


def _belonging(ctx: Context, group: Group, user_ids: set[str]) -> Collection[str]:
    """A guest whose membership has ended gets no roles in the organization by being put in its group."""
    if group.organization_id is None:
        return user_ids
    members = select(Membership.user_id).where(Membership.organization_id == group.home_id)
    return ctx.uow.all(members.where(among(Membership.user_id, user_ids)))


def _expel(ctx: Change, group: Group, user_ids: Collection[str]) -> None:
    if user_ids and groups.expel(ctx, group, user_ids):
        group.updated_at = ctx.now
