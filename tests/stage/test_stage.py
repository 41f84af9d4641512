"""The stage's tick on a simulated stage, in lockstep."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import Collector, FakeClock

from firmware_bridge.bench import LinkError
from wecrt.base.errors import InputError
from wecrt.config.load import load_config
from wecrt.control.own.law import NO_LAWS
from wecrt.service.tally import Tally
from wecrt.stage.guard import MotionGuard
from wecrt.stage.hull import Hull, controller_for
from wecrt.stage.limits import FreeMotion, StageLimits
from wecrt.stage.simulated import LocalStage, SimulatedStage
from wecrt.stage.tick import Phase, StageTick

PERIOD, HEIGHT, OMEGA = 0.02, 0.1, 2.5
REGULAR = {"sea.kind": "regular", "sea.height_m": HEIGHT, "sea.period_s": 2 * np.pi / OMEGA}
SLOW = {"delay_s": 0.03, "lag_s": 0.012, "gain": 0.9}


class Bench(LocalStage):
    """With a spring and a damper as its take-off. It keeps every command."""

    def __init__(self, config, damping, spring, cell):
        super().__init__(SimulatedStage(config, None))
        self.law, self.sent, self.cut, self._last = (damping, spring, cell), [], False, 0.0

    def write(self, seq, motion):
        if self.cut:
            raise LinkError("the cable is out")
        self.sent.append(motion[0, 0])
        super().write(seq, motion)

    def release(self):
        if not self.cut:
            super().release()

    def read(self, seq, timeout_s):
        sample, servo, (damping, spring, cell) = super().read(seq, timeout_s), self.stage.servos[0], self.law
        force = np.array([cell(-damping * servo.velocity - spring * servo.position, servo)])
        return type(sample)(seq, sample.t, sample.position, sample.velocity, force)


class Run:
    def __init__(
        self, flaws=SLOW, damping=3e3, spring=0.0, cell=lambda force, servo: force, armed=True, **keys
    ):
        keys = {f"stage.{key}": value for key, value in keys.items()}
        keys |= {f"stage.simulated.{key}": value for key, value in flaws.items()}
        self.config = config = load_config("wavebot", REGULAR | keys | {"control.controller": "damper"})
        hull = Hull(config, None if config.stage.load_cell else controller_for(config, NO_LAWS, True))
        self.tick = StageTick(
            config, hull, FreeMotion.of(config, 20), armed=armed, lockstep=True, duration_s=None
        )
        self.bench, self.seen, self.tally = Bench(config, damping, spring, cell), Collector(), Tally()

    def on(self, seconds):
        for _ in range(round(seconds / PERIOD)):
            self.tick.step(self.tally.ticks, self.bench, FakeClock(), [self.tally, self.seen])
        return self

    def power(self):
        return np.mean([record.power for record in self.seen.ticks[-round(4 * np.pi / OMEGA / PERIOD) :]])

    def is_at_rest_inside_its_limits(self):
        limits, sent, stage = self.tick.limits, np.array(self.bench.sent), self.bench.stage
        assert self.tick.phase is Phase.IDLE and abs(stage.servos[0].velocity) < 1e-6
        assert stage.peak[0] < limits.travel and stage.peak[1] < limits.speed
        return np.abs(np.diff(sent, 2)).max() / PERIOD**2 < limits.acceleration


def theory(damping, spring):
    """The mean power in the regular wave, from the config's own numbers."""
    device, s = load_config("wavebot").device, 1j * OMEGA
    radiation, table = device.radiation, device.excitation
    memory = np.array(radiation.c) @ np.linalg.solve(s * np.eye(2) - np.array(radiation.a), radiation.b)
    impedance = s * device.mass_kg + device.friction_n_s_m + memory + (device.stiffness_n_m + spring) / s
    force = HEIGHT / 2 * np.interp(OMEGA / (2 * np.pi), table.frequency_hz, table.magnitude_n_m)
    return damping / 2 * abs(force / (impedance + damping)) ** 2


@pytest.mark.parametrize(("damping", "spring"), [(5e3, 0.0), (2e3, -1.2e4)])
def test_a_slow_stage_gives_the_power_of_direct_coupling(damping, spring):
    run = Run(SLOW, damping, spring).on(20)
    verdict = run.tick.summary()
    assert run.power() == pytest.approx(theory(damping, spring), rel=0.01)
    assert verdict["trusted"] and verdict["loop"] == "closed"
    assert verdict["gain"] == pytest.approx([0.9], abs=0.005) and verdict["lag_ms"] == pytest.approx(
        [42], abs=1
    )


