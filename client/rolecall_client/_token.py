"""A token that passed every check, and what it allows. Nothing here touches the network."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from types import EllipsisType
from typing import Any

from rolecall_client._errors import Forbidden

#: An organization's id, None for the tenant itself, or `...` for whichever the token was issued for.
Organization = str | EllipsisType | None


@dataclass(frozen=True)
class AccessToken:
    #: With the lists whole, also when the token overflowed.
    claims: Mapping[str, Any]
    encoded: str = field(repr=False)

    @property
    def subject(self) -> str:
        """The id of the user or the service account."""
        return str(self.claims["sub"])

    @property
    def tenant_id(self) -> str:
        return str(self.claims["tenant_id"])

    @property
    def organization_id(self) -> str | None:
        """None in a token for the tenant."""
        return self.claims.get("org_id")

    @property
    def roles(self) -> tuple[str, ...]:
        return tuple(self.claims.get("roles", ()))

    @property
    def permissions(self) -> tuple[str, ...]:
        """For display. `can` knows what the wildcards cover."""
        return tuple(self.claims.get("permissions", ()))

    def can(self, permission: str, *, organization: Organization = ..., scopes: str | Iterable[str] = ()) -> bool:
        """`organization` is the id of the one that owns the data, or None if the tenant does.

        Without it, the question is about whichever the token was issued for. `scopes` is a resource's path from there,
        such as "environment:staging/agent:sales-bot", or several paths, on all of which the permission must hold.
        """
        if organization is not ... and not self._is_for(organization):
            return False
        if _covers(self.claims.get("permissions", ()), permission):
            return True
        paths = [scopes] if isinstance(scopes, str) else list(scopes)
        held = [
            scope
            for entry in self.claims.get("scoped_permissions", ())
            if _covers(entry["permissions"], permission)
            for scope in entry["scopes"]
        ]
        return bool(paths) and all(any(_lies_in(path, scope) for scope in held) for path in paths)

    def require(self, permission: str, *, organization: Organization = ..., scopes: str | Iterable[str] = ()) -> None:
        """Raises `Forbidden` where `can` says no."""
        if organization is not ... and not self._is_for(organization):
            raise Forbidden(f"This needs a token for {'the tenant' if organization is None else 'that organization'}.")
        if not self.can(permission, scopes=scopes):
            raise Forbidden(f"This needs the permission {permission}.")

    def _is_for(self, organization: str | None) -> bool:
        """A token says nothing of any other context, not even of those under its own: a boundary may lie between."""
        asked = self.tenant_id if organization is None else str(organization)
        return asked.lower() == (self.organization_id or self.tenant_id).lower()


def _covers(held: Collection[str], permission: str) -> bool:
    return permission in held or "system:admin" in held or ("admin" in held and not permission.startswith("system:"))


def _lies_in(path: str, scope: str) -> bool:
    return path == scope or path.startswith(f"{scope}/")
