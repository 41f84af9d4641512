"""Where a run's ticks and events go: telemetry, the terminal and the dashboard."""

import argparse
import contextlib
import logging
import queue
import sys
import threading
from collections.abc import Callable, Iterator, Sequence

from wecrt.base.errors import InputError, require
from wecrt.base.event import Event
from wecrt.base.process import Child
from wecrt.cli.shared.terminal import Screen
from wecrt.pages.dashboard import serve_as_child
from wecrt.service.tally import Tally
from wecrt.service.tick_record import Sink, TickRecord
from wecrt.telemetry.messages import event_message, info_message, news, tick_message
from wecrt.telemetry.publisher import Publisher

log = logging.getLogger(__name__)


class TerminalSink:
    """Hands ticks to a drawing thread, just as the tick ends. A stuck terminal loses frames, not ticks."""

    def __init__(self, screen: Screen, tally: Tally) -> None:
        self._screen, self._tally = screen, tally
        self._queue: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._draw, name="wecrt-view", daemon=True)
        self._thread.start()

    def tick(self, record: TickRecord) -> None:
        if self._screen.due() and self._queue.empty():
            tick, more = tick_message(record, self._tally), news(record, self._tally)
            self._queue.put(lambda: self._screen.show(info_message(record.config) | more, tick))

    def event(self, event: Event) -> None:
        if self._queue.qsize() < 1000:
            self._queue.put(lambda: self._screen.show_event(event_message(event)))

    def close(self) -> None:
        self._queue.put(None)
        self._thread.join(2)

    def _draw(self) -> None:
        with contextlib.suppress(OSError, SystemExit), contextlib.closing(self._screen):  # a closed pipe
            while show := self._queue.get():
                show()


@contextlib.contextmanager
def _dashboard(telemetry: str) -> Iterator[str]:
    """The page's URL. Its server is another process, so no browser can slow the tick."""
    require("plotly", "pages")
    address = telemetry.replace("0.0.0.0", "127.0.0.1")
    with contextlib.closing(Child("dashboard", serve_as_child, address, slow=True)) as child:
        try:
            url = child.receive()
        except (InputError, ConnectionError) as error:
            raise InputError(f"the dashboard did not start: {error}") from None
        yield url


@contextlib.contextmanager
def open_views(args: argparse.Namespace, tally: Tally, fast: bool = False) -> Iterator[Sequence[Sink]]:
    with contextlib.ExitStack() as stack:
        publisher = stack.enter_context(contextlib.closing(Publisher(args.telemetry, tally)))
        log.info("telemetry on %s", publisher.url)
        if args.dashboard:
            log.info("dashboard on %s", stack.enter_context(_dashboard(publisher.url)))
        screen = Screen(sys.stderr if args.json else sys.stdout, fast, args.duration)
        yield publisher, stack.enter_context(contextlib.closing(TerminalSink(screen, tally)))
