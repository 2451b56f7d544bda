"""Names that could be taken for something else."""

from idp.core.ids import new_id
from tests.access.decisions.asking import Asker, thing, user


def test_an_external_id_may_look_like_an_id(tenant):
    external_id = new_id()
    tenant.assign(tenant.user(externalId=external_id), tenant.role("case:read"))
    ask, everything = Asker(tenant, tenant.machine("tenant_admin")), thing("tenant", tenant.id)
    assert ask.allows(user(external_id), "case:read", everything)
    assert not ask.allows(user(new_id()), "case:read", everything)


def test_a_childs_key_does_not_answer_for_a_resource_of_its_parent(tenant):
    parent = tenant.organization()
    child, person = tenant.organization(parentId=parent), tenant.user()
    tenant.scope("case", "7", parentId=child)
    tenant.assign(person, tenant.role("case:read"), child)
    ask = Asker(tenant, tenant.machine("tenant_admin"))
    assert ask.allows(user(person), "case:read", thing("case", "7", scope=child))
    assert not ask.allows(user(person), "case:read", thing("case", "7", scope=parent))
