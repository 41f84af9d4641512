"""Config sections for a real rig: its link, and how its drives map onto the model's units."""

import re
from typing import Literal

from pydantic import field_validator

from wecrt.config.section import Section, key, table


class Axis(Section):
    node: int | None = key(
        None,
        "",
        "Its address; on EtherCAT its place on the wire. Unset: from 1 on CAN, the next drive that takes a "
        "torque on EtherCAT, from 0 on a shared serial port, else 0.",
        ge=0,
        le=127,
    )
    sign: int = key(..., "", "1 if the drive counts and pushes upward, -1 if downward.")
    zero_m: float = key(0.0, "m", "The drive's position with the buoy at rest.", ge=-1e4, le=1e4)
    counts_per_m: float = key(
        1e6, "1/m", "Counts of the drive's position as the take-off moves. Not used over UDP.", ge=1, le=1e10
    )
    force_constant_n_a: float = key(..., "N/A", "Force on the take-off per amp.", ge=1e-6, le=1e10)
    current_limit_a: float = key(..., "A", "No setpoint passes this.", ge=0.01, le=327)
    lever_m: float = key(
        1.0,
        "m",
        "CiA 402: torque over force, between a rotary motor and a linear take-off, or the other way round.",
        ge=1e-5,
        le=100,
    )
    gear_ratio: float = key(
        1.0, "", "CiA 402: how many times a gear multiplies the motor's torque.", ge=1e-3, le=1e9
    )
    rated_current_a: float | None = key(
        None,
        "A",
        "CiA 402: the current at a target torque of 1000. Unset: the drive is asked.",
        ge=0.001,
        le=1e4,
    )
    command_unit_a: float | None = key(
        None,
        "A",
        "CiA 402: one unit of the target torque, 0x6071. Unset: the drive is asked.",
        ge=1e-6,
        le=10,
    )
    feedback_unit_a: float | None = key(
        None,
        "A",
        "CiA 402: one unit of the actual torque, 0x6077. Unset: the drive is asked.",
        ge=1e-6,
        le=10,
    )
    velocity_unit_counts_s: float | None = key(
        None, "1/s", "CiA 402: one unit of the velocity, 0x606C. Unset: the drive is asked.", ge=1e-6, le=1e9
    )
    load_cell_n: float | None = key(
        None, "N", "A stage on CAN: one count of its load cell, in the drive's direction.", ge=-1e10, le=1e10
    )
    load_cell_object: int = key(
        0x2200,
        "",
        "The signed object with those counts. 0x2200 is Copley's analogue input.",
        ge=0x2000,
        le=0x9FFF,
    )

    @field_validator("sign")
    @classmethod
    def _one_way(cls, sign: int) -> int:
        if sign not in (1, -1):
            raise ValueError("write 1 or -1")
        return sign


class Zmq(Section):
    velocity: bool = key(
        True,
        "",
        "Use the velocity, if the bench's first sample has one. Without it the observer supplies it, "
        "and our emulator sends none.",
    )


class Serial(Section):
    protocol: Literal["binary", "ascii"] = key("binary", "", "`binary` is shorter and has a checksum.")
    baud: Literal[9600, 19200, 38400, 57600, 115200] = key(115200, "Bd", "The rate to change to.")
    velocity: bool = key(True, "", "Read velocity. Without it the observer supplies it.")
    reply_s: float = key(0.0005, "s", "Allowed for each reply, beyond its bytes.", ge=0, le=0.1)


class Can(Section):
    bitrate: int = key(1_000_000, "bit/s", "Of the bus.", ge=10_000, le=1_000_000)
    mode: Literal[4, 10] = key(4, "", "4 is profile torque; 10 is cyclic synchronous torque, a tick later.")
    vendor: Literal["auto", "copley", "generic"] = key(
        "auto", "", "`auto` asks each drive. `generic` uses Copley's objects only to switch one off and on."
    )
    supervision: Literal["auto", "guarding", "heartbeat", "none"] = key(
        "auto", "", "How a drive notices a dead PC. `auto`: heartbeat if it has 0x1016, else guarding."
    )
    velocity: bool = key(True, "", "Read velocity. Without it the observer supplies it.")
    velocity_unit_counts_s: float | None = key(
        None,
        "1/s",
        "The same as on an axis, for every axis that does not set it.",
        gt=0,
        le=1e9,
    )
    raise_torque_limit: bool = key(
        False,
        "",
        "Raise a drive's torque limit, 0x6072, where it is under `current_limit_a`, until power-off.",
    )
    eds: str | None = key(None, "", "An EDS or DCF file, for the simulated drives' objects.", max_length=4000)
    adapter: dict[str, bool | int | float | str] = key({}, "", "Further keywords for python-can's `Bus`.")


