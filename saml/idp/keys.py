"""Makes the keys that sign assertions, outside any transaction. A tenant gets its first when it first needs them."""

from idp.access.permissions import Can
from idp.applications.saml import SamlKey
from idp.services.kernel.callers import Caller
from idp.services.kernel.runtime import Runtime
from idp.services.kernel.transactions import changing, reading
from idp.services.saml_idp import saml_keys
from idp.services.sso.connection_keys import KeyPair
from idp.tenants.registry import Tenant
from idp.web.sso import Changing
from saml import certificates


def generate_two() -> list[KeyPair]:
    """A current key and the next."""
    return [certificates.generate(), certificates.generate()]


def published(runtime: Runtime, tenant: Tenant, caller: Caller) -> list[SamlKey]:
    with reading(runtime, tenant, caller) as ctx:
        if found := saml_keys.published(ctx):
            return found
    pairs = generate_two()
    with changing(runtime, tenant, caller) as change:
        saml_keys.keep_first(change, pairs)
        return saml_keys.published(change)


def rotate(
    runtime: Runtime,
    tenant: Tenant,
    caller: Caller,
    *,
    revoke: bool,
    within: Changing | None = None,
) -> SamlKey:
    """Returns the key that signs from now on. `within` opens the change, if that may be a dry run."""
    with reading(runtime, tenant, caller) as ctx:
        ctx.authority.require(Can.WRITE_CLIENTS, ctx.authority.root)
        has_next = saml_keys.exist(ctx) and not revoke
    pairs = [certificates.generate()] if has_next else generate_two()
    with within() if within else changing(runtime, tenant, caller) as change:
        return saml_keys.rotate(change, pairs, revoke=revoke)
