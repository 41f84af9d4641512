"""What the waves offer: the complex-conjugate bound on absorbed power, and their energy flux."""

import numpy as np

from wecrt.base.arrays import Array
from wecrt.config.schema import Config
from wecrt.config.sea import Sea
from wecrt.emulator.plant import true_model, true_wave_force
from wecrt.model.wave_force import force_lines
from wecrt.sea.build import make_waves
from wecrt.sea.waves import GRAVITY, wavenumber

WATER_DENSITY = 1025.0
TAIL = 1e-4  # of the force's variance, left out at each end: there a hull may have next to no resistance
NODES = 60  # frequencies at which the model is evaluated


def conjugate_bound(config: Config, start: float, end: float) -> float | None:
    """The mean of F*R⁻¹F / 4 over this stretch of the true waves, whatever the limits.

    None for a model that is not passive in the wave band: it has no bound.
    """
    omega, variance = force_lines(config.plant.sea or config.sea, config.device, config.array)
    if not variance.any():
        return 0.0
    period = 2 * np.pi / np.average(omega, weights=variance)
    scored = int(np.ceil((end - start) * 24 / period))
    step = (end - start) / scored
    after = round(6 * period / step)  # the filter is not causal, so the record runs on, and fades
    before = min(after, int(start / step))
    force = true_wave_force(config).series(start - before * step, step, before + scored + after).copy()
    force[:before] *= _fade(before)
    force[-after:] *= _fade(after)[::-1]

    lines, omega = np.fft.rfft(force, axis=0), 2 * np.pi * np.fft.rfftfreq(len(force), step)
    energy = np.cumsum(np.sum(np.abs(lines) ** 2, axis=1))
    first, last = np.clip(np.searchsorted(energy, energy[-1] * np.array([TAIL, 1 - TAIL])), 1, len(omega) - 1)
    nodes = np.unique(np.geomspace(first, last + 1, NODES).round().astype(int).clip(first, last + 1))
    model = true_model(config)
    impedance = np.linalg.inv(model.admittance(nodes * omega[1]))
    resistance, modes = np.linalg.eigh((impedance + impedance.conj().swapaxes(1, 2)) / 2)
    if resistance.min() <= 0:
        return None
    roots = modes / (2 * np.sqrt(resistance))[:, None] @ modes.conj().swapaxes(1, 2)
    roots = roots @ model.blocked(nodes * omega[1])
    filtered = np.zeros_like(lines)
    for low, high, below, above in zip(nodes, nodes[1:], roots, roots[1:], strict=False):
        share = np.linspace(0, 1, high - low, endpoint=False)[:, None]
        filtered[low:high] = (1 - share) * lines[low:high] @ below.T + share * lines[low:high] @ above.T
    amplitude = np.fft.irfft(filtered, len(force), axis=0)[before : before + scored]
    return float(np.sum(amplitude**2)) / scored


def _fade(count: int) -> Array:
    return np.sin(np.linspace(0, np.pi / 2, count))[:, None] ** 2


def energy_flux(sea: Sea) -> float:
    """W per metre of crest, from the sea's spectrum."""
    waves = make_waves(sea, seed=0)
    k = wavenumber(waves.omega, waves.depth)
    group_speed = waves.omega / k / 2
    if waves.depth:
        twice = np.minimum(2 * k * waves.depth, 50)
        group_speed *= 1 + twice / np.sinh(twice)
    return WATER_DENSITY * GRAVITY * float(np.abs(waves.amplitude) ** 2 @ group_speed) / 2
