"""RT-LAB's example, as shipped and as edited."""

import ctypes
import dataclasses

import pytest
from lab import Lab

from firmware_bridge.bench import LinkError
from firmware_bridge.catalog import make_link
from firmware_bridge.udp import codec
from firmware_bridge.udp.simulated_target import UdpRig
from wecrt.service.wiring import describe_rig

PADDED = {"rig.udp.header": "opal-padded"}


class Unpacked(ctypes.LittleEndianStructure):
    """The example's packet, laid out by C's own rules."""

    _fields_ = [
        ("dev_id", ctypes.c_short),
        ("msg_id", ctypes.c_int),
        ("msg_len", ctypes.c_short),
        ("data", ctypes.c_double * 64),
    ]


def test_the_unedited_example_sends_eight_bytes_more_than_it_states():
    packet = Unpacked(1, 7, 24, (1.5, -2.0, 99.0))
    sent = bytes(packet)[: 8 + packet.msg_len]
    layout = codec.Layout("opal-padded", "float64", "little", 2)
    heard = layout.decode(sent)
    assert heard.values == (1.5, -2.0)
    assert layout.encode([1.5, -2.0], 1, 7, heard.surplus) == sent
    assert "add a spare" in codec.describe(sent, "float64")


def with_target(lab, **blocks):
    """The model is not as the config says."""
    port = lab.device._port
    lab.device.unplug()
    UdpRig.__init__(lab.device, lab.mechanics, 3, dataclasses.replace(lab.device._blocks, **blocks))
    lab.device.unplug()
    lab.device._port = port
    lab.device.plug()


@pytest.mark.parametrize("edited", [False, True])
def test_a_padded_header_works_with_the_example_edited_or_not(edited):
    with Lab("udp", PADDED) as lab:
        with_target(lab, edited=edited)
        last = lab.start()[-1]
        lab.clock.sleep(0.001)
        assert last.force.all() and lab.mechanics.force == pytest.approx(last.force)
        rig = dataclasses.replace(describe_rig(lab.config), url=lab.link._rig.url)
        watchdog = make_link(rig, lab.clock)
        watchdog.adopt(lab.link.survey.drives)
        watchdog.close()
        lab.clock.sleep(0.001)
        assert lab.drives_off


@pytest.mark.parametrize(
    ("changes", "blocks", "cure"),
    [
        (PADDED, {"header": "opal"}, 'header = "opal", byte_order = "little" and 8 signals'),
        ({}, {"byte_order": "big"}, 'header = "opal", byte_order = "big" and 8 signals'),
        ({}, {"header": "none"}, 'header = "none" and 8 signals'),
    ],
)
def test_a_packet_of_another_layout_gets_the_settings_that_fit_it(changes, blocks, cure):
    with Lab("udp", changes) as lab:
        with_target(lab, **blocks)
        with pytest.raises(LinkError, match=cure):
            lab.start()


def test_a_target_that_was_stalled_sends_no_burst_of_old_packets():
    with Lab("udp") as lab:
        lab.start()
        sent = []
        with lab.mishap(lambda packet: sent.append(packet) or []):
            lab.device.service(lab.now() + 0.2)
        assert len(sent) == 1


def test_all_that_an_emulator_sent_during_a_stall_is_dropped_however_slow_the_machine():
    with Lab("udp") as lab:
        lab.start()
        lab.clock.sleep(0.6)  # 150 packets
        lab.link.grace_s, stalled_until = 2.0, lab.now()
        assert lab.link.read(lab.seq, 0.0).t >= stalled_until - 1e-6
