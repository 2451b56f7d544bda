"""Runs calls at the same moment."""

import threading
from concurrent.futures import ThreadPoolExecutor


def together(*calls):
    barrier = threading.Barrier(len(calls))

    def run(call):
        barrier.wait()
        return call()

    with ThreadPoolExecutor(len(calls)) as pool:
        return list(pool.map(run, calls))
