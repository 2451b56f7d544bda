"""Without a database that takes writes, the answer is 503 and nobody gets in. Then all is well again, unaided."""

import os
import resource
import signal
import socket
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress

import httpx
import pytest
from sqlalchemy.exc import OperationalError

from idp.storage.database import Database
from tests.access.decisions.asking import question
from tests.operations.postgres import own_postgres
from tests.operations.support import Traffic, is_running, log_entries, refusal, run, workers_of
from tests.support.api import http_client
from tests.support.application import error_of
from tests.support.browser import new_address
from tests.support.databases import dump
from tests.support.directory import USER, Directory
from tests.support.servers import Installation, eventually

pytestmark = pytest.mark.faults
UNAVAILABLE = (503, "temporarily_unavailable")


class Scene:
    """People and programs on their way in, when the fault comes."""

    def __init__(self, installation, process=None):
        self.installation, self.process, self.http = installation, process, http_client(base_url=installation.url)
        self.tenant = tenant = installation.tenant(mfaPolicy="optional")
        self.person, self.application, self.traffic = tenant.person(), tenant.application(), Traffic(tenant)
        self.tokens, self.directory = self.application.sign_in(self.person), Directory.create(tenant.api)

    def prepare(self):
        self.code = self.application.code(self.person)
        self.form = self.tenant.browser().get(f"{self.tenant.issuer}/login").submit(email=self.person.email)
        self.users = self.tenant.api.ids("/users")

    def check_nobody_gets_in(self):
        page = self.form.submit(password=self.person.password)
        assert (page.status, page.response.headers["Retry-After"]) == (503, "5")
        assert "Set-Cookie" not in page.response.headers
        assert error_of(self.application.redeem(self.code)) == UNAVAILABLE
        assert error_of(self.application.try_refresh(self.tokens)) == UNAVAILABLE
        assert self.tenant.api.send("POST", "/users", {"email": new_address()}).status_code == 503
        assert self.directory.send("POST", "/Users", {"schemas": [USER], "userName": "new"}).status_code == 503

    def check_recovered(self):
        self.traffic.check()
        assert self.tenant.api.ids("/users") == self.users
        assert self.application.refresh(self.tokens)["sub"] == self.person.id
        assert self.application.redeem(self.code).status_code == 200
        assert self.form.submit(password=self.person.password).url.endswith("/account")

    def status_of(self, path):
        with suppress(httpx.TransportError):
            return self.http.get(path).status_code


@pytest.fixture(scope="module")
def postgres():
    with own_postgres() as server:
        yield server


@pytest.fixture(scope="module")
def scene(postgres, tmp_path_factory):
    installation = Installation(tmp_path_factory.mktemp("faults"), postgres.url, metrics_token="token")
    installation.init()
    with installation.serving(workers=1) as process:
        yield Scene(installation, process)


def test_postgresql_crashes_and_comes_back(scene, postgres):
    scene.prepare()
    postgres.crash()
    try:
        scene.check_nobody_gets_in()
        asker = scene.traffic.asker
        assert asker.send("/evaluation", question(scene.traffic.account, "report:read", asker.root)).status_code == 503
        assert error_of(scene.traffic.service.call("/token", grant_type="client_credentials")) == UNAVAILABLE
        assert "rolecall_database_up 0" in scene.http.get("/metrics", headers={"Authorization": "Bearer token"}).text

        eventually(lambda: "background job" in scene.installation.log.read_text(), "a job's complaint")
        assert [each for each in log_entries(scene.installation) if "exception" in each] == []

        [worker] = workers_of(scene.process)
        os.kill(worker, signal.SIGKILL)
        eventually(lambda: not is_running(worker) and scene.status_of("/healthz") == 200, "a new worker's start")
        assert scene.status_of("/readyz") == 503
    finally:
        postgres.start()
    assert scene.status_of("/readyz") == 200
    scene.check_recovered()


def test_postgresql_says_that_its_disk_is_full(scene, postgres):
    """A trigger raises the error, since a small file system would take privileges to mount."""
    scene.prepare()
    tables = ("throttles", "sign_ins", "tenants", "directory_log")
    postgres.execute(
        "CREATE FUNCTION no_space() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END'",
        *(f"CREATE TRIGGER no_space BEFORE INSERT OR UPDATE ON {name} EXECUTE FUNCTION no_space()" for name in tables),
    )
    try:
        scene.check_nobody_gets_in()
        scene.traffic.check()
    finally:
        postgres.execute("DROP FUNCTION no_space CASCADE")
    scene.check_recovered()


def test_postgresql_only_reads_for_a_while(scene, postgres):
    def read_only(value):
        postgres.execute(f"ALTER SYSTEM SET default_transaction_read_only = {value}")
        postgres.crash()
        postgres.start()

    scene.prepare()
    read_only("on")
    try:
        scene.check_nobody_gets_in()
        assert "It only reads" in refusal(scene.installation, "doctor")
    finally:
        read_only("off")
    scene.check_recovered()


def test_only_one_caller_waits_for_a_server_that_never_answers():
    def attempt():
        with pytest.raises(OperationalError) as failure, database.connect():
            pass
        return str(failure.value.orig)

    with socket.create_server(("127.0.0.1", 0)) as silent, ThreadPoolExecutor(4) as pool:
        database = Database(f"postgresql://rolecall@127.0.0.1:{silent.getsockname()[1]}/x?connect_timeout=2")
        assert "timeout" in attempt()
        in_order = [each.result() for each in as_completed([pool.submit(attempt) for _ in range(4)])]
    assert ["timeout" in each for each in in_order] == [False, False, False, True]


def test_sqlite_can_write_no_more_for_a_while(tmp_path):
    installation = Installation(tmp_path, f"sqlite:///{tmp_path}/rolecall.db")
    installation.init()
    with installation.serving(workers=1) as process:
        scene, [worker] = Scene(installation), workers_of(process)
        scene.prepare()
        usual = resource.prlimit(worker, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
        scene.check_nobody_gets_in()
        scene.traffic.check()
        resource.prlimit(worker, resource.RLIMIT_FSIZE, usual)
        scene.check_recovered()
        assert (workers_of(process), run(installation, "doctor").exit_code) == ([worker], 0)


def test_copy_db_moves_sqlite_to_postgresql_and_nobody_notices(postgres, tmp_path):
    postgres.execute("CREATE DATABASE copied")
    installation, target = Installation(tmp_path, f"sqlite:///{tmp_path}/rolecall.db"), f"{postgres.url[:-8]}copied"
    installation.init()
    with installation.serving(workers=1):
        scene = Scene(installation)
        scene.directory.group(scene.directory.user())
        scene.prepare()
        before = (scene.application.feed(), scene.tenant.api.list("/users"), scene.tenant.events())

    assert "counts match" in run(installation, "copy-db", target).output
    assert "not empty" in refusal(installation, "copy-db", target)
    assert "Nothing was copied" in refusal(installation, "copy-db", f"{target}_missing")
    sizes = [{name: len(rows) for name, rows in dump(url).items()} for url in (installation.database_url, target)]
    assert sizes[0] == sizes[1]

    installation.environ["ROLECALL_DATABASE_URL"] = target
    with installation.serving(workers=1):
        assert (scene.application.feed(), scene.tenant.api.list("/users"), scene.tenant.events()) == before
        scene.check_recovered()
