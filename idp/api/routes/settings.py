from typing import Any

from idp.api.routing import Routes, changing
from idp.inputs.tenants import Settings
from idp.services.tenancy import settings
from idp.web.current import reading

routes = Routes("settings", "How a tenant's people sign in, and how its pages look.")


@routes.reads("/settings", Settings)
def get_settings() -> object:
    """Read the tenant's settings."""
    with reading() as ctx:
        return settings.get(ctx)


@routes.updates("/settings", Settings, Settings)
def update_settings(body: dict[str, Any]) -> object:
    """Change the tenant's settings. A section keeps the fields that aren't named."""
    with changing() as ctx:
        return settings.update(ctx, **body)
