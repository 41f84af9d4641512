"""A Copley drive's parameters and its two serial command languages.

Like the real one, as far as its manuals say, it has no serial timeout: it holds its last current for ever.
"""

import re
import struct
from functools import reduce
from operator import xor

from firmware_bridge.link import Axis
from firmware_bridge.simulated import Mechanics
from firmware_bridge.simulated_stage import PowerStage

TOO_MUCH, BAD_CHECKSUM, NO_COMMAND, TOO_LITTLE, NO_PARAMETER, OUT_OF_RANGE, READ_ONLY = 1, 2, 3, 4, 9, 10, 11
NO_STATE, WRONG_BANK, RELAY_FAILED, SYNTAX = 14, 15, 32, 33

_WIDE = {0x17, 0x18, 0x32, 0x5E, 0x6A, 0x90, 0xA0, 0xA4}  # 32 bits; the other numbers have 16
_MEASURED = {0x0C, 0x17, 0x18, 0x1E, 0x20, 0x32, 0x5E, 0xA0}
_FLASH_ONLY: dict[int, int | str] = {0x5D: 0, 0x80: "ADP-090-36 (simulated)", 0x82: 3600, 0x83: 1200}
_STATES = {0, 1, 2, 3, 4, 5, *range(11, 15), *range(21, 26), *range(30, 43)}


class Refusal(Exception):
    """Carries the drive's error code."""


class CopleyDrive(PowerStage):
    def __init__(self, mechanics: Mechanics, index: int, axis: Axis) -> None:
        super().__init__(mechanics, index, axis)
        self.flash = dict(_FLASH_ONLY)
        self.power_up(0.0)

    def power_up(self, now: float) -> None:
        peak = min(round(self._axis.current_limit_a * 110), 3600)
        # A setpoint is left over from an earlier user, as it may be on a real drive.
        self.ram = {0x02: 150, 0x21: peak, 0x22: min(peak, 1200), 0x24: 0, 0x6A: 0, 0x90: 9600, 0xA4: 0}
        self.update(now)

    @property
    def baud(self) -> int:
        return self.ram[0x90]

    def update(self, now: float) -> None:
        on = self.ram[0x24] == 1 and not self.ram[0xA4]
        self.deliver(now, on, self.ram[0x02] / 100, self.ram[0x21] / 100)

    def overheat(self, now: float) -> None:
        self.ram[0xA4] |= 1 << 3
        self.update(now)

    def get(self, now: float, bank: str, number: int) -> int | str:
        if number in _FLASH_ONLY:
            if bank != "f":
                raise Refusal(WRONG_BANK)
            return self.flash[number]
        if number not in _MEASURED and number not in self.ram:
            raise Refusal(NO_PARAMETER)
        if bank != "r":
            raise Refusal(WRONG_BANK)
        if number in (0x17, 0x32, 0x18, 0x5E):
            position, load_velocity, motor_velocity = self.counts(now, 0.1)
            velocities = {0x18: motor_velocity, 0x5E: load_velocity if self.flash[0x5D] else 0}
            return velocities.get(number, position)
        if number == 0x90:
            return self.baud + self.baud // 16000  # the divider is not exact
        status = self.event_word(disabled=self.ram[0x24] == 0, faulted=self.ram[0xA4] != 0)
        return {**self.ram, 0x0C: round(100 * self.amps), 0x1E: 480, 0x20: 31, 0xA0: status}[number]

    def set(self, now: float, bank: str, number: int, value: int) -> None:
        self.get(now, bank, number)
        if number not in self.ram:
            raise Refusal(READ_ONLY)
        if number == 0xA4:
            value = self.ram[0xA4] & ~value
        elif number == 0x24 and value not in _STATES:
            raise Refusal(NO_STATE)
        elif (number == 0x90 and not 9600 <= value <= 115200) or (number not in _WIDE and abs(value) > 32767):
            raise Refusal(OUT_OF_RANGE)
        self.ram[number] = value
        self.update(now)


def split_command(pending: bytes) -> int:
    """The length of the first whole command, or 0. Its first byte tells binary from ASCII."""
    if pending[:1] and not 0 < pending[0] < 0x80:
        size = 4 + 2 * pending[2] if len(pending) >= 4 else 0
        return size if size <= len(pending) else 0
    return pending.find(b"\r") + 1


def answer(drives: dict[int, CopleyDrive], command: bytes, now: float) -> tuple[bytes, bool]:
    """The reply of the drive on the cable, which is node 0, and whether it had to relay the command."""
    if 0 < command[0] < 0x80:
        match = re.fullmatch(r"(?:(\d{1,3}) )?(.*)\r", command.decode("latin-1"), re.DOTALL)
        assert match
        node = int(match[1] or 0)
        try:
            return f"{_ascii(_reach(drives, node), match[2].split(' '), now)}\r".encode(), node != 0
        except Refusal as refusal:
            return f"e {refusal.args[0]}\r".encode(), node != 0
    node, error, data = command[0] & 0x7F, 0, b""
    try:
        if reduce(xor, command) != 0x5A:
            raise Refusal(BAD_CHECKSUM)
        data = _binary(_reach(drives, node), command[3], command[4:], now)
    except Refusal as refusal:
        error = refusal.args[0]
    tail = bytes([len(data) // 2, error]) + data
    return bytes([0, reduce(xor, tail) ^ 0x5A]) + tail, node != 0


def _reach(drives: dict[int, CopleyDrive], node: int) -> CopleyDrive:
    if node not in drives:
        raise Refusal(RELAY_FAILED)
    return drives[node]


def _integer(text: str) -> int:
    if not re.fullmatch(r"-?[0-9]{1,10}|0[xX][0-9a-fA-F]{1,8}", text):
        raise Refusal(SYNTAX)
    return int(text, 16 if "x" in text.lower() else 10)


def _ascii(drive: CopleyDrive, words: list[str], now: float) -> str:
    letter, arguments = words[0], words[1:]
    if letter not in ("g", "s", "i"):
        raise Refusal(NO_COMMAND if len(letter) == 1 else SYNTAX)
    if not arguments or arguments[0][:1] not in ("r", "f"):
        raise Refusal(SYNTAX)
    bank, number = arguments[0][0], _integer(arguments[0][1:])
    wanted = 2 if letter == "s" else 1
    if len(arguments) != wanted:
        raise Refusal(TOO_LITTLE if len(arguments) < wanted else TOO_MUCH)
    if letter == "i":
        return "r 0"
    if letter == "g":
        return f"v {drive.get(now, bank, number)}"
    drive.set(now, bank, number, _integer(arguments[1]))
    return "ok"


def _binary(drive: CopleyDrive, opcode: int, data: bytes, now: float) -> bytes:
    if opcode == 0:
        return b""
    if opcode not in (12, 13):
        raise Refusal(NO_COMMAND)
    if not data:
        raise Refusal(TOO_LITTLE)
    (word,) = struct.unpack_from(">H", data)
    bank, number = "f" if word & 0x1000 else "r", word & 0x1FF
    form = ">i" if number in _WIDE else ">h"
    size = 2 + (struct.calcsize(form) if opcode == 13 else 0)
    if len(data) != size:
        raise Refusal(TOO_LITTLE if len(data) < size else TOO_MUCH)
    if opcode == 13:
        drive.set(now, bank, number, struct.unpack_from(form, data, 2)[0])
        return b""
    value = drive.get(now, bank, number)
    return value.encode().ljust(40, b"\0") if isinstance(value, str) else struct.pack(form, value)
