"""A restore over a database that is in use must not bring back what was revoked after the backup was taken.

The replaced database may have any schema, so only tables and columns that have always existed are read from it.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, select

from idp.applications.models import ClientSecret
from idp.authn.models import ApiKey
from idp.events.types import Event
from idp.federation.models import DirectoryToken
from idp.identities.models import BY_ADMIN, Principal, Scope, Suspension, User
from idp.storage import tables
from idp.storage.expressions import among
from idp.storage.unit_of_work import UnitOfWork

_ENDINGS = (
    Event.API_KEY_DELETED,
    Event.CLIENT_DELETED,
    Event.CLIENT_SECRET_DELETED,
    Event.DIRECTORY_DELETED,
    Event.DIRECTORY_TOKEN_DELETED,
)
_REMOVALS = (Event.USER_DELETED, Event.SERVICE_ACCOUNT_DELETED)
_SECRETS: tuple[Any, ...] = (ApiKey, ClientSecret, DirectoryToken)


@dataclass
class Revocations:
    """Of one tenant."""

    #: The ids of secrets that were deleted, and of the clients and directories whose secrets went with them.
    ended: set[str] = field(default_factory=set)
    #: The end of each secret that has one, as a rotation gives it.
    ends: dict[str, datetime] = field(default_factory=dict)
    #: When each principal was last disabled or deleted, which ended the keys that it had then.
    disabled_at: dict[str, datetime] = field(default_factory=dict)
    #: The principals that are disabled or gone, and since when.
    out_since: dict[str, datetime] = field(default_factory=dict)
    suspensions: list[dict[str, Any]] = field(default_factory=list)


def read(connection: Connection) -> dict[str, Revocations]:
    """By tenant."""
    old, found = {table.name: table for table in tables.reflect(connection)}, defaultdict[str, Revocations](Revocations)
    if "audit_events" not in old:
        return {}
    events, principals = old["audit_events"].c, old["principals"].c
    kinds = [each.value for each in (*_ENDINGS, *_REMOVALS, Event.USER_DISABLED)]
    columns = (events.tenant_id, events.event_type, events.target_id, events.before, events.created_at)
    for tenant_id, kind, target_id, before, moment in connection.execute(
        select(*columns).where(events.event_type.in_(kinds)).order_by(events.id)
    ):
        if kind in _ENDINGS:
            found[tenant_id].ended.add((before or {}).get("secretId") or (before or {}).get("tokenId") or target_id)
            continue
        found[tenant_id].disabled_at[target_id] = moment
        if kind in _REMOVALS:
            found[tenant_id].out_since[target_id] = moment
    for row in connection.execute(
        select(principals.tenant_id, principals.id, principals.updated_at).where(~principals.active)
    ):
        found[row.tenant_id].out_since[row.id] = row.updated_at
        found[row.tenant_id].disabled_at.setdefault(row.id, row.updated_at)
    for secrets in (old[model.__tablename__].c for model in _SECRETS if model.__tablename__ in old):
        ending = select(secrets.tenant_id, secrets.id, secrets.expires_at).where(secrets.expires_at.is_not(None))
        for row in connection.execute(ending):
            found[row.tenant_id].ends[row.id] = row.expires_at
    for mapping in connection.execute(old["suspensions"].select()).mappings() if "suspensions" in old else ():
        found[mapping["tenant_id"]].suspensions.append(dict(mapping))
    return found


def apply(uow: UnitOfWork, revoked: Revocations, taken_at: datetime) -> None:
    """An account that was deleted comes back disabled, since the restore may be meant to undo that."""
    ended = revoked.ended
    uow.delete(ApiKey, among(ApiKey.id, ended))
    uow.delete(ClientSecret, among(ClientSecret.id, ended) | among(ClientSecret.client_id, ended))
    uow.delete(DirectoryToken, among(DirectoryToken.id, ended) | among(DirectoryToken.directory_id, ended))
    for model in _SECRETS:
        for secret in uow.find_all(model, among(model.id, revoked.ends)):
            secret.expires_at = min(filter(None, (secret.expires_at, revoked.ends[secret.id])))
    for key in uow.find_all(ApiKey, among(ApiKey.owner_id, revoked.disabled_at)):
        if key.created_at <= revoked.disabled_at[key.owner_id]:
            uow.remove(key)
    _shut_out(uow, revoked, taken_at)


def _shut_out(uow: UnitOfWork, revoked: Revocations, taken_at: datetime) -> None:
    """Only since the backup, since the replaced database may be the older of the two."""
    rows = [each for each in revoked.suspensions if each["created_at"] >= taken_at]
    out = {id for id, since in revoked.out_since.items() if since >= taken_at}
    users = set(uow.all(select(User.id).where(among(User.id, out.union(each["user_id"] for each in rows)))))
    scopes = set(uow.all(select(Scope.id).where(among(Scope.id, (each["scope_id"] for each in rows)))))
    rows = [each for each in rows if each["user_id"] in users and each["scope_id"] in scopes]
    unexplained = (out & users) - {each["user_id"] for each in rows if each["disables"]}
    by_admin = {"scope_id": uow.tenant_id, "source": BY_ADMIN, "disables": True, "created_at": uow.now}
    uow.add_missing(Suspension, rows)
    uow.add_missing(Suspension, [by_admin | {"user_id": id} for id in unexplained])
    uow.update(Principal, among(Principal.id, out), active=False)
