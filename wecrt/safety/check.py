"""Whether a sample may be believed. Plain floats, since NumPy is slower on so few."""

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from firmware_bridge.bench import Sample
from wecrt.base.arrays import Array

LARGEST = 1e6  # m or m/s: past this a value is garbage, and would overflow the observer
BAD_SAMPLES_TO_TRIP = 3  # fewer in a row are bridged: more bears a worse link, and drives blind for longer
JUMP = "an impossible jump"
# What a real mover can do. Tighter bounds catch smaller glitches, and reject a hard knock.
SPARE_SPEED_M_S = 0.5
MAX_ACCELERATION_M_S2 = 20.0
MAX_SPEED_M_S = 50.0


@dataclass(frozen=True)
class Tolerances:
    position_m: float  # a difference that noise and quantisation cannot explain
    velocity_m_s: float  # the same for velocity
    velocity_step_m_s: float = 0.0
    end_stop_m: float = math.inf


def usable(values: Array | None, like: Array) -> Array | None:
    """A signal that a bench need not send, unless it is garbage."""
    good = values is not None and values.shape == like.shape and math.hypot(*values.tolist()) < 1e30
    return values if good else None


class SampleCheck:
    def __init__(self, period: float, tolerances: Sequence[Tolerances]) -> None:
        units = len(tolerances)
        self._shape, self.period, self._tolerances = (units,), period, tolerances
        # The second: so many that it trips, and the last never came.
        self.bad_in_a_row, self.silent = 0, False
        # Of the last good sample. `travel` and `elapsed_s` lead up to it from the good one before.
        self.position: list[float] = []
        self.velocity: list[float] | None = None
        self.travel = [0.0] * units
        self.elapsed_s = self.bench_elapsed_s = period  # by the ticks; by the bench's clock, if that is sane
        self.afresh = True  # there was no good one before
        self._seq, self._t, self._latest_t = 0, 0.0, 0.0

    def step(self, seq: int, sample: Sample | None) -> tuple[str | None, dict[str, str]]:
        """Why the sample must not be used, if so; and the faults that samples alone show."""
        problem = "missing" if sample is None else self._judge(seq, sample)
        self.bad_in_a_row = self.bad_in_a_row + 1 if problem else 0
        self.silent, faults = sample is None and self.bad_in_a_row >= BAD_SAMPLES_TO_TRIP, {}
        if sample is not None and sample.fault:
            faults["drive_fault"] = f"the bench reports: {sample.fault}"
        if self.bad_in_a_row >= BAD_SAMPLES_TO_TRIP:
            faults["bad_samples"] = f"{BAD_SAMPLES_TO_TRIP} bad samples in a row, the last one {problem}"
            self.position = []  # start afresh, or a moved zero could never be reset
        return problem, faults

    def measured_velocity(self) -> Array:
        """From the travel, where the bench sends none."""
        return np.array(self.travel) / self.elapsed_s if self.velocity is None else np.array(self.velocity)

    def trusted_velocity(self) -> Array:
        """For damping with no observer. A velocity that the travel does not bear out may be frozen."""
        measured = self.measured_velocity()
        return np.where(measured * self.travel > 0, measured, 0.0)

    def _judge(self, seq: int, sample: Sample) -> str | None:
        shape, measured = self._shape, sample.velocity
        if sample.position.shape != shape or (measured is not None and measured.shape != shape):
            return "wrong shape"
        position, velocity = sample.position.tolist(), None if measured is None else measured.tolist()
        if not (size := math.hypot(*(position + velocity if velocity else position))) < LARGEST:
            return "not finite"
        if not math.isfinite(sample.t):
            return "without a time `t`"
        # Also against the time stamp just before, so that one wild stamp does not condemn all after it.
        previous_t, self._latest_t = self._latest_t, sample.t
        if sample.seq != seq or (self.position and sample.t < self._t and sample.t <= previous_t):
            return "out of order"
        if size > MAX_SPEED_M_S and velocity and max(map(abs, velocity)) > MAX_SPEED_M_S:
            return JUMP
        if self.position:
            elapsed, by_bench = (seq - self._seq) * self.period, sample.t - self._t
            travel = [*map(operator.sub, position, self.position)]
            # A sample can be taken well after its tick began, if the PC was busy.
            if self._jumped(
                travel, velocity, elapsed if by_bench < elapsed else min(by_bench, elapsed + 1.0)
            ):
                return JUMP
            self.travel, self.elapsed_s = travel, elapsed
            self.bench_elapsed_s = by_bench if 0 < by_bench < elapsed + 1.0 else elapsed
        else:
            self.travel = [0.0] * len(position)
        self.afresh = not self.position
        self.position, self.velocity, self._seq, self._t = position, velocity, seq, sample.t
        return None

    def _jumped(self, travel: list[float], velocity: list[float] | None, seconds: float) -> bool:
        spare = SPARE_SPEED_M_S + MAX_ACCELERATION_M_S2 * seconds
        if velocity and self.velocity:
            implied = map(float(seconds).__mul__, velocity)
            if math.dist(velocity, self.velocity) < spare and math.dist(travel, implied) < spare * seconds:
                return False  # every unit is well inside both bounds, as on nearly every tick
            for distance, now, before, own in zip(
                travel, velocity, self.velocity, self._tolerances, strict=True
            ):
                more = spare + own.velocity_m_s
                if abs(distance) > (abs(now) + abs(before) + more) * seconds + own.position_m:
                    return True
                if abs(now - before) > 2 * (abs(before) + abs(distance) / seconds + more):
                    return True
            return False
        if self.afresh:
            return max(map(abs, travel)) > MAX_SPEED_M_S * seconds
        return any(
            abs(distance)
            > (2 * abs(before) / self.elapsed_s + spare + own.velocity_m_s) * seconds + own.position_m
            for distance, before, own in zip(travel, self.travel, self._tolerances, strict=True)
        )
