"""Running cases on local processes or on a Dask cluster. Each yields (index, outcome) as cases finish."""

import contextlib
import json
import logging
import os
import queue
import sys
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError

from wecrt.base.errors import InputError, require
from wecrt.base.line import Line, cancelled
from wecrt.base.process import Child
from wecrt.sweep.case import Outcome, failure, run_text

log = logging.getLogger(__name__)

Finished = Generator[tuple[int, Outcome], None, None]
CONNECT_S = 10  # for a Dask scheduler to answer


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(texts: Sequence[str], jobs: int) -> Finished:
    waiting: queue.SimpleQueue[int | None] = queue.SimpleQueue()
    finished: queue.SimpleQueue[tuple[int, Outcome]] = queue.SimpleQueue()
    jobs, ended = min(jobs, len(texts)), threading.Event()
    for index in [*range(len(texts)), *[None] * jobs]:
        waiting.put(index)

    def serve() -> None:
        """On one process, started again if it dies: a crash costs the case it was on and no other."""
        cancelled.set(ended)
        child = None
        with contextlib.suppress(CancelledError):
            while (index := waiting.get()) is not None:
                try:
                    child = child or Child("sweep's worker", _serve)
                    outcome = json.loads(child.call(texts[index]))
                except OSError as error:
                    log.warning("%s", error)
                    child, outcome = None, failure(f"its process died: {error}")
                finished.put((index, outcome))

    try:
        for _ in range(jobs):
            threading.Thread(target=serve, name="wecrt-sweep", daemon=True).start()
        for _ in texts:
            yield finished.get()
    finally:
        ended.set()


def _serve(line: Line) -> None:
    while True:
        line.send(run_text(line.receive()))


def run_on_cluster(texts: Sequence[str], address: str) -> Finished:
    distributed = require("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: {error}; give the address that `dask scheduler` printed, as tcp://HOST:PORT"
        ) from error
    with client:
        if not client.nthreads():
            print(f"wecrt: {address} has no workers yet; waiting for one", file=sys.stderr)
        futures = {future: index for index, future in enumerate(client.map(run_text, texts, pure=False))}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                outcome = json.loads(future.result())
            except Exception as error:  # a worker that died, or has no wecrt; or a scheduler that has gone
                outcome = failure(f"on the cluster, {type(error).__name__}: {error}")
            yield futures[future], outcome
