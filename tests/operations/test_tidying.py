"""Tidying takes what nothing needs any more, a batch at a time."""

from datetime import timedelta

import pytest

from idp.core import clock
from idp.services.operations import tidying
from tests.support import servers
from tests.support.application import error_of
from tests.support.browser import new_address
from tests.support.databases import dump

YEAR = 365 * 24 * 3600


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """Its own, because tidying in the future would empty other tests' tenants."""
    with servers.installation(tmp_path_factory.mktemp("tidied")) as made, made.serving_in_process():
        yield made


def left_after_tidying(tenant, *names):
    tidying.tidy(tenant.server.runtime)
    rows = dump(tenant.server.database_url, tenant.id)
    return [len(rows[name]) for name in names]


def test_a_long_sign_in_sheds_spent_codes_and_tokens_and_goes_on_working(server, travel, monkeypatch):
    monkeypatch.setattr(tidying, "BATCH", 2)
    tenant = server.tenant(mfaPolicy="optional", sessionLifetime={"idleSeconds": YEAR, "absoluteSeconds": YEAR})
    person, application, browser = tenant.person(), tenant.application(), tenant.browser()
    tokens = application.sign_in(person, browser)
    for _ in range(3):
        application.refresh(tokens)
        application.sign_in(person, browser, scope="openid")
    application.code(person, browser)
    assert left_after_tidying(tenant, "authorizations", "refresh_tokens") == [5, 4]

    travel(days=13)
    recently_spent = dict(tokens)
    application.refresh(tokens)
    assert left_after_tidying(tenant, "authorizations", "refresh_tokens") == [2, 5]
    travel(days=2)
    assert left_after_tidying(tenant, "authorizations", "refresh_tokens") == [2, 2]

    assert application.refresh(tokens)["sub"] == person.id
    assert error_of(application.try_refresh(recently_spent)) == (400, "invalid_grant")
    assert error_of(application.try_refresh(tokens)) == (400, "invalid_grant")


def test_expired_assignments_and_invitations_go_after_a_month(tenant, travel):
    role, tomorrow = tenant.role("report:read"), clock.rfc3339(clock.now() + timedelta(days=1))
    lasting = tenant.assign(tenant.user(), role)
    tenant.assign(tenant.user(), role, expiresAt=tomorrow)
    tenant.api.post("/invitations", email=new_address(), expiresAt=tomorrow)
    travel(days=30)
    assert left_after_tidying(tenant, "assignments", "invitations") == [2, 1]
    travel(days=2)
    assert left_after_tidying(tenant, "assignments", "invitations") == [1, 0]
    assert tenant.api.ids("/assignments") == {lasting}
