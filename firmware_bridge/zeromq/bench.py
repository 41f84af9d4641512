"""The controller's end of the ZeroMQ bench protocol."""

import contextlib
import math
import time
from dataclasses import replace
from typing import Any

import numpy as np
import zmq

from firmware_bridge.bench import Bench, LinkError, Sample, Vector
from firmware_bridge.link import Survey
from firmware_bridge.zeromq import codec

FIRST_SAMPLE_S = 2.0  # in real time; in lockstep the bench has as long as for its `hello`
POSITION_ALONE = {"velocity": "none"}  # in the survey, which a watchdog and the next start are given


class ZmqBench(Bench):
    """An observer is designed for its sensors, so the first sample settles for good whether there is a velocity.
    With `velocity` false, any that is sent is ignored."""

    def __init__(
        self,
        url: str,
        units: int,
        period_s: float,
        lockstep: bool,
        patience_s: float = 5.0,
        velocity: bool = True,
    ) -> None:
        self._url, self._lockstep = url, lockstep
        self._hello = codec.encode("hello", units=units, period=period_s, lockstep=lockstep)
        self._units = units
        self._patience_s = patience_s
        self._socket: zmq.Socket[bytes] | None = None
        self.grace_s = 0.0
        self.survey = Survey()
        self.released = True
        self._driving = False
        self._has_velocity: bool | None = None  # until it is settled
        self._answered: dict[int, Sample | None] = {}  # ahead of their ticks
        if not velocity:
            self.expect([POSITION_ALONE])

    def expect(self, drives: list[dict[str, Any]]) -> None:
        """Settle the sensors as in this survey, unless they are settled."""
        if self._has_velocity is None:
            self._has_velocity, self.survey.drives = POSITION_ALONE not in drives, drives

    def open(self) -> None:
        socket = self._connect()
        try:
            self._greet(socket)
            if self._has_velocity is None:
                self._find_sensors()
        except BaseException:
            self.leave()
            raise

    def adopt(self, drives: list[dict[str, Any]], driving: bool = False) -> None:
        self._driving, self.released = driving, False
        self.expect(drives)
        self._connect().poll(round(self._patience_s * 100), zmq.POLLOUT)

    def _connect(self) -> zmq.Socket[bytes]:
        # A context of its own, so that `close` can wait for the last `stop` to leave.
        self._socket = socket = zmq.Context().socket(zmq.DEALER)
        socket.linger = 200
        socket.maxmsgsize = codec.MAX_MESSAGE_BYTES
        socket.immediate = 1  # a force queued during an outage must not go out when the link returns
        try:
            socket.connect(self._url)
        except zmq.ZMQError as error:
            self.leave()
            raise LinkError(
                f"{self._url}: {error.strerror}; write it as tcp://HOST:PORT or ipc://PATH"
            ) from error
        return socket

    def _greet(self, socket: zmq.Socket[bytes]) -> None:
        deadline = time.monotonic() + self._patience_s
        socket.poll(round(self._patience_s * 1000), zmq.POLLOUT)
        self._send(self._hello)
        reply = self._await("hello", None, deadline)
        if reply is None:
            raise LinkError(
                f"no bench answered at {self._url} within {self._patience_s:g} s; "
                "start it first (`wecrt emulator` is one) and check the address"
            )
        if reply.get("units") != self._units:
            raise LinkError(
                f"the bench at {self._url} has {reply.get('units')!r:.20} units and the config has "
                f"{self._units}; use a config that matches the bench"
            )

    def _find_sensors(self) -> None:
        sample = self._ask(0, self._patience_s if self._lockstep else FIRST_SAMPLE_S)
        told = sample is not None and sample.position.shape == (self._units,)
        self.expect([POSITION_ALONE] if told and sample and sample.velocity is None else [])
        if not told:
            self.survey.notices.append(
                "the bench gave no first position, so it is taken to send velocity; "
                "if it has none, set rig.zmq.velocity = false"
            )
        if self._lockstep:  # it stands still until a write, so this is tick 0's sample, and is asked for once
            self._answered[0] = sample

    def read(self, seq: int, timeout_s: float) -> Sample | None:
        sample = self._answered.pop(seq) if seq in self._answered else self._ask(seq, timeout_s)
        if sample is None or (sample.velocity is not None) == self._has_velocity:
            return sample
        # One that appears is ignored. One that vanishes is empty, which no shape check accepts.
        return replace(sample, velocity=np.empty(0) if self._has_velocity else None)

    def _ask(self, seq: int, timeout_s: float) -> Sample | None:
        deadline = time.monotonic() + timeout_s + self.grace_s
        if not (self._driving or self.released):
            self.release()  # the first `stop` may have met an outage
        if not self._send(self._request(seq)):
            return None
        message = self._await("sample", seq, deadline)
        if message is None:
            return None
        self.released = not self._driving  # messages keep their order, so the bench has had the `stop`
        return codec.sample_from(message)

    def _request(self, seq: int) -> bytes:
        return codec.encode("read", seq=seq)

    def write(self, seq: int, force: Vector) -> None:
        self._driving, self.released = True, False
        self._send(codec.encode("write", seq=seq, force=force.tolist()))

    def release(self) -> None:
        self._driving = False
        self._send(codec.encode("stop"))

    def close(self) -> None:
        self.release()
        self.leave()

    def leave(self) -> None:
        if self._socket is not None:
            self._socket.close()
            self._socket.context.term()
            self._socket = None

    def _send(self, frame: bytes) -> bool:
        if self._socket is not None:
            with contextlib.suppress(zmq.Again):
                self._socket.send(frame, zmq.DONTWAIT)
                return True
        return False

    def _await(self, op: str, seq: int | None, deadline: float) -> dict[str, Any] | None:
        """Answers to earlier reads and stray frames are dropped on the way."""
        while self._socket is not None and (left := deadline - time.monotonic()) > 0:
            if self._socket.poll(math.ceil(left * 1000)):
                message = codec.decode(self._socket.recv(zmq.DONTWAIT))
                if message and message["op"] == op and (seq is None or message.get("seq") == seq):
                    return message
        return None
