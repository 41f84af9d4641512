"""Setting a CiA 402 drive up over SDO, switched off. These calls block, so none is made in the tick."""

import math
import struct
from dataclasses import dataclass
from typing import Any

import canopen

from firmware_bridge.bench import LinkError
from firmware_bridge.canopen import codec
from firmware_bridge.canopen.port import CanPort
from firmware_bridge.clock import Clock
from firmware_bridge.copley import codec as copley_codec
from firmware_bridge.link import Axis

SDO_TIMEOUT_S = 0.3
PDO_INVALID = 1 << 31
SYNCHRONOUS, ON_ARRIVAL = 1, 255
COPLEY_CANOPEN_STATE = 30
TORQUE_SLOPE = 1_000_000  # per mille a second. Zero means no limit on some drives and no torque on others.


class Refused(LinkError):
    """The node answered, but has no such object or does not take that value."""


class Node(canopen.sdo.SdoClient):
    """The library's SDO client, reading the bus itself in place of a background thread."""

    def __init__(self, port: CanPort, clock: Clock, node: int) -> None:
        super().__init__(codec.SDO_REQUEST + node, codec.SDO_REPLY + node, canopen.ObjectDictionary())
        self.port, self.clock, self.id = port, clock, node

    def send_request(self, request: bytes) -> None:
        self.port.send(self.rx_cobid, bytes(request))

    def read_response(self) -> bytes:
        deadline = self.clock.now() + SDO_TIMEOUT_S
        while self.clock.now() < deadline and (frame := self.port.receive(deadline)):
            if frame[0] == self.tx_cobid and len(frame[1]) == 8:
                self.responses.put(frame[1])
                return super().read_response()
        raise LinkError(
            f"CANopen node {self.id} does not answer; check its power, its address and the bit rate"
        )

    def transfer(self, index: int, sub: int, data: bytes | None = None) -> bytes:
        try:
            if data is None:
                return self.upload(index, sub)
            # Unbuffered, since closing a buffer after a failure would send the request again.
            with self.open(index, sub, "wb", buffering=0, size=len(data)) as stream:
                stream.write(data)
            return b""
        except canopen.SdoAbortedError as error:
            raise Refused(
                f"CANopen node {self.id} refused object 0x{index:04X}:{sub} ({error}); "
                "check [rig.can] against the drive's manual"
            ) from error
        except canopen.SdoCommunicationError as error:
            raise LinkError(f"CANopen node {self.id}: {error}; is another master on the bus?") from error

    def number(self, index: int, sub: int = 0, size: int = 4) -> int:
        return int.from_bytes(self.transfer(index, sub)[:size], "little")

    def optional(self, index: int, sub: int = 0) -> bytes | None:
        try:
            return self.transfer(index, sub)
        except Refused:
            return None

    def put(self, index: int, sub: int, form: str, value: int) -> None:
        self.transfer(index, sub, struct.pack("<" + form, value))


@dataclass(frozen=True)
class Settings:
    period_s: float
    mode: int
    copley: bool
    supervision: str  # auto, guarding or heartbeat
    timeout_s: float


def switch_off(node: Node) -> None:
    node.port.send(codec.NMT, bytes([codec.NMT_PRE_OPERATIONAL, node.id]))
    node.put(0x6040, 0, "H", codec.DISABLE_VOLTAGE)
    node.put(0x6071, 0, "h", 0)


def prepare(node: Node, axis: Axis, settings: Settings) -> dict[str, Any]:
    """Leaves the node pre-operational. Returns its identity and ratings."""
    facts = _identify(node, settings)
    reach_n = facts["rated_force_n"] / axis.lever_m * 0x7FFF / 1000
    if not axis.force_limit_n <= reach_n:
        raise LinkError(
            f"CANopen node {node.id} has a rated force (0x6076) of {facts['rated_force_n']:g}, too small "
            f"to command {axis.force_limit_n:g} N; enter the motor's data in the drive"
        )
    if settings.copley:
        node.put(0x2300, 0, "H", COPLEY_CANOPEN_STATE)
    _choose_mode(node, settings)
    cyclic = settings.mode == 10
    _map(node, 0x1400, codec.COMMAND_PDO, SYNCHRONOUS if cyclic else ON_ARRIVAL, codec.COMMAND_MAP)
    _map(node, 0x1800, codec.MOTION_PDO, SYNCHRONOUS, codec.MOTION_MAP)
    _map(node, 0x1801, codec.STATUS_PDO, SYNCHRONOUS, codec.STATUS_MAP)
    node.put(0x1005, 0, "I", codec.SYNC)  # also stops a drive that was producing SYNC itself
    return facts | {"mode": settings.mode, "supervision": _supervise(node, settings)}


