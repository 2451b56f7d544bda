"""Permissions as plain values, and the names that the service itself checks."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from idp.identities.boundaries import EVERY_CLASS, USER_MANAGEMENT, Level

ADMIN = "admin"
SYSTEM_ADMIN, SYSTEM_STRUCTURE = SYSTEM_PERMISSIONS = ("system:admin", "system:structure")

LEVELS = {"view": Level.VIEW, "usage": Level.USAGE, "full": Level.FULL}


class Can(StrEnum):
    """What the admin API asks for. All but `audit:export` are in the `identity` catalog, which every tenant has."""

    READ_API_KEYS = "api_key:read"
    WRITE_API_KEYS = "api_key:write"
    READ_AUDIT = "audit:read"
    EXPORT_AUDIT = "audit:export"
    READ_LOGS = "log:read"
    READ_WEBHOOKS = "webhook:read"
    WRITE_WEBHOOKS = "webhook:write"
    READ_WORKFLOWS = "workflow:read"
    WRITE_WORKFLOWS = "workflow:write"
    READ_CLIENTS = "oauth:read"
    WRITE_CLIENTS = "oauth:write"
    READ_DECISIONS = "decision:read"
    READ_DIRECTORIES = "directory:read"
    WRITE_DIRECTORIES = "directory:write"
    READ_EMAIL_TEMPLATES = "email_template:read"
    WRITE_EMAIL_TEMPLATES = "email_template:write"
    READ_GROUPS = "group:read"
    WRITE_GROUPS = "group:write"
    READ_INVITATIONS = "invitation:read"
    WRITE_INVITATIONS = "invitation:write"
    RESET_MFA = "mfa:reset"
    READ_ORGANIZATIONS = "organization:read"
    WRITE_ORGANIZATIONS = "organization:write"
    READ_PERMISSIONS = "permission:read"
    WRITE_PERMISSIONS = "permission:write"
    READ_ROLES = "role:read"
    WRITE_ROLES = "role:write"
    DELETE_ROLES = "role:delete"
    READ_SCIM = "scim:read"
    WRITE_SCIM = "scim:write"
    READ_SCOPES = "scope:read"
    WRITE_SCOPES = "scope:write"
    READ_SERVICE_ACCOUNTS = "service_account:read"
    WRITE_SERVICE_ACCOUNTS = "service_account:write"
    READ_SETTINGS = "settings:read"
    WRITE_SETTINGS = "settings:write"
    READ_TENANT = "tenant:read"
    WRITE_TENANT = "tenant:write"
    DELETE_TENANT = "tenant:delete"
    READ_USERS = "user:read"
    WRITE_USERS = "user:write"
    DELETE_USERS = "user:delete"


@dataclass(frozen=True)
class Permission:
    name: str
    permission_class: str
    level: Level
    implies: tuple[str, ...] = ()

    @property
    def is_administrative(self) -> bool:
        return self.level is Level.FULL and self.permission_class in (USER_MANAGEMENT, EVERY_CLASS)


def is_reserved(name: str) -> bool:
    """The wildcards and the platform's permissions, which cannot be defined, implied or granted."""
    return name == ADMIN or is_system(name)


def is_system(name: str) -> bool:
    return name.startswith("system:")


def reserved_permissions(*, platform: bool) -> list[Permission]:
    names = (ADMIN, *SYSTEM_PERMISSIONS) if platform else (ADMIN,)
    return [Permission(name, EVERY_CLASS, Level.FULL) for name in names]


def default_level(name: str) -> str:
    return {"read": "view", "run": "usage", "use": "usage"}.get(name.partition(":")[2], "full")


def qualified(action: str, resource_type: str) -> str:
    """A bare action takes the resource's type: `view` on an agent is `agent:view`."""
    return action if ":" in action or action == ADMIN else f"{resource_type}:{action}"


def abridged(names: Iterable[str]) -> list[str]:
    """Sorted, and without what a wildcard among them already stands for."""
    found = set(names)
    return sorted(filter(is_reserved, found) if ADMIN in found else found)
