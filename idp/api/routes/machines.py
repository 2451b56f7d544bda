from typing import Any

from idp.api.answers import Answer, Extended, flag, moment, text, texts
from idp.api.routing import Listing, Routes, changing, listing
from idp.inputs.people import ApiKeyChanges, NewApiKey, NewServiceAccount, ServiceAccountChanges
from idp.services.people import api_keys, service_accounts
from idp.storage.paging import PageRequest
from idp.web.current import reading

routes = Routes("machines", "Service accounts and API keys.")


class ServiceAccount(Answer):
    id = text()
    name = text()
    organization_id = text(null=True)
    active = flag()
    created_at = moment()
    updated_at = moment()


class ApiKey(Answer):
    id = text()
    name = text()
    owner_id = text()
    hint = text()
    permissions = texts(null=True)
    expires_at = moment(null=True)
    created_at = moment()


class CreatedApiKey(ApiKey):
    secret = text(metadata={"description": "Shown only this once."})


@routes.lists("/service-accounts", ServiceAccount)
def list_service_accounts(page: PageRequest) -> Listing:
    """List service accounts."""
    with reading() as ctx:
        return listing(service_accounts.list_service_accounts(ctx, page))


@routes.creates("/service-accounts", NewServiceAccount, ServiceAccount)
def create_service_account(body: dict[str, Any]) -> object:
    """Make a service account. Give it roles at /assignments."""
    with changing() as ctx:
        return service_accounts.create(ctx, **body)


@routes.reads("/service-accounts/<service_account_id>", ServiceAccount)
def get_service_account(service_account_id: str) -> object:
    """Read a service account."""
    with reading() as ctx:
        return service_accounts.get(ctx, service_account_id)


@routes.updates("/service-accounts/<service_account_id>", ServiceAccountChanges, ServiceAccount)
def update_service_account(service_account_id: str, body: dict[str, Any]) -> object:
    """Rename, disable or enable a service account. Disabling ends its API keys."""
    with changing() as ctx:
        return service_accounts.update(ctx, service_account_id, **body)


@routes.deletes("/service-accounts/<service_account_id>")
def delete_service_account(service_account_id: str) -> None:
    """Delete a service account, with its keys and roles."""
    with changing() as ctx:
        service_accounts.delete(ctx, service_account_id)


@routes.lists("/api-keys", ApiKey)
def list_api_keys(page: PageRequest) -> Listing:
    """List API keys."""
    with reading() as ctx:
        return listing(api_keys.list_keys(ctx, page))


@routes.creates("/api-keys", NewApiKey, CreatedApiKey)
def create_api_key(body: dict[str, Any]) -> object:
    """Make an API key, for the caller or for a service account."""
    with changing() as ctx:
        key, secret = api_keys.create(ctx, **body)
        return Extended(key, secret=secret)


@routes.reads("/api-keys/<key_id>", ApiKey)
def get_api_key(key_id: str) -> object:
    """Read an API key, without its secret."""
    with reading() as ctx:
        return api_keys.get(ctx, key_id)


@routes.updates("/api-keys/<key_id>", ApiKeyChanges, ApiKey)
def update_api_key(key_id: str, body: dict[str, Any]) -> object:
    """Change an API key's name, list of permissions or end date."""
    with changing() as ctx:
        return api_keys.update(ctx, key_id, **body)


@routes.deletes("/api-keys/<key_id>")
def delete_api_key(key_id: str) -> None:
    """End an API key."""
    with changing() as ctx:
        api_keys.delete(ctx, key_id)
