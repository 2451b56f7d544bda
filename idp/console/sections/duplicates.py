"""Accounts that seem to be a second one of the same person, and merging two."""

from flask import request
from flask.typing import ResponseReturnValue

from idp.access.permissions import ADMIN
from idp.console.changes import Question, commit, done
from idp.console.frame import asked_page, show
from idp.console.section import Section, Tab, anywhere
from idp.console.sections import user_links
from idp.inputs.people import Duplicate
from idp.services.kernel.context import Context
from idp.services.people import merging, users
from idp.services.views import rosters
from idp.web import forms

section = Section("duplicates", "/duplicates", Tab("Duplicates", 20, anywhere(ADMIN)), under="team")


@section.page("")
def index(ctx: Context) -> ResponseReturnValue:
    page = merging.list_duplicates(ctx, asked_page())
    originals = merging.originals_of(ctx, page.items)
    homes = rosters.homes_of(ctx, [*page.items, *originals.values()])
    return show(ctx, "team/duplicates.html", page=page, originals=originals, homes=homes)


@section.action("/<user_id>/merge", sensitive=True)
def merge(user_id: str) -> ResponseReturnValue:
    if "find" in request.form:  # the picker's button, in a browser without script
        return user_links.index(user_id=user_id)
    values = forms.read(Duplicate)

    def ask(ctx: Context) -> Question:
        kept, dropped = users.get(ctx, user_id), users.get(ctx, values["duplicate_id"])
        text = "Do this only if they are one person. Its roles, groups and links move over. Its credentials go."
        if providers := merging.providers_of(ctx, dropped.id):
            names = ", ".join(f"{each.name} ({ctx.place(each.home_id).name})" for each in providers)
            text += f" Whoever controls {names} can then sign in as {kept.label}, inside that organization."
        return Question(f"Merge {dropped.label} into {kept.label}?", text, "Merge accounts")

    commit(lambda ctx: merging.merge(ctx, user_id, **values), ask)
    return done("The accounts are merged.", "console.user.detail", user_id=user_id)
