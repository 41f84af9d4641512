"""A child process that does slow work for the loop, so that none of it holds the loop's interpreter.

Work and results are pickled, between this program and its own child alone, over a socket pair with no name.
"""

import contextlib
import importlib
import logging
import os
import pickle
import select
import socket
import struct
import sys
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from wecrt.base.child import give_way, python_child

MAX_JOINED_BYTES = 1 << 17


class Worker:
    """Does one piece of work at a time. It ends when this object or this process does."""

    inside = False  # whether this process is one

    def __init__(self) -> None:
        self._line, far_end = socket.socketpair()
        with far_end:
            self.child = python_child(__name__, str(far_end.fileno()), keep=[far_end.fileno()])
        self.close = weakref.finalize(self, _end, self._line, self.child)

    def call(self, work: Callable[[], Any]) -> Any:
        """Raises what the work raised, or OSError if the child has gone."""
        self.ask(work)
        return self.answer()

    def ask(self, work: Callable[[], Any], timeout_s: float | None = None) -> None:
        """The timeout bounds each step of this exchange; one that it cuts off is never finished."""
        self._line.settimeout(timeout_s)
        _send(self._line, work)

    def has_answer(self, timeout_s: float) -> bool:
        return bool(select.select([self._line], [], [], timeout_s)[0])

    def answer(self) -> Any:
        value, error = _receive(self._line)
        if error:
            raise error
        return value


def _end(line: socket.socket, child: Any) -> None:
    child.kill()  # its work is of no more use, and nobody waits for it
    for end in (line, child.stdin, child.stdout):
        with contextlib.suppress(OSError):
            end.close()


def _send(line: socket.socket, value: object) -> None:
    """A large value's arrays go straight from their own memory: copying them would hold the interpreter.

    A small one goes in one piece, so that a stall of the sender cannot leave the tick with half an answer.
    """
    arrays: list[pickle.PickleBuffer] = []
    parts = [memoryview(pickle.dumps(value, 5, buffer_callback=arrays.append)), *(a.raw() for a in arrays)]
    sizes = [len(part) for part in parts]
    parts.insert(0, memoryview(struct.pack(f"={len(parts) + 1}Q", len(parts), *sizes)))
    for part in parts if sum(sizes) > MAX_JOINED_BYTES else [memoryview(b"".join(parts))]:
        line.sendall(part)


def _receive(line: socket.socket) -> Any:
    def read(size: int) -> memoryview:
        whole = left = np.empty(size, np.uint8).data
        while left:
            if not (count := line.recv_into(left)):
                raise ConnectionError("the worker process has ended")
            left = left[count:]
        return whole

    (count,) = struct.unpack("=Q", read(8))
    head, *arrays = map(read, struct.unpack(f"={count}Q", read(8 * count)))
    return pickle.loads(head, buffers=arrays)


def _serve(line: socket.socket) -> None:
    while True:
        work = _receive(line)
        outcome: tuple[Any, Exception | None]
        try:
            outcome = work(), None
        except Exception as error:  # handed to whoever asked for the work
            outcome = None, error
        _send(line, outcome)


def main() -> None:
    Worker.inside = True
    give_way()
    logging.basicConfig(format="wecrt: %(message)s", level=logging.INFO)
    with contextlib.suppress(ConnectionError):
        _serve(socket.socket(fileno=int(sys.argv[1])))
    os._exit(0)


if __name__ == "__main__":
    importlib.import_module(__spec__.name).main()  # under its own name, which is how the work will import it
