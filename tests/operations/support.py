"""Commands in this process, and a look at the processes of a real server."""

import json
from contextlib import suppress
from pathlib import Path

from click.testing import CliRunner

from idp.cli.main import main
from tests.access.decisions.asking import Asker, machine


def run(installation, *arguments, **settings):
    environ = installation.environ | {f"ROLECALL_{name.upper()}": value for name, value in settings.items()}
    return CliRunner().invoke(main, list(map(str, arguments)), env=environ, catch_exceptions=False)


def refusal(installation, *arguments, **settings):
    result = run(installation, *arguments, **settings)
    assert result.exit_code != 0, result.output
    return result.output


def workers_of(process):
    return [
        int(pid) for task in Path(f"/proc/{process.pid}/task").iterdir() for pid in _text(task / "children").split()
    ]


def is_running(pid):
    """Its first thread can be dead while others still hold its sockets."""
    with suppress(FileNotFoundError, ProcessLookupError):
        tasks = list(Path(f"/proc/{pid}/task").iterdir())
        return any(_text(task / "stat").rpartition(") ")[2][:1] not in ("", "Z", "X") for task in tasks)
    return False


def _text(path):
    with suppress(FileNotFoundError, ProcessLookupError):
        return path.read_text()
    return ""


def log_entries(installation):
    lines = installation.log.read_text().splitlines(keepends=True)
    return [json.loads(line) for line in lines if line.startswith("{") and line.endswith("\n")]


class Traffic:
    """The two kinds of request that applications can't do without."""

    def __init__(self, tenant):
        self.service, self.asker = tenant.application(type="service"), Asker(tenant)
        self.account = machine(self.service.client["serviceAccountId"])
        tenant.assign(self.account["id"], tenant.role("report:read"))

    def check(self):
        assert self.service.claims(self.service.service_tokens())["permissions"] == ["report:read"]
        assert self.asker.allows(self.account, "report:read", self.asker.root)
