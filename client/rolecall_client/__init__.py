"""Checks Rolecall's access tokens offline, and notices when they are revoked. It knows the server only by HTTP.

`rolecall_client.flask` and `rolecall_client.fastapi` protect routes, and `rolecall_client.testing` mints tokens.
"""

from rolecall_client._client import Rolecall
from rolecall_client._decisions import Decision
from rolecall_client._errors import Forbidden, InvalidToken, RolecallError, Unavailable
from rolecall_client._token import AccessToken

__all__ = ["AccessToken", "Decision", "Forbidden", "InvalidToken", "Rolecall", "RolecallError", "Unavailable"]
