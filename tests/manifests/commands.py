"""`rolecall apply` and `rolecall export`, run in this process on a tenant's installation."""

from pathlib import Path

import yaml
from click.testing import CliRunner

from idp.cli.main import main

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "tenant.yaml"
UNCHANGED = "Nothing to change: the tenant matches the file.\n"


def run(tenant, *arguments, given=None):
    arguments = [*map(str, arguments), "--tenant", tenant.slug]
    return CliRunner().invoke(main, arguments, input=given, env=tenant.server.environ, catch_exceptions=False)


def attempt(tenant, file, *options):
    """`file` is a path, bytes, text or a dictionary."""
    if isinstance(file, Path):
        return run(tenant, "apply", file, *options)
    return run(tenant, "apply", "-", *options, given=yaml.safe_dump(file) if isinstance(file, dict) else file)


def apply(tenant, file, *options):
    result = attempt(tenant, file, *options)
    assert result.exit_code == 0, result.output
    return result.stdout


def export(tenant):
    result = run(tenant, "export")
    assert result.exit_code == 0, result.output
    return result.stdout


def trace(tenant):
    """The change number and the newest audit event. Every change moves both."""
    return tenant.server.runtime.find_tenant(tenant.slug).rev, tenant.api.get("/audit-events", limit=1)["data"]


def refusal(tenant, file, *options):
    before = trace(tenant)
    result = attempt(tenant, file, *options)
    assert (result.exit_code, result.stdout) == (1, "")
    assert trace(tenant) == before
    return result.stderr
