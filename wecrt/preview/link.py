"""Where forecast messages come from: a ZeroMQ publisher, or a station in lockstep."""

import math
import time
from collections.abc import Callable
from typing import Protocol

import zmq
from zmq.utils.monitor import recv_monitor_message

from wecrt.base.errors import InputError
from wecrt.preview.message import FIELD, FORECAST, MAX_BYTES
from wecrt.preview.station import Station

_DRAIN = 8  # messages taken in one tick
_RETRY_S = 0.2  # ZeroMQ announces a retry as soon as it loses a publisher
_OVERSIZE = bytes(MAX_BYTES + 1)  # stands for a message that ZeroMQ would not even take


class Source(Protocol):
    ended: str | None  # why nothing more will come

    def poll(self, t: float) -> dict[bytes, bytes]:
        """The newest message on each topic since the last call. `t` is the bench's time. It never waits."""

    def close(self) -> None: ...


class ZmqSource:
    """ZeroMQ reconnects by itself, so the publisher may start late, or start again."""

    def __init__(self, url: str) -> None:
        self.ended: str | None = None
        self._socket = zmq.Context().socket(zmq.SUB)
        self._socket.linger, self._socket.rcvhwm, self._socket.maxmsgsize = 0, _DRAIN, 16 << 20
        self._url, self._retry_due = url, math.inf
        self._news = self._socket.get_monitor_socket(zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED)
        for topic in (FORECAST, FIELD):
            self._socket.subscribe(topic)
        try:
            if not url.startswith(("tcp://", "ipc://")):
                raise zmq.ZMQError(zmq.EPROTONOSUPPORT)
            self._socket.connect(url)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(
                f"preview.url = {url!r}: {error.strerror}; give tcp://HOST:PORT or ipc://PATH"
            ) from error

    def poll(self, t: float) -> dict[bytes, bytes]:
        newest = {}
        for _ in range(_DRAIN):
            if not self._socket.get(zmq.EVENTS):
                break
            frames = self._socket.recv_multipart(zmq.NOBLOCK, copy=False)
            # Copying all of a message that is far too large would make the tick late.
            topic, *body = (bytes(frame.buffer[: MAX_BYTES + 1]) for frame in frames[:3])
            if len(body) != 1:
                newest[FORECAST] = b""  # malformed, and reported as such
            elif topic in (FORECAST, FIELD):
                newest[topic] = body[0]
        if self._hung_up():
            self._socket.disconnect(self._url)
            self._socket.connect(self._url)
            newest[FORECAST] = _OVERSIZE
        return newest

    def _hung_up(self) -> bool:
        """ZeroMQ drops a publisher whose message is past `maxmsgsize`, and does not try that one again."""
        for _ in range(_DRAIN):
            if not self._news.poll(0):
                break
            lost = recv_monitor_message(self._news)["event"] == zmq.EVENT_DISCONNECTED
            self._retry_due = time.monotonic() + _RETRY_S if lost else math.inf
        if time.monotonic() < self._retry_due:
            return False
        self._retry_due = math.inf
        return True

    def close(self) -> None:
        self._socket.disable_monitor()
        self._news.close(0)
        self._socket.close()
        self._socket.context.term()


class ScanTimer:
    """Scans fall on multiples of their interval on the bench's clock."""

    def __init__(self, interval: float) -> None:
        self._interval, self._index = interval, math.nan

    def due(self, t: float) -> float | None:
        index, last = math.floor(t / self._interval + 1e-9), self._index
        self._index = index
        return None if index == last else index * self._interval


def scan_messages(station: Station, t: float, span: float) -> dict[bytes, bytes]:
    station.scan(t)
    return {FORECAST: station.forecast(span).encode(), FIELD: station.picture().encode()}


class LockstepSource:
    """Scans answered in the loop's own process, so that runs repeat. Each answer comes half a scan late."""

    def __init__(self, answer: Callable[[float], dict[bytes, bytes]], interval: float) -> None:
        self.ended: str | None = None
        self._answer, self._timer, self._latency = answer, ScanTimer(interval), interval / 2

    def poll(self, t: float) -> dict[bytes, bytes]:
        scan = self._timer.due(t - self._latency)
        return {} if scan is None or scan < 0 else self._answer(scan)

    def close(self) -> None:
        """It holds only memory."""
