"""npm's openid-client as the application. It checks signatures, issuer, state, nonce and auth_time by itself."""

import json
import subprocess
from contextlib import contextmanager

from tests.support.programs import PEERS, require_node_package


@contextmanager
def openid_client():
    """Yields a function that runs one step of peers/openid_client.js."""
    command = [require_node_package("openid-client"), PEERS / "openid_client.js"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

        def step(name, argument=None, refused=False):
            print(json.dumps([name, argument]), file=process.stdin, flush=True)
            result = json.loads(process.stdout.readline())
            assert (isinstance(result, dict) and "error" in result) is refused, f"{name}: {result}"
            return result["error"] if refused else result

        yield step
