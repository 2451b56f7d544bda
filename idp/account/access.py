"""What a person may do and why, and their own API keys."""

from datetime import timedelta

from flask import Blueprint
from flask.typing import ResponseReturnValue

from idp.access.permissions import Can
from idp.account.overview import done
from idp.core.errors import Refusal
from idp.inputs.people import NewApiKey
from idp.services import api_keys, effective_access, own_account
from idp.web import browser, current, forms
from idp.web.forms import CORRECTABLE
from idp.web.pages import page

blueprint = Blueprint("own_access", __name__, url_prefix="/t/<slug>/account")

_KEY_LIFETIMES = {"30": timedelta(days=30), "90": timedelta(days=90), "365": timedelta(days=365)}


@blueprint.get("/access")
@browser.signed_in
def access() -> ResponseReturnValue:
    with current.reading() as ctx:
        return page("account/access.html", user=own_account.me(ctx), sources=effective_access.own_sources(ctx))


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
