"""A CANopen CiA 402 drive in its torque modes, with the objects of any dictionary.

A file says which objects there are, and not how the drive behaves. This one follows CiA 301 and 402 as far as it
has their objects, and takes a torque slope of zero literally. With Copley's vendor id it follows that maker's
documents instead where they differ. That it reacts to a dead master with a fault is an assumption.
"""

import math
import struct

from firmware_bridge.canopen.eds import Address, Dictionary
from firmware_bridge.canopen.simulated_objects import COPLEY_ID, Objects
from firmware_bridge.link import Axis
from firmware_bridge.simulated import Mechanics
from firmware_bridge.simulated_stage import PowerStage

Frame = tuple[int, bytes]

STOPPED, OPERATIONAL, PRE_OPERATIONAL = 4, 5, 127
DISABLED, READY, SWITCHED_ON, ENABLED, FAULT = 0x40, 0x21, 0x23, 0x27, 0x08  # as in the status word
PROGRAMMED_CURRENT, CANOPEN = 1, 30  # Copley's states, in 0x2300


class Cia402Drive(PowerStage):
    def __init__(
        self,
        mechanics: Mechanics,
        index: int,
        axis: Axis,
        dictionary: Dictionary,
        velocity_unit: float | None,
    ) -> None:
        super().__init__(mechanics, index, axis)
        self._dictionary, self._copley = dictionary, dictionary.vendor_id == COPLEY_ID
        self._velocity_unit = velocity_unit or (0.1 if self._copley else 1.0)
        self._rated_a = axis.rated_current_a or axis.current_limit_a
        self._receive_pdos, self._transmit_pdos = (
            [index for index, sub in dictionary.entries if sub == 1 and first <= index < first + 0x200]
            for first in (0x1400, 0x1800)
        )
        self.node = axis.node
        self.takes_remote_frames = True
        self.outbox: list[Frame] = []
        self.power_up(0.0)

    def power_up(self, now: float) -> None:
        self._objects = Objects(self._dictionary, self.node, self._store)
        self.values = self._objects.values
        self._commission()
        self.state, self._nmt = DISABLED, PRE_OPERATIONAL
        self._mode = self._toggle = self._faults = 0
        self._master_seen: float | None = None
        self._latched: dict[int, bytes] = {}
        self._last_sent: dict[int, bytes] = {}
        self.outbox.append((0x700 + self.node, b"\0"))
        self.update(now)

    def _commission(self) -> None:
        """Enter this motor's data, as a user has, and what the file leaves open."""
        axis = self._axis
        constant, peak = axis.force_constant_n_a * axis.gearing, min(round(axis.current_limit_a * 110), 3600)
        most = round(1100 * axis.current_limit_a / self._rated_a)
        settings = {(0x1018, 1): self._dictionary.vendor_id, (0x6072, 0): most, (0x6073, 0): most}
        milliamps = 1e3 * self._rated_a
        settings |= {(0x6075, 0): round(milliamps), (0x6076, 0): round(milliamps * constant)}
        if self._copley:
            settings |= {(0x2110, 0): peak, (0x2111, 0): min(peak, 1200)}
            for motor, drive in ((0x6410, 0x6510), (0x2383, 0x2384)):
                settings |= {(motor, 1): int(axis.motor == "linear"), (motor, 12): round(1e5 * constant)}
                settings |= {(drive, 3): 3600, (drive, 4): 1200}
        usual = {(0x1000, 0): 402, (0x1005, 0): 0x80, (0x60C2, 2): -3, (0x6502, 0): 0x3ED}
        usual |= {(0x60E0, 0): most, (0x60E1, 0): most}
        settings |= {at: value for at, value in usual.items() if not self.values.get(at)}
        for address, value in settings.items():
            if (entry := self._objects.entries.get(address)) and value < 1 << 8 * entry.size:
                self.values[address] = value

    def _value(self, index: int, sub: int = 0, absent: int = 0) -> int:
        return self.values.get((index, sub), absent)

    def _show(self, values: dict[int, int]) -> None:
        self.values |= {(index, 0): value for index, value in values.items() if (index, 0) in self.values}

    def hear(self, can_id: int, data: bytes, remote: bool, now: float) -> None:
        if remote:
            if can_id == 0x700 + self.node:
                self._guard(now)
        elif can_id == 0 and len(data) == 2 and data[1] in (0, self.node):
            if data[0] in (0x81, 0x82):
                self.power_up(now)
            self._nmt = {1: OPERATIONAL, 2: STOPPED, 0x80: PRE_OPERATIONAL}.get(data[0], self._nmt)
        elif can_id == 0x600 + self.node and len(data) == 8 and self._nmt != STOPPED:
            self.outbox.append((0x580 + self.node, self._objects.answer(data, self._nmt == OPERATIONAL)))
            if data[0] >> 5 == 1:  # a download
                self.update(now)
        elif (watched := self._value(0x1016, 1)) and can_id == 0x700 + (watched >> 16):
            self._master_seen = now
        elif self._nmt == OPERATIONAL and can_id == self._value(0x1005, absent=0x80):
            self._sync(now)
        elif self._nmt == OPERATIONAL:
            for index in self._receive_pdos:
                if can_id == self._cob_id(index):
                    self._latched[index] = data
                    if self._value(index, 2) >= 254:
                        self._obey(now)

    def _guard(self, now: float) -> None:
        if self.takes_remote_frames and (0x100C, 0) in self.values and not self._value(0x1017):
            self.outbox.append((0x700 + self.node, bytes([self._toggle | self._nmt])))
            self._toggle ^= 0x80
            if self._value(0x100C):
                self._master_seen = now

    def supervise(self, now: float) -> None:
        life_ms = self._value(0x1016, 1) & 0xFFFF or self._value(0x100C) * self._value(0x100D)
        if self._master_seen is not None and life_ms and now - self._master_seen > life_ms / 1000:
            self._master_seen = None
            if self._value(0x6007, absent=1):
                self.fail(0x8130, 12, now)

    def fail(self, code: int, copley_bit: int, now: float) -> None:
        self.state = FAULT
        self._faults |= 1 << copley_bit
        self.outbox.append((0x80 + self.node, struct.pack("<HB5x", code, 1)))
        self.update(now)

    def update(self, now: float) -> None:
        control = self._value(0x2300, absent=CANOPEN) if self._copley else CANOPEN
        if self.state != FAULT and (control != CANOPEN or (self.state != READY and not self.hardware_enable)):
            self.state = DISABLED
        rated_a = self._amps_at_rated_torque()
        slopes = self._copley or self._value(0x6087, absent=1) > 0
        follows = self._mode == 10 or (self._mode == 4 and slopes)
        on, amps = self.state == ENABLED, follows * self._value(0x6071) * rated_a / 1000
        if control == PROGRAMMED_CURRENT:
            on, amps = self.state != FAULT, self._value(0x2340) / 100
        limits = [self.values.get((index, 0), math.inf) * rated_a / 1000 for index in (0x6072, 0x6073)]
        peak_a = self.values.get((0x2110, 0), math.inf) / 100 if self._copley else min(limits)
        self.deliver(now, on, amps, peak_a)
        flags = (self.output_cut or self.limit_switch) << 7 | (self.limited or self.limit_switch) << 11
        torque = round(1000 * self.amps / rated_a)
        self._show({0x6041: self.state | flags, 0x6061: self._mode, 0x6077: torque})
        if self._copley:
            self._show({0x1002: self.event_word(not on, self.state == FAULT), 0x2183: self._faults})

    def _amps_at_rated_torque(self) -> float:
        """By the drive's own motor data, right or wrong."""
        if self._copley and (constant := self._value(0x6410, 12) or self._value(0x2383, 12)):
            return 100 * self._value(0x6076) / constant or self._rated_a
        return self._value(0x6075) / 1000 or self._rated_a

    def _cob_id(self, index: int) -> int | None:
        value = self._value(index, 1)
        return None if value >> 31 else value & 0x7FF or None

    def _sync(self, now: float) -> None:
        self._obey(now)
        position, load_velocity, motor_velocity = self.counts(now, self._velocity_unit)
        self._show({0x6064: position, 0x606C: motor_velocity, 0x6069: motor_velocity})
        if self._copley:
            self._show({0x2231: load_velocity})
        for index in self._transmit_pdos:
            if (can_id := self._cob_id(index)) and (addresses := self._objects.mapped(index + 0x200)):
                data = b"".join(map(self._objects.pack, addresses))[:8]
                if 1 <= self._value(index, 2) <= 240 or data != self._last_sent.get(index):
                    self.outbox.append((can_id, data))
                self._last_sent[index] = data

    def _obey(self, now: float) -> None:
        """The PDOs that have come. One that is too short is dropped."""
        while self._latched:
            index, data = self._latched.popitem()
            sizes = {at: self._objects.entries[at].size for at in self._objects.mapped(index + 0x200)}
            for address, size in sizes.items() if len(data) >= sum(sizes.values()) else ():
                self._objects.unpack(address, data[:size])
                data = data[size:]
            self.update(now)

    def _store(self, address: Address, value: int) -> None:
        previous, self.values[address] = self.values[address], value
        if address[0] == 0x6040:
            self.state = self._transition(value, previous)
        elif address[0] == 0x6060 and 0 < value <= 10 and self._value(0x6502, absent=-1) >> (value - 1) & 1:
            self._mode = value
        elif address[0] in (0x100C, 0x1016):
            self._master_seen = None

    def _transition(self, word: int, previous: int) -> int:
        state = self.state
        if state == FAULT:
            if not word & ~previous & 0x80:
                return FAULT
            self._faults = 0
            self.outbox.append((0x80 + self.node, bytes(8)))
            return DISABLED
        if word & 0x06 != 0x06:  # disable voltage, or a quick stop, which ends there too
            return DISABLED
        if not word & 0x01:
            return READY
        if state == DISABLED:
            return DISABLED
        return ENABLED if word & 0x08 and state != READY else SWITCHED_ON
