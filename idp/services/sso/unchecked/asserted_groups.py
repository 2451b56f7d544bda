"""The groups that a provider asserts. They are the connection's own, and each sign-in replaces a person's."""

from sqlalchemy import select

from idp.access import holders
from idp.core import limits
from idp.core.text import fold
from idp.federation.sso import Connection
from idp.federation.sso_messages import Identity, Rejected
from idp.identities.models import CONNECTION, Group, GroupMember, User
from idp.services.kernel.context import Change, Context
from idp.services.people.unchecked import group_writes
from idp.storage.unit_of_work import Condition

_LONGEST_NAME, _LONGEST_VALUE = 200, 1000


def are_current(ctx: Context, connection: Connection, user: User, identity: Identity) -> bool:
    held = _held(ctx, connection, user, holders.unlapsed(ctx.uow))
    return held.keys() == _wanted(identity).keys() == _held(ctx, connection, user).keys()


def replace(ctx: Change, connection: Connection, user: User, identity: Identity) -> None:
    wanted, held = _wanted(identity), _held(ctx, connection, user)
    for key in held.keys() - wanted.keys():
        group_writes.expel(ctx, held[key], [user.id])
    if not wanted.keys() - held.keys():
        return
    existing = ctx.uow.find_all(Group, Group.source_id == connection.id)
    known, names = {_key(group): group for group in existing}, {group.name_key for group in existing}
    home = ctx.place(connection.home_id)
    for key, value in wanted.items():
        if key not in known:
            known[key] = group_writes.add(ctx, home, _free_name(value, names), CONNECTION, connection.id, value)
            names.add(known[key].name_key)
        if key not in held:
            group_writes.admit(ctx, known[key], [user])


def _wanted(identity: Identity) -> dict[str, str]:
    wanted = {fold(value): value for value in identity.groups if len(value) <= _LONGEST_VALUE}
    if len(wanted) > limits.PAGE:
        raise Rejected("too_many_groups", "Send only the groups that matter here.", limits.PAGE, len(wanted))
    return wanted


def _held(ctx: Context, connection: Connection, user: User, *conditions: Condition) -> dict[str, Group]:
    theirs = select(GroupMember.group_id).where(GroupMember.user_id == user.id, *conditions)
    return {
        _key(group): group for group in ctx.uow.find_all(Group, Group.source_id == connection.id, Group.id.in_(theirs))
    }


def _key(group: Group) -> str:
    """By what the provider sends, so that an admin may give a GUID a name."""
    return fold(group.external_id or group.name)


def _free_name(value: str, taken: set[str]) -> str:
    name = stem = " ".join(value.split())[:_LONGEST_NAME]
    number = 1
    while fold(name) in taken:
        number += 1
        name = f"{stem[: _LONGEST_NAME - 10]} ({number})"
    return name
