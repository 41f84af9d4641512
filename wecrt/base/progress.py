"""What a slow start is busy with."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable, Iterator

log = logging.getLogger(__name__)

QUIET_S, EVERY_S = 1.5, 3.0


@contextlib.contextmanager
def progress(stage: str) -> Iterator[Callable[[str], None]]:
    """Gives a function that names the next stage. A start that is quick says nothing."""
    began, done = time.monotonic(), threading.Event()

    def say() -> None:
        log.info("starting: %s (%.0f s so far; Ctrl-C cancels)", stage, time.monotonic() - began)

    def enter(next_stage: str) -> None:
        nonlocal stage
        stage = next_stage
        if time.monotonic() - began > QUIET_S:  # now: a library may keep the thread below from running
            say()

    def remind() -> None:
        wait_s = QUIET_S
        while not done.wait(wait_s):
            say()
            wait_s = EVERY_S

    threading.Thread(target=remind, name="wecrt-progress", daemon=True).start()
    try:
        yield enter
    finally:
        done.set()