def stop_supervision(node: Node, supervision: str) -> None:
    """Or the drive would take a clean exit for a dead master."""
    if supervision == "heartbeat":
        node.put(0x1016, 1, "I", 0)
    else:
        node.put(0x100C, 0, "H", 0)


def _identify(node: Node, settings: Settings) -> dict[str, Any]:
    if node.number(0x1000, size=2) != 402:
        raise LinkError(f"CANopen node {node.id} is not a CiA 402 drive; check `node` in rig.axes")
    name = node.optional(0x1008) or b""
    facts = {
        "node": node.id,
        "model": "".join(chr(byte) for byte in name if 32 <= byte < 127),
        "vendor_id": f"0x{node.number(0x1018, 1):08X}",
        "rated_force_n": node.number(0x6076) / 1000,
        "state": codec.state_of(node.number(0x6041, size=2)).words,
    }
    if settings.copley:
        facts |= {
            "rated_peak_a": node.number(0x2384, 3, 2) / 100,
            "rated_continuous_a": node.number(0x2384, 4, 2) / 100,
            "peak_limit_a": node.number(0x2110, size=2) / 100,
            "continuous_limit_a": node.number(0x2111, size=2) / 100,
            "latched_faults": copley_codec.words_for(node.number(0x2183), copley_codec.LATCHED_FAULTS),
        }
    return facts


def _choose_mode(node: Node, settings: Settings) -> None:
    mode = settings.mode
    if not node.number(0x6502) >> (mode - 1) & 1:
        raise LinkError(f"CANopen node {node.id} does not have mode {mode}; set rig.can.mode = {14 - mode}")
    if mode == 4:
        node.put(0x6087, 0, "I", TORQUE_SLOPE)
    else:
        exponent = next(power for power in (-4, -3, -2) if settings.period_s <= 255 * 10.0**power)
        node.put(0x60C2, 1, "B", round(settings.period_s / 10.0**exponent))
        node.put(0x60C2, 2, "b", exponent)
    node.put(0x6060, 0, "b", mode)
    for _ in range(10):
        if node.number(0x6061, size=1) == mode:
            return
        node.clock.sleep(0.05)
    raise LinkError(f"CANopen node {node.id} did not enter mode {mode}; try rig.can.mode = {14 - mode}")


def _map(node: Node, index: int, function: int, timing: int, objects: tuple[tuple[int, int], ...]) -> None:
    mapping = index + 0x200
    node.put(index, 1, "I", PDO_INVALID | function + node.id)
    node.put(index, 2, "B", timing)
    node.put(mapping, 0, "B", 0)
    for entry, (mapped, bits) in enumerate(objects, 1):
        node.put(mapping, entry, "I", mapped << 16 | bits)
    node.put(mapping, 0, "B", len(objects))
    node.put(index, 1, "I", function + node.id)


def _supervise(node: Node, settings: Settings) -> str:
    """Have the drive notice a dead master. It starts to watch at the first tick."""
    supervision = settings.supervision
    if supervision == "auto":
        supervision = "guarding" if node.optional(0x1016, 1) is None else "heartbeat"
    stop_supervision(node, supervision)
    timeout_ms = round(settings.timeout_s * 1000)
    if supervision == "heartbeat":
        node.put(0x1016, 1, "I", codec.MASTER_NODE << 16 | timeout_ms)
    else:
        node.put(0x1017, 0, "H", 0)  # the drive's own heartbeat would switch guarding off
        node.put(0x100D, 0, "B", 3)
        node.put(0x100C, 0, "H", math.ceil(timeout_ms / 3))
    if node.optional(0x6007) is not None:
        node.put(0x6007, 0, "h", 1)  # react with a fault
    return supervision
