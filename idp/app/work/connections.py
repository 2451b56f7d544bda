from idp import sso_protocols
from idp.services import connection_refresh
from idp.services.runtime import Runtime


def refresh_metadata(runtime: Runtime) -> None:
    connection_refresh.refresh_due(runtime, sso_protocols.fetch_again)


CHORES = (refresh_metadata,)