def test_without_compensation_the_verdict_warns():
    run = Run(SLOW | {"gain": 1.0}, 2e3, -1.2e4, compensate=False).on(15)
    verdict = run.tick.summary()
    assert run.power() != pytest.approx(theory(2e3, -1.2e4), rel=0.05) and not verdict["trusted"]
    assert verdict["delay_left_ms"] == pytest.approx(42, abs=3)
    assert verdict["tracking_error"] == pytest.approx(OMEGA * 0.042, rel=0.1)


def test_the_moving_mass_and_the_cells_zero_are_taken_out():
    speeds = [0.0]

    def cell(force, servo):
        speeds.append(servo.velocity)
        return force + 150.0 - 200.0 * (speeds[-1] - speeds[-2]) / PERIOD

    run = Run(cell=cell, moving_mass_kg=200.0).on(15)
    assert run.power() == pytest.approx(theory(3e3, 0.0), rel=0.015)
    assert run.tick.summary()["force_zero"] == pytest.approx([150.0], abs=5)


def test_with_no_load_cell_it_follows_our_own_controller():
    run = Run(load_cell=False, damping=1e6).on(12)
    verdict, gain = run.tick.summary(), run.tick.hull.plant.force / run.tick.hull.plant.velocity
    assert verdict["loop"] == "open" and verdict["energy_error"] is None and verdict["trusted"]
    assert gain < 0 < run.power()


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"cell": lambda force, servo: -force}, "coupling"),
        ({"cell": lambda force, servo: -force, "damping": 1e3}, "coupling"),
        ({"damping": 0.0, "spring": 1e5, "compensate": False, "force_n": 1e5}, "coupling"),
        ({"flaws": SLOW | {"jam_s": 4.0}}, "following_error"),
        ({"force_n": 100.0}, "stage_limit"),
    ],
)
def test_a_trip_ends_at_rest(changes, fault):
    run = Run(**changes).on(8)
    assert run.tally.fault.startswith(fault) and not run.tick.summary()["trusted"]
    (told,) = [event for event in run.seen.events if event.name == "verdict"]
    assert told.level == "warning" and f"a fault cut the run short ({fault})" in told.text
    assert run.is_at_rest_inside_its_limits()


def test_a_lost_link_ends_at_rest():
    run = Run().on(4)
    run.bench.cut = True
    run.on(0.1).bench.stage.advance_to(5.0)
    assert run.tally.fault.startswith("link_lost") and run.is_at_rest_inside_its_limits()


def test_it_starts_disarmed_ramps_from_where_it_stands_and_stops_on_command():
    run = Run({"start_m": 0.3}, armed=False).on(0.2)
    assert not run.bench.sent
    for _ in range(2):
        run.bench.sent, start = [], run.bench.stage.servos[0].position
        run.tick.submit("reset")
        run.tick.submit("arm")
        assert run.on(4).tick.phase is Phase.FOLLOWING
        assert run.bench.sent[0] == pytest.approx(start, abs=1e-3)
        run.tick.submit("stop")
        assert run.on(0.6).tally.state == "fault" and run.is_at_rest_inside_its_limits()


@pytest.mark.parametrize("key", ["stage.travel_m", "stage.speed_m_s"])
def test_a_sea_that_does_not_fit_is_refused_with_a_scale_that_does(key):
    config = load_config("wavebot", REGULAR | {key: 0.02})
    free = FreeMotion.of(config, 30)
    with pytest.raises(InputError, match="rig.length_scale to") as refusal:
        StageLimits.of(config).require_fit(config, free)
    scale = float(str(refusal.value).partition("rig.length_scale to ")[2].split()[0])
    StageLimits.of(load_config(config, {"rig.length_scale": scale})).require_fit(config, free)
    with pytest.raises(InputError):
        StageLimits.of(load_config(config, {"rig.length_scale": 0.98 * scale})).require_fit(config, free)


@settings(max_examples=60)
@given(
    st.lists(st.tuples(st.floats() | st.floats(-2, 2), st.integers(1, 4), st.integers(1, 15)), max_size=12)
)
def test_the_guard_keeps_every_limit_whatever_is_asked(wishes):
    travel, speed, acceleration = 0.3, 1.0, 8.0
    guard = MotionGuard(StageLimits(*np.array([[travel], [speed], [acceleration], [1.0], [1.0]])))
    position = velocity = 0.0
    for wanted, steps, repeats in wishes:
        for _ in range(repeats):
            before, seconds = (position, velocity), steps * PERIOD
            position = guard.step(np.array([wanted]), seconds)[0]
            velocity = (position - before[0]) / seconds
            assert abs(position) <= travel and abs(velocity) <= speed
            assert abs(velocity - before[1]) <= acceleration * seconds
    for _ in range(round(speed / acceleration / PERIOD) + 2):
        guard.brake(PERIOD)
    assert not guard.velocity.any() and abs(guard.position[0]) <= travel
