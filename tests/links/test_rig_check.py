"""`ctl check` fails on what would make an armed run unsafe or trip."""

import itertools

import pytest
from lab import Lab

from wecrt.model.problem import Problem
from wecrt.service.rig_check import RigCheck

drive_links = pytest.mark.parametrize("link", ["serial", "can", "udp"])


def check(lab, seconds=0.4, after_opening=lambda: None):
    lab.bench.open()
    after_opening()
    findings = RigCheck(lab.link, lab.config, Problem.of(lab.config)).run(seconds, lab.clock)
    return dict(text.split(": ", 1) for text in findings["problems"]), " ".join(findings["notices"])


@drive_links
def test_a_sound_rig_passes_and_gets_no_force(link):
    with Lab(link) as lab:
        problems, notices = check(lab, 1.2)
        assert not problems and not any(force.any() for _, force in lab.mechanics.history)
        assert ("zero moves at each power-up" in notices) == (link != "udp")


@drive_links
def test_one_round_trip_longer_than_the_tick_fails(link):
    def hold_up_the_answers():
        began = lab.now() + 0.5

        def mishap(message):
            return [(max(began + 0.045 - lab.now(), 0) * (lab.now() > began), message)]

        lab.device.mishap = mishap

    with Lab(link) as lab:
        assert list(check(lab, 1.0, hold_up_the_answers)[0]) == ["round_trip"]


def test_answers_that_fit_the_tick_but_not_a_runs_wait_fail():
    with Lab("can") as lab:
        problems, _ = check(
            lab, after_opening=lambda: setattr(lab.device, "mishap", lambda line: [(0.012, line)])
        )
        assert list(problems) == ["bad_samples"]


@pytest.mark.parametrize(("link", "factor"), [("serial", -1.0), ("can-cyclic", 10.0)])
def test_a_velocity_of_the_wrong_sign_or_unit_fails(link, factor):
    with Lab(link) as lab:
        lab.device.drives[1].motor_counts = factor
        assert "unit 2" in check(lab, 2.0)[0]["velocity_mismatch"]


@pytest.mark.parametrize(
    ("link", "cause", "value"),
    [
        ("serial", "hardware_enable", False),
        ("can", "hardware_enable", False),
        ("can", "limit_switch", True),
        ("can-cyclic", "limit_switch", True),
    ],
)
def test_a_drive_that_would_trip_on_arming_fails(link, cause, value):
    with Lab(link) as lab:
        setattr(lab.device.drives[2], cause, value)
        (detail,) = check(lab)[0].values()
        assert " 3: " in detail and cause.replace("_", " ") in detail


def test_a_force_that_is_not_ours_fails():
    def another_master():
        drive = lab.device.drives[0]
        drive.values.update({(0x2300, 0): 1, (0x2340, 0): 500})
        drive.update(lab.now())

    with Lab("can") as lab:
        assert "unit 1 measures +6.25e+04 N" in check(lab, after_opening=another_master)[0]["not_off"]


def test_a_moved_zero_fails_and_gets_its_new_value():
    with Lab("udp") as lab:
        dither = itertools.cycle([1e-6, -1e-6])
        lab.mechanics.tamper = lambda position, velocity: (-0.05 + next(dither), 0.0)
        problems, notices = check(lab, 2.0)
        assert "zero_m = -0.05" in problems["off_centre"] and "unit 2 did not move" in notices


def test_a_link_that_goes_fails():
    with Lab("serial") as lab:
        assert "link_lost" in check(lab, after_opening=lab.device.unplug)[0]


@pytest.mark.parametrize(
    ("changes", "problem"),
    [({"safety.overstroke_m": None}, "no_overstroke"), ({"damper.damping_n_s_m": 1e9}, "config")],
)
def test_a_config_that_is_unsafe_fails(changes, problem):
    with Lab("udp", changes) as lab:
        assert list(check(lab)[0]) == [problem]
