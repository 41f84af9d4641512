"""An ENI file of our own, with what is awkward in labs' files, and a lab on its simulated slaves."""

import contextlib

import pytest
from lab import AXES

from firmware_bridge.bench import LinkError
from firmware_bridge.ethercat.veth import VethPair


def tag(name, *inner, attributes="", **fields):
    content = "".join(f"<{key}>{value}</{key}>" for key, value in fields.items()) + "".join(inner)
    return f"<{name} {attributes}>{content}</{name}>\n"


def pdo(way, index, manager, *entries):
    """Each entry is (index, sub-index, bits, type), or a number of bits of padding."""
    described = [
        tag("Entry", Index="#x0", BitLen=each)
        if isinstance(each, int)
        else tag(
            "Entry", Index=f"#x{each[0]:x}", SubIndex=each[1], BitLen=each[2], Name="it", DataType=each[3]
        )
        for each in entries
    ]
    return tag(
        f"{way}Pdo", *described, Index=f"#x{index:x}", attributes=f'Sm="{manager}"' * (manager is not None)
    )


def manager(number, kind, control, *pdos):
    listed = [f"<Pdo>{index}</Pdo>" for index in pdos]
    return tag(f"Sm{number}", *listed, Type=kind, StartAddress=0x1100 + 0x80 * number, ControlByte=control)


def sdo(index, sub, data, transition="PS", complete=False):
    fields = {"Transition": transition, "Ccs": 1, "Index": index, "SubIndex": sub, "Data": data}
    return tag("InitCmd", attributes='CompleteAccess="true"' * complete, **fields)


def register(address, data, transition="PS"):
    return tag("InitCmd", Transition=transition, Cmd=5, Ado=address, Data=data)


def mailbox(*commands):
    ways = tag("Send", Start=4096, Length=48), tag("Recv", Start=4224, Length=48)
    return tag("Mailbox", *ways, tag("CoE", tag("InitCmds", *commands)), Protocol="CoE")


def slave(position, name, vendor, product, *parts, data=(), bits=(0, 0)):
    place = {"AutoIncAddr": (1 - position) % 65536} if position else {}
    sizes = [tag(way, BitStart=999, BitLength=n) for way, n in zip(("Send", "Recv"), bits, strict=True) if n]
    info = tag(
        "Info", Name=f"<![CDATA[{name}]]>", VendorId=vendor, ProductCode=product, RevisionNo=1, **place
    )
    return tag("Slave", info, tag("ProcessData", *sizes, *data), *parts)


CONTROL, TORQUE, STATUS = (0x6040, 0, 16, "UINT"), (0x6071, 0, 16, "INT"), (0x6041, 0, 16, "UINT")
MOTION, CURRENT = [(0x6064, 0, 32, "DINT"), (0x606C, 0, 32, "DINT")], (0x6077, 0, 16, "INT")
SETTINGS = bytes(range(70)).hex()  # more than a mailbox holds


def switches(position):
    bits = [pdo("Tx", 0x1A00 + n, 0, (0x6000 + 16 * n, 1, 1, "BOOL")) for n in range(4)]
    return slave(position, f"Switches {position}", 2, 40, data=[manager(0, "Inputs", 0), *bits], bits=(0, 4))


