"""An organization's three boundaries, each as a matrix of classes against levels."""

import re

from flask.typing import ResponseReturnValue

from idp.console.changes import commit, done
from idp.console.section import Section
from idp.console.sections.organizations import show_organization
from idp.identities.boundaries import EVERY_CLASS, ORG_DATA, SIDES, USER_MANAGEMENT
from idp.inputs.scopes import OrganizationChanges
from idp.services.access import organizations
from idp.services.kernel.context import Context
from idp.web import current, forms

section = Section("boundaries", "/organizations/<organization_id>/boundaries", under="organizations")

_LABELS = {ORG_DATA: "Data", "llmKeys": "LLM keys"}


@section.app_template_filter()
def class_label(name: str) -> str:
    return _LABELS.get(name) or re.sub("(?=[A-Z])|_", " ", name).strip().capitalize()


@section.page("")
def index(ctx: Context, organization_id: str) -> ResponseReturnValue:
    policies = ctx.place(organizations.get(ctx, organization_id).id).policies
    named = {name for policy in policies.values() for name in policy.classes}
    used = {each.permission_class for each in ctx.rules.vocabulary.values()} - {EVERY_CLASS}
    classes = dict.fromkeys([USER_MANAGEMENT, ORG_DATA, *sorted(named | used)])
    return show_organization(ctx, "boundaries.html", organization_id, classes=list(classes))


@section.action("", form=index)
def update(organization_id: str) -> ResponseReturnValue:
    """A cell is named `side.class`. One that is left to follow the data's level is blank."""
    cells = [(*name.split(".", 1), level) for name, level in current.form().items() if level and "." in name]
    policy = {side: {name: level for its, name, level in cells if its == side} for side in SIDES}
    values = forms.read(OrganizationChanges, only=["policyLocked"], policy=policy)
    commit(lambda ctx: organizations.update(ctx, organization_id, **values))
    return done("The boundaries are saved.", ".index", organization_id=organization_id)
