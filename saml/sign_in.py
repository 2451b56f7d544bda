"""The Web Browser SSO profile (SAML Profiles §4.1), as the service provider."""

from flask import Blueprint, Response, redirect, request, url_for
from flask.typing import ResponseReturnValue

from idp.connections.sso import SIGN_IN, TEST, SsoStep
from idp.connections.sso_messages import Answer, Rejected
from idp.core import clock
from idp.services import connection_log, sso_steps, sso_tests
from idp.services.sso_steps import Stage, Unsolicited
from idp.web import browser, current, journey
from idp.web.pages import page
from saml import bindings, endpoints, messages, metadata, responses
from saml.parties import Parties

blueprint = Blueprint("saml", __name__, url_prefix=endpoints.PREFIX, template_folder="templates")


@blueprint.get("/metadata")
@endpoints.published
def own_metadata(connection_id: str) -> ResponseReturnValue:
    return Response(metadata.write(endpoints.load(connection_id)), mimetype="application/samlmetadata+xml")


@blueprint.get("/login")
@endpoints.open_to_browsers
def login(connection_id: str) -> ResponseReturnValue:
    parties, fresh = endpoints.load(connection_id), "fresh" in request.args
    with endpoints.logging_refusals(parties.connection, SIGN_IN), current.recording() as ctx:
        if "test" in request.args:
            request_id = sso_tests.begin(ctx, parties.connection, request.args["test"])
        else:
            mark = browser.mark_for_sso()
            request_id = sso_steps.begin(ctx, parties.connection, mark, journey.destination(), fresh=fresh)
    return bindings.send(messages.authn_request(parties, request_id, ctx.now, fresh=fresh))


@blueprint.post("/acs")
@endpoints.open_to_browsers
def consume(connection_id: str) -> ResponseReturnValue:
    parties = endpoints.load(connection_id)
    try:
        with endpoints.logging_refusals(parties.connection, SIGN_IN):
            state = bindings.parameter(bindings.STATE)
            with current.reading() as ctx:
                test = sso_steps.find(ctx, parties.connection, state, Stage.TEST_ASKED)
            if test:
                return _report(parties, test, state)
            answer = _answer(parties)
            with current.recording() as ctx:
                ticket = sso_steps.park(ctx, parties.connection, answer, state)
    except Unsolicited:
        return redirect(url_for(".login", connection_id=connection_id, next=journey.destination(state)), 303)
    return redirect(url_for("sign_in.back_from_provider", ticket=ticket), 303)


def _answer(parties: Parties) -> Answer:
    return responses.read(parties, bindings.receive(bindings.RESPONSE), clock.now())


def _report(parties: Parties, test: SsoStep, state: str) -> ResponseReturnValue:
    """A test is good for one answer, since whoever runs it is told the cause of a refusal."""
    try:
        answer = _answer(parties)
        with current.recording() as ctx:
            attempt = sso_tests.report(ctx, parties.connection, answer)
    except Rejected as refusal:
        with current.recording() as ctx:
            sso_steps.take_request(ctx, parties.connection, state, Stage.TEST_ASKED)
            attempt = connection_log.failed(ctx, parties.connection, TEST, refusal)
    if test.destination:
        return redirect(f"{test.destination}{'&' if '?' in test.destination else '?'}attempt={attempt.id}", 303)
    return page("sign_in/test_report.html", attempt=attempt, connection=parties.connection)
