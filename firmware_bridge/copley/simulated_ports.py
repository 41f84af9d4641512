"""Copley drives behind pseudo-terminals, with each byte taking its time on the wire."""

import contextlib
import os
import shutil
import tempfile
import termios
import tty
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from firmware_bridge.copley import simulated_drive
from firmware_bridge.copley.simulated_drive import CopleyDrive
from firmware_bridge.link import Axis
from firmware_bridge.simulated import Device, Mechanics

# Neither is documented: both are assumed.
THINKING_S = 0.0002
RELAY_S = 0.0003

_BAUDS = {getattr(termios, f"B{baud}"): baud for baud in (9600, 19200, 38400, 57600, 115200)}


@dataclass
class _Cable:
    path: Path
    drives: dict[int, CopleyDrive]
    ends: tuple[int, int] | None = None  # ours, and the host's, which we hold open between its visits
    pending: bytes = b""
    inbound_free: float = 0.0
    outbound_free: float = 0.0

    def host_baud(self) -> int:
        return _BAUDS.get(termios.tcgetattr(self.ends[1])[5], 0) if self.ends else 0


class SerialRig(Device):
    """Axes with different nodes share one cable, whose own drive is node 0. Otherwise each has a cable."""

    def __init__(self, mechanics: Mechanics, axes: tuple[Axis, ...]) -> None:
        super().__init__()
        self.drives = [CopleyDrive(mechanics, index, axis) for index, axis in enumerate(axes)]
        nodes = [{axis.node: drive} for axis, drive in zip(axes, self.drives, strict=True)]
        if len({axis.node for axis in axes}) == len(axes):
            nodes = [{node: drive for one in nodes for node, drive in one.items()}]
        self._folder = Path(tempfile.mkdtemp(prefix="wecrt-"))
        gateway = partial(CopleyDrive, _NoMotor(), 0, axes[0])
        self._cables = [
            _Cable(self._folder / f"tty{number}", {0: gateway(), **drives})
            for number, drives in enumerate(nodes)
        ]
        self.url = "serial://" + ",".join(str(cable.path) for cable in self._cables)
        self.plug()

    def plug(self) -> None:
        for cable in self._cables:
            if cable.ends is None:
                cable.ends = os.openpty()
                tty.setraw(cable.ends[1])
                os.set_blocking(cable.ends[0], False)
                cable.path.symlink_to(os.ttyname(cable.ends[1]))

    def unplug(self, cables: slice = slice(None)) -> None:
        for cable in self._cables[cables]:
            if cable.ends is not None:
                cable.path.unlink()
                for end in cable.ends:
                    os.close(end)
                cable.ends = None

    def close(self) -> None:
        self.unplug()
        shutil.rmtree(self._folder, ignore_errors=True)

    def trip(self, axis: int, now: float) -> None:
        self.drives[axis].overheat(now)

    def descriptors(self) -> list[int]:
        return [cable.ends[0] for cable in self._cables if cable.ends]

    def receive(self, descriptor: int, now: float) -> None:
        cable = next(cable for cable in self._cables if cable.ends and cable.ends[0] == descriptor)
        try:
            data = os.read(descriptor, 4096)
        except OSError:
            return
        drive = cable.drives[0]
        if cable.host_baud() != drive.baud:
            # A pseudo-terminal carries no break. But slower bytes look like one, on a real line too.
            if cable.host_baud() < drive.baud:
                drive.ram[0x90] = 9600
            cable.pending = b""
            return
        cable.inbound_free = max(cable.inbound_free, now) + 10 * len(data) / drive.baud
        cable.pending = (cable.pending + data)[-1024:]
        while size := simulated_drive.split_command(cable.pending):
            command, cable.pending = cable.pending[:size], cable.pending[size:]
            self.at(cable.inbound_free + THINKING_S, partial(self._obey, cable, command))

    def _obey(self, cable: _Cable, command: bytes, now: float) -> None:
        reply, relayed = simulated_drive.answer(cable.drives, command, self.world(now))
        baud = cable.drives[0].baud  # after a change of rate, the `ok` already goes at the new one
        for delay_s, piece in self.pieces(reply):
            start = max(cable.outbound_free, now + relayed * RELAY_S + delay_s)
            cable.outbound_free = start + 10 * len(piece) / baud
            self.at(cable.outbound_free, partial(self._deliver, cable, piece, baud))

    def _deliver(self, cable: _Cable, data: bytes, baud: int, now: float) -> None:
        if cable.ends:
            with contextlib.suppress(OSError):
                os.write(cable.ends[0], data if cable.host_baud() == baud else b"\xfe")


class _NoMotor:
    """For a drive that only relays."""

    def sense(self, now: float, axis: int) -> tuple[float, float]:
        return 0.0, 0.0

    def push(self, now: float, axis: int, force_n: float) -> None:
        pass
