"""Taking role mappings over from another directory, or from groups that were deleted."""

from flask import request
from flask.typing import ResponseReturnValue

from idp.console.changes import commit, done
from idp.console.frame import show
from idp.console.section import Section
from idp.core.text import counted
from idp.inputs.directories import Adoption
from idp.services.kernel.context import Context
from idp.services.provisioning import adoption, directories
from idp.web import forms

section = Section("adoption", "/directories/<directory_id>/adopt", under="directories")


@section.page("")
def index(ctx: Context, directory_id: str) -> ResponseReturnValue:
    directory, sources = directories.get(ctx, directory_id), adoption.sources(ctx, directory_id)
    source_id = request.values.get("directoryId") or next(iter(sources), directory.id)
    mappings = adoption.plan(ctx, directory.id, source_id)
    return show(
        ctx, "directories/adoption.html", directory=directory, sources=sources, source_id=source_id, mappings=mappings
    )


@section.action("", form=index)
def adopt(directory_id: str) -> ResponseReturnValue:
    values = forms.read(Adoption)
    mappings = commit(lambda ctx: adoption.adopt(ctx, directory_id, **values))
    notice = f"{counted(sum(each.match is not None for each in mappings), 'mapping')} taken over."
    return done(notice, "console.directories.pushed_groups", directory_id=directory_id)
