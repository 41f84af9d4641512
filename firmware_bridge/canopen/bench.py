"""CiA 402 drives in a torque mode. SYNC and the drives' supervision are fed by `read` and by nothing else,
so a loop that hangs looks like a dead master."""

import contextlib
from typing import Any

import numpy as np

from firmware_bridge.bench import Bench, LinkError, Sample, Vector
from firmware_bridge.canopen import codec, setup
from firmware_bridge.canopen.drive import Drive
from firmware_bridge.canopen.port import CanPort, Options, check_bitrate, split_url
from firmware_bridge.canopen.sdo import Node
from firmware_bridge.clock import Clock
from firmware_bridge.link import Rig, Survey, check_ratings, fits, require_fit

MAX_UNSENT_WRITES = 3  # in a row, and the link is lost: fewer trips sooner, and forgives less
RESET_TICKS = 5  # for a fault reset to go out, act and show in the status word


class CanopenBench(Bench):
    def __init__(self, rig: Rig, clock: Clock, bitrate: int, adapter: Options, **settings: Any) -> None:
        split_url(rig.url)
        nodes = {axis.node for axis in rig.axes}
        if len(nodes) != rig.units or not nodes <= set(range(1, codec.MASTER_NODE)):
            raise LinkError("on CAN each of rig.axes needs a `node` of its own, from 1 to 126")
        self._rig, self._clock, self._bitrate, self._adapter = rig, clock, bitrate, adapter

        def read_s(status_bytes: int) -> float:
            """SYNC, and for each drive its two PDOs and a guard request with its answer."""
            each = sum(map(codec.frame_bits, (8, status_bytes, 0, 1)))
            return (codec.frame_bits(0) + rig.units * each) / bitrate

        write_s = rig.units * codec.frame_bits(4) / bitrate
        event_word = settings["vendor"] != "generic" and fits(read_s(8), write_s, rig.period_s)
        wire_s = require_fit(
            rig.url, read_s(8 if event_word else 4), write_s, rig.period_s, "raise the bit rate"
        )
        self._settings = setup.Settings(rig.period_s, event_word=event_word, **settings)
        self.survey = Survey(wire_s=wire_s, delay_s=rig.period_s if self._settings.mode == 10 else wire_s)
        self.grace_s = 0.0
        self._port: CanPort | None = None
        self._drives: dict[int, Drive] = {}
        self._driving = False
        self._resetting = 0

    def open(self) -> None:
        survey = self.survey
        port = CanPort(self._rig.url, self._clock, self._bitrate, self._adapter)
        try:
            nodes = [Node(port, self._clock, axis.node, self.grace_s) for axis in self._rig.axes]
            failures = []
            for node in nodes:
                try:
                    setup.switch_off(node, self._settings)
                except LinkError as error:
                    failures.append(error)
            survey.drives, survey.obstacles = [], []
            survey.notices = check_bitrate(self._rig.url, self._bitrate)  # a wrong one explains any silence
            if failures:  # only now, so that every drive within reach is off
                raise failures[0]
            for unit, (node, axis) in enumerate(zip(nodes, self._rig.axes, strict=True), 1):
                survey.drives.append(facts := setup.prepare(node, axis, self._settings, survey))
                survey.notices += check_ratings(unit, axis, facts)
            for node, facts in zip(nodes, survey.drives, strict=True):
                facts["supervision"] = setup.supervise(node, self._settings, survey)
            for node in nodes:
                port.send(codec.NMT, bytes([codec.NMT_START, node.id]))
        except BaseException:
            port.close()
            raise
        self._attach(port, survey.drives)

    def adopt(self, drives: list[dict[str, Any]]) -> None:
        self._attach(CanPort(self._rig.url, self._clock, self._bitrate, self._adapter), drives)

    def _attach(self, port: CanPort, drives: list[dict[str, Any]]) -> None:
        self._port, self._driving, self._resetting = port, False, 0
        self._drives = {
            axis.node: Drive(axis, facts, self._settings)
            for axis, facts in zip(self._rig.axes, drives, strict=True)
        }

    def read(self, seq: int, timeout_s: float) -> Sample | None:
        port, drives = self._open_port(), self._drives.values()
        deadline = self._clock.now() + timeout_s + self.grace_s
        # Answers to an earlier SYNC must not pass for answers to this one.
        while self._clock.now() < deadline and (frame := port.receive(0.0)):
            self._note(*frame)
        for drive in drives:
            drive.motion = drive.status = None
        if not self._driving:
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
        position, velocity, force = zip(*(drive.reading() for drive in drives), strict=True)
        faults = [f"unit {unit}: {words}" for unit, d in enumerate(drives, 1) if (words := d.complaint())]
        return Sample(
            seq,
            now,
            np.array(position),
            None if None in velocity else np.array(velocity),
            None if None in force else np.array(force),
            None if self._resetting else "; ".join(faults) or None,
            starting=any(drive.output.starting for drive in drives),
        )

    def write(self, seq: int, force: Vector) -> None:
        port = self._open_port()
        self._driving, self._resetting = True, 0
        for (node, drive), newtons in zip(self._drives.items(), force.tolist(), strict=True):
            sent = port.send(codec.COMMAND_PDO + node, drive.drive(newtons))
            drive.unsent = 0 if sent else drive.unsent + 1
            if drive.unsent >= MAX_UNSENT_WRITES:
                raise LinkError(f"{self._rig.url} takes no more frames; check the adapter and the wiring")

    def release(self) -> None:
        self._driving = False
        if self._port is not None:
            for node, drive in self._drives.items():
                self._port.send(codec.COMMAND_PDO + node, drive.rest())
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
            for node in self._drives:
                # A drive that does not confirm that it is off keeps its supervision, and trips by itself.
                with contextlib.suppress(LinkError):
                    setup.switch_off(client := Node(self._port, self._clock, node), self._settings)
                    setup.stop_supervision(client)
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
                port.send(codec.COMMAND_PDO + node, drive.rest(word))

    def _feed(self, port: CanPort) -> None:
        guarded = [node for node, drive in self._drives.items() if drive.guarded]
        for node in guarded:
            port.send(codec.ERROR_CONTROL + node, remote=True)
        if len(guarded) < len(self._drives):
            port.send(codec.ERROR_CONTROL + codec.MASTER_NODE, bytes([codec.OPERATIONAL]))

    def _note(self, can_id: int, data: bytes) -> None:
        if drive := self._drives.get(can_id & codec.NODE_BITS):
            drive.note(can_id, data)
