"""A backup holds one moment, and a restore brings back all of it or nothing."""

import gzip
import json
import stat
import subprocess
import sys
import uuid
from contextlib import closing

import pytest

from idp.core import clock
from idp.core.errors import Conflict
from idp.services.operations import backups
from idp.storage import migrate, tables
from idp.storage.database import Database
from tests.operations.support import refusal, run
from tests.support import servers
from tests.support.application import error_of
from tests.support.browser import new_address
from tests.support.databases import dump, engine_for
from tests.support.directory import Directory

RESET_BY_RESTORE = ("installation", "tenants", "audit_events", "sign_ins", "authorizations", "refresh_tokens", "links")


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    with servers.installation(tmp_path_factory.mktemp("live")) as made, made.serving_in_process():
        made.acme = tenant = made.tenant(mfaPolicy="optional")
        made.person, made.application = tenant.person(name='Zoë "O\'Neil" \\ 山田\u2028'), tenant.application()
        made.tokens = made.application.sign_in(made.person)
        child = tenant.organization()
        tenant.api.patch(f"/organizations/{child}", parentId=tenant.organization())  # now older than its parent
        directory = Directory.create(tenant.api)
        directory.group(directory.user())
        made.key, made.file = (made.folder / "secret.key").read_text(), made.folder / "first.backup"
        made.output, made.rows = run(made, "backup", made.file).output, dump(made.database_url)
        yield made


def lasting(rows):
    return {name: found for name, found in rows.items() if name not in RESET_BY_RESTORE}


def rewritten(source, path, change):
    first, *lines = gzip.decompress(source.read_bytes()).splitlines()
    entries = change([json.loads(line) for line in lines])
    path.write_bytes(gzip.compress(b"\n".join([first, *(json.dumps(each).encode() for each in entries)])))
    return path


def test_a_backup_is_private_and_leaves_the_key_out(live):
    assert stat.S_IMODE(live.file.stat().st_mode) == 0o600
    assert "secret key is not in it" in live.output
    assert live.key.strip().encode() not in gzip.decompress(live.file.read_bytes())


def test_a_backup_replaces_only_a_backup_and_needs_a_database(live, installation, tmp_path):
    assert "not a backup" in refusal(live, "backup", live.folder / "secret.key")
    assert "No backup was made" in refusal(live, "backup", tmp_path / "missing" / "file")
    assert "no Rolecall database" in refusal(installation, "backup", tmp_path / "file")
    assert list(tmp_path.iterdir()) == []
    assert [run(live, "backup", tmp_path / "file").exit_code for _ in range(2)] == [0, 0]


def test_a_backup_says_when_the_key_at_hand_would_not_restore_it(live, tmp_path):
    assert "Warning" not in live.output
    result = run(live, "backup", tmp_path / "file", secret_key="k" * 64)
    assert (result.exit_code, "ROLECALL_SECRET_KEY does not hold that key" in result.output) == (0, True)


@pytest.mark.faults
def test_a_backup_that_is_stopped_leaves_only_the_earlier_one(live, tmp_path):
    (tmp_path / "file").write_bytes(live.file.read_bytes())
    program = """
import os, signal
from idp.cli.main import main
os.fsync = lambda _: signal.raise_signal(signal.SIGTERM)
main()
"""
    command = [sys.executable, "-c", program, "backup", tmp_path / "file"]
    assert subprocess.run(command, env=live.environ, capture_output=True).returncode != 0
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [live.file.read_bytes()]


@pytest.mark.parametrize("version", ["ae1027a6acf", "0001"])
def test_another_programs_database_is_left_alone(live, installation, version):
    with engine_for(installation.database_url).begin() as connection:
        for statement in (
            f"CREATE TABLE alembic_version AS SELECT '{version}' AS version_num",
            "CREATE TABLE tenants (id integer PRIMARY KEY)",
            "CREATE TABLE orders (tenant_id integer REFERENCES tenants)",
            "INSERT INTO tenants VALUES (1)",
            "INSERT INTO orders VALUES (1)",
        ):
            connection.exec_driver_sql(statement)
    before = dump(installation.database_url)
    for command in (["restore", live.file], ["restore", live.file, "--force"], ["migrate"], ["doctor"]):
        assert "belongs to another program" in refusal(installation, *command, secret_key=live.key)
    assert dump(installation.database_url) == before


def test_a_restore_onto_a_damaged_file_says_what_to_do(live, tmp_path):
    (file := tmp_path / "damaged.db").write_bytes(b"rubbish" * 1000)
    assert "Move it away" in refusal(live, "restore", live.file, "--force", database_url=f"sqlite:///{file}")
    assert file.read_bytes() == b"rubbish" * 1000


@pytest.mark.faults
def test_a_restore_goes_back_from_a_newer_schema(live, installation):
    run(installation, "restore", live.file, secret_key=live.key)
    with engine_for(installation.database_url).begin() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    assert run(installation, "restore", live.file, "--force", secret_key=live.key).exit_code == 0
    assert lasting(dump(installation.database_url)) == lasting(live.rows)


