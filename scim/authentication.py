"""The guards of a directory's URLs: its bearer token, or the same token as an OAuth client secret."""

import base64
from typing import cast
from urllib.parse import unquote_plus

from flask import g, request

from idp.core.errors import Unauthenticated
from idp.federation.models import ACTIVE
from idp.services.provisioning import directories, directory_credentials, directory_logs
from idp.web import current
from idp.web.guards import Guard
from scim.exchange import Call, Exchange


def exchange() -> Exchange:
    return cast("Exchange", g.scim_exchange)


def log_outcome(status: int, detail: str | None = None) -> None:
    """A request that names no directory has no log to go in."""
    if "scim_exchange" in g:
        exchange().log(status, detail)
    elif "scim_stranger" in g:
        tenant_id, directory_id, call = g.scim_stranger
        entry = call.entry(status, detail)
        directory_logs.keep(current.runtime(), tenant_id, directory_id, entry, current.origin(), is_stranger=True)


def _admit(*, as_client: bool) -> None:
    runtime, named = current.runtime(), (request.view_args or {})["directory_id"]
    directory_id = named.lower()
    tenant = directory_credentials.tenant_of(runtime, directory_id)
    path = request.path.removeprefix(f"{directories.SCIM_PREFIX}/{named}") or "/"
    call = Call(request.method, path, _query(), if_match=request.headers.get("If-Match"))
    g.scim_stranger = tenant.id, directory_id, call
    secret = _client_secret(directory_id) if as_client else _bearer_token()
    source, caller = directory_credentials.authenticate(
        runtime, tenant, directory_id, secret, current.origin(), as_client=as_client
    )
    if source.status == ACTIVE:  # the token of a draft is nobody's to trust yet, not even with the log
        g.scim_exchange = Exchange(runtime, tenant, source, caller, call)
    directory_credentials.check_open(tenant, source)


def _query() -> dict[str, str]:
    """Some clients send a list of attributes by repeating the parameter."""
    lists = ("attributes", "excludedattributes")
    return {name: ",".join(given) if name.lower() in lists else given[0] for name, given in request.args.lists()}


def _bearer_token() -> str:
    """Okta sends what was pasted, so the word Bearer may be missing, or there twice."""
    *schemes, token = request.headers.get("Authorization", "").split() or [""]
    if not token or any(scheme.lower() != "bearer" for scheme in schemes):
        raise Unauthenticated("Send the directory's token, as 'Authorization: Bearer …'.")
    return token


def _client_secret(directory_id: str) -> str:
    """From the header or the form (RFC 6749 §2.3.1)."""
    scheme, _, encoded = request.headers.get("Authorization", "").partition(" ")
    client_id, secret = current.form().get("client_id", ""), current.form().get("client_secret", "")
    if scheme.lower() == "basic":
        try:
            client_id, _, secret = map(unquote_plus, base64.b64decode(encoded).decode().partition(":"))
        except ValueError:
            client_id = ""
    if client_id.strip().lower() != directory_id:
        raise Unauthenticated("Send the directory's id as the client id, and its token as the client secret.")
    return secret.strip()


directory_token = Guard("directory token", lambda: _admit(as_client=False))
directory_client = Guard("directory client credentials", lambda: _admit(as_client=True))
