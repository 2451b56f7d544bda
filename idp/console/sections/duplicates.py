"""Accounts that carry an address which another account has claimed."""

from flask.typing import ResponseReturnValue

from idp.console.changes import Question, commit, done
from idp.console.frame import asked_page, show
from idp.console.section import Section, Tab
from idp.inputs.people import Duplicate
from idp.services.kernel.context import Context
from idp.services.people import merging, users
from idp.services.views import rosters
from idp.web import forms

section = Section(
    "duplicates", "/duplicates", Tab("Duplicates", 20, lambda ctx: ctx.authority.is_tenant_admin), under="team"
)


@section.page("")
def index(ctx: Context) -> ResponseReturnValue:
    page = merging.list_duplicates(ctx, asked_page())
    claimants = rosters.claimants_of(ctx, page.items)
    homes = rosters.homes_of(ctx, [*page.items, *claimants.values()])
    return show(ctx, "team/duplicates.html", page=page, claimants=claimants, homes=homes)


@section.action("/<user_id>/merge", sensitive=True)
def merge(user_id: str) -> ResponseReturnValue:
    values = forms.read(Duplicate)

    def ask(ctx: Context) -> Question:
        return Question(
            f"Merge the two accounts of {users.get(ctx, user_id).label}?",
            "Do this only if they are one person. The duplicate's roles, groups and links move to the verified "
            "account, and its password and keys are dropped.",
            "Merge accounts",
        )

    commit(lambda ctx: merging.merge(ctx, user_id, **values), ask)
    return done("The accounts are merged.", "console.user.detail", user_id=user_id)
