"""Nobody comes by more than they hold, however many calls they take over it."""

import pytest

from tests.accounts.conftest import Company, api_as, with_password
from tests.sso.saml.conftest import is_at
from tests.support.api import Api
from tests.support.application import answer_in
from tests.support.browser import PASSWORD, Person, new_address
from tests.support.directory import Directory
from tests.support.identity_provider import IdentityProvider
from tests.support.openid_provider import OpenIdProvider, hosting
from tests.support.service_provider import ServiceProvider, has_response

THEIR_CHOICE = "juniper-Meadow-41-compass"


def test_inviting_another_customers_employee_gives_no_control_of_them(server, tenant, acme, globex):
    globex.change(enforced=True)
    acme.admin.post("/invitations", email=globex.at("cfo"), organizationId=acme.organization)
    tenant.browser().get(server.mailed_link(globex.at("cfo"))).submit(password=PASSWORD)
    (cfo,) = tenant.api.ids("/users", q=globex.at("cfo"))
    path = f"/users/{cfo}"
    assert acme.admin.refusal("PATCH", path, password=THEIR_CHOICE)[0] == 403
    assert acme.admin.refusal("POST", f"{path}/reset-mfa")[0] == 403

    assert globex.push(globex.at("cfo")) == cfo
    globex.give("tenant_admin", cfo)
    assert tenant.api.get(path)["managedBy"] == globex.organization
    assert globex.opens_to(with_password(tenant, globex.at("cfo"))) is None
    acme.admin.send("PATCH", path, {"active": False})
    assert acme.admin.refusal("DELETE", path)[0] == 403
    assert "admin" in globex.opens_to(globex.sso(globex.at("cfo")))


def test_taking_an_invitees_address_takes_nothing_of_theirs(server, tenant, acme, help_desk):
    hugo = acme.staff(help_desk)
    acme.admin.post("/invitations", email=acme.at("cio"), organizationId=acme.organization, role="tenant_admin")
    assert not hugo.patch(f"/users/{hugo.id}", email=acme.at("cio"))["emailVerified"]
    page = tenant.browser().get(server.mailed_link(acme.at("cio"))).submit(password=THEIR_CHOICE)
    assert "admin" in acme.opens_to(page)
    assert "admin" not in tenant.permissions(hugo.id)


@pytest.fixture
def hire(acme, help_desk):
    """A help desk made this account with a password, and the directory has since made it an admin."""
    fields = {"email": acme.at("hire"), "password": PASSWORD, "organizationId": acme.organization}
    hire = Person(acme.at("hire"), acme.staff(help_desk).post("/users", **fields)["id"])
    hire.page = with_password(acme.tenant, hire.email)
    hire.tokens = acme.tokens(hire.page)
    assert acme.push(hire.email) == hire.id
    acme.give("tenant_admin", hire.id)
    return hire


def test_a_password_that_a_help_desk_set_opens_no_more_than_it_holds(tenant, acme, application, hire):
    assert tenant.api.get(f"/users/{hire.id}")["needsConfirmation"]
    assert application.try_refresh(hire.tokens).status_code == 400
    page = with_password(tenant, hire.email)
    assert acme.opens_to(page) is None
    page.browser.get(f"{tenant.issuer}/account/password").submit(current_password=PASSWORD, password=THEIR_CHOICE)
    assert acme.opens_to(with_password(tenant, hire.email, THEIR_CHOICE)) is None


def test_the_owner_confirms_by_mail_and_the_old_password_ends(server, tenant, acme, application, hire):
    page = with_password(tenant, hire.email).browser.get(application.authorize_url(organization=acme.organization))
    page.submit("Mail me a link")
    link = server.mailed_link(hire.email, 2)  # the first came with the first sign-in
    assert "admin" in acme.opens_to(page.browser.get(link).submit(password=THEIR_CHOICE))
    assert not tenant.api.get(f"/users/{hire.id}")["needsConfirmation"]
    assert acme.opens_to(hire.page) is None
    assert not is_at(with_password(tenant, hire.email), "/account")
    assert tenant.browser().get(link).status == 404


