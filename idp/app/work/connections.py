from idp import sso_protocols
from idp.services.kernel.runtime import Runtime
from idp.services.sso import connection_refresh


def refresh_metadata(runtime: Runtime) -> None:
    connection_refresh.refresh_due(runtime, sso_protocols.fetch_again)


CHORES = (refresh_metadata,)
