"""Logout both ways: RP-Initiated Logout 1.0 through the browser, and Back-Channel Logout 1.0 from the provider."""

from datetime import timedelta
from typing import Any

from authlib.common.urls import add_params_to_uri
from flask import Blueprint, jsonify, redirect, request, url_for
from flask.typing import ResponseReturnValue

from idp.core import capacity, clock
from idp.federation.sso import LOGOUT
from idp.federation.sso_messages import Rejected
from idp.oidc_client import endpoints, tokens
from idp.oidc_client.parties import Parties
from idp.services.sso import connection_log, sso_steps, sso_times
from idp.services.sso.sso_steps import Stage
from idp.web import current, sso

blueprint = Blueprint("oidc_client_logout", __name__, url_prefix=endpoints.PREFIX)

_TOKEN_LIFETIME = timedelta(minutes=10)
#: With a longer ID token in it, proxies would refuse the redirect. Most providers then ask the person instead.
_LONGEST_HINT = 3000


def session_details(parties: Parties, id_token: str) -> dict[str, Any]:
    """What a logout will need. The ID token is a credential, so it is sealed."""
    if parties.provider.logout_url is None or len(id_token) > _LONGEST_HINT:
        return {"sealed_id_token": None}
    return {"sealed_id_token": parties.runtime.vault.seal(id_token.encode(), owner=_owner(parties))}


@blueprint.get("/logout")
@endpoints.open_to_browsers
def tell_provider(connection_id: str) -> ResponseReturnValue:
    """The sign-in here has ended already."""
    parties = endpoints.load(connection_id)

    def send(state: str, session: dict[str, Any]) -> ResponseReturnValue:
        query = {
            "client_id": parties.connection.client_id,
            "post_logout_redirect_uri": parties.post_logout_redirect_uri,
            "state": state,
        }
        if sealed := session["sealed_id_token"]:
            query["id_token_hint"] = parties.runtime.vault.open(sealed, owner=_owner(parties)).decode()
        return redirect(add_params_to_uri(parties.provider.logout_url, query), 303)

    return sso.tell_provider(parties.connection, send)


@blueprint.get("/signed-out")
@endpoints.open_to_browsers
def come_back(connection_id: str) -> ResponseReturnValue:
    """Some providers drop the state. The person is signed out all the same, and only loses their way back."""
    connection = endpoints.load(connection_id).connection
    with current.recording() as ctx:
        if asked := sso_steps.take(ctx, connection, request.args.get("state", ""), Stage.LOGOUT_ASKED):
            connection_log.succeeded(ctx, connection, LOGOUT)
    return redirect((asked and asked.destination) or url_for("logout.start"), 303)


@blueprint.post("/backchannel-logout")
@endpoints.open_to_providers
def obey(connection_id: str) -> ResponseReturnValue:
    parties = endpoints.load(connection_id)
    try:
        with sso.logging_refusals(parties.connection, LOGOUT):
            _end_sessions(parties, endpoints.parameter(current.form(), "logout_token"))
    except Rejected:
        return jsonify(error="invalid_request", error_description=f"The reference is {current.request_id()}."), 400
    return "", 200


def _end_sessions(parties: Parties, token: str) -> None:
    with capacity.AT_PROVIDERS.place(parties.connection.home_id):  # its key may have to be fetched
        claims = tokens.logout_token(parties, token)
    now = clock.now()
    end = (tokens.moment(claims, "iat") or now) + _TOKEN_LIFETIME
    sso_times.check_window(None, end, now)
    sessions = list(filter(None, [tokens.text(claims, "sid")]))
    sso.obey_logout(parties.connection, claims["jti"], end + sso_times.CLOCK_SKEW, tokens.text(claims, "sub"), sessions)


def _owner(parties: Parties) -> str:
    return f"ID token from connection {parties.connection.id}"
