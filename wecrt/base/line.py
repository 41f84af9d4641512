"""Whole messages over a pair of pipes. They are pickled, between this program and its own children alone."""

import mmap
import os
import pickle
import select
import struct
import threading
import time
from collections import deque
from collections.abc import Generator
from concurrent.futures import CancelledError
from contextvars import ContextVar
from typing import Any

LARGE_BYTES = 1 << 16  # a larger array goes straight from its own memory: a copy would hold the interpreter
LOOK_S = 0.1  # between looks at what cannot wake a thread

# Once the event is set, this thread's waits raise CancelledError.
cancelled: ContextVar[threading.Event | None] = ContextVar("cancelled", default=None)


class Line:
    """An exchange that runs out of time is not lost: the next one goes on from there."""

    def __init__(self, incoming: Any, outgoing: Any) -> None:
        """Unbuffered files."""
        self._incoming, self._outgoing, self._messages = incoming, outgoing, _messages(incoming)
        self.unsent: deque[memoryview] = deque()
        next(self._messages)

    def send(self, value: object) -> None:
        """As much as the pipe takes now."""
        large: list[memoryview] = []

        def in_band(buffer: pickle.PickleBuffer) -> bool:
            if len(raw := buffer.raw()) > LARGE_BYTES:
                large.append(raw)
            return len(raw) <= LARGE_BYTES

        head = pickle.dumps(value, 5, buffer_callback=in_band)
        sizes = struct.pack(f"={len(large) + 2}Q", len(large) + 1, len(head), *map(len, large))
        self.unsent += [memoryview(sizes + head), *large]
        self._flush()

    def receive(self, timeout_s: float | None = None) -> Any:
        """Raises TimeoutError, ConnectionError if the other end has gone, or an exception that it sent."""
        deadline = time.monotonic() + (float("inf") if timeout_s is None else timeout_s)
        while True:
            if (event := cancelled.get()) and event.is_set():
                raise CancelledError
            self._flush()
            left = max(deadline - time.monotonic(), 0.0)
            writing = [self._outgoing] if self.unsent else []
            if os.name != "posix" or select.select([self._incoming], writing, [], min(left, LOOK_S))[0]:
                if (parts := next(self._messages, [])) == []:
                    raise ConnectionError("the other process has ended")
                if parts:
                    value = pickle.loads(parts[0], buffers=parts[1:])
                    if isinstance(value, Exception):
                        raise value
                    return value
            elif not left:
                raise TimeoutError

    def _flush(self) -> None:
        try:
            while self.unsent and (count := self._outgoing.write(self.unsent[0])):
                if rest := self.unsent.popleft()[count:]:
                    self.unsent.appendleft(rest)
        except OSError:  # the other end has gone, which `receive` tells once its last words are read
            self.unsent.clear()


def _messages(file: Any) -> Generator[list[memoryview] | None, None, None]:
    """Each step reads once, and gives a message's parts if that completed one."""
    parts: list[memoryview] | None = None

    def read(size: int) -> Generator[list[memoryview] | None, None, memoryview]:
        nonlocal parts
        whole = left = memoryview(mmap.mmap(-1, size) if size > LARGE_BYTES else bytearray(size))
        while left:
            complete, parts = parts, None
            yield complete
            if not (count := file.readinto(left)):
                raise EOFError
            left = left[count:]
        return whole

    try:
        while True:
            (count,) = struct.unpack("=Q", (yield from read(8)))
            found = []
            for size in struct.unpack(f"={count}Q", (yield from read(8 * count))):
                found.append((yield from read(size)))
            parts = found
    except EOFError:
        return
