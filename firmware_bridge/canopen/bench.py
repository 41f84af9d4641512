"""CiA 402 drives in a torque mode. SYNC and the drives' supervision are fed by `read` and by nothing else,
so a loop that hangs looks like a dead master."""

import contextlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from firmware_bridge.bench import LinkError, Sample, Vector
from firmware_bridge.canopen import codec, setup
from firmware_bridge.canopen.codec import State
from firmware_bridge.canopen.port import CanPort, Options, split_url
from firmware_bridge.clock import Clock
from firmware_bridge.link import Axis, Rig, Survey, check_ratings, require_fit

ENABLE_TIMEOUT_S = 1.0
MAX_UNSENT_WRITES = 3
RESET_TICKS = 5  # for a fault reset to go out, act and show in the status word


@dataclass
class _Drive:
    unit: int
    axis: Axis
    step_n: float  # the force of one per mille
    supervision: str
    motion: codec.Motion | None = None
    status: codec.Status | None = None
    state: State = State.UNKNOWN
    emergency: str = ""
    unsent: int = 0
    enabled: bool = False  # it has been, since the last release


class CanopenBench:
    def __init__(
        self,
        rig: Rig,
        clock: Clock,
        bitrate: int = 1_000_000,
        mode: int = 4,
        vendor: str = "copley",
        supervision: str = "auto",
        timeout_s: float = 0.15,
        velocity_unit_counts_s: float = 0.1,
        adapter: Options | None = None,
    ) -> None:
        split_url(rig.url)
        nodes = {axis.node for axis in rig.axes}
        if len(nodes) != rig.units or not nodes <= set(range(1, codec.MASTER_NODE)):
            raise LinkError("on CAN each of rig.axes needs a `node` of its own, from 1 to 126")
        self._rig, self._clock, self._bitrate, self._adapter = rig, clock, bitrate, adapter or {}
        self._settings = setup.Settings(rig.period_s, mode, vendor == "copley", supervision, timeout_s)
        self._velocity_unit = velocity_unit_counts_s
        read_bits = codec.frame_bits(0) + rig.units * sum(map(codec.frame_bits, (8, 4, 0, 1)))
        write_s = rig.units * codec.frame_bits(4) / bitrate
        cure = "raise the bit rate"
        wire_s = require_fit(rig.url, read_bits / bitrate, write_s, rig.period_s, cure)
        self.survey = Survey(wire_s=wire_s, delay_s=rig.period_s if mode == 10 else wire_s)
        self._port: CanPort | None = None
        self._drives: dict[int, _Drive] = {}
        self._driving_since: float | None = None
        self._resetting = 0

    def open(self) -> None:
        port = CanPort(self._rig.url, self._clock, self._bitrate, self._adapter)
        try:
            nodes = [setup.Node(port, self._clock, axis.node) for axis in self._rig.axes]
            failures = []
            for node in nodes:
                try:
                    setup.switch_off(node)
                except LinkError as error:
                    failures.append(error)
            if failures:  # only now, so that every drive within reach is off
                raise failures[0]
            self.survey.drives, self.survey.notices = [], []
            for unit, (node, axis) in enumerate(zip(nodes, self._rig.axes, strict=True), 1):
                self.survey.drives.append(facts := setup.prepare(node, axis, self._settings))
                if self._settings.copley:
                    self.survey.notices += check_ratings(unit, axis, facts)
            for node in nodes:
                port.send(codec.NMT, bytes([codec.NMT_START, node.id]))
        except BaseException:
            port.close()
            raise
        self._attach(port, self.survey.drives)

    def adopt(self, drives: list[dict[str, Any]]) -> None:
        self._attach(CanPort(self._rig.url, self._clock, self._bitrate, self._adapter), drives)

    def _attach(self, port: CanPort, drives: list[dict[str, Any]]) -> None:
        self._port, self._driving_since, self._resetting = port, None, 0
        self._drives = {
            axis.node: _Drive(
                unit,
                axis,
                step_n=facts["rated_force_n"] / axis.lever_m / 1000,
                supervision=facts["supervision"],
                emergency=", ".join(facts.get("latched_faults", [])),
            )
            for unit, (axis, facts) in enumerate(zip(self._rig.axes, drives, strict=True), 1)
        }

    def read(self, seq: int, timeout_s: float) -> Sample | None:
        port, drives = self._open_port(), self._drives.values()
        deadline = self._clock.now() + timeout_s
        # Answers to an earlier SYNC must not pass for answers to this one.
        while self._clock.now() < deadline and (frame := port.receive(0.0)):
            self._note(*frame)
        for drive in drives:
            drive.motion = drive.status = None
        if self._driving_since is None:
            self._idle(port)
        now = self._clock.now()
        self._feed(port)
        port.send(codec.SYNC)
        while not all(drive.motion and drive.status for drive in drives):
            frame = port.receive(deadline)
            if frame is None or self._clock.now() > deadline + timeout_s:  # the second bounds a flood
                port.check_state()
                return None
            self._note(*frame)
        rows = [
            (
                d.axis.model_position(d.motion.position / d.axis.counts_per_m),
                d.axis.model_velocity(d.motion.velocity * self._velocity_unit / d.axis.counts_per_m),
                d.axis.model_force(d.status.torque * d.step_n),
            )
            for d in drives
            if d.motion and d.status
        ]
        position, velocity, force = np.array(rows).T
        faults = [f"unit {d.unit}: {words}" for d in drives if (words := self._complaint(d, now))]
        return Sample(seq, now, position, velocity, force, "; ".join(faults) or None)

    def write(self, seq: int, force: Vector) -> None:
        port = self._open_port()
        if self._driving_since is None:
            self._driving_since, self._resetting = self._clock.now(), 0
        for (node, drive), newtons in zip(self._drives.items(), force.tolist(), strict=True):
            word, torque = codec.STEP_TO_ENABLE.get(drive.state, codec.DISABLE_VOLTAGE), 0
            if drive.state is State.OPERATION_ENABLED:
                drive.enabled, torque = True, drive.axis.setpoint(newtons, drive.step_n)
            elif drive.enabled:  # something else switched it off, and it stays so
                word = codec.DISABLE_VOLTAGE
            sent = port.send(codec.COMMAND_PDO + node, codec.command(word, torque))
            drive.unsent = 0 if sent else drive.unsent + 1
            if drive.unsent >= MAX_UNSENT_WRITES:
                raise LinkError(f"{self._rig.url} takes no more frames; check the adapter and the wiring")

    def release(self) -> None:
        self._driving_since = None
        if self._port is not None:
            for node, drive in self._drives.items():
                drive.enabled = False
                self._port.send(codec.COMMAND_PDO + node, codec.command(codec.DISABLE_VOLTAGE, 0))
            if self._settings.mode == 10:  # where a command acts only at SYNC
                self._port.send(codec.SYNC)

    @property
    def released(self) -> bool:
        return bool(self._drives) and all(d.state in codec.OFF_STATES for d in self._drives.values())

    def clear_faults(self) -> None:
        self._resetting = RESET_TICKS

    def close(self) -> None:
        self.release()
        if self._port is not None:
            for node, drive in self._drives.items():
                # A drive that does not confirm that it is off keeps its supervision, and trips by itself.
                with contextlib.suppress(LinkError):
                    setup.switch_off(client := setup.Node(self._port, self._clock, node))
                    setup.stop_supervision(client, drive.supervision)
            self._port.close()
        self._port, self._drives = None, {}

    def _open_port(self) -> CanPort:
        if self._port is None:
            raise LinkError(f"{self._rig.url} is not open")
        return self._port

    def _idle(self, port: CanPort) -> None:
        """Keep the drives off. A fault reset acts on its rising edge, so zeros come before and after it."""
        word = codec.FAULT_RESET if self._resetting == RESET_TICKS - 1 else codec.DISABLE_VOLTAGE
        self._resetting = max(self._resetting - 1, 0)
        for node, drive in self._drives.items():
            if self._resetting or drive.state not in codec.OFF_STATES:
                port.send(codec.COMMAND_PDO + node, codec.command(word, 0))

    def _feed(self, port: CanPort) -> None:
        guarded = [node for node, drive in self._drives.items() if drive.supervision == "guarding"]
        for node in guarded:
            port.send(codec.ERROR_CONTROL + node, remote=True)
        if len(guarded) < len(self._drives):
            port.send(codec.ERROR_CONTROL + codec.MASTER_NODE, bytes([codec.OPERATIONAL]))

    def _note(self, can_id: int, data: bytes) -> None:
        node, news = codec.decode(can_id, data)
        if (drive := self._drives.get(node)) is None:
            return
        if isinstance(news, codec.Motion):
            drive.motion = news
        elif isinstance(news, codec.Status):
            drive.status, drive.state = news, news.state
        elif isinstance(news, codec.Emergency):
            drive.emergency = news.words if news.code else ""
        elif isinstance(news, codec.BootUp):
            raise LinkError(f"CANopen node {node} has restarted and lost its set-up; check its supply")

    def _complaint(self, drive: _Drive, now: float) -> str:
        """An emergency message alone may be a warning. It explains a change of state."""
        if drive.state in (State.FAULT, State.FAULT_REACTION):
            return "" if self._resetting else drive.emergency or "in its fault state"
        if self._driving_since is None or drive.state is State.OPERATION_ENABLED:
            return ""
        if drive.enabled:
            return f"went from enabled to {drive.state.words} {drive.emergency}".rstrip()
        if now - self._driving_since > max(ENABLE_TIMEOUT_S, 10 * self._rig.period_s):
            return f"does not enable, and stays at {drive.state.words}; check its hardware enable"
        return ""
