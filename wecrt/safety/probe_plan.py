"""The probe for a device: its band and size, and the answer that the model expects."""

import math

import numpy as np

from wecrt.model.problem import Problem
from wecrt.safety.probe import HISTORY, Plan, trial_ticks

ABOVE_RESONANCE = 1.6  # a resonance turns the answer round, and a wrong mass and stiffness move it
# The band's top, over the waves' and in radians a tick: higher is clearer of the waves, and moves the buoy less.
BAND, TOP_RAD_A_TICK = 6.0, 0.8
SPARE_DELAY_S, SPARE_DELAY_TICKS = 0.12, 5  # tolerated beyond the config's: the longer of the two
# The most that it grows to, if no fainter one is answered. More proves a noisier rig, and shakes it harder:
MAX_FORCE_SHARE = 0.25  # of the limit, and within that the larger of
OVER_NOISE = 20.0  # the force whose answer in the middle of the band is this many times the noise, and
WAVE_SHARE = 0.1  # this share of the wave force, since friction does not shrink with the noise


def plan_probe(problem: Problem) -> Plan | None:
    """None where the tick leaves no room above the waves."""
    plant, model, period, limits = problem.plant, problem.plant.discrete, problem.plant.period, problem.limits
    resonance = (
        np.abs(np.linalg.eigvals(np.linalg.solve(plant.continuous.mass, plant.continuous.stiffness))) ** 0.5
    )
    waves = max(problem.scales.band[1], ABOVE_RESONANCE * float(resonance.max()))
    top = min(BAND * waves, max(TOP_RAD_A_TICK / period, 3 * waves))
    if top * period > np.pi / 2:
        return None
    stride = max(1, int(min(TOP_RAD_A_TICK / top, 0.02) / period + 1e-9))
    middle = math.sqrt(1.4 * waves * top)
    turn = np.exp(1j * middle * period) * np.eye(len(model.a))
    answer = model.position @ np.linalg.solve(turn - model.a, model.b)
    decouple = (np.diag(answer)[:, None] * np.linalg.pinv(answer)).real

    noise = np.hypot(plant.sensors.position_noise, plant.sensors.position_step)
    needed = np.maximum(OVER_NOISE * noise / np.abs(np.diag(answer)), WAVE_SHARE * problem.sea.rms)
    allowed = np.minimum(MAX_FORCE_SHARE * limits.force_n, limits.force_rate_n_s / (2 * top))

    delay = math.ceil(round(plant.delay_s / period, 9))
    spare = max(SPARE_DELAY_TICKS, round(min(SPARE_DELAY_S, 5 / top) / period))
    rows, response = decouple @ model.position, []
    for _ in range(trial_ticks(period, stride) + HISTORY * stride + 2 * delay + spare):
        response.append(np.sum(rows * model.b.T, axis=1).tolist())
        rows = rows @ model.a
    delays = np.arange(max(delay - 3 * stride, 0), delay + spare + 0.1, max(stride // 2, 0.5))
    return Plan(
        period=period,
        stride=stride,
        waves_rad_s=waves,
        top_rad_s=top,
        amplitude=np.minimum(needed, allowed).tolist(),
        decouple=decouple.tolist(),
        response=response[delay:],
        delays=delays.tolist(),
    )