class Input(Section):
    signal: str = key(
        ...,
        "",
        "`positionN`, `velocityN` or `forceN` of unit N; `channel:NAME`; or `fault`, which trips if it is not 0. "
        "Inputs with one name add up.",
        max_length=100,
    )
    node: int = key(..., "", "Its slave's place on the wire.", ge=1, le=199)
    object: str = key(..., "", 'Its index and decimal sub-index, as `ctl check` lists them: `"0x6000:17"`.')
    samples: int = key(1, "", "Take the mean of so many sub-indices, from that one on.", ge=1, le=255)
    scale: float | None = key(
        None,
        "",
        "SI units on the rig in one count. Unset: 1, for a channel or a fault only.",
        ge=-1e12,
        le=1e12,
    )
    offset: float = key(0.0, "", "Added after the scale.", ge=-1e12, le=1e12)

    @field_validator("object")
    @classmethod
    def _address(cls, text: str) -> str:
        if not re.fullmatch(r"0[xX][0-9a-fA-F]{4}(:[0-9]{1,3})?", text):
            raise ValueError('write it as "0x6000:17", with the sub-index in decimal')
        return text

    @field_validator("scale")
    @classmethod
    def _not_zero(cls, scale: float | None) -> float | None:
        if scale is not None and abs(scale) < 1e-18:
            raise ValueError("it must not be zero")
        return scale


class Ethercat(Section):
    eni: str | None = key(None, "", "The bus's ENI file, from TwinCAT or the like.", max_length=4000)
    velocity: bool = key(True, "", "Read velocity. Without it the observer supplies it.")
    raise_torque_limit: bool = key(False, "", "As on CAN.")
    allow_shared_interface: bool = key(
        False, "", "Use an interface though it has an IPv4 address or a default route."
    )
    inputs: list[Input] = key([], "", "[Other inputs](ethercat.md#other-inputs) on the bus.", max_length=256)


class Udp(Section):
    listen_port: int = key(0, "", "The port that the model sends to; 0 takes a free one.", ge=0, le=65535)
    header: Literal["opal", "opal-padded", "none"] = key(
        "opal", "", "RT-LAB's 8-byte header, the same compiled without packing, or `none` as on Speedgoat."
    )
    number: Literal["float64", "float32"] = key("float64", "", "The type of every value.")
    byte_order: Literal["little", "big"] = key("little", "", "Of the header and the values.")
    send_id: int = key(1, "", "Selects the model's receive block.", ge=0, le=32767)
    receive_id: int = key(1, "", "The id of the model's send block.", ge=0, le=32767)
    send: list[str] | None = key(
        None,
        "",
        "[Signals](protocols.md#udp-to-rt-lab-or-speedgoat) to the model, in order. Unset: the forces.",
        min_length=1,
        max_length=1000,
    )
    receive: list[str] | None = key(
        None, "", "Signals from it. Unset: the positions, then the velocities.", min_length=1, max_length=1000
    )


class Rig(Section):
    url: str | None = key(None, "", "The bench's address. `--bench` sets it.", max_length=4000)
    role: Literal["take_off", "stage"] = key(
        "take_off",
        "",
        "What the drives are: generators, or a [dry bench's](dry-bench.md) stage. `--stage` sets it.",
    )
    length_scale: float = key(1.0, "", "Metres of the model in one metre on the rig.", ge=1e-3, le=1e4)
    force_scale: float = key(1.0, "", "Newtons of the model in one newton on the rig.", ge=1e-6, le=1e10)
    axes: list[Axis] = key([], "", "One a unit. Every link needs them but ZeroMQ, which speaks model units.")
    zmq: Zmq = table(Zmq, "A bench on ZeroMQ.")
    serial: Serial = table(Serial, "Copley drives on RS-232.")
    can: Can = table(Can, "CANopen CiA 402 drives.")
    ethercat: Ethercat = table(Ethercat, "CiA 402 drives and other inputs on [EtherCAT](ethercat.md).")
    udp: Udp = table(Udp, "A model on an RT-LAB or Speedgoat target.")

    @property
    def is_stage(self) -> bool:
        return self.role == "stage"

    @property
    def has_velocity(self) -> bool:
        link = (self.url or "").partition("://")[0]
        if link == "udp":
            return any(name.lstrip("-").startswith("velocity") for name in self.udp.receive or ["velocity"])
        return getattr(self, link if link in ("serial", "can", "ethercat") else "zmq").velocity
