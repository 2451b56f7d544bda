"""/Groups. Members are added and removed as rows, so the size of the group doesn't matter."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any

from sqlalchemy import bindparam, select

from idp.identities.models import Group
from idp.services.kernel import context
from idp.services.kernel.context import Context
from idp.services.provisioning import directory_groups, directory_users
from idp.storage.expressions import among, list_parameter
from scim import changes, patching
from scim.changes import ADD, REMOVE, REPLACE, Change
from scim.exchange import Exchange, Reply, version_of
from scim.projection import Projection
from scim.queries import LISTINGS, USERS, GroupRows, Rows, in_tenant
from scim.schema import GROUP, MEMBERS, USER, Kind
from scim.values import Document

KIND: Kind = GROUP
ROWS: type[Rows] = GroupRows


def _of_user(column: Any) -> Any:
    """As a subquery, so that the search starts from the group however many users there are."""
    its_user = (USERS.c.user_id == LISTINGS.c.user_id) & (USERS.c.source_id == bindparam("directory_id"))
    return select(column).where(in_tenant(USERS), its_user).scalar_subquery()


_MEMBERS_OF_GROUPS = select(LISTINGS.c.group_id, _of_user(USERS.c.id), _of_user(USERS.c.user_name)).where(
    in_tenant(LISTINGS), among(LISTINGS.c.group_id, list_parameter("group_ids"))
)


def create(exchange: Exchange) -> Reply:
    projection = Projection.read(GROUP, exchange.call.query, exchange.notes)
    wanted = changes.of_resource(GROUP, exchange.body, exchange.notes)
    document, source = _applied(exchange, {}, wanted), exchange.source
    with exchange.changing(201) as ctx:
        group = directory_groups.create(
            ctx, source, document["displayName"], document.get("externalId"), exchange.notes
        )
        exchange.call.resource_id = group.id
        _change_members(exchange, ctx, group, Change(ADD, (MEMBERS,), value=_all_members(wanted)))
        return _reply(exchange, ctx, 201, group, projection)


def read(exchange: Exchange, id: str) -> Reply:
    projection = Projection.read(GROUP, exchange.call.query, exchange.notes)
    with exchange.reading() as ctx:
        return _reply(exchange, ctx, 200, directory_groups.get(ctx, exchange.source, id), projection)


def replace(exchange: Exchange, id: str) -> Reply:
    projection = Projection.read(GROUP, exchange.call.query, exchange.notes)
    wanted = changes.of_resource(GROUP, exchange.body, exchange.notes)
    document = _applied(exchange, {}, wanted)
    with exchange.changing(200) as ctx:
        group = _changeable(exchange, ctx, id)
        directory_groups.rename(ctx, group, document["displayName"], document.get("externalId"), exchange.notes)
        _change_members(exchange, ctx, group, Change(REPLACE, (MEMBERS,), value=_all_members(wanted)))
        return _reply(exchange, ctx, 200, group, projection)


def patch(exchange: Exchange, id: str) -> Reply:
    """Answers with the group only if the request says what it wants of it, since the members may be many."""
    projection = Projection.read(GROUP, exchange.call.query, exchange.notes)
    wanted = changes.of_patch(GROUP, id, exchange.body, exchange.notes)
    status = 204 if projection.wanted is None and not projection.unwanted else 200
    with exchange.changing(status) as ctx:
        group = _changeable(exchange, ctx, id)
        document = _applied(exchange, _document(group), wanted)
        directory_groups.rename(ctx, group, document["displayName"], document.get("externalId"), exchange.notes)
        for change in _joined(each for each in wanted if each.chain[0] is MEMBERS):
            _change_members(exchange, ctx, group, change)
        if status == 204:
            return Reply(status, None, exchange.location(GROUP, id), version_of(group.updated_at))
        return _reply(exchange, ctx, status, group, projection)


def delete(exchange: Exchange, id: str) -> Reply:
    with exchange.changing(204) as ctx:
        directory_groups.delete(ctx, _changeable(exchange, ctx, id), exchange.notes)
    return Reply(204)


def render(exchange: Exchange, ctx: Context, found: Sequence[Any], projection: Projection) -> list[Document]:
    members: dict[str, list[Document]] = defaultdict(list)
    if found and projection.shows(MEMBERS):
        rows = ctx.uow.fetch(_MEMBERS_OF_GROUPS, directory_id=exchange.source.id, group_ids=[each.id for each in found])
        for group_id, id, name in sorted(tuple(row) for row in rows if row[1]):
            member = {"value": id, "$ref": exchange.location(USER, id), "type": "User", "display": name}
            members[group_id].append(member)
    return [
        {
            "schemas": [GROUP.urn],
            "id": group.id,
            **_document(group),
            "members": members[group.id],
            "meta": exchange.meta(GROUP, group.id, group.created_at, group.updated_at, version_of(group.updated_at)),
        }
        for group in found
    ]


def _changeable(exchange: Exchange, ctx: Context, id: str) -> Group:
    directory_users.home_of(ctx, exchange.source)
    group = directory_groups.get(ctx, exchange.source, id)
    exchange.check_version(version_of(group.updated_at))
    return group


def _change_members(exchange: Exchange, ctx: context.Change, group: Group, change: Change) -> None:
    notes = exchange.notes
    if change.where and change.op != ADD:
        chosen = GroupRows(ctx.uow, exchange.source.id).members(change.where).where(LISTINGS.c.group_id == group.id)
        staying = change.value or () if change.op == REPLACE else ()
        directory_groups.remove_members(ctx, group, {id for (id,) in ctx.uow.fetch(chosen)} - set(staying), notes)
        if staying:
            directory_groups.add_members(ctx, group, staying, notes)
    elif change.op == ADD:
        directory_groups.add_members(ctx, group, change.value or (), notes)
    elif change.op == REMOVE and change.value is not None:
        directory_groups.remove_members(ctx, group, change.value, notes)
    else:
        directory_groups.set_members(ctx, group, change.value or (), notes)


def _joined(member_changes: Iterable[Change]) -> Iterator[Change]:
    """A run of additions, or of removals, is one change: some directories send an operation for each member."""

    def kind_of_run(change: Change) -> str | None:
        return change.op if change.op != REPLACE and change.where is None and change.value is not None else None

    for op, run in groupby(member_changes, kind_of_run):
        joined = list(run)
        yield from [Change(op, (MEMBERS,), value=_all_members(joined))] if op else joined


def _all_members(wanted: Iterable[Change]) -> list[str]:
    return [id for change in wanted if change.chain[0] is MEMBERS for id in change.value or ()]


def _applied(exchange: Exchange, document: Document, wanted: list[Change]) -> Document:
    return patching.apply(GROUP, document, (each for each in wanted if each.chain[0] is not MEMBERS), exchange.notes)


def _document(group: Group) -> Document:
    return {"displayName": group.name} | ({} if group.external_id is None else {"externalId": group.external_id})


def _reply(exchange: Exchange, ctx: Context, status: int, group: Group, projection: Projection) -> Reply:
    (resource,) = render(exchange, ctx, [group], projection)
    return Reply(status, projection.of(resource), resource["meta"]["location"], resource["meta"]["version"])
