"""The steps that the code flow and the device flow share, once someone is signed in."""

from collections.abc import Callable

from flask.typing import ResponseReturnValue

from idp.directory.places import Place
from idp.services import authorizations, signing_in, token_claims
from idp.services.authorizations import CodeRequest
from idp.services.context import Context
from idp.services.credentials import Visitor
from idp.web import browser
from idp.web.pages import page


class Interaction(Exception):
    """The user has to see a page first. `error` is the answer if the client has forbidden that."""

    def __init__(self, error: str, show: Callable[[], ResponseReturnValue]) -> None:
        self.error, self.show = error, show


def choose_context(
    ctx: Context, visitor: Visitor, asked: CodeRequest, context_id: str | None, *, picker_action: str, again: str
) -> Place | None:
    """None if the user has no access to it. `again` is where they come back to after showing a further factor."""
    user, sign_in = visitor.user, visitor.sign_in
    if context_id is None:
        choices = authorizations.contexts(ctx, user, sign_in)
        if len(choices) > 1:
            values = {"user": user, "client": asked.client, "choices": choices, "action": picker_action}
            raise Interaction("interaction_required", lambda: page("oidc/picker.html", **values))
        context_id = choices[0].id
    if who := token_claims.standing(ctx, asked.client, user, asked.scopes, context_id, sign_in):
        return who.context
    if authorizations.is_fenced_off(ctx, sign_in, context_id) and signing_in.may_step_up(ctx, sign_in):
        raise Interaction("interaction_required", lambda: browser.to_step_up(again))
    return None
