"""Which entries of the fault table apply on this tick."""

import math

import numpy as np

from firmware_bridge.bench import Sample
from wecrt.base.arrays import Array
from wecrt.base.event import Notice
from wecrt.base.limits import Limits
from wecrt.config.loop import Safety
from wecrt.model.plant_model import PlantModel
from wecrt.model.sensors import SensorModel
from wecrt.safety.agreement import ForceCheck, VelocityCheck
from wecrt.safety.check import SampleCheck, Tolerances, usable
from wecrt.safety.trends import DampingCheck, FrozenSensors, NetPower, Overruns, trip_strokes

STALL_S = 2.0  # a shorter stall is bridged, on a force that is ever more out of date


def tolerances(sensors: SensorModel) -> list[Tolerances]:
    positions = 20 * sensors.noise_scale * sensors.position_noise + 3 * sensors.position_step
    velocities = 6 * sensors.noise_scale * sensors.velocity_noise + sensors.velocity_step
    rows = np.array([positions, velocities, sensors.velocity_step, sensors.end_stop_m - positions])
    return [Tolerances(*row) for row in rows.T.tolist()]


def lag_ticks(plant: PlantModel) -> int:
    return round(plant.lag_s / plant.period)


class Monitor:
    def __init__(self, safety: Safety, plant: PlantModel, limits: Limits) -> None:
        period, tolerance = plant.period, tolerances(plant.sensors)
        self.check = SampleCheck(period, tolerance)
        self.notices: list[Notice] = []  # the tick takes these
        self._plant, self._period, self._safety = plant, period, safety
        self._stall_s = max(STALL_S, 2 * safety.watchdog_timeout(period))
        self._slack = [each.position_m / 4 for each in tolerance]  # noise alone must not trip overstroke
        self._frozen = FrozenSensors(max(safety.frozen_s, 5 * period), tolerance)
        self._velocity = VelocityCheck(tolerance)
        self._overruns = Overruns(period)
        self.restrict(limits)

    def restrict(self, limits: Limits) -> None:
        """The checks that measure against the force limit start again."""
        plant, self._strokes = self._plant, trip_strokes(limits)
        self._nearest = float(limits.overstroke_m.min())
        self._force = ForceCheck(limits.force_n, plant.period, plant.lag_s)
        self._net_power = NetPower(self._safety.net_power_s, lag_ticks(plant), limits, self._stored_j)
        self.damping = DampingCheck(limits, lag_ticks(plant))

    def _stored_j(self) -> float:
        check = self.check
        speeds = check.velocity or [travel / check.elapsed_s for travel in check.travel]
        return self._plant.continuous.stored_energy(np.array(check.position), np.array(speeds))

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
            if (measured := usable(sample.force, held)) is not None and (
                found := self._force.step(held, measured)
            ):
                faults |= self._force_mismatch(*found)
            if math.hypot(*check.position) > self._nearest and (where := self._overstroke()):
                faults["overstroke"] = where
            if self._net_power.step(held, check.travel, check.elapsed_s):
                faults["net_power"] = f"the buoys were driven, not damped, for {self._safety.net_power_s:g} s"
                self._net_power.restart()
        if self._overruns.step(skipped > 0):
            faults["overruns"] = "the loop keeps missing its slots"
        return faults

    def _force_mismatch(self, text: str, gross: bool) -> dict[str, str]:
        if not gross:
            self.notices.append(("warning", "force_check", f"{text}; check the force constant"))
        return {"force_mismatch": text} if gross and self._safety.check_force else {}

    def _overstroke(self) -> str | None:
        for unit, position in enumerate(self.check.position):
            if abs(position) > (stroke := self._strokes[unit][position > 0]) + self._slack[unit]:
                symbol = self._plant.kinds[unit].position.unit
                return f"unit {unit + 1} is at {position:+.3f} {symbol}, past {stroke:g} {symbol}"
        return None
