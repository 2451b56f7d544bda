"""A person's own page: their profile, how they sign in, where they are signed in, and their applications."""

from flask import Blueprint, flash, redirect, url_for
from flask.typing import ResponseReturnValue

from idp.core import limits
from idp.core.errors import Refusal
from idp.inputs.account import Profile
from idp.services.login import account_links, own_account, ownership
from idp.services.oauth import authorizations
from idp.services.rules import sign_outs
from idp.storage.paging import PageRequest
from idp.web import browser, current, forms
from idp.web.forms import CORRECTABLE
from idp.web.pages import page

blueprint = Blueprint("account", __name__, url_prefix="/t/<slug>/account")


def done(notice: str, endpoint: str = "account.overview") -> ResponseReturnValue:
    flash(notice, "good")
    return redirect(url_for(endpoint), 303)


@blueprint.get("")
@browser.signed_in
def overview(refusal: Refusal | None = None) -> ResponseReturnValue:
    with current.reading() as ctx:
        user = own_account.me(ctx)
        return page(
            "account/overview.html",
            refusal,
            user=user,
            ownership=ownership.status(ctx),
            security=own_account.security(ctx),
            sign_ins=sign_outs.list_sign_ins(ctx, user.id, PageRequest(limits.PAGE)).items[::-1],
            this_sign_in=ctx.caller.sign_in_id,
            applications=authorizations.authorized_clients(ctx),
        )


@blueprint.post("/profile")
@browser.signed_in
def rename() -> ResponseReturnValue:
    try:
        with current.recording() as ctx:
            own_account.rename(ctx, **forms.read(Profile))
    except CORRECTABLE as refusal:
        return overview(refusal)
    return done("Your name is saved.")


@blueprint.post("/confirm")
@browser.signed_in
def ask_to_confirm() -> ResponseReturnValue:
    try:
        with current.recording() as ctx:
            account_links.ask_to_confirm(ctx)
    except CORRECTABLE as refusal:
        return overview(refusal)
    return done("We have mailed you a link. Open it in this browser.")


@blueprint.get("/confirm/<secret>")
@browser.signed_in
def confirmation(secret: str) -> ResponseReturnValue:
    with current.reading() as ctx:
        account_links.check_confirmation_link(ctx, secret)
        return page("account/confirm.html", user=own_account.me(ctx))


@blueprint.post("/confirm/<secret>")
@browser.signed_in
def confirm(secret: str) -> ResponseReturnValue:
    with current.changing() as ctx:
        account_links.confirm(ctx, secret)
    return done("Your address is confirmed.")


@blueprint.post("/sign-ins/<sign_in_id>/end")
@browser.recently_signed_in
def end_sign_in(sign_in_id: str) -> ResponseReturnValue:
    with current.changing() as ctx:
        sign_outs.sign_out(ctx, own_account.me(ctx).id, sign_in_id)
    return done("That sign-in has ended.")


@blueprint.post("/applications/<client_id>/withdraw")
@browser.signed_in
def withdraw(client_id: str) -> ResponseReturnValue:
    with current.changing() as ctx:
        authorizations.withdraw(ctx, client_id)
    return done("The application no longer has access.")
