"""What the guards of Flask and FastAPI share."""

from collections.abc import Iterable, Mapping
from typing import Any

from rolecall_client._errors import Forbidden
from rolecall_client._token import AccessToken, Organization


class Requirement:
    """What a route asks of a token. `{name}` in the organization or a scope stands for that parameter of its URL."""

    def __init__(self, permission: str | None, organization: Organization, scopes: str | Iterable[str]) -> None:
        self._permission, self._organization = permission, organization
        self._scopes = [scopes] if isinstance(scopes, str) else list(scopes)
        if not isinstance(permission, str | None):
            raise TypeError("Give require() a permission's name, or call it with none: @guard.require().")
        if permission is None and (organization is not ... or self._scopes):
            raise TypeError("An organization or a scope needs a permission to check there.")

    def enforce(self, token: AccessToken, parameters: Mapping[str, Any]) -> None:
        if self._permission is None:
            return
        segments, organization = _Segments(parameters), self._organization
        token.require(
            self._permission,
            organization=organization.format_map(segments) if isinstance(organization, str) else organization,
            scopes=[scope.format_map(segments) for scope in self._scopes],
        )


class _Segments(dict[str, Any]):
    def __getitem__(self, name: str) -> str:
        value = str(super().__getitem__(name))
        if "/" in value:  # "staging/x" would pass for something inside "staging"
            raise Forbidden("No resource has a '/' in its key.")
        return value
