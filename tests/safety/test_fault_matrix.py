"""Every fault on every link where it can occur, through the real bytes and the real tick."""

import random
from dataclasses import replace
from types import SimpleNamespace

import msgpack
import numpy as np
import pytest
from lab import LINKS, Lab

from wecrt.control.controller import ControlAction

MAIN = ["zmq", "serial", "can", "udp"]
every_link = pytest.mark.parametrize("lab", LINKS, indirect=True)
main_links = pytest.mark.parametrize("lab", MAIN, indirect=True)


@pytest.fixture
def lab(request):
    link, changes = request.param if isinstance(request.param, tuple) else (request.param, None)
    with Lab(link, changes) as lab:
        assert not any(record.problem for record in lab.start())
        assert lab.state == "running" and not lab.drives_off
        yield lab
        lab.assert_sane()


def on(links, changes=None):
    return pytest.mark.parametrize("lab", [(link, changes) for link in links], indirect=True, ids=links)


def assert_latched(lab, *faults):
    """The cause is gone, yet the force stays off until a reset and an arm."""
    assert lab.state == "fault" and lab.reason.startswith(faults)
    if lab.bench.trouble:
        assert lab.bench.reconnect()
    assert "latched" in lab.command("arm", then=5)
    assert lab.drives_off
    lab.command("reset")
    assert lab.state == "disarmed" and lab.drives_off
    assert lab.command("arm") is None
    assert lab.state == "running" and lab.mechanics.force.all()


def noise(size, seed=random.Random(0)):  # noqa: B008
    return seed.randbytes(size)


