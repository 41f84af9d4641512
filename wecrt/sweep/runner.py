"""What a study runs its cases with."""

import contextlib
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar

from rich import progress
from rich.console import Console

from wecrt.base.errors import InputError
from wecrt.sweep.case import FAILED, Case, Outcome
from wecrt.sweep.workers import run_locally

T = TypeVar("T")
LINE_EVERY_S = 15.0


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

    def track(self, items: Iterable[T], label: str) -> Iterator[T]:
        """For work done in this process."""
        items = list(items)
        return with_progress(items, label, len(items))

    def run(self, cases: Sequence[Case], label: str) -> list[Outcome]:
        """On worker processes; the outcomes are in the cases' order."""
        with contextlib.closing(run_locally([case.text() for case in cases], self._jobs)) as finished:
            outcomes = {}
            for index, outcome in with_progress(finished, label, len(cases)):
                if outcome["state"] == FAILED:
                    raise InputError(
                        f"a run of {cases[index].config.control.controller} failed: {outcome['note']}"
                    )
                outcomes[index] = outcome
        return [outcomes[index] for index in range(len(cases))]

    def run_each(self, cases: dict[T, Case], label: str) -> dict[T, Outcome]:
        return dict(zip(cases, self.run(list(cases.values()), label), strict=True))
