"""Copley's ASCII and binary serial protocols, and the meaning of its status words. No I/O."""

import re
from dataclasses import dataclass
from functools import reduce
from operator import xor
from typing import Protocol

CHECKSUM = 0x5A
MAX_REPLY_BYTES = 128  # a longer one is garbled


@dataclass(frozen=True, slots=True)
class Parameter:
    id: int
    words: int  # of 16 bits; 0 for text
    flash: bool = False
    signed: bool = True


CURRENT = Parameter(0x02, 1)  # 0.01 A
ACTUAL_CURRENT = Parameter(0x0C, 1)
POSITION = Parameter(0x17, 2)  # counts, of the load's encoder if there is one
MOTOR_VELOCITY = Parameter(0x18, 2)  # 0.1 counts/s, as is the next
LOAD_VELOCITY = Parameter(0x5E, 2)
LOAD_ENCODER = Parameter(0x5D, 1, flash=True)
BUS_VOLTAGE = Parameter(0x1E, 1)  # 0.1 V
TEMPERATURE = Parameter(0x20, 1)  # °C
PEAK_LIMIT = Parameter(0x21, 1)  # 0.01 A, as are the next three
CONTINUOUS_LIMIT = Parameter(0x22, 1)
RATED_PEAK = Parameter(0x82, 1, flash=True)
RATED_CONTINUOUS = Parameter(0x83, 1, flash=True)
STATE = Parameter(0x24, 1)
RAMP = Parameter(0x6A, 2)  # mA/s; 0 is a step
MODEL = Parameter(0x80, 0, flash=True)
BAUD = Parameter(0x90, 2)
STATUS = Parameter(0xA0, 2, signed=False)
FAULTS = Parameter(0xA4, 2, signed=False)

OFF, PROGRAMMED_CURRENT = 0, 1
SOFTWARE_DISABLED, BRAKE_ON, OUTPUT_OFF, LATCHED = 1 << 12, 1 << 14, 1 << 15, 1 << 22
VELOCITY_UNIT = 0.1  # counts/s

# Status bits that mean the drive is not giving, or should not give, the force that was asked for.
STATUS_FAULTS = {
    0: "short circuit",
    1: "drive too hot",
    2: "over-voltage",
    3: "under-voltage",
    4: "motor too hot",
    5: "encoder feedback error",
    6: "phasing error",
    9: "positive limit switch",
    10: "negative limit switch",
    22: "latched fault",
}
# The same, but normal for a drive that is meant to be off.
STATUS_OBSTACLES = {11: "hardware enable missing"}
STATUS_INHIBITS = STATUS_OBSTACLES | {12: "disabled by software"}
# The same, but normal for a while after enabling.
STATUS_WAITS = {14: "brake on", 15: "output off", 29: "phase not initialised"}
# It gives less than was asked for. A step in the setpoint can set these for a moment.
STATUS_LIMITS = {7: "current limited", 8: "voltage limited"}
LATCHED_FAULTS = {
    0: "flash checksum (fatal)",
    1: "internal error (fatal)",
    2: "short circuit",
    3: "drive too hot",
    4: "motor too hot",
    5: "over-voltage",
    6: "under-voltage",
    7: "encoder feedback error",
    8: "phasing error",
    9: "following error",
    10: "over-current",
    11: "FPGA failure",
    12: "command input lost",
    14: "safety circuit",
    15: "current out of control",
    16: "motor wiring open",
    18: "safe torque off",
}
ERRORS = {
    1: "too much data",
    2: "bad checksum",
    3: "unknown command",
    4: "too little data",
    5: "too much data",
    9: "unknown parameter",
    10: "value out of range",
    11: "read-only parameter",
    14: "unknown state",
    15: "parameter not in that bank",
    16: "relaying not allowed",
    27: "a CVM program is running",
    31: "bad node id",
    32: "no answer from that node over CAN",
    33: "syntax error",
    36: "bad axis letter",
}
# The command was damaged or lost on its way, so repeating it may work.
TRANSIENT_ERRORS = frozenset({1, 2, 3, 4, 5, 32, 33})

