"""Serves the application on Granian, with the background jobs in each worker."""

import logging
from functools import partial

from flask import Flask
from granian import Granian
from granian.constants import Interfaces
from granian.log import LogLevels

from idp.app.factory import create_app
from idp.app.jobs import Jobs
from idp.core.config import Config
from idp.services.runtime import open_runtime

_THREADS = 8


def configure_logging() -> None:
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(name)s: %(message)s")
    logging.getLogger("alembic").setLevel(logging.WARNING)


def serve(config: Config, host: str, port: int, workers: int) -> None:
    """There is no access log, because links and codes travel in URLs."""
    server = Granian(
        "rolecall",
        address=host,
        port=port,
        interface=Interfaces.WSGI,
        workers=workers,
        blocking_threads=_THREADS,
        websockets=False,
        log_level=LogLevels.warning,
        respawn_failed_workers=True,
        workers_kill_timeout=10,
    )
    server.serve(target_loader=partial(_start_worker, config), wrap_loader=False)


def _start_worker(config: Config) -> Flask:
    configure_logging()
    runtime = open_runtime(config)
    Jobs(runtime).start()
    return create_app(runtime)
