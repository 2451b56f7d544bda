"""The pages that may come between an application's request and its answer, whichever protocol it speaks."""

from collections.abc import Callable

from flask.typing import ResponseReturnValue

from idp.identities.models import User
from idp.identities.places import Place
from idp.web import browser
from idp.web.pages import page


class Interaction(Exception):
    """The user has to see a page first. `error` is OAuth's answer if the application has forbidden that."""

    def __init__(self, show: Callable[[], ResponseReturnValue], error: str = "interaction_required") -> None:
        self.show, self.error = show, error


def sign_in(again: str, **hints: str | None) -> Interaction:
    return Interaction(lambda: browser.to_sign_in(again, **hints), "login_required")


def step_up(again: str) -> Interaction:
    return Interaction(lambda: browser.to_step_up(again))


def pick_organization(application: str, user: User, choices: list[Place], action: str) -> Interaction:
    """The choice is posted to `action`, as `organization`."""
    return Interaction(lambda: page("picker.html", application=application, user=user, choices=choices, action=action))
