"""CANopen frames and the CiA 402 state machine, as the master sees them. No I/O."""

import struct
from dataclasses import dataclass
from enum import Enum

NMT, SYNC, EMERGENCY, MOTION_PDO, COMMAND_PDO, STATUS_PDO = 0x000, 0x080, 0x080, 0x180, 0x200, 0x280
SDO_REPLY, SDO_REQUEST, ERROR_CONTROL = 0x580, 0x600, 0x700
NMT_START, NMT_PRE_OPERATIONAL = 0x01, 0x80
OPERATIONAL = 0x05
MASTER_NODE = 127

# Index and bits of each object in our three PDOs.
COMMAND_MAP = ((0x6040, 16), (0x6071, 16))  # control word, target torque
MOTION_MAP = ((0x6064, 32), (0x606C, 32))  # position, velocity
STATUS_MAP = ((0x6041, 16), (0x6077, 16))  # status word, actual torque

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


@dataclass(frozen=True, slots=True)
class Motion:
    position: int
    velocity: int


@dataclass(frozen=True, slots=True)
class Status:
    state: State
    torque: int  # per mille of rated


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


def decode(can_id: int, data: bytes) -> tuple[int, Motion | Status | Emergency | BootUp | None]:
    """The sending node and what it says; None for a frame of another kind or the wrong length."""
    function, node, size = can_id & ~0x7F, can_id & 0x7F, len(data)
    if function == MOTION_PDO and size == 8:
        return node, Motion(*struct.unpack("<ii", data))
    if function == STATUS_PDO and size == 4:
        word, torque = struct.unpack("<Hh", data)
        return node, Status(state_of(word), torque)
    if function == EMERGENCY and size == 8:
        return node, Emergency(int.from_bytes(data[:2], "little"))
    if function == ERROR_CONTROL and data == b"\0":
        return node, BootUp()
    return node, None


def command(control_word: int, torque: int) -> bytes:
    return struct.pack("<Hh", control_word, torque)


def frame_bits(size: int) -> int:
    """Of a standard frame with the worst bit stuffing, and the gap after it."""
    return 55 + 10 * size
