"""Programs that some tests need. Without one, a test skips and names it; in CI it fails."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PEERS = ROOT / "tests" / "peers"


def lacking(what):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def require(program):
    path = os.pathsep.join([os.environ["PATH"], "/usr/sbin"])
    return shutil.which(program, path=path) or lacking(program)


def require_node_package(name):
    """Returns the path of `node`."""
    if not (PEERS / "node_modules" / name).exists():
        lacking(f"the npm package {name}")
    return require("node")
