"""The bench's end of the ZeroMQ protocol, in front of the plant."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
import zmq

from firmware_bridge.zeromq import codec as zmq_codec
from wecrt.base.errors import InputError
from wecrt.config.schema import Config
from wecrt.emulator.own.plant import OwnPlant
from wecrt.emulator.plant import Plant
from wecrt.emulator.world import IDLE_S, WorldClock

WATCHDOG_S = 0.1  # without a write, before it releases the force


class Responder(Protocol):
    """What stands behind the socket: the plant, or a simulated stage."""

    def prepare(self) -> None: ...

    def keep_time(self) -> None: ...

    def handle(self, frame: bytes) -> bytes | None: ...


class Emulator:
    """The protocol without the socket. The plant's clock starts with the first message."""

    def __init__(
        self, config: Config, now: Callable[[], float] = time.monotonic, own: OwnPlant | None = None
    ) -> None:
        self._config, self._now, self._own = config, now, own
        self.plant = own or Plant(config)
        self._origin: float | None = None  # the time at which the plant's clock read zero
        self._lockstep_substeps: int | None = None
        self._patience = WATCHDOG_S
        self._release_at: float | None = None

    def prepare(self) -> None:
        self.plant.prepare()

    def keep_time(self) -> None:
        now = self._now()  # also while it is not needed, or the world would take the gap for a stall
        if self._origin is None or self._lockstep_substeps:
            return
        t = now - self._origin
        if self._release_at is not None and t > self._release_at:
            self.plant.advance_to(self._release_at)
            self._release()
        self.plant.advance_to(t)

    def handle(self, frame: bytes) -> bytes | None:
        """The answer, if the message has one. What cannot be understood is ignored."""
        message = zmq_codec.decode(frame)
        if message is None:
            return None
        if self._origin is None:
            self._origin = self._now()
        self.keep_time()
        match message["op"]:
            case "hello":
                if message.get("units") == self.plant.units:
                    self._greet(message)
                return zmq_codec.encode("hello", units=self.plant.units)
            case "read" if type(message.get("seq")) is int:
                sample, whole = self.plant.sample(message["seq"]), self._config.rig.zmq.velocity
                return zmq_codec.encode_sample(sample if whole else replace(sample, velocity=None))
            case "write":
                self._write(zmq_codec.vector(message.get("force")))
            case "stop":
                self._release()
        return None

    def _greet(self, hello: dict[str, Any]) -> None:
        period = hello.get("period")
        if not (isinstance(period, float | int) and 0 < period <= 10):
            period = self._config.loop.period_s
        self._release()
        self._patience = max(WATCHDOG_S, 2 * period)  # a slow loop must not starve itself
        self._lockstep_substeps = None
        if hello.get("lockstep") is True:  # from the start, so that a lockstep run repeats
            self._lockstep_substeps = max(1, round(period / self.plant.step_s))
            if self.plant.t and self._own:
                self._own.restart()
            elif self.plant.t:
                self.plant = Plant(self._config)
        self._origin = self._now() - self.plant.t

    def _write(self, force: np.ndarray) -> None:
        if force.shape != (self.plant.units,) or not np.abs(force).max() < 1e15:
            return
        self.plant.write(force)
        self._release_at = self.plant.t + self._patience
        if self._lockstep_substeps:
            self.plant.advance(self._lockstep_substeps)

    def _release(self) -> None:
        self.plant.release()
        self._release_at = None


def serve(
    emulator: Responder,
    url: str,
    ready: Callable[[str], None],
    stopping: Callable[[], bool],
    world: WorldClock,
) -> None:
    """Answer on `url` until `stopping`. `ready` is given the address that was bound."""
    emulator.prepare()
    with zmq.Context() as context, context.socket(zmq.ROUTER) as socket:
        socket.linger = 0
        socket.maxmsgsize = zmq_codec.MAX_MESSAGE_BYTES
        socket.rcvtimeo = round(1e3 * IDLE_S)
        try:
            socket.bind(url)
        except zmq.ZMQError as error:
            raise InputError(
                f"cannot bind {url}: {error.strerror}; give a free tcp://127.0.0.1:PORT"
            ) from error
        world.listen(bound := socket.getsockopt_string(zmq.LAST_ENDPOINT))
        ready(bound)
        while not stopping():
            try:
                sender, *frames = socket.recv_multipart()
            except zmq.Again:
                emulator.keep_time()
                continue
            if answer := emulator.handle(frames[-1]):
                socket.send_multipart([sender, answer])  # a ROUTER drops what a peer has no room for
