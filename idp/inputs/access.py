"""Permissions, roles, assignments and grants."""

from typing import Any

import marshmallow as ma
from marshmallow import fields, validate

from idp.access.conditions import PLACEHOLDERS
from idp.access.permissions import LEVELS
from idp.core.errors import did_you_mean
from idp.inputs.base import Input
from idp.inputs.fields import (
    Flag,
    Moment,
    Reference,
    Text,
    choice,
    description,
    many,
    permission_class,
    permission_name,
    role_key,
)


class ConditionValue(fields.Field[Any]):
    def _deserialize(self, value: Any, *args: Any, **kwargs: Any) -> Any:
        if not isinstance(value, str | int | float | bool):
            raise ma.ValidationError("Use text, a number, true or false.")
        if isinstance(value, str) and value.startswith("$subject") and value not in PLACEHOLDERS:
            raise ma.ValidationError(f"There is no such placeholder.{did_you_mean(value, PLACEHOLDERS)}")
        return value


class PermissionChanges(Input):
    fixed = ("name",)

    description = description()
    permission_class = permission_class(data_key="class")
    level = choice(LEVELS)
    implies = many(Text())


class NewPermission(PermissionChanges):
    name = permission_name(required=True)


class RolePermissions(Input):
    permissions = many(Text(), required=True)
    conditions = fields.Dict(
        Text(),
        fields.Dict(Text(), many(ConditionValue(), least=1, most=100), validate=validate.Length(1, 20)),
        metadata={"description": "{permission: {property: [values]}}"},
    )


class RoleChanges(RolePermissions):
    fixed = ("organizationId", "isSystem")

    name = Text()
    key = role_key()
    description = description()
    permissions = many(Text())
    approved = Flag()


class NewRole(RoleChanges):
    name = Text(required=True)
    organization_id = Reference(allow_none=True)


class AssignmentChanges(Input):
    fixed = ("principalId", "roleId", "scopeId")

    expires_at = Moment(allow_none=True)


class RoleToGive(AssignmentChanges):
    role_id = Reference(required=True, metadata={"description": "The role's id or key."})
    scope_id = Reference(allow_none=True, metadata={"description": "The principal's home, if left out."})


class NewAssignment(RoleToGive):
    principal_id = Reference(required=True)


class NewEnvironment(Input):
    environment_id = Reference(required=True)


class NewGrant(Input):
    resource_type = Text(required=True)
    resource_id = Reference(required=True, metadata={"description": "The resource's id or key."})
    permissions = many(Text(), least=1, required=True)
