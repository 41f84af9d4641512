"""Which entries of the fault table apply on this tick."""

import math

import numpy as np

from firmware_bridge.bench import Sample
from wecrt.base.arrays import Array
from wecrt.config.schema import Config
from wecrt.model.device import Model
from wecrt.safety.check import BAD_SAMPLES_TO_TRIP, SampleCheck, Tolerances
from wecrt.safety.trends import FrozenSensors, NetPower, Overruns

STALL_S = 2.0
NOISE_SPEED_M_S = 1e-3  # times the force limit, this is a power too small to call a loss


def watchdog_timeout(config: Config) -> float:
    return config.safety.watchdog_s or max(0.1, 4 * config.loop.period_s)


def tolerances(config: Config) -> Tolerances:
    sensors, plant, rig = config.sensors, config.plant, config.rig
    noise = max(plant.noise_scale, 1.0)
    step = max([plant.position_step_m, 1e-6, *(rig.length_scale / axis.counts_per_m for axis in rig.axes)])
    position_m = 20 * noise * sensors.position_noise_m + 3 * step
    return Tolerances(
        position_m=position_m,
        velocity_m_s=6 * noise * sensors.velocity_noise_m_s + plant.velocity_step_m_s,
        velocity_step_m_s=plant.velocity_step_m_s,
        end_stop_m=(plant.end_stop_m or math.inf) - position_m,
    )


class Monitor:
    def __init__(self, config: Config, model: Model) -> None:
        safety, pto, period = config.safety, config.pto, config.loop.period_s
        tolerance = tolerances(config)
        self._model, self._period, self._net_power_s = model, period, safety.net_power_s
        self._stall_s = max(STALL_S, 2 * watchdog_timeout(config))
        self._stroke_m = safety.overstroke_m or config.limits.physical_stroke_m or math.inf
        self._trip_m = self._stroke_m + tolerance.position_m / 4  # noise alone must not trip it
        self._check = SampleCheck(config.units, period, tolerance)
        self._frozen = FrozenSensors(config.units, max(safety.frozen_s, 5 * period), tolerance)
        self._overruns = Overruns(period)
        lag_s = config.loop.delay_s + (2 * pto.lag_damping_ratio / pto.lag_rad_s if pto.lag_rad_s else 0.0)
        noise_w = NOISE_SPEED_M_S * config.limits.force_n
        self._net_power = NetPower(safety.net_power_s, round(lag_s / period), noise_w, self._stored_j)

    def _stored_j(self) -> float:
        check = self._check
        speeds = check.velocity or [travel / check.elapsed_s for travel in check.travel]
        return self._model.stored_energy(np.array(check.position), np.array(speeds))

    def step(
        self, seq: int, skipped: int, sample: Sample | None, held: Array, driving: bool
    ) -> tuple[str | None, dict[str, str]]:
        """Why the sample must not be used, if so; and the faults that apply, with their details."""
        check, faults = self._check, {}
        problem = check.problem(seq, sample)
        if sample is not None and sample.fault:
            faults["drive_fault"] = f"the bench reports: {sample.fault}"
        if driving and skipped * self._period >= self._stall_s:
            faults["stall"] = f"the loop stood still for {skipped * self._period:.1f} s"
        if not driving:
            self._net_power.restart()
            self._overruns.restart()
        if check.bad_in_a_row >= BAD_SAMPLES_TO_TRIP:
            faults["bad_samples"] = f"{BAD_SAMPLES_TO_TRIP} bad samples in a row, the last one {problem}"
        elif not problem:
            if unit := self._frozen.step(check, driving):
                faults["frozen_sensor"] = f"unit {unit} repeats a reading that should be changing"
            if max(map(abs, check.position)) > self._trip_m:
                heave = max(check.position, key=abs)
                where = f"unit {check.position.index(heave) + 1} is at {heave:+.3f} m"
                faults["overstroke"] = f"{where}, past {self._stroke_m:g} m"
            if self._net_power.step(held, check.travel, check.elapsed_s):
                faults["net_power"] = f"the buoys were driven, not damped, for {self._net_power_s:g} s"
                self._net_power.restart()
        if self._overruns.step(skipped > 0):
            faults["overruns"] = "the loop keeps missing its slots"
        return problem, faults
