"""What a person may do and why, their requests for more, and their own API keys."""

from datetime import timedelta

from flask import Blueprint
from flask.typing import ResponseReturnValue

from idp.access.permissions import Can
from idp.account.overview import done
from idp.core.errors import Conflict, NotFound, Refusal
from idp.inputs.governance import NewAccessRequest
from idp.inputs.people import NewApiKey
from idp.services.access import effective_access
from idp.services.governance import access_requests, requestable
from idp.services.login import own_account
from idp.services.people import api_keys
from idp.storage.paging import PageRequest
from idp.tenants.settings import DAY
from idp.web import browser, current, forms
from idp.web.forms import CORRECTABLE
from idp.web.pages import page

blueprint = Blueprint("own_access", __name__, url_prefix="/t/<slug>/account")

_DURATIONS = {str(seconds): access_requests.in_words(seconds) for seconds in (3600, 8 * 3600, DAY, 7 * DAY, 30 * DAY)}
_KEY_LIFETIMES = {"30": timedelta(days=30), "90": timedelta(days=90), "365": timedelta(days=365)}


@blueprint.get("/access")
@browser.signed_in
def access(refusal: Refusal | None = None) -> ResponseReturnValue:
    with current.reading() as ctx:
        user, (roles, places) = own_account.me(ctx), requestable.choices(ctx)
        requests = access_requests.list_requests(ctx, PageRequest(), requester_id=user.id).items
        return page(
            "account/access.html",
            refusal,
            user=user,
            sources=effective_access.own_sources(ctx),
            requests=access_requests.describe(ctx, requests),
            roles=roles,
            places=places,
            durations=_DURATIONS,
        )


@blueprint.post("/access/requests")
@browser.signed_in
def ask() -> ResponseReturnValue:
    chosen = current.form().get("duration", "")
    # Anything that wasn't offered is passed on as it is, for the schema to refuse.
    seconds = int(chosen) if chosen in _DURATIONS else chosen or None
    try:
        with current.changing() as ctx:
            access_requests.create(ctx, **forms.read(NewAccessRequest, durationSeconds=seconds))
    except (*CORRECTABLE, NotFound) as refusal:
        return access(refusal)
    return done("Your request is waiting for an approver.", ".access")


@blueprint.post("/access/requests/<request_id>/cancel")
@browser.signed_in
def cancel_request(request_id: str) -> ResponseReturnValue:
    try:
        with current.changing() as ctx:
            access_requests.cancel(ctx, request_id)
    except Conflict as refusal:
        return access(refusal)
    return done("Your request is cancelled.", ".access")


@blueprint.get("/keys")
@browser.signed_in
def keys(refusal: Refusal | None = None, secret: str | None = None) -> ResponseReturnValue:
    with current.reading() as ctx:
        return page(
            "account/keys.html",
            refusal,
            user=own_account.me(ctx),
            keys=api_keys.own_keys(ctx),
            may_create=api_keys.may_handle_own(ctx, Can.WRITE_API_KEYS),
            lifetimes=_KEY_LIFETIMES,
            secret=secret,
            api_url=ctx.runtime.config.api_url,
        )


@blueprint.post("/keys")
@browser.recently_signed_in
def create_key() -> ResponseReturnValue:
    lifetime = _KEY_LIFETIMES.get(current.form().get("days", ""))
    try:
        with current.changing() as ctx:
            name = forms.read(NewApiKey)["name"]
            _, secret = api_keys.create(ctx, name=name, expires_at=ctx.now + lifetime if lifetime else None)
    except CORRECTABLE as refusal:
        return keys(refusal)
    return keys(secret=secret)


@blueprint.post("/keys/<key_id>/delete")
@browser.signed_in
def delete_key(key_id: str) -> ResponseReturnValue:
    with current.changing() as ctx:
        api_keys.delete(ctx, key_id)
    return done("The key no longer works.", ".keys")
