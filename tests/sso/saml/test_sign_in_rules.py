"""The rules for signing in bind even a method that knows nothing of them, and only recovery gets past."""

import pytest

from idp.events.audit import Origin
from idp.identities.models import User
from idp.services.kernel.callers import COMMAND_LINE, anonymous
from idp.services.kernel.transactions import changing, recording
from idp.services.login.evidence import Evidence, Step
from idp.services.login.sign_in_rules import NotAdmitted
from idp.services.login.unchecked import sign_in_steps
from idp.services.tenancy import operators
from tests.sso.saml.conftest import by_password, is_at, is_signed_in
from tests.support.browser import PASSWORD, new_address
from tests.support.identity_provider import IdentityProvider


def by_a_new_method(tenant, user_id):
    runtime = tenant.server.runtime
    with recording(runtime, runtime.find_tenant(tenant.id), anonymous(Origin())) as ctx:
        epoch = ctx.uow.get(User, user_id, "user").credential_epoch
        return sign_in_steps.proceed(ctx, Evidence(user_id, epoch, ("sms",)))


@pytest.mark.parametrize("reason", ["sso_enforced", "disabled"])
def test_a_new_method_is_refused_by_default(shared, acme, reason):
    user_id = shared.user(email=acme.address(), organizationId=acme.organization)
    assert by_a_new_method(shared, user_id).step is Step.DONE

    if reason == "sso_enforced":
        acme.change(enforced=True)
    else:
        shared.api.patch(f"/users/{user_id}", active=False)

    with pytest.raises(NotAdmitted) as refusal:
        by_a_new_method(shared, user_id)
    assert refusal.value.code == reason


def test_recovery_gets_past_a_tenants_enforced_connection_and_is_audited(server):
    tenant = server.tenant(mfaPolicy="optional")
    tenant.api.post(f"/organizations/{tenant.id}/domains", domain="example.org", verified=True)
    admin = tenant.person("tenant_admin", email=new_address("example.org"))
    provider = IdentityProvider().connect(tenant, enforced=True)
    assert by_password(tenant, admin).status == 422
    assert is_at(provider.sign_in(admin.email), "/account")
    assert provider.last_attempt()["userId"] == admin.id

    with changing(server.runtime, server.runtime.find_tenant(tenant.id), COMMAND_LINE) as ctx:
        link = operators.recover(ctx, admin.email)
    assert is_signed_in(tenant, tenant.browser().get(link).submit(password=PASSWORD).browser)
    assert tenant.events("tenant.recovered")[-1]["after"] == {"bypassed": "sso_enforced"}
    assert by_password(tenant, admin).status == 422

    # Without a domain to narrow it, it binds all of the tenant's own, and no organization's.
    own, customers = tenant.person(), tenant.person(organizationId=tenant.organization())
    browsers = [by_password(tenant, each).browser for each in (own, customers)]
    assert is_signed_in(tenant, browsers[0])
    tenant.api.delete(f"/organizations/{tenant.id}/domains/example.org")
    assert [is_signed_in(tenant, each) for each in browsers] == [False, True]
    assert by_password(tenant, own).status == 422
