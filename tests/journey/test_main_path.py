"""The main path from the checkout, and from each way of installing it."""

import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager

import httpx
import pytest

from tests.journey import main_path
from tests.support import chromium as pages
from tests.support.api import http_client
from tests.support.browser import Person
from tests.support.programs import ROOT, require
from tests.support.servers import eventually, free_port


def test_from_the_checkout(installation, chromium):
    main_path.walk(installation, chromium)


@pytest.mark.install
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_outside_the_checkout(installation, chromium, tmp_path, source):
    if source == "wheel":
        subprocess.run([sys.executable, "-m", "build", "--outdir", tmp_path / "dist", ROOT], check=True)
        requirement = f"{next(tmp_path.glob('dist/*.whl'))}[postgres]"
    else:
        requirement = f"rolecall[postgres] @ git+file://localhost{ROOT}"
    installation.environ.pop("PYTHONPATH", None)
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "env"], check=True)
    subprocess.run([tmp_path / "env/bin/pip", "install", "--quiet", requirement], env=installation.environ, check=True)
    installation.command = [tmp_path / "env/bin/rolecall"]
    main_path.walk(installation, chromium)


@pytest.mark.install
def test_the_readme_can_be_pasted_into_a_fresh_clone(tmp_path, tab):
    for program in ("make", "curl", "jq"):
        require(program)
    clone, port, app_port = tmp_path / "clone", free_port(), free_port()
    subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
    section = (clone / "README.md").read_text().partition("## From a directory's group")[2].partition("\n## ")[0]
    section = section.replace(":8000", f":{port}").replace(":5000", f":{app_port}")
    *set_up, remove, deactivate = re.findall(r"```sh\n(.*?)```", section, re.DOTALL)
    environ = {
        name: value for name, value in os.environ.items() if not name.startswith(("ROLECALL_", "PYTHONPATH", "MAKE"))
    }

    with terminal(clone, environ | {"PORT": str(app_port)}) as paste:
        paste(f"make .venv/.run >&2\nmake run ARGS='--port {port}' >&2 &")
        wait_for(f"http://127.0.0.1:{port}/readyz")
        assert "".join(map(paste, set_up)).split() == ['"accountant"'] * 2
        wait_for(f"http://127.0.0.1:{app_port}/")

        person = Person("ana@example.com", password=re.search(r'"password": "(.*?)"', section)[1])
        tab.goto(f"http://127.0.0.1:{app_port}/")
        tab.get_by_role("link", name="Sign in").click()
        pages.enter_password(tab, person)
        pages.enrol(tab, person)
        tab.get_by_text("accountant").wait_for()

        paste(remove)
        tab.get_by_text("accountant").wait_for(state="detached")
        assert paste(deactivate) == "false\n"
        tab.get_by_role("link", name="Sign in").wait_for()


@contextmanager
def terminal(folder, environ):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(["bash", "-e"], cwd=folder, env=environ, start_new_session=True, **pipes) as shell:

        def paste(commands):
            print(f"{commands}\necho PASTED", file=shell.stdin, flush=True)
            printed = ""
            while (line := shell.stdout.readline()) != "PASTED\n":
                assert line, f"the shell stopped at: {commands}"
                printed += line
            return printed

        try:
            yield paste
        finally:
            os.killpg(shell.pid, signal.SIGKILL)


def wait_for(url):
    def answers():
        try:
            return http_client().get(url).status_code < 500
        except httpx.TransportError:
            return False

    eventually(answers, f"an answer from {url}")
