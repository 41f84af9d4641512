"""Which entries of the fault table apply on this tick."""

import math

import numpy as np

from firmware_bridge.bench import Sample
from wecrt.base.arrays import Array
from wecrt.config.schema import Config
from wecrt.model.device import Model
from wecrt.safety.agreement import ForceCheck, VelocityCheck
from wecrt.safety.check import SampleCheck, Tolerances, usable
from wecrt.safety.probe import Notice
from wecrt.safety.trends import DampingLimits, FrozenSensors, NetPower, Overruns

STALL_S = 2.0
NOISE_SPEED_M_S = 1e-3  # times the force limit, this is a power too small to call a loss


def watchdog_timeout(config: Config) -> float:
    return config.safety.watchdog_s or max(0.1, 4 * config.loop.period_s)


def position_step(config: Config) -> Array:
    """The resolution of each unit's position."""
    counts = [config.rig.length_scale / axis.counts_per_m for axis in config.rig.axes]
    steps = counts if len(counts) == config.units else np.zeros(config.units)
    return np.maximum(steps, max(config.plant.position_step_m, 1e-6))


def tolerances(config: Config) -> list[Tolerances]:
    plant = config.plant
    noise = max(plant.noise_scale, 1.0)
    positions = 20 * noise * config.each("sensors.position_noise_m") + 3 * position_step(config)
    velocities = 6 * noise * config.each("sensors.velocity_noise_m_s") + plant.velocity_step_m_s
    return [
        Tolerances(position, velocity, plant.velocity_step_m_s, (plant.end_stop_m or math.inf) - position)
        for position, velocity in zip(positions.tolist(), velocities.tolist(), strict=True)
    ]


def trip_strokes(config: Config) -> list[float]:
    """Where each unit trips: infinite, if nowhere."""
    return [config.safety.overstroke_m or each for each in config.each("limits.physical_stroke_m").tolist()]


def _lag_s(config: Config) -> float:
    return config.loop.delay_s + config.pto.lag_s


def damping_limits(config: Config) -> DampingLimits:
    noise_w = NOISE_SPEED_M_S * float(config.each("limits.force_n").max())
    return DampingLimits(round(_lag_s(config) / config.loop.period_s), noise_w, trip_strokes(config))


class Monitor:
    def __init__(self, config: Config, model: Model) -> None:
        safety, period, tolerance = config.safety, config.loop.period_s, tolerances(config)
        self.check = SampleCheck(period, tolerance)
        self.notices: list[Notice] = []  # the tick takes these
        self._model, self._period, self._safety, self._kinds = model, period, safety, config.kinds
        self._stall_s = max(STALL_S, 2 * watchdog_timeout(config))
        lag_ticks, noise_w, self._strokes = damping_limits(config)
        self._slack = [each.position_m / 4 for each in tolerance]  # noise alone must not trip overstroke
        self._frozen = FrozenSensors(max(safety.frozen_s, 5 * period), tolerance)
        self._velocity = VelocityCheck(tolerance)
        self._force = ForceCheck(config.each("limits.force_n"), period, _lag_s(config))
        self._overruns = Overruns(period)
        self._net_power = NetPower(safety.net_power_s, lag_ticks, noise_w, self._stored_j)

    def _stored_j(self) -> float:
        check = self.check
        speeds = check.velocity or [travel / check.elapsed_s for travel in check.travel]
        return self._model.stored_energy(np.array(check.position), np.array(speeds))

    def step(
        self, seq: int, skipped: int, sample: Sample | None, held: Array, driving: bool
    ) -> tuple[str | None, dict[str, str]]:
        """Why the sample must not be used, if so; and the faults that apply, with their details."""
        problem, faults = self.check.step(seq, sample)
        return problem, faults | self.trends(skipped, None if problem else sample, held, driving)

    def trends(self, skipped: int, sample: Sample | None, held: Array, driving: bool) -> dict[str, str]:
        """The part of `step` after `check.step`, with the sample only if that found it good."""
        check, faults = self.check, {}
        if driving and skipped * self._period >= self._stall_s:
            faults["stall"] = f"the loop stood still for {skipped * self._period:.1f} s"
        if not driving:
            self._net_power.restart()
            self._overruns.restart()
            self._force.restart()
        if sample:
            if unit := self._frozen.step(check, driving):
                faults["frozen_sensor"] = f"unit {unit} repeats a reading that should be changing"
            if mismatch := self._velocity.step(check):
                faults["velocity_mismatch"] = mismatch
            if mismatch := self._force_mismatch(held, usable(sample.force, held)):
                faults["force_mismatch"] = mismatch
            if where := self._overstroke():
                faults["overstroke"] = where
            if self._net_power.step(held, check.travel, check.elapsed_s):
                faults["net_power"] = f"the buoys were driven, not damped, for {self._safety.net_power_s:g} s"
                self._net_power.restart()
        if self._overruns.step(skipped > 0):
            faults["overruns"] = "the loop keeps missing its slots"
        return faults

    def _force_mismatch(self, held: Array, measured: Array | None) -> str | None:
        if measured is None or not (found := self._force.step(held, measured)):
            return None
        text, gross = found
        if gross and self._safety.check_force:
            return text
        if not gross:
            self.notices.append(("warning", "force_check", f"{text}; check the force constant"))
        return None

    def _overstroke(self) -> str | None:
        for unit, position in enumerate(self.check.position):
            if abs(position) > self._strokes[unit] + self._slack[unit]:
                symbol = self._kinds[unit].position.unit
                return (
                    f"unit {unit + 1} is at {position:+.3f} {symbol}, past {self._strokes[unit]:g} {symbol}"
                )
        return None
