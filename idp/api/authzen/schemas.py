"""JSON Schemas for the OpenAPI document. `idp.inputs.decisions` does the reading, and tests hold the two together."""

from collections.abc import Iterable
from typing import Any

from idp.core import limits
from idp.inputs.decisions import SEMANTICS

Schema = dict[str, Any]


def _object(required: Iterable[str] = (), /, **properties: Schema) -> Schema:
    return {"type": "object", "properties": properties} | ({"required": list(required)} if required else {})


def _whole(**properties: Schema) -> Schema:
    return _object(properties, **properties)


def _name(description: str) -> Schema:
    return {"type": "string", "pattern": r"\S", "description": description}


def _array(item: Schema) -> Schema:
    return {"type": "array", "items": item}


_TEXT: Schema = {"type": "string"}
_FLAG: Schema = {"type": "boolean"}
_NUMBER: Schema = {"type": "integer"}

_SUBJECT_TYPE = _name("`user`, `service_account` or `group`.")
_SUBJECT = _whole(type=_SUBJECT_TYPE, id=_name("An id, or the `externalId` that an admin gave a user."))
_ACTION = _whole(name=_name("A permission. Without a colon, it takes the resource's type as its prefix."))
_RESOURCE_TYPE = _name("`tenant`, `organization`, or a type of resource.")
_PROPERTIES = _object(
    organization=_name("Whose key or path is meant: an organization's id or slug, or the tenant's id."),
    scope=_name("The id of the scope to judge at, if the resource isn't registered."),
) | {"description": "Roles' conditions look at these."}
_RESOURCE = _object(
    ("type", "id"), type=_RESOURCE_TYPE, id=_name("A scope's id, slug, path or key."), properties=_PROPERTIES
)
_PARTS = {"subject": _SUBJECT, "action": _ACTION, "resource": _RESOURCE, "context": _object(explain=_FLAG)}

EVALUATION = _object(("subject", "action", "resource"), **_PARTS)
EVALUATIONS = _object(
    **_PARTS,
    evaluations=_array(_object(**_PARTS)) | {"maxItems": limits.PAGE},
    options=_object(evaluations_semantic=_TEXT | {"enum": list(SEMANTICS)}),
)


def _search(**entities: Schema) -> Schema:
    page = _object(token=_TEXT, limit=_NUMBER | {"minimum": 0, "maximum": limits.PAGE})
    return _object(entities, **entities, context=_object(), page=page)


SUBJECT_SEARCH = _search(subject=_whole(type=_SUBJECT_TYPE), action=_ACTION, resource=_RESOURCE)
RESOURCE_SEARCH = _search(
    subject=_SUBJECT, action=_ACTION, resource=_object(("type",), type=_RESOURCE_TYPE, properties=_PROPERTIES)
)
ACTION_SEARCH = _search(subject=_SUBJECT, resource=_RESOURCE)

_SCOPE = _whole(id=_TEXT, type=_TEXT, key=_TEXT, name=_TEXT)
_GATE = _object(("policy", "access", "admits"), organization=_SCOPE, policy=_TEXT, access=_TEXT, admits=_FLAG)
_VIA = _object(
    source=_TEXT,
    group=_object(("id", "name"), id=_TEXT, name=_TEXT, directoryId=_TEXT, connectionId=_TEXT),
    role=_whole(id=_TEXT, key=_TEXT, name=_TEXT),
    scope=_SCOPE,
    boundary=_array(_GATE),
    condition=_TEXT,
    expiresAt=_TEXT | {"format": "date-time"},
)
_ERROR = _whole(status=_NUMBER, code=_TEXT, message=_TEXT)

DECISION = _object(
    ("decision",), decision=_FLAG, context=_object(reason=_TEXT, message=_TEXT, judgedAt=_SCOPE, via=_VIA, error=_ERROR)
)
DECISIONS: Schema = {"anyOf": [_whole(evaluations=_array(DECISION)), DECISION]}


def _results(item: Schema) -> Schema:
    return _whole(page=_whole(next_token=_TEXT, count=_NUMBER), results=_array(item))


SUBJECTS = _results(_whole(type=_TEXT, id=_TEXT))
RESOURCES = _results(_whole(type=_TEXT, id=_TEXT, properties=_whole(key=_TEXT)))
ACTIONS = _results(_whole(name=_TEXT))

#: Each endpoint's name in the metadata, and its path under the decision point.
ENDPOINTS = {
    "access_evaluation_endpoint": "/access/v1/evaluation",
    "access_evaluations_endpoint": "/access/v1/evaluations",
    "search_subject_endpoint": "/access/v1/search/subject",
    "search_resource_endpoint": "/access/v1/search/resource",
    "search_action_endpoint": "/access/v1/search/action",
}
METADATA = _whole(policy_decision_point=_TEXT, **dict.fromkeys(ENDPOINTS, _TEXT))