# No other command gets a reply that starts with `r`, so this one finds our place after a timeout.
MARKER = b"i r0\r"
MARKER_REPLY = re.compile(rb"r -?\d{1,10}\r\Z")


def words_for(bits: int, names: dict[int, str]) -> list[str]:
    return [name for bit, name in names.items() if bits >> bit & 1]


def counts_the_load(load_encoder: int) -> bool:
    """Whether the position is a second encoder's, by that one's type: not none, and not passive (bit 5)."""
    return bool(load_encoder & 0x0F) and not load_encoder & 0x20


def error_text(code: int) -> str:
    return f"error {code} ({ERRORS[code]})" if code in ERRORS else f"error {code}"


@dataclass(frozen=True, slots=True)
class Request:
    node: int  # 0 is the drive on the cable
    parameter: Parameter
    value: int | None = None  # None reads it


@dataclass(frozen=True, slots=True)
class Reply:
    value: int = 0
    text: str = ""
    error: int = 0


class Garbled(Exception):
    """These bytes are not one reply to that request."""


class Codec(Protocol):
    def encode(self, request: Request) -> bytes: ...

    def decode(self, request: Request, data: bytes) -> Reply | None:
        """The reply, or None while more bytes could complete it. Raises Garbled."""

    def longest_reply(self, request: Request) -> int:
        """In bytes, for a number."""


class Ascii:
    def encode(self, request: Request) -> bytes:
        node = f"{request.node} " if request.node else ""
        name = f"{'f' if request.parameter.flash else 'r'}0x{request.parameter.id:02x}"
        command = f"g {name}" if request.value is None else f"s {name} {request.value}"
        return f"{node}{command}\r".encode()

    def decode(self, request: Request, data: bytes) -> Reply | None:
        if b"\r" not in data and len(data) < MAX_REPLY_BYTES:
            return None
        parameter = request.parameter
        if match := re.fullmatch(rb"e ([1-9]\d{0,2})\r", data):
            return Reply(error=int(match[1]))
        if request.value is not None:
            if data == b"ok\r":
                return Reply()
        elif not parameter.words:
            if match := re.fullmatch(rb"v ([ -~]*)\r", data):
                return Reply(text=match[1].decode())
        elif match := re.fullmatch(rb"v (-?\d{1,10})\r", data):
            value, span = int(match[1]), 1 << 16 * parameter.words
            if -span // 2 <= value < (span // 2 if parameter.signed else span):
                return Reply(value if parameter.signed else value % span)
        raise Garbled

    def longest_reply(self, request: Request) -> int:
        if request.value is not None:
            return len("ok\r")
        return len("v -32768\r" if request.parameter.words == 1 else "v -123456789\r")


class Binary:
    GET, SET = 12, 13

    def encode(self, request: Request) -> bytes:
        parameter = request.parameter
        data = (parameter.id | parameter.flash << 12).to_bytes(2)
        if request.value is not None:
            data += request.value.to_bytes(2 * parameter.words, signed=parameter.signed)
        node = 0x80 + request.node if request.node else 0
        frame = bytearray([node, 0, len(data) // 2, self.GET if request.value is None else self.SET]) + data
        frame[1] = reduce(xor, frame, CHECKSUM)
        return bytes(frame)

    def decode(self, request: Request, data: bytes) -> Reply | None:
        if len(data) < 4:
            return None
        parameter, words, error = request.parameter, data[2], data[3]
        expected = 0 if error or request.value is not None else parameter.words or words
        size = 4 + 2 * words
        if words != expected or size > MAX_REPLY_BYTES:
            raise Garbled
        if len(data) < size:
            return None
        if len(data) > size or reduce(xor, data) != CHECKSUM:
            raise Garbled
        if parameter.words or error:
            return Reply(int.from_bytes(data[4:], signed=parameter.signed), error=error)
        return Reply(text="".join(chr(byte) for byte in data[4:] if 32 <= byte < 127))

    def longest_reply(self, request: Request) -> int:
        return 4 if request.value is not None else 4 + 2 * request.parameter.words


CODECS: dict[str, Codec] = {"ascii": Ascii(), "binary": Binary()}
