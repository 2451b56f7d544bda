"""Principals for machines."""

from flask.typing import ResponseReturnValue

from idp.access.permissions import Can
from idp.console.changes import Question, commit, done
from idp.console.frame import asked_page, show
from idp.console.section import Section, Tab, anywhere
from idp.inputs.people import NewServiceAccount, ServiceAccountChanges
from idp.services.kernel.context import Context
from idp.services.people import service_accounts
from idp.services.views import rosters
from idp.web import forms

section = Section(
    "service_accounts",
    "/service-accounts",
    Tab("Service accounts", 10, anywhere(Can.READ_SERVICE_ACCOUNTS)),
    under="api_keys",
)


@section.page("")
def index(ctx: Context) -> ResponseReturnValue:
    page = service_accounts.list_service_accounts(ctx, asked_page())
    roles = rosters.roles_of(ctx, page.items, Can.READ_ROLES)
    return show(ctx, "machines/accounts.html", page=page, roles=roles, homes=rosters.homes_of(ctx, page.items))


@section.page("/new")
def new(ctx: Context) -> ResponseReturnValue:
    return show(ctx, "machines/new_account.html")


@section.action("/new", form=new)
def create() -> ResponseReturnValue:
    values = forms.read(NewServiceAccount)
    account = commit(lambda ctx: service_accounts.create(ctx, **values))
    return done("The service account is made. Give it a role, and then a key.", ".detail", account_id=account.id)


@section.page("/<account_id>")
def detail(ctx: Context, account_id: str) -> ResponseReturnValue:
    account = service_accounts.get(ctx, account_id)
    roles = rosters.roles_of(ctx, [account], Can.READ_ROLES)[account.id]
    return show(ctx, "machines/account.html", account=account, home=ctx.place(account.home_id), roles=roles)


@section.action("/<account_id>", form=detail)
def update(account_id: str) -> ResponseReturnValue:
    values = forms.read(ServiceAccountChanges)
    question = Question("Disable this service account?", "Its API keys end for good.", "Disable")
    ask = (lambda _: question) if values.get("active") is False else None
    commit(lambda ctx: service_accounts.update(ctx, account_id, **values), ask)
    return done("The service account is saved.", ".detail", account_id=account_id)


@section.action("/<account_id>/delete")
def delete(account_id: str) -> ResponseReturnValue:
    def ask(ctx: Context) -> Question:
        name = service_accounts.get(ctx, account_id).name
        return Question(f"Delete {name}?", "Its roles and keys go with it.", "Delete service account")

    commit(lambda ctx: service_accounts.delete(ctx, account_id), ask)
    return done("The service account is deleted.", ".index")
