"""Runs someone else's server for the length of a test."""

import os
import signal
import socket
import subprocess
from contextlib import contextmanager, suppress

from tests.support.servers import eventually


@contextmanager
def listening(command, port, log, **environ):
    """Starts the command, with its output in `log`, and waits until it takes connections on loopback."""

    def is_up():
        assert process.poll() is None, log.read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with log.open("a") as output:
        process = subprocess.Popen(
            command, env=os.environ | environ, stdout=output, stderr=output, start_new_session=True
        )
    try:
        eventually(is_up, f"the start of {command[0]}")
        yield process
    finally:
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(15)
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
