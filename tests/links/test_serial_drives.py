"""Copley drives on RS-232, doing what their manuals allow."""

import os
import re

import pytest
from lab import Lab

wirings = pytest.mark.parametrize("link", ["serial", "multidrop"])


@pytest.mark.parametrize("link", ["serial", "ascii"])
def test_the_measured_force_is_the_drives_current(link):
    with Lab(link) as lab:
        *_, before, last = lab.start()
        assert last.sample.force == pytest.approx(before.force, abs=0.002 * lab.config.limits.force_n)
        lab.device.drives[0].folded_back_a = 0.02
        assert abs(lab.run(2)[-1].sample.force[0]) == pytest.approx(0.02 * 5.0 * 2500)


def test_a_shared_port_with_no_room_for_the_current_says_so():
    with Lab("multidrop") as lab:
        assert lab.start()[-1].sample.force is None
        assert any("no force is measured" in notice for notice in lab.link.survey.notices)


@pytest.mark.parametrize("adopted", [False, True])
def test_with_two_encoders_the_velocity_is_the_loads(adopted):
    with Lab("serial") as lab:
        for drive in lab.device.drives[1:]:
            drive.flash[0x5D], drive.motor_counts = 1, -1.0
        lab.start()
        if adopted:  # as the watchdog does
            lab.link.close()
            lab.link.adopt(lab.link.survey.drives)
        velocity = lab.link.read(lab.seq, 0.015).velocity
        assert abs(velocity).min() > 0.1 and velocity == pytest.approx(lab.mechanics.plant.velocity, abs=0.05)


@wirings
@pytest.mark.parametrize("armed", [True, False], ids=["tripping", "disarming"])
def test_a_damaged_length_byte_does_not_keep_the_force_on(link, armed):
    with Lab(link) as lab:
        lab.start()
        # The start of a "set", whose count of words has its top bit flipped.
        os.write(next(iter(lab.link._ports)).descriptor, bytes([0x00, 0x40, 0x82, 0x0D]))
        if not armed:
            lab.tick.submit("disarm")
        lab.run(3 if link == "serial" else 5)
        lab.clock.sleep(0.02)
        if lab.bench.trouble:  # what its thread does first
            lab.link.close()
        assert lab.drives_off
        lab.assert_sane()
        lab.run(3)
        assert lab.bench.reconnect()


def test_one_lost_answer_to_off_costs_no_break():
    with Lab("serial") as lab:
        lab.start()
        with lab.mishap(lambda reply: []):
            lab.link.release()
        assert lab.link.read(lab.seq, 0.015) and lab.link.released


@wirings
def test_a_motor_may_find_its_phase_after_arming(link):
    with Lab(link) as lab:
        lab.device.drives[1].phasing_s = 0.4
        records = lab.start(15)
        assert lab.state == "running" and records[-1].sample.starting and lab.drives_off
        lab.run(20)
        assert lab.state == "running" and lab.mechanics.force.all()


def test_a_motor_that_never_finds_its_phase_trips():
    with Lab("serial", {"loop.period_s": 0.1}) as lab:
        lab.device.drives[1].phasing_s = 60.0
        lab.start(48)
        assert lab.state == "running"
        lab.run(5)
        assert "unit 2: phase not initialised" in lab.reason


@wirings
@pytest.mark.parametrize(
    ("cause", "value", "words"),
    [("output_cut", True, "output off"), ("folded_back_a", 0.01, "current limited")],
)
def test_an_output_that_is_cut_with_no_fault_trips(link, cause, value, words):
    with Lab(link) as lab:
        lab.start()
        setattr(lab.device.drives[1], cause, value)
        lab.run(15)
        assert re.match(f"drive_fault.*unit 2: {words}", lab.reason) and lab.drives_off


def test_a_moment_at_the_current_limit_is_no_fault():
    with Lab("serial") as lab:
        lab.start()
        for _ in range(3):
            lab.device.drives[1].folded_back_a = 0.01
            lab.run(5)
            lab.device.drives[1].folded_back_a = 100.0
            lab.run(2)
        assert lab.state == "running"
