"""For load balancers and orchestrators."""

from flask import Blueprint

from idp.tenants.registry import PLATFORM
from idp.web import current
from idp.web.guards import public

blueprint = Blueprint("health", __name__)


@blueprint.get("/healthz")
@public
def live() -> dict[str, str]:
    return {"status": "ok"}


@blueprint.get("/readyz")
@public
def ready() -> tuple[dict[str, str], int]:
    """Ready means that the database answers. If it doesn't, the error handler says 503."""
    return ({"status": "ok"}, 200) if current.runtime().find_tenant(PLATFORM) else ({"status": "not set up"}, 503)
