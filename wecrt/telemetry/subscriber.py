"""Reading telemetry."""

import msgpack
import zmq

from wecrt.base.errors import InputError
from wecrt.telemetry.messages import VERSION, Message


class Subscriber:
    """Connects, and reconnects, by itself."""

    def __init__(self, url: str) -> None:
        self._socket = zmq.Context().socket(zmq.SUB)
        self._socket.linger = 0
        self._socket.maxmsgsize = 1 << 24
        self._socket.subscribe(b"")
        try:
            self._socket.connect(url)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(f"{url}: {error.strerror}; write it as tcp://HOST:PORT or ipc://PATH") from error

    def receive(self, timeout_s: float) -> tuple[str, Message] | None:
        """The next topic and message, or None if nothing of this version came in time."""
        if not self._socket.poll(round(1e3 * timeout_s)):
            return None
        try:
            topic, payload = self._socket.recv_multipart()
            message = msgpack.unpackb(payload)
        except (ValueError, TypeError, msgpack.UnpackException):
            return None
        known = isinstance(message, dict) and message.get("v") == VERSION
        return (topic.decode(errors="replace"), message) if known else None

    def close(self) -> None:
        self._socket.close()
        self._socket.context.term()
