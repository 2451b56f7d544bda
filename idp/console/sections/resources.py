"""Environments, workspaces and whatever else roles can be given on."""

from flask.typing import ResponseReturnValue

from idp.access.permissions import Can
from idp.console.changes import Question, commit, done
from idp.console.frame import asked_page, focus_id, show
from idp.console.section import Section, Tab, anywhere
from idp.inputs.scopes import NewScope, ScopeChanges
from idp.services.access import resources
from idp.services.kernel.context import Context
from idp.services.views import outline
from idp.web import forms

section = Section("resources", "/resources", Tab("Resources", 10, anywhere(Can.READ_SCOPES)), under="organizations")


@section.page("")
def index(ctx: Context) -> ResponseReturnValue:
    page = resources.list_resources(ctx, asked_page(), parent_id=focus_id(ctx))
    return show(ctx, "resources/index.html", page=page, rows=resources.describe(ctx, page.items))


@section.page("/new")
def new(ctx: Context) -> ResponseReturnValue:
    return show(ctx, "resources/new.html")


@section.action("/new", form=new)
def create() -> ResponseReturnValue:
    values = forms.read(NewScope, unless_blank=["name"])
    row = commit(lambda ctx: resources.create(ctx, **values))
    return done(f"{row.name} is made.", ".detail", scope_id=row.id)


@section.page("/<scope_id>")
def detail(ctx: Context, scope_id: str) -> ResponseReturnValue:
    here = ctx.place(resources.get(ctx, scope_id).id)
    page, nodes = outline.branches(ctx, asked_page(), here)
    return show(ctx, "resources/detail.html", here=here, page=page, nodes=nodes)


@section.action("/<scope_id>", form=detail)
def update(scope_id: str) -> ResponseReturnValue:
    values = forms.read(ScopeChanges, unless_blank=["parentId"])
    commit(lambda ctx: resources.update(ctx, scope_id, **values))
    return done("The resource is saved.", ".detail", scope_id=scope_id)


@section.action("/<scope_id>/delete")
def delete(scope_id: str) -> ResponseReturnValue:
    def ask(ctx: Context) -> Question:
        text = "The resources under it go too, with every role and grant on them."
        return Question(f"Delete {resources.get(ctx, scope_id).name}?", text, "Delete resource")

    commit(lambda ctx: resources.delete(ctx, scope_id), ask)
    return done("The resource is deleted.", ".index")
