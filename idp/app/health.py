"""For load balancers, orchestrators and Prometheus, and the hooks that watch every request."""

import hmac
from collections.abc import Iterable
from functools import partial
from time import perf_counter
from typing import cast
from wsgiref.types import StartResponse, WSGIEnvironment

from flask import Blueprint, Flask, Response, current_app
from flask.blueprints import BlueprintSetupState

from idp.app import admission
from idp.app.logs import Answered
from idp.core import clock
from idp.core.errors import Refusal, Unauthenticated
from idp.services.callers import Caller
from idp.tenants.registry import PLATFORM, Tenant
from idp.web import current, errors, shortcuts
from idp.web.guards import Guard, public
from idp.web.shortcuts import Answer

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
    admit = admission.in_turns(shortcuts.ahead_of(app, partial(_observe_shortcut, app)))
    runtime = app.extensions["rolecall"]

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
def _observe_route(response: Response) -> Response:
    request, known = current.this_request(), current.kept()
    route = request.url_rule.rule if request.url_rule else "(no route)"
    who = known.get("tenant"), known.get("caller")
    _observe(current.this_app(), request.environ, route, response.status_code, current.request_id(), *who)
    return response


def _observe_shortcut(app: Flask, environ: WSGIEnvironment, route: str, request_id: str, answer: Answer) -> None:
    _observe(app, environ, route, 200, request_id, answer.tenant, answer.caller)


def _observe(
    app: Flask,
    environ: WSGIEnvironment,
    route: str,
    status: int,
    request_id: str,
    tenant: Tenant | None,
    caller: Caller | None,
) -> None:
    method, now = environ["REQUEST_METHOD"], perf_counter()
    method, seconds = method if method in _METHODS else "(other)", now - environ.get(_ARRIVED, now)
    if counter := app.extensions.get("metrics"):
        counter.count(method, route, status, seconds)
    if log := app.extensions.get("request_log"):
        who = (tenant.slug if tenant else None, caller.id if caller else None)
        log.add(Answered(clock.now(), request_id, method, route, status, seconds, *who))
