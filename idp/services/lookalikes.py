"""Sorts principals by what they hold, so that the engine is asked once for each kind and not once for each person."""

from collections.abc import Collection

from sqlalchemy import Select, Text, cast, exists, select

from idp.access.models import Assignment, DefaultRole, Grant
from idp.directory.models import GroupMember, Membership, Principal
from idp.storage.base import TenantOwned
from idp.storage.expressions import among, list_parameter
from idp.storage.unit_of_work import THIS_TENANT, UnitOfWork

#: Up to this many, the sorting costs more than it saves.
FEW = 50


def _traits(model: type[TenantOwned], *names: str) -> Select[*tuple[str, ...]]:
    """Rows of a principal's id and then facts about it. They are only compared, so all come as text."""
    table = model.__table__.c
    owner, *facts = (table[name] for name in names)
    return select(owner, *(cast(fact, Text) for fact in facts)).where(
        table.tenant_id == THIS_TENANT, among(owner, list_parameter("ids"))
    )


_assignments, _defaults = Assignment.__table__.c, DefaultRole.__table__.c
_members, _memberships = GroupMember.__table__.c, Membership.__table__.c
#: Everything that `idp.access.loading` makes a subject's holdings from.
_TRAITS = (
    _traits(Principal, "id", "kind", "active"),
    _traits(Assignment, "principal_id", "role_id", "scope_id", "source", "expires_at"),
    _traits(Grant, "user_id", "scope_id", "permissions"),
    _traits(GroupMember, "user_id", "group_id", "expires_at").where(
        exists().where(_assignments.tenant_id == _members.tenant_id, _assignments.principal_id == _members.group_id)
    ),
    _traits(Membership, "user_id", "organization_id").where(
        exists().where(
            _defaults.tenant_id == _memberships.tenant_id, _defaults.organization_id == _memberships.organization_id
        )
    ),
)


def stand_ins(uow: UnitOfWork, principal_ids: Collection[str]) -> dict[str, str]:
    """For each principal, one that holds exactly the same."""
    if len(principal_ids) <= FEW:
        return {id: id for id in principal_ids}
    ids = sorted(principal_ids)  # in the order of the indexes
    traits: dict[str, str] = dict.fromkeys(ids, "")
    for number, statement in enumerate(_TRAITS):
        for row in uow.fetch(statement, ids=ids):
            traits[row[0]] += f"{number}{row[1:]}"
    first: dict[str, str] = {}
    return {id: first.setdefault(held, id) for id, held in traits.items()}
