"""The wheel, in an environment that has nothing of the server."""

import os
import subprocess
import sys
import venv
import zipfile

import pytest

from tests.support.programs import ROOT

USE = """
import importlib.util
from rolecall_client import Rolecall
from rolecall_client.testing import FakeIssuer

rolecall = Rolecall("http://127.0.0.1/t/main", client_id="app", client_secret="s")
with FakeIssuer(rolecall) as issuer:
    print(rolecall.verify(issuer.token("report:read")).can("report:read"))
print([name for name in ("idp", "flask", "fastapi", "authlib", "requests") if importlib.util.find_spec(name)])
"""


def run(*command, folder):
    environ = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    result = subprocess.run(command, cwd=folder, env=environ, capture_output=True, text=True, timeout=300)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.mark.slow
def test_the_wheel_builds_installs_and_works_alone(tmp_path):
    pip, python = (sys.executable, "-m", "pip"), tmp_path / "clean/bin/python"
    run(*pip, "wheel", "--no-deps", ROOT / "client", folder=tmp_path)
    [wheel] = tmp_path.glob("rolecall_client-*-py3-none-any.whl")
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
    assert "rolecall_client/py.typed" in names
    assert all(name.startswith("rolecall_client") for name in names)

    venv.create(tmp_path / "clean", symlinks=True)
    run(*pip, "--python", python, "install", "--no-compile", "-c", ROOT / "constraints.txt", wheel, folder=tmp_path)
    assert run(python, "-c", USE, folder=tmp_path).splitlines() == ["True", "[]"]
