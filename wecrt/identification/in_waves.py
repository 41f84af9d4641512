"""A config from a recording made in waves, by the same fit that calibrates the running MPC."""

from collections.abc import Sequence

import numpy as np

from wecrt.base.errors import InputError
from wecrt.config.load import load_config
from wecrt.config.schema import Config
from wecrt.estimation.calibration.balance import COULOMB, DAMPING, DELAY, DRAG, HULL, MASS, STIFFNESS
from wecrt.estimation.calibration.fit import RECORD_PERIODS, fit_plant
from wecrt.estimation.calibration.history import FORCE, POSITION, PROBE
from wecrt.estimation.calibration.probe import probe_lines
from wecrt.estimation.calibration.revision import ParameterEstimate
from wecrt.hydro.fitting.tables import rounded
from wecrt.identification.trace import Trace
from wecrt.model.problem import Problem

MIN_PERIODS = 12  # peak periods in the shortest recording
MAX_STRETCHES = 12  # of a recording that are fitted, from its start
MAX_SIGMA = 0.05  # of mass and stiffness: one standard deviation


def fit_in_waves(
    problem: Problem, recorded: Problem, traces: Sequence[Trace], unit: int
) -> ParameterEstimate:
    """From every unit's trace. `recorded` is what the run assumed, which set its probe's frequencies."""
    force, position = np.array([trace.by_tick() for trace in traces]).transpose(1, 2, 0)
    rows = np.full((len(force) - 1, 4, len(traces)), np.nan)
    rows[:, POSITION], rows[:, FORCE], rows[:, PROBE] = position[1:], force[:-1], 0.0
    wave_ticks = round(recorded.scales.peak_period / recorded.plant.period)
    cure = f"record at least {MIN_PERIODS * recorded.scales.peak_period:.0f} s of `mpc` with mpc.calibrate on"
    if len(rows) < MIN_PERIODS * wave_ticks:
        raise InputError(f"too short for a fit in waves; {cure}")
    # The probe is strongest at the start, and fades: each stretch counts for as much as it shows.
    length = min(RECORD_PERIODS * wave_ticks, len(rows))
    starts = range(0, len(rows) - length + 1, length // 2)[:MAX_STRETCHES]
    lines = probe_lines(recorded.plant, recorded.scales)
    fits = [fit_plant(problem.plant, problem.scales, rows[start : start + length], lines) for start in starts]
    weights = np.array([fit.sigmas for fit in fits]) ** -2.0
    values = np.average([fit.values for fit in fits], axis=0, weights=weights)
    parameters = ParameterEstimate(values, weights.sum(axis=0) ** -0.5)
    if not all(
        weights[:, row, unit].max() > (MAX_SIGMA * values[row, unit]) ** -2.0 for row in (MASS, STIFFNESS)
    ):
        raise InputError(f"the force shows too little outside the wave band; {cure}")
    return parameters


def config_in_waves(config: Config, parameters: ParameterEstimate, unit: int) -> Config:
    """Every force of the device is over the drive's gain, which position and velocity cannot show by itself."""
    device, hydro, values = config.device, config.array.hydro, parameters.values[:, unit]
    if device.modes or not (device.mass_kg and device.stiffness_n_m):
        raise InputError("a device given by its modes cannot be rewritten from its take-offs alone; drop -o")
    mass, stiffness = device.mass_kg, device.stiffness_n_m
    if hydro:
        mass, stiffness = hydro.mass_kg[unit][unit], hydro.stiffness_n_m[unit]
    hull = values[HULL]
    friction = max(hull * device.friction_n_s_m + values[DAMPING], device.friction_n_s_m / 10)
    changes = {
        "device.mass_kg": values[MASS] * mass,
        "device.stiffness_n_m": values[STIFFNESS] * stiffness,
        "device.friction_n_s_m": friction,
        "device.surface_damping_n_s_m": hull * device.surface_damping_n_s_m,
        "device.coulomb_n": values[COULOMB],
        "device.drag_n_s2_m2": values[DRAG],
        "loop.delay_s": round(max(values[DELAY], 0.0), 4),
    }
    if own := device.radiation:
        changes |= {"device.radiation.c": hull * np.array(own.c), "device.radiation.d": hull * own.d}
    overrides = {config.worded(key): rounded(value, 6) for key, value in changes.items()}
    return load_config(config, overrides | ({"array.hydro": None} if hydro else {}))
