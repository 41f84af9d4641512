"""Telemetry over ZeroMQ. A PUB socket drops what a slow subscriber cannot take, so it never blocks."""

import logging
import math
import secrets
from collections import deque

import msgpack
import zmq

from wecrt.base.errors import InputError
from wecrt.base.event import Event
from wecrt.config.schema import Config
from wecrt.service.tally import Tally
from wecrt.service.tick_record import TickRecord
from wecrt.telemetry import messages
from wecrt.telemetry.messages import DEFAULT_URL, Message

log = logging.getLogger(__name__)

OUTLOOK_S = 0.199  # between the ticks that carry the forecast and the plan
MAX_REPEATED = 200  # events in `info`, for late joiners
MAX_HEARD = 16  # changes of subscription in one tick
_EVENTS, _POLLIN = int(zmq.EVENTS), int(zmq.POLLIN)  # the enums are slow


class Publisher:
    def __init__(self, url: str | None, tally: Tally) -> None:
        self._tally = tally
        self._config: Config | None = None
        self._info: Message = {}
        self._info_due = self._outlook_due = 0.0
        self._run, self._t, self._told = "", math.inf, 0
        self._events: deque[Message] = deque(maxlen=MAX_REPEATED)
        self._socket = zmq.Context().socket(zmq.XPUB)  # a PUB socket that tells what is subscribed to
        self._wanted: set[bytes] = set()  # those topics that `tick` begins with
        self._socket.linger = 100
        self._socket.sndhwm = 500  # messages kept for each subscriber
        self._socket.maxmsgsize = 1024  # subscribers send only their topics
        try:
            self._socket.bind(url or DEFAULT_URL)
        except zmq.ZMQError as error:
            if url:
                self.close()
                raise InputError(
                    f"--telemetry {url}: {error.strerror}; give a free address, such as tcp://127.0.0.1:5557"
                ) from error
            self._socket.bind("tcp://127.0.0.1:*")
            log.warning("%s is taken, so telemetry uses a free port", DEFAULT_URL)
        self.url = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def tick(self, record: TickRecord) -> None:
        if record.t < self._t:  # the first tick, or a campaign's next case
            self._run, self._config, self._told = secrets.token_hex(4), None, 0
            self._events.clear()
        self._t = record.t
        if record.config is not self._config:  # also after a `ctl set`
            self._config, self._info = record.config, messages.info_message(record.config)
            self._info_due = self._outlook_due = 0.0
        if not self._wanted or record.t >= self._info_due:
            self._hear()
        if record.t >= self._info_due:
            self._info_due = record.t + 0.999
            history = {"run": self._run, "events": list(self._events)}
            self._send(b"info", self._info | messages.news(record, self._tally) | history)
        if self._wanted:  # packing a tick takes a fifth as long as computing it
            message = messages.tick_message(record, self._tally)
            if record.t >= self._outlook_due:
                self._outlook_due = record.t + OUTLOOK_S
                message["outlook"] = messages.outlook(record)
            self._send(b"tick", message)
        if record.estimate.surface:
            self._send(b"field", record.estimate.surface)

    def _hear(self) -> None:
        """A topic's first subscriber sends a 1 before it, and its last a 0 on leaving."""
        for _ in range(MAX_HEARD):
            if not self._socket.getsockopt(_EVENTS) & _POLLIN:  # type: ignore[operator]
                return
            word = self._socket.recv(zmq.DONTWAIT)
            if b"tick".startswith(topic := word[1:]):
                (self._wanted.add if word[:1] == b"\1" else self._wanted.discard)(topic)

    def event(self, event: Event) -> None:
        self._told += 1
        self._events.append(message := messages.event_message(event) | {"number": self._told})
        self._send(b"event", message)

    def close(self) -> None:
        self._socket.close()
        self._socket.context.term()

    def _send(self, topic: bytes, message: Message) -> None:
        self._socket.send(topic, zmq.SNDMORE)
        self._socket.send(msgpack.packb(message))
