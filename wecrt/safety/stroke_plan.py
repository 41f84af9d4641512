"""The stroke filter's matrices: for each take-off alone, a small Kalman filter and its predictions.

It has its own filter since the observer is tuned to forecast waves: under a violent law on a wrong model, that
takes the model's error for a huge wave. This one expects such errors, and follows only what lasts.
"""

import math

import numpy as np
from scipy.linalg import block_diag, expm

from wecrt.base.arrays import Array
from wecrt.config.device import Layout
from wecrt.model.correction import with_drivetrain
from wecrt.model.device import build_model
from wecrt.model.discrete import Discrete, discretise
from wecrt.model.parts import force_sizes, parts
from wecrt.model.problem import Problem
from wecrt.model.riccati import solve_riccati
from wecrt.safety.stroke import StrokePlan

CHECKS, AHEAD_PERIODS = 12, 0.5  # moments at which the limits are checked, and the last of them
# A force is judged as if held for the longer of these. Less is unstable on a delay that the config leaves out.
HOLD_RADIANS, HOLD_TICKS = 0.3, 7
WAVE_DAMPING = 0.3  # of the oscillator that stands for the waves
LEAST_WAVE = 0.5  # of the force limit: smaller waves do not matter, so it is ready for these at least
BIAS = 0.1  # of the waves, that a steady force changes by in a radian
ERROR = 0.08  # of the force limit, over a radian: what the model's errors add, and is not to be followed
HIGHEST_SIGMAS = 3.7  # the highest of a thousand irregular waves


def free_reach(problem: Problem, regular: bool) -> float:
    """The share of its physical stroke that a mover with no force reaches, in the expected sea."""
    shares = []
    for part in parts(problem):
        omega, variance = part.binned_sea()
        rms = math.sqrt(variance @ np.abs(part.admittance / omega) ** 2)
        shares.append(rms / part.limits.physical_stroke_m.min())
    return float(max(shares)) * (math.sqrt(2) if regular else HIGHEST_SIGMAS)


def plan_stroke(problem: Problem) -> StrokePlan | None:
    """None with no physical limit."""
    plant, limits, whole = problem.plant, problem.limits, problem.plant.continuous
    if not np.isfinite(limits.physical).any():
        return None
    period, peak = plant.period, 2 * np.pi / problem.scales.peak_period
    quickest = max(peak, *np.sqrt(np.abs(np.diag(whole.stiffness)) / np.diag(whole.mass)))
    slewing_s = min(float((limits.force_n / limits.force_rate_n_s).max()), 1 / peak)
    hold = max(HOLD_TICKS, round((HOLD_RADIANS / quickest + slewing_s) / period))
    first = hold + math.ceil(plant.lag_s / period)
    last = max(first, AHEAD_PERIODS * problem.scales.peak_period / period)
    checks = np.unique(np.linspace(first, last, CHECKS).round().astype(int))
    waves, sensors = problem.sea.rms * force_sizes(problem), plant.sensors
    noise = np.maximum(sensors.position_noise, 1e-5), np.maximum(sensors.velocity_noise, 1e-4)
    # All that tells one unit from another: those of an array are mostly alike.
    number = np.arange(plant.units) * bool(plant.device.modes)
    units = np.column_stack(np.broadcast_arrays(number, *plant.drivetrain, limits.force_n, waves, *noise))
    distinct, which = np.unique(units, axis=0, return_inverse=True)
    each = []
    for unit, mass, friction, force, wave, *own_noise in distinct:
        device = plant.device.alone(int(unit)) if plant.device.modes else plant.device
        model = with_drivetrain(build_model(device, plant.pto, Layout()), np.array([[mass], [friction]]))
        alone = discretise(model, period, plant.delay_s, force)
        each.append(_matrices(alone, wave, np.array(own_noise), peak, hold, checks))
    matrices = {name: np.array([each[index][name] for index in which.ravel()]) for name in each[0]}
    return StrokePlan(limits, period, peak, checks[-1] * period, waves, copies=1, **matrices)


def _matrices(
    model: Discrete, sea: float, noise: Array, peak: float, hold: int, checks: Array
) -> dict[str, Array]:
    # Three more states, in units of `wave`: the oscillator's two, and the steady force.
    n, angle = len(model.a), peak * model.period
    a = block_diag(model.a, expm(angle * np.array([[0, 1], [-1, -2 * WAVE_DAMPING]])), 1 - 1e-3 * angle)
    # What is not the sea is the model's error, which acts at the take-off. They differ with inner modes.
    wave = max(sea, LEAST_WAVE * model.force_scale)
    waves = model.push + sea / wave * (model.e0 + model.e1 - model.push)
    b, forces = np.pad(model.b[:, 0], (0, 3)), np.pad(np.hstack([waves, model.push]), ((0, 3), (0, 0)))
    a[:, [n, n + 2]] += wave * forces
    c = np.pad(np.vstack([model.position, model.velocity]), ((0, 0), (0, 3)))
    lasting = angle * np.r_[np.zeros(n + 1), 4 * WAVE_DAMPING, BIAS**2]
    errors = (ERROR * model.force_scale) ** 2 / angle * forces @ forces.T / 2
    seen = c / noise[:, None]
    covariance = solve_riccati(a.T, seen.T @ seen, np.diag(lasting) + errors)
    gain = np.linalg.solve(seen @ covariance @ seen.T + np.eye(2), seen @ covariance).T / noise
    kept, rows = np.eye(n + 3) - gain @ c, [c]
    for _ in range(checks[-1]):
        rows.append(rows[-1] @ a)
    ahead = np.array(rows)
    variance = np.sum(ahead @ (kept @ covariance) * ahead, axis=2) + np.cumsum(ahead**2 @ lasting, axis=0)

    def total(answers: Array) -> Array:
        """Over so many ticks of force."""
        return np.cumsum(answers, axis=0) - answers

    answer = ahead @ b
    return {
        "update": np.column_stack([kept @ a, kept @ b, gain]),
        "start": np.linalg.pinv(c),
        "wave": wave * np.eye(n + 3)[n],
        "free": ahead[checks],
        "held": total(answer)[checks] - total(answer)[checks - hold],
        "up": total(answer.clip(min=0))[checks - hold],
        "down": total(answer.clip(max=0))[checks - hold],
        "late": np.outer(np.ones(len(checks)), [0, np.abs(answer[:, 1]).max() * model.force_scale]),
        "spread": np.sqrt(np.abs(variance[checks])) / wave,
    }
