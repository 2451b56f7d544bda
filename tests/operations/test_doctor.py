"""`doctor` names what is wrong, and touches nothing."""

import pytest
from aiosmtpd.controller import Controller

from idp.core.config import load_config
from idp.events import outbox
from idp.services.kernel.runtime import open_runtime
from tests.operations.support import refusal, run
from tests.support import servers
from tests.support.databases import dump, engine_for


@pytest.fixture(scope="module")
def healthy(tmp_path_factory):
    with servers.installation(tmp_path_factory.mktemp("healthy")) as made:
        run(made, "init", "--email", servers.OPERATOR)
        yield made


def execute(installation, statement):
    with engine_for(installation.database_url).begin() as connection:
        connection.exec_driver_sql(statement)


def test_a_healthy_installation_passes_and_is_left_as_it_was(healthy):
    before, mail_server = dump(healthy.database_url), Controller(object(), "127.0.0.1", servers.free_port())
    mail_server.start()
    settings = {"smtp_url": f"smtp://127.0.0.1:{mail_server.port}", "public_url": "https://id.example.com"}
    result = run(healthy, "doctor", **settings)
    mail_server.stop()
    assert (result.exit_code, {line.split()[0] for line in result.output.splitlines()}) == (0, {"ok"}), result.output
    assert dump(healthy.database_url) == before
    assert "127.0.0.1 can't be used" in refusal(healthy, "doctor", **settings)


def test_it_makes_neither_a_database_nor_a_key(installation):
    assert "problem" in refusal(installation, "doctor")
    assert "problem" in refusal(installation, "doctor", database_url=f"sqlite+pysqlite:///{installation.folder}/a.db")
    assert list(installation.folder.iterdir()) == []


def test_rows_left_behind_by_an_edit_in_sqlites_shell_are_named(installation, tmp_path):
    installation.database_url = installation.environ["ROLECALL_DATABASE_URL"] = f"sqlite:///{tmp_path}/edited.db"
    (tmp_path / "edited.db").touch(0o600)
    assert "There is none. If this is the right database" in refusal(installation, "doctor")
    run(installation, "init", "--email", servers.OPERATOR)
    execute(installation, "DELETE FROM users")
    assert "refers to a missing one of users" in refusal(installation, "doctor")


def test_bad_settings_are_named(healthy, tmp_path):
    assert "does not fit" in refusal(healthy, "doctor", secret_key="k" * 64)
    assert "trusts everyone" in refusal(healthy, "doctor", public_url="https://a.example", trusted_proxies="0.0.0.0/0")
    output = refusal(healthy, "doctor", database_url=f"postgresql://me:hunter2@127.0.0.1:{servers.free_port()}/x")
    assert ("Connection refused" in output, "hunter2" in output) == (True, False)
    (tmp_path / "broken.db").write_bytes(b"rubbish" * 1000)
    assert "not a database" in refusal(healthy, "doctor", database_url=f"sqlite:///{tmp_path}/broken.db")


@pytest.mark.faults
def test_what_has_gone_wrong_since_is_named(installation, travel):
    run(installation, "migrate")
    runtime = open_runtime(load_config(installation.environ))
    with runtime.database.write(runtime.find_tenant("platform").id) as uow:
        outbox.enqueue(uow, runtime.vault, "mail", {})
    runtime.database.close()
    (installation.folder / "secret.key").chmod(0o644)
    execute(installation, f"UPDATE signing_keys SET sealed_private_key = 'v1.{'A' * 64}'")
    travel(minutes=6)
    output = refusal(installation, "doctor")
    for expected in ("chmod 600", "can't sign tokens", "overdue (mail)", "rolecall init"):
        assert expected in output
    execute(installation, "UPDATE alembic_version SET version_num = '0001'")
    assert "rolecall migrate" in refusal(installation, "doctor")
    assert dump(installation.database_url)["alembic_version"] == ["('0001',)"]
