"""For load balancers, orchestrators and Prometheus."""

import hmac

from flask import Blueprint, Flask, Response, current_app

from idp.core.errors import Refusal, Unauthenticated
from idp.tenants.registry import PLATFORM
from idp.web import current, errors
from idp.web.guards import Guard, public

blueprint = Blueprint("health", __name__)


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


def register(app: Flask) -> None:
    app.register_blueprint(blueprint)
    errors.use_format(app, "/metrics$", _plain_refusal)


def _plain_refusal(refusal: Refusal) -> Response:
    challenge = {"WWW-Authenticate": "Bearer"} if refusal.status == Unauthenticated.status else {}
    return Response(refusal.detail, refusal.status, challenge, mimetype="text/plain")
