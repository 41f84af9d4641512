"""A periodic force for measuring a bench: many sines at once, sized to stay well inside its limits."""

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.limits import Limits
from wecrt.control.controller import ControlAction
from wecrt.estimation.estimate import Estimate
from wecrt.model.device import Model

CYCLES = 16  # natural periods in one period of the signal
_LINES = 48  # sines, at most: more resolve the curve better, but each gets less force
_TOP = 6  # times the natural frequency. Up there mass rules, so any phase lag is delay
_FADE = 0.5  # of the signal's period, at each end


class Multisine:
    """Fades in, holds for one period to settle and `periods` to measure, and fades out."""

    def __init__(
        self, model: Model, limits: Limits, tick: float, unit: int, level: float, periods: int
    ) -> None:
        natural = 2 * np.pi * np.sqrt(model.mass[unit, unit] / model.stiffness[unit, unit])
        size = max(round(CYCLES * natural / tick), 128)
        harmonics = np.unique(np.geomspace(2, min(_TOP * CYCLES, size // 8), _LINES).round().astype(int))
        omega = 2 * np.pi * harmonics / (size * tick)
        mobility = model.admittance(omega)[:, unit, unit]
        # More force where the hull moves least, which evens out the noise.
        amplitude = np.abs(mobility) ** -0.5

        def signal(lines: Array) -> Array:
            spectrum = np.zeros(size // 2 + 1, complex)
            spectrum[harmonics] = lines
            return np.fft.irfft(spectrum, size)

        def load(lines: Array) -> float:
            """The largest share of any limit that the model expects."""
            allowed = (
                (1, limits.force_n),
                (1j * omega, limits.force_rate_n_s),
                (mobility, limits.motion[1]),
                (mobility / (1j * omega), limits.motion[0]),
            )
            return max(float(np.abs(signal(lines * gain)).max() / limit[unit]) for gain, limit in allowed)

        phases = np.random.default_rng(0).uniform(0, 2 * np.pi, (50, len(omega)))
        lines = min(amplitude * np.exp(1j * phases), key=load)
        self.force = signal(lines) * level / load(lines)
        self.duration = (periods + 1 + 2 * _FADE) * size * tick
        self._tick, self._on = tick, np.eye(model.units)[unit]

    def step(self, estimate: Estimate) -> ControlAction:
        fade_s = _FADE * len(self.force) * self._tick
        share = min(max(min(estimate.t, self.duration - estimate.t) / fade_s, 0.0), 1.0)
        force = self.force[round(estimate.t / self._tick) % len(self.force)]
        return ControlAction(self._on * force * np.sin(np.pi / 2 * share) ** 2)
