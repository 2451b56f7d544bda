"""Serves the application on Granian, with the background jobs in each worker."""

import ctypes
import logging.config
import os
import signal
import threading
import time
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial

from flask import Flask
from granian import Granian
from granian.constants import Interfaces
from granian.log import LogLevels

from idp.app import logs, shared_counts
from idp.app.factory import create_app
from idp.app.jobs import Jobs
from idp.core import capacity
from idp.core.config import Config
from idp.services.kernel.runtime import join_runtime

#: How long requests have to finish. It is within the 30 seconds that orchestrators usually allow.
_GRACE_SECONDS = 25
_WATCH_SECONDS = 0.2
_M_ARENA_MAX = -8

log = logging.getLogger(__name__)


def configure_logging(config: Config) -> None:
    logging.config.dictConfig(logs.configuration(config.log_level))


def serve(config: Config, host: str, port: int, workers: int) -> None:
    _use_one_heap()
    server = Granian(
        "rolecall",
        address=host,
        port=port,
        interface=Interfaces.WSGI,
        workers=workers,
        blocking_threads=capacity.THREADS,
        backpressure=1024,
        websockets=False,
        log_level=LogLevels.error,
        log_dictconfig=logs.configuration(config.log_level),
        respawn_failed_workers=True,
        workers_kill_timeout=_GRACE_SECONDS,
    )
    with shared_counts.folder() if config.metrics_token else nullcontext():
        server.serve(target_loader=partial(_start_worker, config, os.getpid()), wrap_loader=False)


def _use_one_heap() -> None:
    """glibc would keep one for each thread, and each would grow to hold SQLite's pages as connections change hands."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_ARENA_MAX, 1)


def _start_worker(config: Config, main_process: int) -> Flask:
    runtime = join_runtime(config)
    app, jobs, request_log = create_app(runtime), Jobs(runtime), logs.RequestLog()
    if config.log_level == "info":
        app.extensions["request_log"] = request_log
    request_log.start()
    jobs.start()
    threading.Thread(target=_after_last_request, args=(request_log.stop, jobs.stop, runtime.database.close)).start()
    threading.Thread(target=_stop_when_orphaned, args=(main_process,), daemon=True).start()
    return app


def _after_last_request(*steps: Callable[[], None]) -> None:
    """Granian's workers have no hook for this, and skip `atexit`. But they do wait for this thread."""
    threading.main_thread().join()
    for step in steps:
        step()
    log.info("The worker has stopped.")


def _stop_when_orphaned(main_process: int) -> None:
    """A main process that was killed can't stop its workers, and they would keep the port."""
    while os.getppid() == main_process:
        time.sleep(_WATCH_SECONDS)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(_GRACE_SECONDS)
    os._exit(1)