@pytest.mark.faults
def test_a_copy_gives_up_when_a_token_is_refreshed_meanwhile(live, installation):
    """The copy would have the spent token as good, and lack its successor."""
    tokens, done = live.application.sign_in(live.person), []
    with closing(Database(installation.database_url)) as target:
        with pytest.raises(Conflict, match="changed while"):
            backups.copy(
                live.runtime.database, target, lambda *_: done or done.append(live.application.refresh(tokens))
            )
        with target.connect() as connection:
            assert migrate.schema_of(connection) is None


def test_what_is_written_during_a_backup_is_wholly_left_out(live, tmp_path):
    added = []
    backups.back_up(live.runtime.database, tmp_path / "file", lambda *_: added or added.append(live.acme.user()))
    assert live.acme.api.get(f"/users/{added[0]}")
    assert added[0].encode() not in gzip.decompress((tmp_path / "file").read_bytes())


def test_a_restore_brings_every_row_to_a_new_machine(live, installation):
    assert "secret.key is missing" in refusal(installation, "restore", live.file)
    assert "does not fit this backup" in refusal(installation, "restore", live.file, secret_key="k" * 64)
    assert run(installation, "restore", live.file, secret_key=live.key).exit_code == 0
    assert lasting(dump(installation.database_url)) == lasting(live.rows)


@pytest.mark.faults
def test_a_refused_restore_changes_nothing(live, tmp_path):
    before, whole, file = dump(live.database_url), live.file.read_bytes(), tmp_path / "file"
    flipped = whole[:-200] + bytes([whole[-200] ^ 1]) + whole[-199:]
    for content in (b"", b"text", whole[:-1], whole[: len(whole) // 2], flipped, gzip.compress(b"{}")):
        file.write_bytes(content)
        assert "is damaged" in refusal(live, "restore", file, "--force")
    assert "is damaged" in refusal(live, "restore", rewritten(live.file, file, lambda all: all[:-1]), "--force")
    newer = rewritten(live.file, file, lambda all: [all[0] | {"schema": "9999"}, *all[1:]])
    assert "newer Rolecall" in refusal(live, "restore", newer, "--force")
    assert "--force" in refusal(live, "restore", live.file)

    def without_users(entries):
        entries[0]["counts"]["users"] = 0
        return [entries[0], *(each for each in entries[1:] if each[0] != "users")]

    assert "foreign key" in refusal(live, "restore", rewritten(live.file, file, without_users), "--force")
    assert dump(live.database_url) == before


@pytest.mark.faults
def test_a_backup_from_an_older_schema_is_migrated(live, installation, tmp_path):
    database = Database(installation.database_url)
    with migrate.changing_schema(database) as connection, live.runtime.database.snapshot() as source:
        old = tables.recreate(connection, migrate.known_schemas()[-1])
        present = [each for each in tables.reflect(source) if each.name in {table.name for table in old}]
        tables.fill(connection, old, tables.read(source, present))  # an insert passes over the newer columns
    database.close()
    assert run(installation, "backup", tmp_path / "old").exit_code == 0
    assert run(installation, "restore", tmp_path / "old", "--force", secret_key=live.key).exit_code == 0
    with engine_for(installation.database_url).connect() as connection:
        assert migrate.schema_of(connection) == migrate.known_schemas()[0]
    assert dump(installation.database_url)["users"] == dump(live.database_url)["users"]


def test_a_restore_starts_a_new_history_and_revives_no_sign_in_or_link(live, tmp_path):
    tenant, application, invited = live.acme, live.application, new_address()
    invitation = tenant.api.post("/invitations", email=invited)["id"]
    link = live.mailed_link(invited)
    portal_links = f"/organizations/{tenant.organization()}/setup-links"
    portal = tenant.api.post(portal_links)
    assert tenant.browser().get(portal["url"]).status == 200
    assert run(live, "backup", tmp_path / "file").exit_code == 0
    tenant.api.delete(f"/invitations/{invitation}")
    tenant.api.delete(f"{portal_links}/{portal['id']}")
    tenant.api.delete(f"/users/{live.person.id}/sessions")
    late = tenant.application(type="service")
    late.service_tokens()
    version, started = live.runtime.find_tenant(tenant.id).cache_version, clock.now()

    assert "revoke again any API key" in run(live, "restore", tmp_path / "file", "--force").output

    assert uuid.UUID(application.feed()["epoch"]).int >> 80 >= int(started.timestamp() * 1000)
    assert live.runtime.find_tenant(tenant.id).cache_version.encode() not in (
        gzip.decompress((tmp_path / "file").read_bytes()) + version.encode()
    )
    assert error_of(late.call("/token", grant_type="client_credentials")) == (401, "invalid_client")
    assert error_of(application.try_refresh(live.tokens)) == (400, "invalid_grant")
    assert tenant.browser().get(link).status == 404
    assert (tenant.browser().get(portal["url"]).status, tenant.api.list(portal_links)) == (401, [])
    assert "restoredTo" in tenant.events("tenant.restored")[-1]["after"]
    assert application.claims(application.sign_in(live.person))["sub"] == live.person.id
