"""The schema, tenant scoping, and what is kept at rest."""

import base64
import logging

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.serialization import load_der_private_key

from idp.access.models import Assignment
from idp.core.vault import Vault
from idp.identities.models import GroupMember, Principal, User
from idp.storage.base import Base
from idp.tenants.models import SigningKey
from tests.support.api import Api, http_client
from tests.support.application import granted
from tests.support.browser import new_address
from tests.support.databases import dump, engine_for

INSTALLATION_WIDE = {"tenants", "installation"}


def test_the_migrations_match_the_models(server):
    with engine_for(server.database_url).connect() as connection:
        context = MigrationContext.configure(connection, opts={"compare_type": True})
        assert compare_metadata(context, Base.metadata) == []


def test_every_key_of_every_table_includes_the_tenant():
    for name, table in Base.metadata.tables.items():
        if name not in INSTALLATION_WIDE:
            assert "tenant_id" in table.primary_key.columns, name
            assert table.foreign_key_constraints, name
            assert all("tenant_id" in key.column_keys for key in table.foreign_key_constraints), name


def test_a_unit_of_work_cannot_see_or_touch_another_tenant(server):
    ours, theirs = server.tenant(), server.tenant()
    own_user, their_user = ours.user(), theirs.user(role="user")
    their_group, before = theirs.group(their_user), dump(server.database_url, theirs.id)

    with server.runtime.database.write(ours.id) as uow:
        assert uow.all(sa.select(User.id)) == uow.all(sa.select(Principal.id)) == [own_user]
        assert uow.count(sa.select(Assignment)) == 0
        assert not uow.exists(User, sa.literal(their_user).in_(sa.select(GroupMember.user_id)))
        assert (uow.update(User, external_id="x"), uow.delete(GroupMember)) == (1, 0)
    with pytest.raises(sa.exc.IntegrityError), server.runtime.database.write(ours.id) as uow:
        uow.add(GroupMember(group_id=their_group, user_id=own_user))

    assert dump(server.database_url, theirs.id) == before


def test_a_change_whose_audit_event_cannot_be_written_does_not_happen(server, tenant):
    def fail(_connection, _cursor, statement, *_):
        if statement.startswith("INSERT INTO audit_events"):
            raise sa.exc.OperationalError(statement, None, OSError("disk full"))

    sa.event.listen(server.runtime.database.engine, "before_cursor_execute", fail)
    try:
        assert tenant.api.send("POST", "/groups", {"name": "Unrecorded"}).status_code == 503
    finally:
        sa.event.remove(server.runtime.database.engine, "before_cursor_execute", fail)
    assert tenant.api.list("/groups") == []


def test_no_secret_is_stored_or_logged_in_clear(server, tenant, caplog):
    caplog.set_level(logging.DEBUG)
    person, application, browser, invited = (
        tenant.person("tenant_admin"),
        tenant.application(),
        tenant.browser(),
        new_address(),
    )
    code = application.code(person, browser)
    tokens = granted(application.redeem(code))
    key = tenant.api_as(person).post("/api-keys", name="Key")["secret"]
    Api(server.url, key).post("/invitations", email=invited)
    typo = "my-password-in-the-address-field"
    tenant.browser().get(f"{tenant.issuer}/login").submit(email=typo).submit(password="x")
    secrets = [
        *(person.password, person.totp_secret, base64.b32decode(person.totp_secret).hex(), *person.recovery_codes),
        *(application.secret, code, tokens["access_token"], tokens["refresh_token"], key, typo),
        server.mailed_link(invited).rpartition("/")[2],
        browser.http.cookies[f"rolecall-session-{tenant.slug}"],
    ]

    stored = dump(server.database_url, tenant.id)
    logged = [record.getMessage() for record in caplog.records if not record.name.startswith("http")]

    assert [secret for secret in secrets if secret in str(stored) + str(logged)] == []
    assert "$argon2id$" in stored["passwords"][0]
    with server.runtime.database.read(tenant.id) as uow:
        for key in uow.find_all(SigningKey):
            assert "d" not in key.public_jwk
            with pytest.raises(InvalidTag):
                Vault("another key").open(key.sealed_private_key, owner=f"signing key {key.id}")
            assert load_der_private_key(
                server.runtime.vault.open(key.sealed_private_key, owner=f"signing key {key.id}"), None
            )


def test_each_tenant_has_keys_of_its_own(server):
    one, other = (
        {key.get("n") or key["x"] for key in server.tenant().application().http.get("/jwks").json()["keys"]}
        for _ in range(2)
    )
    assert (len(one), one & other) == (4, set())


def test_a_real_server_hashes_at_full_cost_and_gives_each_tenant_keys_of_its_own(cluster):
    one, other = cluster.tenant(), cluster.tenant()
    one.person()
    assert "$argon2id$v=19$m=19456,t=2,p=1$" in dump(cluster.database_url, one.id)["passwords"][0]
    published = [key for each in (one, other) for key in http_client().get(f"{each.issuer}/oauth/jwks").json()["keys"]]
    assert len({key.get("n") or key["x"] for key in published}) == len(published) == 8
