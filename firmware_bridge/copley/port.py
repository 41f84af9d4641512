"""Turn-taking on serial ports: one request at a time on each, and all ports at once."""

import contextlib
import os
import termios
from collections import deque
from collections.abc import Iterator, Sequence

import serial

from firmware_bridge.bench import LinkError
from firmware_bridge.clock import Clock
from firmware_bridge.copley.codec import MARKER, MARKER_REPLY, MAX_REPLY_BYTES, Codec, Garbled, Reply, Request

POWER_UP_BAUD = 9600
BITS_PER_BYTE = 10
BREAK_S = 0.004  # four bytes at the lowest rate


class Port:
    """pyserial sets the line up. Its reads and writes can outlast their timeouts, so we use the descriptor.

    A reply names neither node nor parameter, so a late one would pass for the answer to the next request.
    After any timeout or garbled reply, all input is therefore dropped up to the answer to a marker.
    """

    def __init__(self, path: str, codec: Codec, baud: int) -> None:
        self.path, self._codec = path, codec
        self.unanswered = 0  # exchanges in a row that brought no reply at all
        self._in_step = False
        self._input = b""
        self._waiting: deque[Request] = deque()
        self._replies: dict[Request, Reply] = {}
        try:
            self._serial = serial.Serial(path, baud, timeout=0)
        except (OSError, ValueError, termios.error) as error:
            reason = os.strerror(code) if (code := getattr(error, "errno", None)) else "not a serial port"
            raise LinkError(
                f"cannot open {path}: {reason}; check the cable, the name, and that you may use the port "
                "(often the dialout group)"
            ) from error
        self.descriptor: int = self._serial.fileno()

    @contextlib.contextmanager
    def _unplugging(self) -> Iterator[None]:
        try:
            yield
        except BlockingIOError:  # a full or empty buffer shows as a missing reply
            pass
        except (OSError, ValueError, termios.error) as error:
            raise LinkError(f"{self.path} has gone; check the cable and the adapter") from error

    def ask_low_latency(self) -> None:
        """USB adapters otherwise hold input for up to 16 ms. Other ports do not have the setting."""
        with contextlib.suppress(OSError, ValueError, NotImplementedError):
            self._serial.set_low_latency_mode(True)

    def set_baud(self, baud: int) -> None:
        with self._unplugging():
            self._serial.baudrate = baud
        self.unanswered, self._in_step = 0, False

    def set_break(self, on: bool) -> None:
        with self._unplugging():
            self._serial.break_condition = on

    def send_marker(self) -> None:
        self._send(MARKER)

    def send_blind(self, request: Request) -> None:
        self._send(self._codec.encode(request))
        self._in_step = False

    def close(self) -> None:
        with contextlib.suppress(OSError, termios.error):
            self._serial.close()

    def begin(self, requests: Sequence[Request], replies: dict[Request, Reply]) -> None:
        self._waiting, self._replies = deque(requests), replies
        if self._waiting:
            if self._receive():  # the drive never speaks unasked
                self._in_step = False
            self._ask()

    @property
    def busy(self) -> bool:
        return bool(self._waiting)

    def proceed(self) -> None:
        """Call when there is input."""
        data = self._receive()
        if not data:
            raise LinkError(f"{self.path} has gone, or another program is reading it; check both")
        self._input = (self._input + data)[-MAX_REPLY_BYTES:]
        if not self._in_step:
            if MARKER_REPLY.search(self._input):
                self._in_step = True
                self._ask()
            return
        try:
            reply = self._codec.decode(self._waiting[0], self._input)
        except Garbled:
            self._in_step = False
            self._ask()
            return
        if reply is not None:
            self._replies[self._waiting.popleft()], self.unanswered = reply, 0
            if self._waiting:
                self._ask()

    def give_up(self) -> None:
        self.unanswered += not self._replies
        self._waiting.clear()
        self._in_step = False

    def _ask(self) -> None:
        self._input = b""
        self._send(self._codec.encode(self._waiting[0]) if self._in_step else MARKER)

    def _send(self, data: bytes) -> None:
        with self._unplugging():
            os.write(self.descriptor, data)

    def _receive(self) -> bytes:
        with self._unplugging():
            return os.read(self.descriptor, 4096)
        return b""


def send_break(ports: list[Port], clock: Clock) -> None:
    """Each drive drops the command that it was reading, and goes back to its power-up rate. So do the ports."""
    for on in (True, False):
        for port in ports:
            port.set_break(on)
        clock.sleep(BREAK_S)
    for port in ports:
        port.set_baud(POWER_UP_BAUD)
        port.send_marker()  # where an adapter makes no break, slow bytes look like one, and these can be spared
    clock.sleep(2 * len(MARKER) * BITS_PER_BYTE / POWER_UP_BAUD)


def exchange(
    work: dict[Port, list[Request]], clock: Clock, timeout_s: float
) -> dict[Port, dict[Request, Reply]]:
    """The replies that came in time. A port that has gone raises LinkError, once the others are served."""
    deadline = clock.now() + timeout_s
    replies: dict[Port, dict[Request, Reply]] = {port: {} for port in work}
    lost: list[LinkError] = []

    @contextlib.contextmanager
    def serving(port: Port) -> Iterator[None]:
        try:
            yield
        except LinkError as error:
            port.give_up()
            lost.append(error)

    for port, requests in work.items():
        with serving(port):
            port.begin(requests, replies[port])
    while busy := {port.descriptor: port for port in work if port.busy}:
        for descriptor in clock.wait(list(busy), deadline):
            with serving(busy[descriptor]):
                busy[descriptor].proceed()
        if clock.now() >= deadline:
            for port in busy.values():
                if port.busy:
                    port.give_up()
    if lost:
        raise lost[0]
    return replies
