"""The rules for signing in bind a method that knows nothing of them."""

import pytest

from idp.events.audit import Origin
from idp.identities.models import User
from idp.services.kernel.callers import anonymous
from idp.services.kernel.transactions import recording
from idp.services.login.evidence import Evidence, Step
from idp.services.login.sign_in_rules import NotAdmitted
from idp.services.login.unchecked import sign_in_steps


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
