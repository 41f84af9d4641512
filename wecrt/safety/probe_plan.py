"""The probe for a device: its band and size, and the answer that the model expects."""

import math

import numpy as np

from wecrt.model.assumptions import Assumptions
from wecrt.safety.monitor import position_step
from wecrt.safety.probe import HISTORY, Plan, trial_ticks

ABOVE_RESONANCE = 1.6  # a resonance turns the answer round, and a wrong mass and stiffness move it
BAND = 6.0  # the probe's top over the waves'
TOP_RAD_A_TICK = 0.8
SPARE_DELAY_S, SPARE_DELAY_TICKS = 0.12, 5  # tolerated beyond the config's: the longer of the two
# The most that it grows to, if no fainter one is answered:
MAX_FORCE_SHARE = 0.25  # of the limit, and within that the larger of
OVER_NOISE = 20.0  # the force whose answer in the middle of the band is this many times the noise, and
WAVE_SHARE = 0.1  # this share of the wave force, since friction does not shrink with the noise


def plan_probe(assumed: Assumptions) -> Plan | None:
    """None where it is turned off, or the tick leaves no room above the waves."""
    config, model, period = assumed.config, assumed.discrete, assumed.discrete.period
    resonance = np.abs(np.linalg.eigvals(np.linalg.solve(assumed.model.mass, assumed.model.stiffness))) ** 0.5
    waves = max(assumed.band[1], ABOVE_RESONANCE * float(resonance.max()))
    top = min(BAND * waves, max(TOP_RAD_A_TICK / period, 3 * waves))
    if not config.safety.check_force or top * period > np.pi / 2:
        return None
    stride = max(1, int(min(TOP_RAD_A_TICK / top, 0.02) / period + 1e-9))
    middle = math.sqrt(1.4 * waves * top)
    turn = np.exp(1j * middle * period) * np.eye(len(model.a))
    answer = model.position @ np.linalg.solve(turn - model.a, model.b)
    decouple = (np.diag(answer)[:, None] * np.linalg.pinv(answer)).real

    noise = np.hypot(config.each("sensors.position_noise_m"), position_step(config))
    needed = np.maximum(
        OVER_NOISE * noise / np.abs(np.diag(answer)), WAVE_SHARE * math.sqrt(assumed.variance.sum())
    )
    allowed = np.minimum(
        MAX_FORCE_SHARE * config.each("limits.force_n"), config.each("limits.force_rate_n_s") / (2 * top)
    )

    delay = math.ceil(round(config.loop.delay_s / period, 9))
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
