"""Keeping the tick alive through a bug in one of its phases, so that the safe state can be held."""

import traceback
from pathlib import PurePath

import numpy as np

from wecrt.base.arrays import Array
from wecrt.estimation.estimate import Estimate
from wecrt.model.plant_model import PlantModel
from wecrt.safety.check import SampleCheck


def describe(error: Exception) -> str:
    """In one line, with where it was raised. It reads no source file, since it runs in the tick."""
    frames = list(traceback.walk_tb(error.__traceback__))[-3:]
    places = [f"{PurePath(frame.f_code.co_filename).name} line {line}" for frame, line in reversed(frames)]
    return f"{error!r:.200} in {', from '.join(places)}"


def bare_estimate(t: float, check: SampleCheck, plant: PlantModel, leads: Array) -> Estimate:
    """The last good sample, in place of an observer that has failed. It is enough for a damper."""
    units = plant.units
    return Estimate(
        t=t,
        position=np.array(check.position or [0.0] * units),
        velocity=check.trusted_velocity(),
        wave_force=np.zeros(units),
        lead_times=leads,
        forecast=np.zeros((len(leads), units)),
        bench_t=t,
        state=np.zeros(len(plant.discrete.a)),
        spread=np.zeros((2, 1)),
        rest_position=np.zeros(units),
    )