def test_the_owner_confirms_by_their_organizations_single_sign_on(tenant, acme, hire):
    assert "admin" in acme.opens_to(acme.sso(hire.email))
    assert not is_at(with_password(tenant, hire.email), "/account")


def test_an_admin_who_holds_everything_becomes_the_keyholder_until_they_leave(tenant, acme, hire):
    acme.admin.patch(f"/users/{hire.id}", password=THEIR_CHOICE)
    page = with_password(tenant, hire.email, THEIR_CHOICE)
    assert "admin" in acme.opens_to(page)
    tenant.api.patch(f"/users/{acme.admin.id}", active=False)
    assert acme.opens_to(page) is None


def test_a_mailbox_alone_never_confirms_an_account_that_has_a_factor(server, tenant, acme, hire):
    page = with_password(tenant, hire.email)
    page.browser.second_factor(page.browser.get(f"{tenant.issuer}/account/authenticator"), hire)
    page.browser.get(f"{tenant.issuer}/account/ownership").submit("Mail me a link")
    link = server.mailed_link(hire.email, 2)  # the first came with the first sign-in
    tenant.browser().get(link).submit(password=THEIR_CHOICE, code="000000")
    assert tenant.api.get(f"/users/{hire.id}")["needsConfirmation"]
    assert "admin" in acme.opens_to(tenant.browser().get(link).submit(password=THEIR_CHOICE, code=hire.next_code()))


def test_one_call_cannot_demote_an_admin_and_set_their_password(tenant, acme):
    target = tenant.user(organizationId=acme.organization, email=acme.address(), role="tenant_admin")
    lesser = acme.staff(tenant.role("user:read", "user:write", "role:read", "role:write"))
    for body in ({"role": None, "password": PASSWORD}, {"role": None}):
        assert lesser.refusal("PATCH", f"/users/{target}", **body) == (403, "takeover")
    assert "admin" in tenant.permissions(target)


def test_a_parents_help_desk_cannot_strip_a_childs_admin_to_set_their_password(tenant, acme, application, help_desk):
    child = Company(tenant, application)
    tenant.api.patch(f"/organizations/{child.organization}", parentId=acme.organization)
    child.provider_group("Admins", "tenant_admin")
    child.sso(child.at("cy"), groups="Admins")
    cy, hugo, members = child.user_id(), acme.staff(help_desk), f"/organizations/{acme.organization}/members"
    hugo.post(members, userId=cy)
    hugo.send("DELETE", f"{members}/{cy}")
    assert "admin" in tenant.permissions(cy)
    assert hugo.refusal("PATCH", f"/users/{cy}", password=PASSWORD) == (403, "takeover")


def test_a_parents_admin_cannot_open_a_childs_boundary_through_an_account_of_their_own(server, tenant, acme):
    child = tenant.organization(parentId=acme.organization, preset="free_tier")
    own_admin = tenant.person("tenant_admin", organizationId=child)
    puppet = acme.admin.post("/users", email=new_address(), password=PASSWORD, organizationId=child)
    acme.admin.post(f"/users/{puppet['id']}/roles", roleId="tenant_admin", scopeId=child)
    assert tenant.api.get(f"/users/{puppet['id']}")["needsConfirmation"]
    page = tenant.api_application.authorize(Person(puppet["email"]), organization=child)
    assert (page.location, "Confirm your account" in page.text) == (None, True)
    assert server.mailed_link(own_admin.email)
    assert tenant.events("organization.admin_appointed", targetId=child)


def test_a_membership_counts_as_something_held(tenant, acme, globex):
    person = tenant.person(email=acme.address(), organizationId=acme.organization)
    acme.admin.patch(f"/users/{person.id}", password=THEIR_CHOICE)
    tenant.api.post(f"/organizations/{globex.organization}/members", userId=person.id)
    page = with_password(tenant, person.email, THEIR_CHOICE)
    assert (acme.opens_to(page), globex.opens_to(page)) == ([], None)
    assert acme.admin.refusal("PATCH", f"/users/{person.id}", password=PASSWORD) == (403, "takeover")


