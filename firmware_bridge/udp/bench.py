"""A model on an RT-LAB or Speedgoat target, over UDP. The model sends at its own pace; we take the newest."""

import contextlib
import socket
from typing import Any
from urllib.parse import urlsplit

import numpy as np

from firmware_bridge.bench import Bench, LinkError, Sample, Vector
from firmware_bridge.clock import Clock
from firmware_bridge.link import Rig, Survey
from firmware_bridge.signals import CHANNEL
from firmware_bridge.udp import codec
from firmware_bridge.udp.codec import Layout, Packet, Slot

PATIENCE_S = 2.0  # for the model's first packet
STALE_TICKS = 5  # after a longer gap between reads, what the socket holds is dropped


def resolve(url: str) -> tuple[str, int]:
    try:
        parts = urlsplit(url)
        if parts.hostname and parts.port:
            return socket.gethostbyname(parts.hostname), parts.port
    except (ValueError, OSError) as error:
        raise LinkError(f"{url}: {error}; check the host and the port") from error
    raise LinkError(f"{url}: write it as udp://HOST:PORT, with the port that the model listens on")


class UdpBench(Bench):
    def __init__(
        self,
        rig: Rig,
        clock: Clock,
        listen_port: int = 0,
        header: str = "opal",
        number: str = "float64",
        byte_order: str = "little",
        send_id: int = 1,
        receive_id: int = 1,
        send: list[str] | None = None,
        receive: list[str] | None = None,
    ) -> None:
        self._rig, self._clock, self._listen_port = rig, clock, listen_port
        self._send_id, self._receive_id, self._number = send_id, receive_id, number
        self._sent = self._slots("send", send or codec.default_signals(rig.units, "force"), header)
        receive = receive or codec.default_signals(rig.units, "position", "velocity")
        self._received = self._slots("receive", receive, header)
        self._outgoing = Layout(header, number, byte_order, len(self._sent))
        self._incoming = Layout(header, number, byte_order, len(self._received))
        self.survey = Survey()
        self._socket: socket.socket | None = None
        self._driving = False
        self._counter = self._surplus = 0
        self._last_id: int | None = None
        self._last_read = 0.0
        self._rejected = ""
        self.grace_s = 0.0
        self.released = False  # UDP confirms nothing: this says that a release was sent

    def _slots(self, key: str, names: list[str], header: str) -> list[Slot]:
        try:
            if header != "none" and len(names) > codec.MAX_OPAL_VALUES:
                raise ValueError(f"this packet holds at most {codec.MAX_OPAL_VALUES} values; drop some")
            return codec.parse_signals(names, self._rig.units, key == "send", self._rig.stage)
        except ValueError as error:
            raise LinkError(f"rig.udp.{key}: {error}") from error

    def open(self) -> None:
        self._bind(self._listen_port, sending_will_do=False)
        address = "{}:{}".format(*self._open_socket().getsockname())
        deadline = self._clock.now() + PATIENCE_S
        try:
            while self._clock.now() < deadline:
                self.release()
                if self._newest(self._clock.now() + 0.1):
                    sizes = {"packet_bytes": self._incoming.size, "length_surplus": self._surplus}
                    self.survey.drives = [{"listening_on": address, **sizes}]
                    self.release()  # only now is it sure to be in a form that the model takes
                    return
            raise LinkError(
                f"{self._rig.url} sent {self._rejected}; make [rig.udp] match the model"
                if self._rejected
                else f"nothing came from {self._rig.url} within {PATIENCE_S:g} s; run the model, and have it "
                f"send to {address} (rig.udp.listen_port)"
            )
        except BaseException:
            self.close()
            raise

    def adopt(self, drives: list[dict[str, Any]], driving: bool = False) -> None:
        self._driving = driving
        self._surplus = drives[0]["length_surplus"] if drives else 0
        # The model still sends to the last listener's port, even if that was only a free one.
        port = int(drives[0]["listening_on"].rpartition(":")[2]) if drives else self._listen_port
        self._bind(port, sending_will_do=True)

    def _bind(self, port: int, sending_will_do: bool) -> None:
        self._target = resolve(self._rig.url)
        self._last_id, self._rejected, self._last_read = None, "", self._clock.now()
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        try:
            # Listen only on the interface that faces the model. Connecting sends nothing.
            with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as route:
                route.connect(self._target)
                self._socket.bind((route.getsockname()[0], port))
        except OSError as error:
            if sending_will_do:  # a hung daemon still holds the port, and a release can go out from any other
                return
            self._socket.close()
            self._socket = None
            raise LinkError(
                f"cannot listen for {self._rig.url} on port {port}: {error.strerror}; "
                "check the network and rig.udp.listen_port"
            ) from error

    def read(self, seq: int, timeout_s: float) -> Sample | None:
        now = self._clock.now()
        if not self._driving:
            self.release()  # again and again, since a datagram can be lost
        # A full socket keeps the oldest packets, not the newest; and an emulator that stalled left only old ones.
        if self.grace_s or now - self._last_read > STALE_TICKS * self._rig.period_s:
            self._drain(now + timeout_s + self.grace_s)
        self._last_read = now
        packet = self._newest(now + timeout_s + self.grace_s)
        if packet is None:
            return None
        signals: dict[str, dict[int, float]] = {}
        for slot, value in zip(self._received, packet.values, strict=True):
            signals.setdefault(slot.signal, {})[slot.unit] = slot.sign * value
        axes = list(enumerate(self._rig.axes))
        position, velocity, force = signals["position"], signals.get("velocity"), signals.get("force")
        code = signals.get("fault", {0: 0.0})[0]
        return Sample(
            seq,
            signals.get("time", {0: now})[0],
            np.array([axis.model_position(position[unit]) for unit, axis in axes]),
            np.array([axis.model_velocity(velocity[unit]) for unit, axis in axes]) if velocity else None,
            np.array([axis.model_force(force[unit]) for unit, axis in axes]) if force else None,
            f"the model reports fault {code:g}" if code else None,
            channels={
                name.removeprefix(CHANNEL): values[0]
                for name, values in signals.items()
                if name.startswith(CHANNEL)
            },
        )

    def write(self, seq: int, force: Vector) -> None:
        self._driving, self.released = True, False
        self._send(force=[axis.rig_force(n) for axis, n in zip(self._rig.axes, force.tolist(), strict=True)])

    def release(self) -> None:
        self._driving = False
        with contextlib.suppress(LinkError):
            self._send(force=[0.0] * self._rig.units)
            self.released = True

    def close(self) -> None:
        if self._socket is not None:
            for _ in range(3):
                self.release()
        self.leave()

    def leave(self) -> None:
        if self._socket is not None:
            self._socket.close()
            self._socket = None

    def _open_socket(self) -> socket.socket:
        if self._socket is None:
            raise LinkError(f"{self._rig.url} is not open")
        return self._socket

    def _send(self, **each: list[float]) -> None:
        self._counter += 1
        # The counter stays exact in a float32.
        others = {"enable": float(self._driving), "counter": float(self._counter % 2**24), "unused": 0.0}
        values = [
            s.sign * each[s.signal][s.unit] if s.signal in each else others[s.signal] for s in self._sent
        ]
        packet = self._outgoing.encode(values, self._send_id, self._counter, self._surplus)
        try:
            self._open_socket().sendto(packet, self._target)
        except OSError as error:
            raise LinkError(f"cannot send to {self._rig.url}: {error.strerror}; check the network") from error

    def _newest(self, deadline: float) -> Packet | None:
        while (packet := self._drain(deadline)) is None and self._clock.now() < deadline:
            self._clock.wait([self._open_socket().fileno()], deadline)
        return packet

    def _drain(self, deadline: float) -> Packet | None:
        newest = None
        spare = 64  # past the deadline, read what a model can have sent but do not follow a flood
        while spare:
            try:
                data, (host, _) = self._open_socket().recvfrom(65536)
            except OSError:
                break
            if host == self._target[0]:
                newest = self._accept(data) or newest
            spare -= self._clock.now() >= deadline
        return newest

    def _accept(self, data: bytes) -> Packet | None:
        packet = self._incoming.decode(data)
        if packet is None:
            self._rejected = f"packets of {len(data)} bytes, which fit {codec.describe(data, self._number)}"
        elif packet.message_id is None:
            return packet
        elif packet.device_id != self._receive_id:
            self._rejected = f"device id {packet.device_id} where receive_id is {self._receive_id}"
        elif self._last_id is None or codec.is_newer(packet.message_id, self._last_id):
            self._last_id, self._surplus = packet.message_id, packet.surplus
            return packet
        return None
