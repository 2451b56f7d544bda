"""The Single Logout profile (SAML Profiles §4.4), through the browser."""

from contextlib import suppress
from datetime import timedelta

from flask import Blueprint, redirect, url_for
from flask.typing import ResponseReturnValue

from idp.core import clock
from idp.core.text import subject_key
from idp.federation.sso import LOGOUT
from idp.federation.sso_messages import Rejected
from idp.services.sso import connection_log, sso_steps, sso_times
from idp.services.sso.sso_steps import Stage
from idp.web import current, sso
from idp.web.pages import page
from saml import attributes, bindings, endpoints, messages, responses
from saml.bindings import REQUEST, RESPONSE, STATE
from saml.documents import Element, find_all, malformed, moment, tag, text_of
from saml.parties import Parties

blueprint = Blueprint("saml_logout", __name__, url_prefix=endpoints.PREFIX)

_REQUEST_LIFETIME = timedelta(minutes=10)


@blueprint.get("/logout")
@endpoints.open_to_browsers
def tell_provider(connection_id: str) -> ResponseReturnValue:
    """The sign-in here has ended already."""
    parties = endpoints.load(connection_id)
    return sso.tell_provider(
        parties.connection,
        lambda request_id, session: bindings.send(messages.logout_request(parties, request_id, session, clock.now())),
    )


@blueprint.route("/slo", methods=["GET", "POST"])
@endpoints.open_to_browsers
def receive(connection_id: str) -> ResponseReturnValue:
    parties = endpoints.load(connection_id)
    with sso.logging_refusals(parties.connection, LOGOUT):
        return _come_back(parties) if bindings.parameter(RESPONSE) else _obey(parties)


def _obey(parties: Parties) -> ResponseReturnValue:
    message, now = _verified(parties, REQUEST, "samlp:LogoutRequest"), clock.now()
    issued_at, name = moment(message, "IssueInstant"), text_of(attributes.name_id_in(parties, message))
    if not (issued_at and name and message.get("ID")):
        raise malformed("A logout request needs an ID, an IssueInstant and a NameID.")
    end = min(filter(None, (issued_at + _REQUEST_LIFETIME, moment(message, "NotOnOrAfter"))))
    sso_times.check_window(issued_at, end, now)
    sessions = {text_of(each) for each in find_all(message, "samlp:SessionIndex")}
    usable_until = end + sso_times.CLOCK_SKEW
    sso.obey_logout(parties.connection, message.attrib["ID"], usable_until, subject_key(name), sessions)
    if parties.provider.logout_response_url is None:
        return page("oidc/signed_out.html")
    return bindings.send(messages.logout_response(parties, message.attrib["ID"], bindings.parameter(STATE), now))


def _come_back(parties: Parties) -> ResponseReturnValue:
    """The person is signed out here whatever the answer is, so a bad one is only logged."""
    request_id = bindings.parameter(STATE) or bindings.receive(RESPONSE).get("InResponseTo")
    with current.recording() as ctx:
        asked = sso_steps.take_request(ctx, parties.connection, request_id, Stage.LOGOUT_ASKED)
    with suppress(Rejected), sso.logging_refusals(parties.connection, LOGOUT):
        message = _verified(parties, RESPONSE, "samlp:LogoutResponse")
        if message.get("InResponseTo") != request_id:
            raise Rejected("wrong_request", "It answers another request.", request_id, message.get("InResponseTo"))
        responses.check_status(message)
        with current.recording() as ctx:
            connection_log.succeeded(ctx, parties.connection, LOGOUT)
    return redirect(asked.destination or url_for("logout.start"), 303)


def _verified(parties: Parties, parameter: str, expected: str) -> Element:
    message = bindings.receive(parameter)
    if message.tag != tag(expected):
        raise malformed("This is not a logout message.", tag(expected), message.tag)
    bindings.check_signed(parties, message, parameter)
    responses.check_issuer(parties, message)
    responses.check_destination(message, parties.slo_url)
    return message
