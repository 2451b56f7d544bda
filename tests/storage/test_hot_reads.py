"""Statements that bypass SQLAlchemy answer as it would, and held connections hold nothing back."""

import pytest
import sqlalchemy as sa

from idp.storage.base import Base
from idp.storage.hot_reads import Prepared
from idp.storage.unit_of_work import THIS_TENANT
from tests.support.databases import POSTGRES_URL, engine_for


def test_a_prepared_read_gives_the_values_that_sqlalchemy_does(server, tenant):
    tenant.assign(tenant.user(organizationId=tenant.organization()), "user", expiresAt="2099-01-01T00:00:00.5Z")
    tenant.machine("tenant_admin")
    for name in ("scopes", "roles", "users", "assignments", "api_keys", "audit_events"):
        table = Base.metadata.tables[name]
        statement = sa.select(table).where(table.c.tenant_id == THIS_TENANT).order_by(table.c.id)
        with server.runtime.database.read(tenant.id) as uow:
            prepared, ordinary = (
                [repr(row._asdict()) for row in uow.fetch(each)] for each in (Prepared(statement), statement)
            )
        assert prepared == ordinary != []


def test_a_failing_prepared_read_raises_sqlalchemys_error_without_its_parameters(server, tenant):
    broken = Prepared(sa.select(sa.column("absent")).where(sa.column("absent") == sa.bindparam("value", type_=sa.Text)))
    with pytest.raises(sa.exc.DBAPIError) as failure, server.runtime.database.read(tenant.id) as uow:
        uow.fetch(broken, value="a-secret")
    assert "a-secret" not in str(failure.value)
    assert tenant.api.get("/tenants/" + tenant.id)["slug"] == tenant.slug


def test_a_held_connection_sees_each_change_at_once(tenant):
    machine = tenant.machine("tenant_admin")
    for active in (True, False):
        tenant.api.patch(f"/service-accounts/{machine.id}", active=active)
        assert machine.send("GET", "/users").status_code == (200 if active else 401)


if POSTGRES_URL:

    def test_no_request_fails_after_the_server_has_closed_the_idle_connections(server, tenant):
        database = server.runtime.database
        with database.read(tenant.id), database.read(tenant.id), database.read(tenant.id):
            pass
        with engine_for(server.database_url).connect() as connection:
            ours = "datname = current_database() AND application_name = 'rolecall' AND state = 'idle'"
            ended = connection.exec_driver_sql(
                f"SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE {ours}"
            )
            assert len(ended.all()) >= 3
        assert tenant.api.list("/groups") == []
