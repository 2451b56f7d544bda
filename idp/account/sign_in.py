"""Signing in: the address, then a password, then the second factor."""

from flask import Blueprint, flash, redirect, request, url_for
from flask.typing import ResponseReturnValue

from idp.account import enrolment
from idp.core.errors import Invalid, Refusal, Throttled, Unauthenticated
from idp.services import signing_in
from idp.services.signing_in import Step
from idp.tenants.registry import PLATFORM
from idp.web import browser, current, journey
from idp.web.guards import public
from idp.web.headers import let_forms_leave
from idp.web.pages import page

blueprint = Blueprint("sign_in", __name__, template_folder="templates")
blueprint.before_request(let_forms_leave)


@blueprint.get("/")
@public
def home() -> ResponseReturnValue:
    return redirect(url_for("account.overview", slug=PLATFORM))


@blueprint.get("/t/<slug>")
@browser.public_page
def tenant_home() -> ResponseReturnValue:
    return redirect(url_for("account.overview"))


@blueprint.get("/t/<slug>/login")
@browser.public_page
def address() -> ResponseReturnValue:
    if browser.visitor() and "next" not in request.args:
        return redirect(journey.destination())
    return page("sign_in/address.html", email=request.args.get("email", ""))


@blueprint.post("/t/<slug>/login")
@browser.public_page
def submit_address() -> ResponseReturnValue:
    email = current.form().get("email", "").strip()
    if not email:
        return page("sign_in/address.html", Invalid("Enter your email address.", field="email"))
    return page("sign_in/password.html", email=email)


@blueprint.route("/t/<slug>/login/password", methods=["GET", "POST"])
@browser.public_page
def password() -> ResponseReturnValue:
    if request.method != "POST":
        return redirect(journey.step_url(".address"))
    email, typed = current.form().get("email", "").strip(), current.form().get("password", "")
    try:
        progress = signing_in.with_password(
            current.runtime(), current.tenant(), current.caller(), email, typed, request.args.get("organization")
        )
    except (Invalid, Throttled) as refusal:
        return page("sign_in/password.html", refusal, email=email)
    return journey.go_on(progress)


@blueprint.get("/t/<slug>/login/code")
@browser.public_page
def code(refusal: Refusal | None = None) -> ResponseReturnValue:
    with current.reading() as ctx:
        pending = signing_in.find_pending(ctx, browser.pending_secret())
        if pending.step is Step.ENROL:
            offer = enrolment.offer(ctx.tenant, pending.user, signing_in.offered_secret(ctx, pending))
            return page("sign_in/enrol.html", refusal, offer=offer)
    return page("sign_in/code.html", refusal, user=pending.user, recovery="recovery" in request.args)


@blueprint.post("/t/<slug>/login/code")
@browser.public_page
def submit_code() -> ResponseReturnValue:
    typed = current.form().get("code", "")
    try:
        progress = signing_in.with_code(
            current.runtime(), current.tenant(), current.caller(), browser.pending_secret(), typed
        )
    except (Invalid, Throttled) as refusal:
        return code(refusal)
    if not progress.recovery_codes:
        return journey.go_on(progress)
    browser.remember(progress)
    return page("sign_in/recovery_codes.html", codes=progress.recovery_codes)


@blueprint.post("/t/<slug>/login/continue")
@browser.signed_in
def finish() -> ResponseReturnValue:
    return redirect(journey.destination(), 303)


@blueprint.errorhandler(Unauthenticated)
def start_again(refusal: Unauthenticated) -> ResponseReturnValue:
    flash(refusal.detail, "bad")
    return redirect(journey.step_url(".address"), 303)
