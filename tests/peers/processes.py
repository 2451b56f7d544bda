"""Runs someone else's server for the length of a test."""

import os
import socket
from contextlib import contextmanager

from tests.support.servers import eventually, running


@contextmanager
def listening(command, port, log, **environ):
    """Starts the command, with its output in `log`, and waits until it takes connections on loopback."""

    def is_up():
        assert process.poll() is None, log.read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with running(command, log, os.environ | environ) as process:
        eventually(is_up, f"the start of {command[0]}")
        yield process