ENI = tag(
    "EtherCATConfig",
    tag(
        "Config",
        slave(1, "Coupler", 2, 10),
        slave(  # with AMC's vendor id, fixed PDOs, and its mode in 16 bits
            2,
            "Fixed drive",
            189,
            20,
            mailbox(),
            tag("DC", ReferenceClock="true", CycleTime0=1000000, CycleTime1=0, ShiftTime=0),
            data=[
                manager(2, "Outputs", 0x64, 0x1600),
                manager(3, "Inputs", 0x20, 0x1A00),
                pdo("Rx", 0x1600, 2, CONTROL, (0x607A, 0, 32, "DINT"), TORQUE, (0x6060, 0, 16, "UINT")),
                pdo("Tx", 0x1A00, 3, STATUS, *MOTION, CURRENT, (0x6061, 0, 16, "UINT")),
            ],
            bits=(80, 112),
        ),
        slave(None, "End cap", 2, 30),
        switches(3),
        switches(4),
        slave(
            5,
            "Bridge",
            2,
            50,
            mailbox(sdo(0x1C13, 0, "0200011a001a", complete=True), sdo(0x8000, 1, SETTINGS, "IP", True)),
            tag("InitCmds", register(0x980, "0007"), register(0x980, "0000", "OI")),
            tag("DC", CycleTime0=1000000, CycleTime1=25000, ShiftTime=-600000),
            data=[
                manager(2, "Outputs", 0x24),
                manager(3, "Inputs", 0x20, 0x1A01, 0x1A00),
                pdo("Tx", 0x1A00, 3, *[(0x6001, n, 32, "DINT") for n in (1, 2, 3)]),
                pdo(
                    "Tx",
                    0x1A01,
                    3,
                    7,
                    (0x6000, 7, 1, "BIT"),
                    (0x6010, 17, 32, "UDINT"),
                    (0x6020, 2, 32, "REAL"),
                ),
            ],
            bits=(0, 168),
        ),
        slave(  # with Elmo's vendor id, a torque limit among its outputs, and a watchdog of 1 s
            6,
            "Assigned drive",
            154,
            60,
            mailbox(sdo(0x1C12, 0, "00"), sdo(0x1C12, 1, "0516"), sdo(0x1C12, 0, "01"), sdo(0x6060, 0, "08")),
            tag("InitCmds", register(0x400, "c209", "IP"), register(0x420, "1027", "IP")),
            data=[
                manager(2, "Outputs", 0x64, 0x1605),
                manager(3, "Inputs", 0x20, 0x1A00),
                pdo("Rx", 0x1604, None, (0x607A, 0, 32, "DINT"), CONTROL),
                pdo("Rx", 0x1605, 2, TORQUE, (0x6072, 0, 16, "UINT"), CONTROL),
                pdo("Tx", 0x1A00, 3, *MOTION, STATUS, CURRENT, (0x6061, 0, 8, "SINT"), 8),
            ],
            bits=(48, 112),
        ),
        slave(  # its outputs feed no watchdog
            7,
            "Bare drive",
            1,
            70,
            mailbox(),
            data=[
                manager(2, "Outputs", 0x24),
                manager(3, "Inputs", 0x20),
                pdo("Rx", 0x1600, 2, CONTROL, TORQUE),
                pdo("Tx", 0x1A00, 3, STATUS, (0x6063, 0, 32, "DINT"), (0x6069, 0, 32, "DINT")),
            ],
            bits=(32, 80),
        ),
        slave(  # with a watchdog of 2 s: the chip's own 100 ms would race the slowest cycle that a test sets
            8,
            "Relays",
            2,
            80,
            tag("InitCmds", register(0x420, "204e", "IP")),
            data=[manager(0, "Outputs", 0x44), pdo("Rx", 0x1600, 0, (0x7000, 1, 8, "USINT"))],
            bits=(8, 0),
        ),
        tag("Cyclic", CycleTime=1000),
    ),
)

AMC_UNITS = {"command_unit_a": 40 / 2**15, "feedback_unit_a": 40 / 2**13, "velocity_unit_counts_s": 78.125}
BUS_AXES = [AXES[0] | AMC_UNITS, AXES[1], AXES[2] | {"velocity_unit_counts_s": 1.0}]
# Unit 3's load cell, and its encoder, whose count passes zero at rest.
INPUTS = [
    {"signal": "force3", "node": 5, "object": "0x6001:1", "samples": 3, "scale": -1e-3, "offset": 20.0},
    {"signal": "position3", "node": 5, "object": "0x6010:17", "scale": 1e-6},
    {"signal": "channel:heat", "node": 5, "object": "0x6020:2", "scale": 2.0},
    {"signal": "channel:door", "node": 4, "object": "0x6010:1"},
    {"signal": "fault", "node": 5, "object": "0x6000:7"},
]


def bus_settings(folder, text=ENI, **changes):
    (path := folder / "bus.xml").write_text(text)
    return {"rig.ethercat.eni": str(path), "rig.axes": BUS_AXES, "rig.ethercat.inputs": INPUTS} | changes


def needs_veth():
    pytest.importorskip("pysoem")
    try:
        with contextlib.closing(VethPair()):
            pass
    except LinkError as error:
        pytest.skip(str(error))
