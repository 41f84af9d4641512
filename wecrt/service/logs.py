"""Logging that cannot block the tick."""

import contextlib
import logging
import queue
import threading
from collections.abc import Iterator
from logging.handlers import QueueHandler

MAX_WAITING = 1000


class _Dropping(QueueHandler):
    def enqueue(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(queue.Full):
            self.queue.put_nowait(record)


@contextlib.contextmanager
def queued_logs() -> Iterator[None]:
    """A thread writes the log. A stuck terminal then loses lines, not ticks, and does not hold up the exit."""
    root = logging.getLogger()
    handlers = root.handlers
    records: queue.Queue[logging.LogRecord | None] = queue.Queue(MAX_WAITING)

    def write() -> None:
        while (record := records.get()) is not None:
            for handler in handlers:
                handler.handle(record)

    writer = threading.Thread(target=write, name="wecrt-log", daemon=True)
    writer.start()
    root.handlers = [_Dropping(records)]
    try:
        yield
    finally:
        root.handlers = handlers
        with contextlib.suppress(queue.Full):
            records.put_nowait(None)
        writer.join(1)