def test_ones_own_service_account_counts_as_oneself(tenant, acme, clerk):
    giving = tenant.role("role:read", "role:write", "user:read")
    keys = tenant.role("api_key:read", "api_key:write", "service_account:read", "service_account:write")
    me = acme.staff(giving, keys)
    robot = me.post("/service-accounts", name="Mine", organizationId=acme.organization)["id"]
    tenant.assign(robot, giving)
    as_robot = Api(tenant.server.url, me.post("/api-keys", name="Key", serviceAccountId=robot)["secret"])
    assert as_robot.refusal("POST", f"/users/{me.id}/roles", roleId=clerk) == (403, "escalation")


def test_an_empty_group_of_ones_own_provider_counts_as_oneself(tenant, acme, clerk):
    me = acme.staff(tenant.role("role:read", "role:write", "group:read", "group:write"))
    everyone = tenant.group(name="Everyone", connectionId=acme.id)
    assert me.refusal("POST", f"/groups/{everyone}/roles", roleId=clerk) == (403, "escalation")
    outsider = tenant.actor(tenant.role("role:read", "role:write", "group:read", "group:write"))
    assert outsider.post(f"/groups/{everyone}/roles", roleId=clerk)["roleId"] == clerk


def test_swapping_the_keys_of_two_resources_takes_an_admin(tenant, acme):
    staging = tenant.scope("environment", "staging", parentId=acme.organization)
    me = acme.staff(tenant.role("scope:read", "scope:write"))
    assert me.refusal("PATCH", f"/scopes/{staging}", key="production") == (403, "escalation")
    assert me.patch(f"/scopes/{staging}", name="Renamed")["key"] == "staging"


@pytest.mark.parametrize("is_employee", [False, True])
def test_a_merged_link_needs_the_accounts_own_factor_outside_its_organization(tenant, acme, application, is_employee):
    admin = tenant.person(**{"email": acme.address(), "organizationId": acme.organization} if is_employee else {})
    tenant.assign(admin.id, "tenant_admin", tenant.id)
    acme.sso(admin.email)
    merged = tenant.api.post(f"/users/{admin.id}/merge", duplicateId=acme.user_id())
    assert [each["id"] for each in merged["providers"]] == [acme.id]

    browser = acme.sso(admin.email).browser
    assert acme.user_id() == admin.id
    assert "code" not in answer_in(browser.get(application.authorize_url(organization=tenant.id, prompt="none")))
    page = browser.get(ServiceProvider(tenant).launch_url)
    assert not has_response(page)


def test_a_drafts_secret_goes_to_no_issuer_that_a_lesser_admin_names(tenant, acme):
    with hosting() as site:
        provider = OpenIdProvider(site)
        fields = {"type": "oidc", "name": "Draft", "clientId": "ours", "clientSecret": "the admin's secret"}
        draft = acme.admin.post("/connections", organizationId=acme.organization, status="draft", **fields)
        path = f"/connections/{draft['id']}"
        lesser = acme.staff(tenant.role("settings:read", "settings:write"))
        status, _ = lesser.refusal("PATCH", path, issuer=provider.issuer)
        assert (status, tenant.api.get(path)["issuer"]) == (422, None)


def test_deleting_a_live_connection_takes_whoever_could_have_made_it(tenant, acme):
    acme.change(trusted=True)
    lesser = tenant.actor(tenant.role("settings:read", "settings:write"))
    for api in (lesser, acme.admin):
        assert api.refusal("DELETE", acme.path)[0] == 403


def test_a_set_up_link_activates_no_draft_that_would_close_passwords(tenant, acme):
    acme.change(status="draft", enforced=True)
    link = acme.admin.post(f"/organizations/{acme.organization}/setup-links")
    portal = tenant.browser().get(link["url"])
    page = portal.follow("Single sign-on").follow("Open").submit(metadataXml=acme.metadata)
    assert (page.status, "close everyone's password" in page.text) == (403, True)
    assert tenant.api.get(acme.path)["status"] == "draft"


def test_a_narrowed_key_is_not_its_owner(tenant, acme):
    me = acme.staff(tenant.role("content:read", "api_key:read", "api_key:write"))
    key = Api(tenant.server.url, me.post("/api-keys", name="Narrow", permissions=["content:read"])["secret"])
    assert key.refusal("DELETE", f"/users/{me.id}/sessions")[0] in (403, 404)
    assert me.list(f"/users/{me.id}/sessions")
    assert key.refusal("GET", f"/users/{me.id}/roles")[0] == 403
    assert key.list(f"/users/{me.id}/organizations") == []
    assert key.refusal("POST", "/access-requests", requestedRoleId="tenant_admin", reason="Because")[0] == 403


