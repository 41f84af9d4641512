"""Running cases on local processes or on a Dask cluster. Each yields (index, outcome) as cases finish."""

import contextlib
import json
import os
import queue
import subprocess
import sys
import threading
from collections.abc import Generator, Sequence

from wecrt.base.child import python_child
from wecrt.base.errors import InputError, require
from wecrt.sweep.case import Outcome, failure, run_text

Finished = Generator[tuple[int, Outcome], None, None]
CONNECT_S = 10


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Worker:
    """One process, started again if it dies: a crash costs the case it was on and no other."""

    def __init__(self) -> None:
        self._child: subprocess.Popen[str] | None = None
        self._lock, self._closed = threading.Lock(), False

    def run(self, text: str) -> Outcome | None:
        """None once closed."""
        with self._lock:
            if self._closed:
                return None
            child = self._child = self._child or python_child("wecrt.sweep.workers")
        assert child.stdin and child.stdout
        try:
            print(text, file=child.stdin, flush=True)
            return json.loads(child.stdout.readline())
        except (OSError, ValueError):
            with self._lock:
                self._end()
            return failure(f"its process died, with exit code {child.returncode}")

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._end()

    def _end(self) -> None:
        child, self._child = self._child, None
        if child:
            with contextlib.suppress(OSError), child:
                child.kill()


def run_locally(texts: Sequence[str], jobs: int) -> Finished:
    waiting: queue.SimpleQueue[int | None] = queue.SimpleQueue()
    finished: queue.SimpleQueue[tuple[int, Outcome]] = queue.SimpleQueue()
    workers = [_Worker() for _ in range(min(jobs, len(texts)))]
    for index in [*range(len(texts)), *[None] * len(workers)]:
        waiting.put(index)

    def serve(worker: _Worker) -> None:
        while (index := waiting.get()) is not None:
            try:
                outcome = worker.run(texts[index])
            except OSError as error:
                outcome = failure(f"no process could be started: {error}")
            if outcome is None:
                return
            finished.put((index, outcome))

    try:
        for worker in workers:
            threading.Thread(target=serve, args=(worker,), name="wecrt-sweep", daemon=True).start()
        for _ in texts:
            yield finished.get()
    finally:
        for worker in workers:
            worker.close()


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


def _main() -> None:
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a solver that prints must not garble an answer
    with contextlib.suppress(BrokenPipeError), answers:
        for line in sys.stdin:
            print(run_text(line), file=answers, flush=True)


if __name__ == "__main__":
    _main()
