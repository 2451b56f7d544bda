"""What a caller asks, in the caller's own names for things."""

from dataclasses import field
from typing import NamedTuple

from idp.access.conditions import Properties
from idp.access.permissions import qualified
from idp.core.values import immutable


class Who(NamedTuple):
    #: "user", "service_account" or "group".
    type: str
    #: An id, or the external id that an admin gave a user.
    id: str


@immutable
class Resource:
    #: "tenant", "organization", or a type of resource.
    type: str
    #: A scope's id, slug, path or key.
    id: str
    #: Whose key or path is meant: an organization's id or slug, or the tenant's id.
    organization: str | None = None
    #: The id of the scope to judge at, if the resource isn't registered.
    scope: str | None = None
    #: What roles' conditions look at. They play no part in finding the resource.
    properties: Properties = field(default_factory=dict, compare=False)


class Question(NamedTuple):
    who: Who
    action: str
    resource: Resource
    explain: bool = False

    @property
    def permission(self) -> str:
        return qualified(self.action, self.resource.type)