WIRE_MISHAPS = {
    "missing": lambda message: [],
    "late": lambda message: [(0.022, message)],
    "partial": lambda message: [(0.0, message[: len(message) // 2])],
    "garbage": lambda message: [(0.0, noise(len(message) + 3))],
}


@every_link
def test_a_damaged_tick_is_bridged_and_the_link_finds_its_place(lab):
    # A stream's packet is late only once the next read, too, has given up on it.
    later = {"late": lambda message: [(0.032, message)]} if lab.config.rig.url.startswith("udp") else {}
    for name, befall in (WIRE_MISHAPS | later).items():
        lab.run(1)
        with lab.mishap(befall):
            spoilt = lab.run(1)
        spoilt += lab.run(6)
        assert 1 <= sum(bool(record.problem) for record in spoilt) <= 2, name
        assert lab.state == "running", name
        # A reply taken for the answer to another request would be far from the truth.
        truth = lab.mechanics.plant.position
        assert spoilt[-1].sample.position == pytest.approx(truth, abs=0.04), name
        assert all(record.force.any() for record in spoilt), name


@every_link
@pytest.mark.parametrize("mishap", ["missing", "partial", "garbage"])
def test_a_run_of_damaged_ticks_trips(lab, mishap):
    with lab.mishap(WIRE_MISHAPS[mishap]):
        lab.run(5)
    assert_latched(lab, "bad_samples", "link_lost")


@on(["zmq", "serial", "multidrop"])
def test_a_run_of_late_replies_trips(lab):
    with lab.mishap(WIRE_MISHAPS["late"]):
        lab.run(4)
    lab.run(20)
    assert_latched(lab, "bad_samples", "link_lost")


def _jump(lab):
    return lambda position, velocity: (position + 0.5 / lab.mechanics.length_scale, velocity)


def _spoil_sensor(lab, tamper, problem):
    lab.mechanics.tamper = tamper
    assert lab.run(1)[0].problem == problem
    lab.mechanics.tamper = None
    assert not any(record.problem for record in lab.run(3))
    assert lab.log.ticks[-4].estimate.position == pytest.approx(lab.log.ticks[-5].sample.position, abs=0.08)
    lab.mechanics.tamper = tamper
    assert [record.state for record in lab.run(3)] == ["running", "running", "fault"]
    assert problem in lab.reason
    lab.mechanics.tamper = None
    assert_latched(lab, "bad_samples")


@every_link
def test_an_impossible_jump(lab):
    _spoil_sensor(lab, _jump(lab), "an impossible jump")


@on(["zmq", "udp", "udp-bare"])
@pytest.mark.parametrize("value", [float("nan"), float("inf")])
def test_a_value_that_is_not_finite(lab, value):
    _spoil_sensor(lab, lambda position, velocity: (position, value), "not finite")


@on(["zmq"])
@pytest.mark.parametrize(
    ("change", "problem"),
    [
        ({"position": [0.0]}, "wrong shape"),
        ({"velocity": "fast"}, "wrong shape"),
        ({"t": -1.0}, "out of order"),
    ],
)
def test_a_malformed_sample(lab, change, problem):
    with lab.mishap(lambda message: [(0.0, msgpack.packb(msgpack.unpackb(message) | change))], answers=True):
        assert [record.problem for record in lab.run(3)] == [problem] * 3
    assert_latched(lab, "bad_samples")


@on(["udp", "udp-bare"])
def test_old_packets_that_come_again(lab):
    kept = []
    with lab.mishap(lambda message: kept.append(message) or [(0.0, message)]):
        lab.run(2)
    with lab.mishap(lambda message: [(0.0, kept[0])]):
        assert all(record.problem in ("missing", "out of order") for record in lab.run(3))
    assert_latched(lab, "bad_samples")


def _freeze(signals):
    first = []

    def tamper(*reading):
        first.append(reading)
        return tuple(first[0][n] if n in signals else reading[n] for n in (0, 1))

    return tamper


@every_link
def test_a_frozen_sensor(lab):
    lab.mechanics.tamper = _freeze({0, 1})
    lab.run(12)
    assert "unit 2" in lab.reason
    lab.command("reset", then=3)
    assert lab.state == "fault"  # it is still frozen
    lab.mechanics.tamper = None
    lab.run(5)
    assert_latched(lab, "frozen_sensor")


@main_links
@pytest.mark.parametrize("signal", [0, 1])
def test_one_frozen_signal(lab, signal):
    lab.mechanics.tamper = _freeze({signal})
    lab.run(50)
    assert lab.reason.startswith(("frozen_sensor", "bad_samples")) and lab.drives_off


@on(MAIN, {"safety.overstroke_m": 1.8})
def test_overstroke(lab):
    creep = 0.03 / lab.mechanics.length_scale
    lab.mechanics.tamper = lambda z, v: (z + creep * (lab.seq - 12), v + creep / lab.period)
    while lab.state == "running":
        last = lab.run(1)[0]
    assert 1.8 < abs(last.sample.position[1]) < 1.9 and "unit 2" in lab.reason
    lab.mechanics.tamper = None
    lab.run(5)
    assert_latched(lab, "overstroke")


@every_link
def test_a_drive_fault(lab):
    lab.device.trip(1, lab.now())
    lab.run(5)
    assert any(words in lab.reason for words in ("too hot", "unit 2: emergency 0x4310", "fault 2"))
    assert lab.drives_off
    lab.device.fault = 0  # a model or a ZeroMQ bench clears its own; a drive waits for our reset
    assert_latched(lab, "drive_fault")


@on(["serial", "multidrop", "can", "can-cyclic"])
def test_the_hardware_enable_is_obeyed(lab):
    drive = lab.device.drives[2]
    drive.hardware_enable = False
    drive.update(lab.now())
    lab.run(5)
    assert "unit 3" in lab.reason
    drive.hardware_enable = True
    assert_latched(lab, "drive_fault")


@on(["serial", "multidrop", "can", "can-cyclic"])
def test_a_drive_that_restarts(lab):
    lab.device.drives[0].power_up(lab.now())
    lab.run(30)
    assert lab.drives_off or lab.config.rig.url == "serial://one"  # there it was the way to the others
    assert_latched(lab, "bad_samples", "link_lost")


@every_link
def test_unplugging(lab):
    lab.link.hopeless = True
    lab.device.unplug()
    lab.run(30)
    assert lab.state == "fault" and lab.bench.trouble
    lab.command("reset", then=2)
    assert lab.reason.startswith(("link_lost", "bad_samples"))
    if lab.clock:
        assert not lab.bench.reconnect()
    lab.device.plug()
    lab.link.hopeless = False
    assert_latched(lab, "link_lost", "bad_samples")


@on(["serial"])
def test_one_cable_out_switches_the_other_drives_off(lab):
    lab.device.unplug(slice(0, 1))
    lab.run(1)
    assert lab.reason.startswith("link_lost") and "tty0" in lab.reason
    assert lab.mechanics.force[0] != 0  # out of reach, it holds its current: hence the hardware enable
    assert not lab.mechanics.force[1:].any()


@on(["serial", "ascii", "multidrop"])
def test_drives_that_cannot_be_heard_are_still_switched_off(lab):
    with lab.mishap(WIRE_MISHAPS["missing"]):
        lab.run(10)
        assert lab.drives_off


@on(["can", "can-cyclic"])
def test_can_drives_notice_a_dead_bus_by_themselves(lab):
    lab.device.unplug()
    lab.clock.sleep(0.2)
    assert lab.drives_off


@main_links
def test_repeated_overruns_degrade(lab):
    lab.run(3, skipping=1)
    assert lab.state == "running"
    lab.run(8, skipping=1)
    assert lab.state == "degraded" and lab.reason.startswith("overruns") and not lab.drives_off
    assert lab.run(1)[0].command.status == "damping"


class Driver:
    def step(self, estimate):
        return ControlAction(3e4 * estimate.velocity)


@on(MAIN, {"safety.net_power_s": 1.2})
def test_drawing_net_power_degrades_until_the_operator_arms(lab):
    lab.tick.design = replace(lab.tick.design, controller=Driver())
    lab.run(90)
    assert lab.state == "degraded" and lab.reason.startswith("net_power")
    assert sum(record.power.sum() for record in lab.run(70)) > 0
    assert lab.state == "degraded"
    assert lab.command("arm", then=1) is None and lab.state == "running"


@main_links
def test_a_long_stall_latches(lab):
    lab.run(1, skipping=110)
    assert_latched(lab, "stall", "drive_fault")  # CAN drives have noticed first


@on(MAIN, {"safety.safe_state": "damping"})
def test_damping_as_the_safe_state_lasts_only_while_the_sensors_do(lab):
    lab.command("stop")
    record = lab.run(1)[0]
    assert record.state == "fault" and (record.force * record.estimate.velocity < 0).all()
    assert lab.mechanics.force.all()
    with lab.mishap(WIRE_MISHAPS["missing"]):
        lab.run(4)
    lab.run(5)
    assert "then" in lab.reason
    assert_latched(lab, "stop")


@main_links
def test_a_controller_gone_wild_gives_no_wild_force(lab):
    answers = iter([np.full(3, np.nan), np.full(3, 1e300), np.zeros(2), None, np.full(3, -np.inf)])
    wild = SimpleNamespace(step=lambda estimate: ControlAction(next(answers)))
    lab.tick.design = replace(lab.tick.design, controller=wild)
    assert [bool(record.command.fallback) for record in lab.run(5)] == [True, False, True, True, True]
