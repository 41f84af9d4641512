"""What a study runs its cases with."""

import contextlib
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import product
from typing import Any, TypeVar

import numpy as np
from rich import progress
from rich.console import Console

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.config.schema import Config
from wecrt.simulation.metrics import NAMES, dropped_share
from wecrt.simulation.run import WITNESS, Result
from wecrt.sweep.case import FAILED, Case
from wecrt.sweep.workers import run_locally

T = TypeVar("T")
LINE_EVERY_S = 15.0  # between lines of progress, with no terminal
OTHER_RUNS = "other runs"


def with_progress(items: Iterable[T], label: str, total: int, done: int = 0) -> Iterator[T]:
    """A bar on standard error; with no terminal, a plain line now and then."""
    if not sys.stderr.isatty():
        shown = time.monotonic()
        print(f"{label}: {done} of {total}", file=sys.stderr)
        for count, item in enumerate(items, done + 1):
            yield item
            if time.monotonic() - shown > LINE_EVERY_S or count == total:
                shown = time.monotonic()
                print(f"{label}: {count} of {total}", file=sys.stderr)
        return
    columns = (label, progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn())
    with progress.Progress(*columns, console=Console(stderr=True), refresh_per_second=2) as bar:
        task = bar.add_task(label, total=total, completed=done)
        for item in items:
            yield item
            bar.advance(task)


class Runner:
    def __init__(self, quick: bool, jobs: int) -> None:
        self.quick, self._jobs = quick, jobs
        self.dropped: dict[tuple[str, str], list[float]] = defaultdict(list)  # by experiment and controller
        self._label = OTHER_RUNS

    @contextlib.contextmanager
    def witnessing(self) -> Iterator[None]:
        """Meanwhile, runs in this process count in `dropped` too."""

        def note(config: Config, result: Result) -> None:
            self.dropped[self._label, config.control.controller].append(dropped_share(result))

        token = WITNESS.set(note)
        try:
            yield
        finally:
            WITNESS.reset(token)

    def track(self, items: Iterable[T], label: str) -> Iterator[T]:
        """For work done in this process."""
        items, self._label = list(items), label
        yield from with_progress(items, label, len(items))
        self._label = OTHER_RUNS

    def grid(self, label: str, case_at: Callable[..., Case], *axes: Collection[Any]) -> dict[str, Array]:
        """Run the case at each point, on worker processes. Gives each metric, with one dimension an axis."""
        cases, outcomes = [case_at(*point) for point in product(*axes)], {}
        with contextlib.closing(run_locally([case.text() for case in cases], self._jobs)) as finished:
            for index, outcome in with_progress(finished, label, len(cases)):
                if outcome["state"] == FAILED:
                    controller = cases[index].config.control.controller
                    raise InputError(f"a run of {controller} failed: {outcome['note']}")
                outcomes[index] = outcome
        for index, case in enumerate(cases):
            self.dropped[label, case.config.control.controller].append(outcomes[index]["dropped_share"])
        shape = [len(axis) for axis in axes]
        return {name: np.reshape([outcomes[n][name] for n in range(len(cases))], shape) for name in NAMES}
