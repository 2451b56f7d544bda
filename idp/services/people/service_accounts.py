"""Principals for machines. They get roles as users do, and sign in with API keys or as a client."""

from sqlalchemy import select

from idp.access.permissions import Can
from idp.applications.models import Client
from idp.core.errors import Conflict
from idp.core.unset import UNSET, Unset
from idp.events.types import Event
from idp.identities.models import ServiceAccount
from idp.services.kernel.context import Change, Context
from idp.services.kernel.edits import edit
from idp.services.people.unchecked import lifecycle
from idp.services.rules import guards, lookup, principals
from idp.storage.paging import Page, PageRequest, paginate


def list_service_accounts(ctx: Context, page: PageRequest) -> Page[ServiceAccount]:
    statement = select(ServiceAccount).where(principals.visible(ctx, ServiceAccount, Can.READ_SERVICE_ACCOUNTS))
    return paginate(ctx.uow, statement, page, ServiceAccount.id, search=[ServiceAccount.name])


def get(ctx: Context, account_id: str) -> ServiceAccount:
    return principals.readable(ctx, ServiceAccount, account_id, Can.READ_SERVICE_ACCOUNTS)


def create(ctx: Change, *, name: str, organization_id: str | None = None, active: bool = True) -> ServiceAccount:
    home = lookup.home(ctx, organization_id)
    ctx.authority.require(Can.WRITE_SERVICE_ACCOUNTS, home)
    return lifecycle.create_service_account(ctx, home, name, active=active)


def update(ctx: Change, account_id: str, *, name: str | Unset = UNSET, active: bool | Unset = UNSET) -> ServiceAccount:
    account = principals.managed(ctx, ServiceAccount, account_id, Can.WRITE_SERVICE_ACCOUNTS)
    edit(ctx, account, name=name).record(ctx, Event.SERVICE_ACCOUNT_UPDATED, account)
    if active is True and not account.active:
        guards.check_enabling(ctx, account)
        lifecycle.enable(ctx, account)
    elif active is False and account.active:
        guards.check_disabling(ctx, account)
        lifecycle.disable(ctx, account)
    return account


def delete(ctx: Change, account_id: str) -> None:
    account = principals.managed(ctx, ServiceAccount, account_id, Can.WRITE_SERVICE_ACCOUNTS)
    if ctx.uow.exists(Client, Client.service_account_id == account.id):
        raise Conflict("This service account belongs to a client. Delete the client instead.", code="in_use")
    guards.check_overruling(ctx, account)
    lifecycle.erase(ctx, account)
