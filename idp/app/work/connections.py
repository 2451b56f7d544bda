from idp.connections.sso import SAML
from idp.services import connection_refresh
from idp.services.runtime import Runtime
from saml import administration


def refresh_metadata(runtime: Runtime) -> None:
    connection_refresh.refresh_due(runtime, {SAML: administration.fetch_again})


CHORES = (refresh_metadata,)
