"""A CANopen CiA 402 drive in its torque modes, in two makes.

`copley` has node guarding only, and obeys CiA 402 only with 0x2300 at 30. `generic` consumes heartbeats, and
takes a torque slope of zero literally. Both react to a dead master with a fault, which is an assumption.
"""

import struct

from firmware_bridge.link import Axis
from firmware_bridge.simulated import Mechanics

Frame = tuple[int, bytes]

NO_OBJECT, READ_ONLY, WRONG_LENGTH, BAD_VALUE = 0x06020000, 0x06010002, 0x06070010, 0x06090030
NOT_MAPPABLE, NOT_NOW, BAD_COMMAND = 0x06040041, 0x08000022, 0x05040001
STOPPED, OPERATIONAL, PRE_OPERATIONAL = 4, 5, 127
DISABLED, READY, SWITCHED_ON, ENABLED, FAULT = 0x40, 0x21, 0x23, 0x27, 0x08  # as in the status word

_READ_ONLY = {0x1000, 0x1008, 0x1018, 0x2384, 0x6041, 0x6061, 0x6064, 0x606C, 0x6077, 0x6502}
_MAPPABLE = {0x6040, 0x6041, 0x6060, 0x6061, 0x6064, 0x606C, 0x6071, 0x6077}


class Abort(Exception):
    """Carries an SDO abort code."""


def _dictionary(node: int, axis: Axis, make: str) -> dict[tuple[int, int], tuple[str, int]]:
    """The struct format and power-up value of each object."""
    rated = round(axis.force_limit_n * axis.lever_m * 1000)
    objects = {
        (0x1000, 0): ("I", 0x00020192),
        (0x1005, 0): ("I", 0x80),
        (0x100C, 0): ("H", 0),
        (0x100D, 0): ("B", 0),
        (0x1017, 0): ("H", 1000),  # left on by an earlier user
        (0x1018, 1): ("I", 0),
        (0x6040, 0): ("H", 0),
        (0x6041, 0): ("H", DISABLED),
        (0x6060, 0): ("b", 1),
        (0x6061, 0): ("b", 1),
        (0x6064, 0): ("i", 0),
        (0x606C, 0): ("i", 0),
        (0x6071, 0): ("h", 0),
        (0x6076, 0): ("I", rated),
        (0x6077, 0): ("h", 0),
        (0x6087, 0): ("I", 0),
        (0x60C2, 1): ("B", 1),
        (0x60C2, 2): ("b", -3),
        (0x6502, 0): ("I", 0x3ED),
    }
    for index, cob_id, first in (
        (0x1400, 0x200, 0x60400010),
        (0x1800, 0x180, 0x60410010),
        (0x1801, 0x280, 0),
    ):
        objects |= {(index, 1): ("I", cob_id + node), (index, 2): ("B", 255)}
        objects |= {(index + 0x200, entry): ("I", 0) for entry in range(2, 5)}
        objects |= {(index + 0x200, 0): ("B", int(first != 0)), (index + 0x200, 1): ("I", first)}
    if make != "copley":
        return objects | {(0x1016, 1): ("I", 0), (0x6007, 0): ("h", 0)}
    peak = min(round(axis.current_limit_a * 110), 3600)
    return objects | {
        (0x2110, 0): ("h", peak),
        (0x2111, 0): ("h", min(peak, 1200)),
        (0x2183, 0): ("I", 0),
        (0x2300, 0): ("H", 0),
        (0x2384, 3): ("h", 3600),
        (0x2384, 4): ("h", 1200),
    }


