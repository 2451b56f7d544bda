"""Pages that a one-time link opens: first run, choosing a password, and invitations."""

from flask import Blueprint, flash, redirect, request, url_for
from flask.typing import ResponseReturnValue

from idp.core.errors import Refusal
from idp.identities.models import User
from idp.inputs.account import Acceptance, ChosenPassword, FirstOperator, ResetRequest
from idp.services.login import acceptance, account_links
from idp.services.login.evidence import Progress
from idp.services.tenancy import operators
from idp.web import browser, current, forms, journey
from idp.web.forms import CORRECTABLE
from idp.web.pages import page

blueprint = Blueprint("links", __name__, url_prefix="/t/<slug>")


@blueprint.get("/setup/<secret>")
@browser.public_page
def first_run(secret: str, refusal: Refusal | None = None) -> ResponseReturnValue:
    with current.reading() as ctx:
        operators.check_first_run_link(ctx, secret)
    return page("links/first_run.html", refusal)


@blueprint.post("/setup/<secret>")
@browser.public_page
def set_up(secret: str) -> ResponseReturnValue:
    with current.reading() as ctx:
        operators.check_first_run_link(ctx, secret)  # before the work of hashing
    try:
        values = forms.read(FirstOperator)
        with current.changing() as change:
            progress = operators.set_up_in_browser(change, secret, **values)
    except CORRECTABLE as refusal:
        return first_run(secret, refusal)
    return _to_console(progress)


@blueprint.get("/forgot")
@browser.public_page
def forgot(refusal: Refusal | None = None) -> ResponseReturnValue:
    return page("links/forgot.html", refusal, email=request.args.get("email", ""))


@blueprint.post("/forgot")
@browser.public_page
def ask_for_reset() -> ResponseReturnValue:
    try:
        email = forms.read(ResetRequest)["email"]
        with current.recording() as ctx:
            account_links.ask_for_reset(ctx, email, request.args.get("organization"))
    except CORRECTABLE as refusal:
        return forgot(refusal)
    return page("links/mail_sent.html", email=email)


@blueprint.get("/password/<secret>")
@browser.public_page
def choose_password(secret: str, refusal: Refusal | None = None) -> ResponseReturnValue:
    with current.reading() as ctx:
        return page("links/password.html", refusal, user=account_links.owner_of_password_link(ctx, secret)[0])


@blueprint.post("/password/<secret>")
@browser.public_page
def set_password(secret: str) -> ResponseReturnValue:
    with current.reading() as ctx:
        account_links.owner_of_password_link(ctx, secret)
    try:
        password = forms.read(ChosenPassword)["password"]
        with current.changing() as change:
            user, progress = account_links.set_password(change, secret, password)
    except CORRECTABLE as refusal:
        return choose_password(secret, refusal)
    return _to_console(progress) if progress else _to_sign_in(user, "Your password is changed. Sign in with it.")


@blueprint.get("/invitation/<secret>")
@browser.public_page
def invitation(secret: str, refusal: Refusal | None = None) -> ResponseReturnValue:
    with current.reading() as ctx:
        offer = acceptance.find(ctx, secret)
        return page("sign_in/invitation.html" if offer.by_sso else "links/invitation.html", refusal, offer=offer)


@blueprint.post("/invitation/<secret>")
@browser.public_page
def accept(secret: str) -> ResponseReturnValue:
    with current.reading() as ctx:
        acceptance.find(ctx, secret)
    try:
        values = forms.read(Acceptance)
        user, progress = acceptance.accept(current.runtime(), current.tenant(), current.caller(), secret, **values)
    except CORRECTABLE as refusal:
        return invitation(secret, refusal)
    return after_link(user, progress, "You have accepted the invitation.")


def after_link(user: User, progress: Progress | None, notice: str, next_path: str | None = None) -> ResponseReturnValue:
    if progress:
        return journey.go_on(progress, next_path)
    if current.caller().id != user.id:
        return _to_sign_in(user, notice)
    browser.renew_cookie()
    flash(notice, "good")
    return redirect(journey.destination(next_path), 303)


def _to_console(progress: Progress) -> ResponseReturnValue:
    return journey.go_on(progress, url_for("console.overview.index"))


def _to_sign_in(user: User, notice: str) -> ResponseReturnValue:
    flash(notice, "good")
    organization = None if user.email_verified else user.organization_id
    return redirect(url_for("sign_in.address", email=user.email, organization=organization), 303)
