"""The revocation feed, key rotation, and tidying up."""

import jwt
import pytest

from idp.services.oauth import key_rotation
from idp.services.operations import tidying
from tests.support.api import http_client
from tests.support.databases import dump
from tests.support.races import together


def is_stale(application, tokens):
    claims = application.claims(tokens)
    entries = application.feed()["entries"]
    return any(entry.pop("rev") > claims["rev"] and entry.items() <= claims.items() for entry in entries)


LOSSES = {
    "leaving the group": lambda api, world: api.delete(f"/groups/{world['group']}/members/{world['user']}"),
    "unmapping": lambda api, world: api.delete(
        f"/groups/{world['group']}/roles/{world['role']}", scopeId=world["parent"]
    ),
    "deleting the group": lambda api, world: api.delete(f"/groups/{world['group']}"),
    "shrinking the role": lambda api, world: api.patch(f"/roles/{world['role']}", permissions=[]),
    "a new condition": lambda api, world: api.patch(f"/roles/{world['role']}", conditions={"wiki:read": {"a": [1]}}),
    "withdrawing approval": lambda api, world: api.patch(f"/roles/{world['role']}", approved=False),
    "deleting the role": lambda api, world: api.delete(f"/roles/{world['role']}"),
    "a boundary": lambda api, world: api.patch(
        f"/organizations/{world['child']}", policy={"orgVisibility": {"orgData": "no_access"}}
    ),
    "moving": lambda api, world: api.patch(f"/organizations/{world['child']}", parentId=None),
    "archiving": lambda api, world: api.patch(f"/organizations/{world['child']}", status="archived"),
    "disabling": lambda api, world: api.patch(f"/users/{world['user']}", active=False),
    "signing out": lambda api, world: api.delete(f"/users/{world['user']}/sessions"),
}


@pytest.mark.parametrize("loss", LOSSES)
def test_every_loss_makes_the_token_stale_and_nobody_elses(tenant, application, regular, loss):
    parent = tenant.organization()
    child, person = tenant.organization(parentId=parent), tenant.person(organizationId=parent)
    world = {"child": child, "user": person.id, "role": tenant.role("wiki:read"), "group": tenant.group(person.id)}
    world["parent"] = parent
    tenant.assign(world["group"], world["role"], parent)
    tokens, bystander = application.sign_in(person, organization=child), application.sign_in(regular.person, regular)
    assert not is_stale(application, tokens)

    LOSSES[loss](tenant.api, world)

    assert is_stale(application, tokens)
    assert not is_stale(application, bystander)


def test_gains_and_harmless_changes_make_no_entry(tenant, application, person):
    role, start = tenant.role("wiki:read"), application.feed()["rev"]
    tenant.assign(person.id, role)
    tenant.api.patch(f"/roles/{role}", name="Renamed", permissions=["wiki:read", "user:read"])
    tenant.api.patch(f"/users/{person.id}", name="Renamed")
    feed = application.feed(start)
    assert (feed["entries"], feed["rev"]) == ([], start + 3)


def test_a_suspended_tenant_is_shut_but_its_feed_says_so(server):
    tenant = server.tenant(mfaPolicy="optional")
    application, service, key = tenant.application(), tenant.application(type="service"), tenant.machine("user")
    person = tenant.person("user")
    tokens = application.sign_in(person)

    server.operator.patch(f"/tenants/{tenant.id}", status="suspended")

    assert is_stale(application, tokens)
    assert (application.try_refresh(tokens).status_code, application.userinfo(tokens).status_code) == (400, 401)
    assert service.call("/token", grant_type="client_credentials").status_code == 400
    assert key.refusal("GET", "/users") == (403, "tenant_suspended")
    assert tenant.browser().get(application.authorize_url()).status == 403
    assert tenant.permissions(person.id) == []

    server.operator.patch(f"/tenants/{tenant.slug}", status="active")
    assert application.refresh(tokens)["roles"] == ["user"]


def test_a_reader_of_the_feed_misses_nothing_while_changes_race(cluster):
    tenant = cluster.tenant()
    reader, users, seen = tenant.application(type="service"), [tenant.user() for _ in range(10)], []

    def follow():
        after = 0
        for _ in range(500):
            feed = reader.feed(after)
            seen.extend(entry["sub"] for entry in feed["entries"])
            after = feed["rev"]
            if len(seen) >= len(users):
                return

    together(follow, *(lambda user=user: tenant.api.patch(f"/users/{user}", active=False) for user in users))
    assert sorted(seen) == sorted(users)


@pytest.mark.slow
def test_no_token_fails_while_keys_rotate(cluster):
    tenant = cluster.tenant()
    service = tenant.application(type="service")
    old, cached = service.service_tokens(), jwt.PyJWKSet.from_dict(service.http.get("/jwks").json())

    cluster.run("keys", "rotate", "--tenant", tenant.slug)

    new_ids = {jwt.get_unverified_header(service.service_tokens()["access_token"])["kid"] for _ in range(8)}
    (new_id,) = new_ids - {jwt.get_unverified_header(old["access_token"])["kid"]}
    assert new_ids == {new_id}
    assert jwt.decode(service.service_tokens()["access_token"], cached[new_id], ["RS256"], audience=service.id)
    assert service.claims(old)["sub"] == service.introspect(old["access_token"])["sub"]

    cluster.run("keys", "rotate", "--tenant", tenant.slug, "--revoke")
    assert service.introspect(old["access_token"]) == {"active": False}
    assert not {key.key_id for key in cached.keys} & {key["kid"] for key in service.http.get("/jwks").json()["keys"]}


def test_the_schedule_rotates_keys_and_tidies_what_has_expired(installation, travel):
    with installation.serving_in_process() as server:
        tenant = server.tenant()
        application, person = tenant.application(), tenant.person()
        application.sign_in(person)
        tenant.api.patch(f"/users/{tenant.user()}", active=False)

        def run_chores():
            key_rotation.rotate_due(server.runtime)
            tidying.tidy(server.runtime)
            rows = dump(server.database_url, tenant.id)
            published = http_client().get(f"{tenant.issuer}/oauth/jwks").json()["keys"]
            return len(published), *(
                bool(rows[name]) for name in ("sign_ins", "refresh_tokens", "revocations", "throttles")
            )

        assert run_chores() == (4, True, True, True, True)
        travel(days=91)
        assert run_chores() == (6, False, False, True, False)
        travel(days=31)
        assert run_chores() == (4, False, False, False, False)
        assert len(tenant.events("keys.rotated")) == 1


def test_stricter_settings_reach_the_feed_and_are_not_undone(server, travel):
    tenant = server.tenant(mfaPolicy="optional")
    application, person, browser = tenant.application(), tenant.person(), tenant.browser()
    weak, before_enrolling = application.sign_in(tenant.person()), application.sign_in(person, browser)
    browser.second_factor(browser.get(f"{tenant.issuer}/account/authenticator"), person)
    strong = application.sign_in(person, browser)

    for policy in ("required", "optional"):
        tenant.api.patch("/settings", mfaPolicy=policy)

    assert is_stale(application, weak)
    assert [application.try_refresh(each).status_code for each in (weak, before_enrolling)] == [400, 400]
    application.refresh(strong)
    tenant.api.patch(f"/clients/{application.id}", permissionPrefixes=["wiki:"])
    assert is_stale(application, strong)

    application.refresh(strong)
    travel(seconds=100)
    tenant.api.patch("/settings", sessionLifetime={"idleSeconds": 60})
    assert is_stale(application, strong)
