"""For load balancers, orchestrators and Prometheus, and the hooks that watch every request."""

import hmac
from collections.abc import Iterable
from time import perf_counter
from typing import cast
from wsgiref.types import StartResponse, WSGIEnvironment

from flask import Blueprint, Flask, Response, current_app
from flask.blueprints import BlueprintSetupState

from idp.app import admission
from idp.app.logs import Answered
from idp.core import clock
from idp.core.errors import Refusal, Unauthenticated
from idp.tenants.registry import PLATFORM
from idp.web import current, errors
from idp.web.guards import Guard, public

blueprint = Blueprint("health", __name__)

_METHODS = frozenset(("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"))
_ARRIVED = "rolecall.arrived"


def _check_metrics_token() -> None:
    expected, sent = current.runtime().config.metrics_token, current.bearer_token()
    if not (expected and sent and hmac.compare_digest(expected.encode(), sent.encode())):
        raise Unauthenticated("Send the value of ROLECALL_METRICS_TOKEN as a bearer token.")


@blueprint.get("/healthz")
@public
def live() -> dict[str, str]:
    return {"status": "ok"}


@blueprint.get("/readyz")
@public
def ready() -> tuple[dict[str, str], int]:
    """Ready means that the database answers. If it doesn't, the error handler says 503."""
    return ({"status": "ok"}, 200) if current.runtime().find_tenant(PLATFORM) else ({"status": "not set up"}, 503)


@blueprint.get("/metrics")
@Guard("metrics token", _check_metrics_token)
def metrics() -> Response:
    return Response(current_app.extensions["metrics"].text(), content_type="text/plain; version=0.0.4; charset=utf-8")


@blueprint.record
def _watch(state: BlueprintSetupState) -> None:
    app = cast("Flask", state.app)
    admit, runtime = admission.in_turns(app.wsgi_app), app.extensions["rolecall"]

    def arrive(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        environ[_ARRIVED] = perf_counter()
        return admit(environ, start_response)

    app.wsgi_app = arrive  # type: ignore[method-assign]
    errors.use_format(app, "/metrics$", _plain_refusal)
    if runtime.config.metrics_token:
        # The library decides on import whether workers share their counts, which `serve` arranges before that.
        from idp.app.metrics import Metrics

        app.extensions["metrics"] = Metrics(runtime.database)


def _plain_refusal(refusal: Refusal) -> Response:
    challenge = {"WWW-Authenticate": "Bearer"} if refusal.status == Unauthenticated.status else {}
    return Response(refusal.detail, refusal.status, challenge, mimetype="text/plain")


@blueprint.after_app_request
def _observe(response: Response) -> Response:
    request, known = current.this_request(), current.kept()
    extensions, rule, method = current.this_app().extensions, request.url_rule, request.method
    route, method = rule.rule if rule else "(no route)", method if method in _METHODS else "(other)"
    now = perf_counter()
    seconds = now - request.environ.get(_ARRIVED, now)
    if counter := extensions.get("metrics"):
        counter.count(method, route, response.status_code, seconds)
    if log := extensions.get("request_log"):
        tenant, caller = known.get("tenant"), known.get("caller")
        who = (tenant and tenant.slug, caller and caller.id)
        log.add(Answered(clock.now(), current.request_id(), method, route, response.status_code, seconds, *who))
    return response
