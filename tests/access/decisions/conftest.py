from types import SimpleNamespace

import pytest

from tests.access.decisions.asking import Asker, user


@pytest.fixture(scope="package")
def provider(server):
    """A provider with two customers, each with an analyst and a `staging`. Tests add to it, but change nothing."""
    tenant = server.tenant("managed-services", mfaPolicy="optional", directGrants=True)
    made = SimpleNamespace(tenant=tenant, ask=Asker(tenant), id=tenant.organization(slug="provider"))
    made.playbook = tenant.scope("playbook", "phishing", parentId=made.id, shared=True)
    made.asking = tenant.role("decision:read")
    for slug, preset in (("north", "managed_customer"), ("south", "free_tier")):
        id = tenant.organization(slug=slug, parentId=made.id, preset=preset)
        customer = SimpleNamespace(id=id, staging=tenant.scope("environment", "staging", parentId=id))
        customer.analyst = user(tenant.user(organizationId=id, externalId=f"analyst-of-{slug}"))
        customer.group = tenant.group(customer.analyst["id"], name=f"Analysts of {slug}", organizationId=id)
        tenant.assign(customer.group, "org_user", id)
        customer.ask = Asker(tenant, tenant.machine(made.asking, organizationId=id))
        setattr(made, slug, customer)
    made.staff = user(tenant.user(organizationId=made.id))
    tenant.assign(made.staff["id"], "org_user")
    return made