def test_an_organizations_token_sees_and_ends_nothing_elsewhere(tenant, acme, globex, clerk):
    whole = acme.staff(tenant.role("api_key:read", "api_key:write"))
    tenant.api.post(f"/organizations/{globex.organization}/members", userId=whole.id)
    tenant.assign(whole.id, clerk, globex.organization)
    wide_key = whole.post("/api-keys", name="Wide")["id"]
    narrow = api_as(tenant, whole.person, acme.organization)
    for part in ("roles", "organizations", "permissions"):
        assert globex.organization in str(whole.get(f"/users/{whole.id}/{part}"))
        assert globex.organization not in str(narrow.get(f"/users/{whole.id}/{part}"))
    assert narrow.refusal("DELETE", f"/api-keys/{wide_key}")[0] in (403, 404)
    assert wide_key in whole.ids("/api-keys")


def test_a_preview_names_nothing_that_someone_holds_at_another_customer(tenant, acme, globex, clerk):
    person = tenant.person(clerk, email=acme.address(), organizationId=acme.organization)
    tenant.api.post(f"/organizations/{globex.organization}/members", userId=person.id)
    tenant.assign(person.id, tenant.role("payroll:approve"), globex.organization)
    page = acme.admin.browser.get(f"{tenant.issuer}/console/users/{person.id}/account").submit("Disable")
    assert "Read billing" in page.text
    assert "payroll" not in page.text.lower()
    assert tenant.api.get(f"/organizations/{globex.organization}")["name"] not in page.text


def test_updating_environments_is_not_deleting_them(server):
    tenant = server.tenant("agent-governance")
    path = f"/scopes/{tenant.scope('environment', 'staging')}"
    editor = tenant.machine(tenant.role("environment:read", "environment:update"))
    assert editor.patch(path, name="Renamed")["name"] == "Renamed"
    assert editor.refusal("DELETE", path)[0] == 403
    tenant.machine(tenant.role("environment:read", "environment:delete")).delete(path)


def test_a_keyholder_cannot_confirm_at_an_address_that_they_set_from_inside(tenant, acme, help_desk):
    colleague = tenant.person(help_desk, email=acme.address(), organizationId=acme.organization)
    acme.staff(help_desk).patch(f"/users/{colleague.id}", password=THEIR_CHOICE)
    colleague.password = THEIR_CHOICE
    inside = api_as(tenant, colleague, tenant.id)
    inside.patch(f"/users/{colleague.id}", email=new_address())
    assert "Mail me a link" not in inside.browser.get(f"{tenant.issuer}/account/ownership").text
    tenant.assign(colleague.id, "tenant_admin")
    assert tenant.api.get(f"/users/{colleague.id}")["needsConfirmation"]


def test_an_account_whose_password_one_set_counts_as_oneself(tenant, acme, clerk):
    role = tenant.role("user:read", "user:write", "role:read", "role:write")
    me = acme.staff(role)
    made = me.post("/users", email=acme.address(), password=PASSWORD, organizationId=acme.organization, role=role)
    puppet = api_as(tenant, Person(made["email"], made["id"]), tenant.id)
    assert puppet.refusal("POST", f"/users/{me.id}/roles", roleId=clerk) == (403, "escalation")


def test_a_parents_admin_merges_nothing_behind_a_childs_boundary(tenant, acme):
    child = tenant.organization(parentId=acme.organization, preset="free_tier")
    hire = Directory.create(tenant.api, organizationId=child).user()
    for kept, dropped in ((acme.admin.id, hire), (hire, acme.admin.id)):
        assert acme.admin.refusal("POST", f"/users/{kept}/merge", duplicateId=dropped)[0] == 403


