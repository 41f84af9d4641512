"""CANopen frames and the CiA 402 state machine, as the master sees them. No I/O."""

import struct
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

NMT, SYNC, EMERGENCY, MOTION_PDO, COMMAND_PDO, STATUS_PDO = 0x000, 0x080, 0x080, 0x180, 0x200, 0x280
SDO_REPLY, SDO_REQUEST, ERROR_CONTROL = 0x580, 0x600, 0x700
NMT_START, NMT_PRE_OPERATIONAL = 0x01, 0x80
OPERATIONAL = 0x05
MASTER_NODE = 127
NODE_BITS = 0x7F  # of a frame's id

CONTROL_WORD, TARGET_TORQUE, POSITION, VELOCITY = 0x6040, 0x6071, 0x6064, 0x606C
STATUS_WORD, ACTUAL_TORQUE = 0x6041, 0x6077
EVENT_WORD, LOAD_VELOCITY = 0x1002, 0x2231  # Copley's

WARNING, INTERNAL_LIMIT = 1 << 7, 1 << 11  # in the status word

DISABLE_VOLTAGE, SHUTDOWN, SWITCH_ON, ENABLE_OPERATION, FAULT_RESET = 0x00, 0x06, 0x07, 0x0F, 0x80


class State(Enum):
    """Each with the mask and value of its status word."""

    NOT_READY = (0x4F, 0x00)
    SWITCH_ON_DISABLED = (0x4F, 0x40)
    READY = (0x6F, 0x21)
    SWITCHED_ON = (0x6F, 0x23)
    OPERATION_ENABLED = (0x6F, 0x27)
    QUICK_STOP = (0x6F, 0x07)
    FAULT_REACTION = (0x4F, 0x0F)
    FAULT = (0x4F, 0x08)
    UNKNOWN = (0x00, 0x00)

    @property
    def words(self) -> str:
        return self.name.lower().replace("_", " ")


_STATES = [next(state for state in State if word & state.value[0] == state.value[1]) for word in range(128)]

# There is no step out of a fault or a quick stop: leaving those is the operator's decision.
STEP_TO_ENABLE = {
    State.SWITCH_ON_DISABLED: SHUTDOWN,
    State.READY: SWITCH_ON,
    State.SWITCHED_ON: ENABLE_OPERATION,
    State.OPERATION_ENABLED: ENABLE_OPERATION,
}
OFF_STATES = frozenset({State.NOT_READY, State.SWITCH_ON_DISABLED, State.FAULT})

_EMERGENCIES = {
    0x8110: "CAN overrun",
    0x8120: "CAN error passive",
    0x8130: "guarding or heartbeat lost",
    0x8140: "recovered from bus-off",
}
_EMERGENCY_CLASSES = {2: "current", 3: "voltage", 4: "temperature", 5: "hardware", 6: "software"}


def state_of(status_word: int) -> State:
    return _STATES[status_word & 0x7F]


class Pdo:
    """The objects in one PDO, each as its index and its bits."""

    def __init__(self, *objects: tuple[int, int]) -> None:
        self.objects = objects
        letters = [{8: "b", 16: "h", 32: "i"}[bits] for _, bits in objects]
        for place, (index, _) in enumerate(objects):
            if index in (CONTROL_WORD, STATUS_WORD, EVENT_WORD):
                letters[place] = letters[place].upper()
        self.form = struct.Struct("<" + "".join(letters))

    def unpack(self, data: bytes) -> dict[int, int]:
        return {index: value for (index, _), value in zip(self.objects, self.form.unpack(data), strict=True)}

    def names(self) -> list[str]:
        return [f"0x{index:04X}/{bits}" for index, bits in self.objects]

    @classmethod
    def named(cls, names: list[str]) -> "Pdo":
        return cls(*((int(name[:6], 16), int(name[7:])) for name in names))


class Pdos(NamedTuple):
    """Our three. Drives differ in which objects they have, and in their sizes."""

    command: Pdo = Pdo((CONTROL_WORD, 16), (TARGET_TORQUE, 16))
    motion: Pdo = Pdo((POSITION, 32), (VELOCITY, 32))
    status: Pdo = Pdo((STATUS_WORD, 16), (ACTUAL_TORQUE, 16))


STANDARD = Pdos()


@dataclass(frozen=True, slots=True)
class Motion:
    position: int
    velocity: int | None = None


@dataclass(frozen=True, slots=True)
class Status:
    word: int
    torque: int | None = None  # per mille of rated
    events: int | None = None

    @property
    def state(self) -> State:
        return state_of(self.word)


@dataclass(frozen=True, slots=True)
class Guarded:
    toggle: bool  # it alternates in the answers to guard requests, and never in a heartbeat


@dataclass(frozen=True, slots=True)
class Emergency:
    code: int  # 0 withdraws the earlier ones

    @property
    def words(self) -> str:
        meaning = _EMERGENCIES.get(self.code) or _EMERGENCY_CLASSES.get(self.code >> 12, "see its manual")
        return f"emergency 0x{self.code:04X} ({meaning})"


@dataclass(frozen=True, slots=True)
class BootUp:
    pass


def decode(
    can_id: int, data: bytes, pdos: Pdos = STANDARD
) -> Motion | Status | Emergency | BootUp | Guarded | None:
    """What a node says; None for a frame of another kind or the wrong length."""
    function, size = can_id & ~NODE_BITS, len(data)
    if function == MOTION_PDO and size == pdos.motion.form.size:
        return Motion(*pdos.motion.form.unpack(data))
    if function == STATUS_PDO and size == pdos.status.form.size:
        values = pdos.status.unpack(data)
        return Status(values[STATUS_WORD], values.get(ACTUAL_TORQUE), values.get(EVENT_WORD))
    if function == EMERGENCY and size == 8:
        return Emergency(int.from_bytes(data[:2], "little"))
    if function == ERROR_CONTROL and size == 1:
        return Guarded(data[0] >= 0x80) if data[0] else BootUp()
    return None


def frame_bits(size: int) -> int:
    """Of a standard frame with the worst bit stuffing, and the gap after it."""
    return 55 + 10 * size
