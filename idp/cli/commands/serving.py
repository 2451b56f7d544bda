"""Running the service."""

import signal
import socket
import threading

import click

from idp.app import server
from idp.app.factory import start
from idp.app.jobs import Jobs
from idp.core.config import load_config
from idp.core.errors import StartupError
from idp.services.kernel.callers import COMMAND_LINE
from idp.services.kernel.runtime import Runtime, explaining_failure
from idp.services.kernel.transactions import changing
from idp.services.tenancy import operators


@click.command()
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option("--port", default=8000, show_default=True, type=click.IntRange(1, 65535))
@click.option("--workers", default=1, show_default=True, type=click.IntRange(1, 256), help="Processes.")
def serve(host: str, port: int, workers: int) -> None:
    """Migrate, then serve and run the background jobs."""
    config = load_config(default_url=f"http://{f'[{host}]' if ':' in host else host}:{port}")
    server.configure_logging(config)
    address = _free_address(host, port)
    runtime = start(config)
    link = _first_run_link(runtime)
    runtime.database.close()
    click.echo(f"Rolecall is at {config.public_url}")
    if link:
        click.echo(f"\nSet up the first operator at this one-time link:\n\n  {link}\n")
    server.serve(config, address, port, workers)


@click.command()
def worker() -> None:
    """Run the background jobs, beside another WSGI server."""
    config = load_config()
    server.configure_logging(config)
    jobs, stopped = Jobs(start(config)), threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stopped.set())
    jobs.start()
    click.echo("Running the background jobs.")
    stopped.wait()
    jobs.stop()


@click.command()
def migrate() -> None:
    """Bring the database's schema up to date."""
    start(load_config())
    click.echo("The database is up to date.")


def _first_run_link(runtime: Runtime) -> str | None:
    platform = operators.platform_tenant(runtime)
    with explaining_failure("The database cannot be written to"), changing(runtime, platform, COMMAND_LINE) as ctx:
        return operators.first_run_link(ctx)


def _free_address(host: str, port: int) -> str:
    """Granian would share a port with a server that is running already, and each would get half the requests."""
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        socket.create_server(address, family=family).close()
    except OSError as error:
        raise StartupError(f"Can't listen on {host}:{port}: {error.strerror}. Try another --port.") from None
    except UnicodeError:
        raise StartupError(f"Can't listen on {host!r}: it is neither a host name nor an address.") from None
    return str(address[0])


COMMANDS = (serve, worker, migrate)
