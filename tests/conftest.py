import gc
from datetime import timedelta
from functools import cache
from itertools import count
from types import SimpleNamespace

import pytest
from argon2 import PasswordHasher
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("tests.support")

from idp.app import jobs  # noqa: E402
from idp.authn import passwords  # noqa: E402
from idp.core import clock, ids  # noqa: E402
from idp.tenants import keys  # noqa: E402
from saml import certificates  # noqa: E402
from tests.support import chromium as chromium_support  # noqa: E402
from tests.support import servers  # noqa: E402

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Starting the service or a command takes seconds, so `make test` does that only for the main path."""
    for item in items:
        has_a_kind = any(map(item.get_closest_marker, ("slow", "faults", "fuzz", "install")))
        is_main_path = item.path.name == "test_main_path.py"
        if {"cluster", "installation"}.intersection(item.fixturenames) and not (has_a_kind or is_main_path):
            item.add_marker(pytest.mark.thorough)


def pytest_collection_finish():
    # Tests call the chores themselves. On their schedule, one could run while a test has moved the clock.
    jobs.CHORES.clear()
    gc.freeze()  # or an eighth of the time goes to scanning what was imported
    gc.set_threshold(20_000)


def _reusing(generate, different):
    made, turns = cache(lambda _number: generate()), count()
    return lambda: made(next(turns) % different)


@pytest.fixture(scope="session", autouse=True)
def _thrift():
    """Making keys and hashing passwords are slow on purpose. Servers in processes of their own do both in full."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(keys, "generate", _reusing(keys.generate, 16))
        patch.setattr(certificates, "generate", _reusing(certificates.generate, 8))
        patch.setattr(passwords, "_HASHER", PasswordHasher(time_cost=1, memory_cost=8, parallelism=1))
        yield


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """In this process, over real HTTP. Tests share it, each in a tenant of its own."""
    with servers.installation(tmp_path_factory.mktemp("server")) as made, made.serving_in_process():
        yield made


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    """`rolecall serve` with two workers, for races."""
    with servers.installation(tmp_path_factory.mktemp("cluster")) as made:
        made.init()
        with made.serving(workers=2):
            yield made


@pytest.fixture
def installation(tmp_path):
    """Nothing has been run on it yet."""
    with servers.installation(tmp_path) as made:
        yield made


@pytest.fixture
def tenant(server):
    return server.tenant()


@pytest.fixture
def travel(monkeypatch):
    """Moves the clock of `server` ahead, by the arguments of a timedelta."""

    # Ids keep to the real time, or what is made in the future would count as the latest in the tests that follow.
    monkeypatch.setattr(ids, "clock", SimpleNamespace(now=clock.now))

    def ahead(**span):
        earlier = clock.now
        monkeypatch.setattr(clock, "now", lambda: earlier() + timedelta(**span))

    return ahead


@pytest.fixture(scope="module")
def chromium():
    with chromium_support.launch() as browser:
        yield browser


@pytest.fixture
def tab(chromium):
    with chromium_support.new_tab(chromium) as page:
        yield page