def test_a_persons_keys_and_sign_ins_are_their_managers_to_see(tenant, acme, globex):
    cfo = tenant.person(email=globex.at("cfo"), organizationId=acme.organization)
    assert globex.push(cfo.email) == cfo.id
    globex.give(tenant.role("api_key:read", "api_key:write"), cfo.id)
    acme.push(cfo.email)
    admins = [tenant.machine("tenant_admin", organizationId=each.organization) for each in (acme, globex)]
    acme.change(enforced=True)
    key = api_as(tenant, cfo, globex.organization).post("/api-keys", name="Reports")["id"]
    assert [key in each.ids("/api-keys") for each in admins] == [False, True]
    assert [len(each.list("/audit-events", eventType="sign_in.succeeded", targetId=cfo.id)) for each in admins] == [
        0,
        1,
    ]
    assert admins[0].refusal("DELETE", f"/api-keys/{key}")[0] == 404
    admins[1].delete(f"/api-keys/{key}")


def test_a_child_that_shares_the_domain_does_not_speak_for_its_parents_people(server, tenant, acme, application):
    child = tenant.organization(parentId=acme.organization)
    acme.admin.patch(f"/organizations/{acme.organization}/domains/{acme.domain}", sharedWith=[child])
    chief = tenant.person("tenant_admin", email=acme.at("ceo"), organizationId=acme.organization)
    tenant.api.post(f"/organizations/{child}/members", userId=chief.id)
    provider = IdentityProvider().connect(tenant, organizationId=child, mfa="trust")
    assert Directory.create(tenant.api, organizationId=child).user(chief.email) == chief.id

    browser = provider.sign_in(chief.email, {"email": chief.email}).browser
    for context, is_open in ((child, True), (tenant.id, False), (acme.organization, False)):
        answer = answer_in(browser.get(application.authorize_url(organization=context, prompt="none")))
        assert ("code" in answer) == is_open


def test_an_account_whose_password_ones_own_machine_set_counts_as_oneself(tenant, acme, clerk):
    kinds = ("user", "role", "api_key", "service_account")
    role = tenant.role(*(f"{kind}:{action}" for kind in kinds for action in ("read", "write")))
    me = acme.staff(role)
    machine = me.post("/service-accounts", name="Mine", organizationId=acme.organization)["id"]
    me.post("/assignments", principalId=machine, roleId=role)
    key = Api(tenant.server.url, me.post("/api-keys", name="Key", serviceAccountId=machine)["secret"])
    made = key.post("/users", email=acme.address(), password=PASSWORD, organizationId=acme.organization, role=role)

    second = api_as(tenant, Person(made["email"], made["id"]), tenant.id)
    assert second.refusal("POST", f"/users/{me.id}/roles", roleId=clerk) == (403, "escalation")


def test_a_refusal_tells_an_operator_of_no_resource(server, tenant):
    resource = tenant.scope("workspace", "takeover-plans", parentId=(home := tenant.organization()))
    operator = server.platform.machine("platform_operator").in_tenant(tenant.slug)
    answers = [
        operator.send("GET", f"/scopes/{resource}"),
        operator.send("PATCH", f"/scopes/{resource}", {"name": "Mine"}),
        operator.send("POST", "/scopes", {"type": "agent", "key": "bot", "parentId": resource}),
        operator.send("POST", "/organizations", {"name": "Under", "slug": "under", "parentId": resource}),
        operator.send("PATCH", f"/organizations/{home}", {"parentId": resource}),
        operator.send("POST", "/assignments", {"principalId": tenant.user(), "roleId": "user", "scopeId": resource}),
    ]
    assert [each.text for each in answers if not each.is_client_error or "takeover-plans" in each.text] == []


def test_a_providers_group_is_ones_own_only_where_one_can_sign_in(server):
    tenant = server.tenant(mfaPolicy="optional")
    mapper = tenant.actor(tenant.role("role:read", "role:write", "group:read", "group:write"))
    mapping = {"roleId": tenant.role("billing:read")}
    theirs, ours = (
        tenant.group(connectionId=IdentityProvider().connect(tenant, organizationId=home).connection["id"])
        for home in (tenant.organization(), None)
    )
    for group in (theirs, tenant.group()):
        assert mapper.post(f"/groups/{group}/roles", **mapping)
    assert mapper.refusal("POST", f"/groups/{ours}/roles", **mapping) == (403, "escalation")
