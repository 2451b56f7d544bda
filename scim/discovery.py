"""/ServiceProviderConfig, /ResourceTypes and /Schemas (RFC 7644 §4), made from what the rest of the package obeys."""

from idp.core import limits
from idp.core.errors import Forbidden, NotFound
from scim.exchange import Exchange, Reply
from scim.schema import KINDS, PASSWORD, Attribute, Kind
from scim.search import list_of
from scim.values import Document, field

LARGEST_BODY = 16 * limits.MIB
_CORE = "urn:ietf:params:scim:schemas:core:2.0"


def answer(exchange: Exchange, name: str, id: str | None) -> Reply:
    if field(exchange.call.query, "filter"):
        raise Forbidden("The discovery endpoints take no filter.")
    if name.startswith("serviceproviderconfig") and id is None:
        return Reply(200, _configuration(exchange))
    documents = {"resourcetypes": _resource_types, "schemas": _schemas}.get(name, lambda _: [])(exchange)
    if id is None:
        return Reply(200, list_of(documents, len(documents)))
    if found := next((each for each in documents if each["id"].lower() == id), None):
        return Reply(200, found)
    raise NotFound("There is no such schema or resource type. List them to see which there are.")


def _configuration(exchange: Exchange) -> Document:
    bearer = {
        "type": "oauthbearertoken",
        "name": "Bearer token",
        "description": "The directory's token, or an access token that it bought with OAuth client credentials.",
        "primary": True,
    }
    return _described(exchange, "ServiceProviderConfig", "/ServiceProviderConfig") | {
        "patch": {"supported": True},
        "bulk": {"supported": True, "maxOperations": limits.PAGE, "maxPayloadSize": LARGEST_BODY},
        "filter": {"supported": True, "maxResults": limits.PAGE},
        "changePassword": {"supported": exchange.source.sync_passwords},
        "sort": {"supported": True},
        "etag": {"supported": True},
        "authenticationSchemes": [bearer],
    }


def _resource_types(exchange: Exchange) -> list[Document]:
    return [
        _described(exchange, "ResourceType", f"/ResourceTypes/{kind.name}") | _resource_type(kind) for kind in KINDS
    ]


def _resource_type(kind: Kind) -> Document:
    return {
        "id": kind.name,
        "name": kind.name,
        "description": kind.description,
        "endpoint": kind.endpoint,
        "schema": kind.urn,
        "schemaExtensions": [{"schema": each.name, "required": False} for each in kind.extensions],
    }


def _schemas(exchange: Exchange) -> list[Document]:
    schemas = [(kind.urn, kind.name, kind.description, kind.attributes) for kind in KINDS]
    schemas += [
        (each.name, "EnterpriseUser", each.description, each.parts) for kind in KINDS for each in kind.extensions
    ]
    return [
        _described(exchange, "Schema", f"/Schemas/{urn}")
        | {"id": urn, "name": name, "description": description, "attributes": list(map(_attribute, attributes))}
        for urn, name, description, attributes in schemas
    ]


def _attribute(attribute: Attribute) -> Document:
    lists = {
        "subAttributes": list(map(_attribute, attribute.parts)),
        "canonicalValues": attribute.canonical_values,
        "referenceTypes": attribute.reference_types,
    }
    return {
        "name": attribute.name,
        "type": attribute.type,
        "description": attribute.description,
        "multiValued": attribute.multi_valued,
        "required": attribute.is_key,
        "caseExact": attribute.case_exact,
        "mutability": attribute.mutability,
        "returned": "never" if attribute is PASSWORD else "default",
        "uniqueness": "server" if attribute.is_key else "none",
    } | {name: entries for name, entries in lists.items() if entries}


def _described(exchange: Exchange, resource_type: str, path: str) -> Document:
    meta = {"resourceType": resource_type, "location": exchange.url(path)}
    return {"schemas": [f"{_CORE}:{resource_type}"], "meta": meta}
