"""Who manages one user's account and why, and the directories and providers that know it."""

from flask.typing import ResponseReturnValue

from idp.console.changes import Question, commit, done
from idp.console.section import Section
from idp.console.sections.user import show_user
from idp.services.kernel import managers
from idp.services.kernel.context import Context
from idp.services.people import users
from idp.services.provisioning import identities

section = Section("user_links", "/users/<user_id>/links", under="team")


@section.page("")
def index(ctx: Context, user_id: str) -> ResponseReturnValue:
    user, links = users.get(ctx, user_id), identities.of_user(ctx, user_id)
    homes = {each.source.id: ctx.place(each.source.home_id) for each in links}
    admin_of = {
        place.id
        for place in (*homes.values(), managers.controlling(ctx, user))
        if ctx.authority.manages_people(place, ctx.now)
    }
    return show_user(ctx, "links.html", user, links=links, homes=homes, admin_of=admin_of)


@section.action("/<identity_id>/remove", sensitive=True)
def remove(user_id: str, identity_id: str) -> ResponseReturnValue:
    text = "The account stays. The sign-ins that the link made end, and a directory's groups no longer list the person."
    commit(
        lambda ctx: identities.remove(ctx, user_id, identity_id),
        lambda _: Question("Remove this link?", text, "Remove link"),
    )
    return done("The link is removed.", ".index", user_id=user_id)