class Cia402Drive:
    def __init__(self, mechanics: Mechanics, index: int, axis: Axis, make: str, velocity_unit: float) -> None:
        self._mechanics, self._index, self._axis = mechanics, index, axis
        self._make, self._velocity_unit = make, velocity_unit
        self.node = axis.node
        self.hardware_enable = True
        self.outbox: list[Frame] = []
        self.power_up(0.0)

    def power_up(self, now: float) -> None:
        objects = _dictionary(self.node, self._axis, self._make)
        self._forms = {address: "<" + form for address, (form, _) in objects.items()}
        self.values = {address: value for address, (_, value) in objects.items()}
        self._nmt = PRE_OPERATIONAL
        self._toggle = 0
        self._master_seen: float | None = None
        self._latched_pdo: bytes | None = None
        self._uploading = b""
        self.outbox.append((0x700 + self.node, b"\0"))
        self.update(now)

    @property
    def state(self) -> int:
        return self.values[0x6041, 0]

    def hear(self, can_id: int, data: bytes, remote: bool, now: float) -> None:
        if remote:
            if can_id == 0x700 + self.node and not self.values[0x1017, 0]:
                self.outbox.append((can_id, bytes([self._toggle | self._nmt])))
                self._toggle ^= 0x80
                if self.values[0x100C, 0]:
                    self._master_seen = now
        elif can_id == 0 and len(data) == 2 and data[1] in (0, self.node):
            if data[0] in (0x81, 0x82):
                self.power_up(now)
            self._nmt = {1: OPERATIONAL, 2: STOPPED, 0x80: PRE_OPERATIONAL}.get(data[0], self._nmt)
        elif can_id == 0x600 + self.node and len(data) == 8 and self._nmt != STOPPED:
            self.outbox.append((0x580 + self.node, self._sdo(data, now)))
        elif (watched := self.values.get((0x1016, 1), 0)) and can_id == 0x700 + (watched >> 16):
            self._master_seen = now
        elif self._nmt == OPERATIONAL and can_id == self.values[0x1005, 0]:
            self._sync(now)
        elif self._nmt == OPERATIONAL and can_id == self.values[0x1400, 1]:
            if self.values[0x1400, 2] >= 254:
                self._unpack(data, now)
            else:
                self._latched_pdo = data

    def supervise(self, now: float) -> None:
        life_ms = self.values.get((0x1016, 1), 0) & 0xFFFF or self.values[0x100C, 0] * self.values[0x100D, 0]
        if self._master_seen is not None and life_ms and now - self._master_seen > life_ms / 1000:
            self._master_seen = None
            if self.values.get((0x6007, 0), 1):
                self.fail(0x8130, 12, now)

    def fail(self, code: int, copley_bit: int, now: float) -> None:
        self.values[0x6041, 0] = FAULT
        if self._make == "copley":
            self.values[0x2183, 0] |= 1 << copley_bit
        self.outbox.append((0x80 + self.node, struct.pack("<HB5x", code, 1)))
        self.update(now)

    def update(self, now: float) -> None:
        if self.state in (SWITCHED_ON, ENABLED) and not self.hardware_enable:
            self.values[0x6041, 0] = DISABLED
        mode = self.values[0x6061, 0]
        follows = mode == 10 or (mode == 4 and (self._make == "copley" or self.values[0x6087, 0] > 0))
        torque = self.values[0x6077, 0] = self.values[0x6071, 0] if self.state == ENABLED and follows else 0
        self._mechanics.push(now, self._index, torque * self.values[0x6076, 0] / 1e6 / self._axis.lever_m)

    def _sync(self, now: float) -> None:
        if self._latched_pdo is not None:
            self._unpack(self._latched_pdo, now)
            self._latched_pdo = None
        position, velocity = self._mechanics.sense(now, self._index)
        for index, value in ((0x6064, position), (0x606C, velocity / self._velocity_unit)):
            self.values[index, 0] = (round(value * self._axis.counts_per_m) + 2**31) % 2**32 - 2**31
        for index in (0x1800, 0x1801):
            if self.values[index, 1] < 0x800 and self.values[index, 2] == 1:
                fields = [struct.pack(self._forms[a], self.values[a]) for a in self._mapped(index + 0x200)]
                self.outbox.append((self.values[index, 1], b"".join(fields)))

    def _mapped(self, index: int) -> list[tuple[int, int]]:
        entries = [self.values[index, entry] for entry in range(1, self.values[index, 0] + 1)]
        return [(entry >> 16, entry >> 8 & 0xFF) for entry in entries]

    def _unpack(self, data: bytes, now: float) -> None:
        addresses = self._mapped(0x1600)
        form = "<" + "".join(self._forms[address][1] for address in addresses)
        if len(data) >= struct.calcsize(form):
            for address, value in zip(addresses, struct.unpack_from(form, data), strict=True):
                self._store(address, value)
            self.update(now)

    def _store(self, address: tuple[int, int], value: int) -> None:
        previous, self.values[address] = self.values[address], value
        if address[0] == 0x6040 and self.values.get((0x2300, 0), 30) == 30:
            self.values[0x6041, 0] = self._transition(value, previous)
        elif address[0] == 0x6060 and 0 < value <= 10 and self.values[0x6502, 0] >> (value - 1) & 1:
            self.values[0x6061, 0] = value
        elif address[0] in (0x100C, 0x1016):
            self._master_seen = None

    def _transition(self, word: int, previous: int) -> int:
        state = self.state
        if state == FAULT:
            if not word & ~previous & 0x80:
                return FAULT
            if self._make == "copley":
                self.values[0x2183, 0] = 0
            self.outbox.append((0x80 + self.node, bytes(8)))
            return DISABLED
        if word & 0x06 != 0x06:  # disable voltage, or a quick stop, which ends there too
            return DISABLED
        if not word & 0x01:
            return READY
        if state == DISABLED:
            return DISABLED
        return ENABLED if word & 0x08 and state != READY else SWITCHED_ON

    def _sdo(self, request: bytes, now: float) -> bytes:
        command, index, sub = struct.unpack_from("<BHB", request)
        try:
            if command >> 5 == 3 and self._uploading:
                segment, self._uploading = self._uploading[:7], self._uploading[7:]
                flags = command & 0x10 | (7 - len(segment)) << 1 | (not self._uploading)
                return bytes([flags]) + segment.ljust(7, b"\0")
            if command == 0x40 and (index, sub) == (0x1008, 0):
                self._uploading = f"{self._make} CiA 402 drive (simulated)".encode()
                return struct.pack("<BHBI", 0x41, index, sub, len(self._uploading))
            if command != 0x40 and command & 0xF3 != 0x23:
                raise Abort(BAD_COMMAND)
            if (index, sub) not in self.values:
                raise Abort(NO_OBJECT)
            form = self._forms[index, sub]
            unused = 4 - struct.calcsize(form)
            if command == 0x40:
                value = struct.pack(form, self.values[index, sub])
                return struct.pack("<BHB4s", 0x43 | unused << 2, index, sub, value)
            if command >> 2 & 3 != unused:
                raise Abort(WRONG_LENGTH)
            self._download(index, sub, struct.unpack_from(form, request, 4)[0])
            self.update(now)
            return struct.pack("<BHB4x", 0x60, index, sub)
        except Abort as abort:
            return struct.pack("<BHBI", 0x80, index, sub, abort.args[0])

    def _download(self, index: int, sub: int, value: int) -> None:
        if index in _READ_ONLY:
            raise Abort(READ_ONLY)
        if index in (0x1600, 0x1A00, 0x1A01):
            valid = not self.values[index - 0x200, 1] >> 31
            if self._nmt == OPERATIONAL or valid or (sub and self.values[index, 0]):
                raise Abort(NOT_NOW)
            if not sub and not all(self.values.get((index, entry + 1)) for entry in range(value)):
                raise Abort(BAD_VALUE)
            mapped = self._forms.get((value >> 16, value >> 8 & 0xFF), "")
            if sub and (value >> 16 not in _MAPPABLE or struct.calcsize(mapped) * 8 != value & 0xFF):
                raise Abort(NOT_MAPPABLE)
        self._store((index, sub), value)
