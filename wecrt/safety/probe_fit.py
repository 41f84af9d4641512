"""How much of the measured motion answers a probe.

The waves and the free swing are projected out. What is left is fitted by the model's answer to the probe and,
apart from that, by its answer to the rest of the force. A controller follows the motion, so its force proves
nothing: only what the probe adds to the fit counts.
"""

import numpy as np

from wecrt.base.arrays import Array

WAVE_LEAK = 2e-3  # the share of a wave that may pass the projection: less leaves fewer orders for the probe
MIN_ORDERS = 6  # with fewer, any motion would fit
# What a fit leaves is white noise, and a tail of waves and model error that falls with this power of frequency.
TAIL_POWER, TAIL_LEVELS = 6, np.array([0, 1e1, 1e2, 1e3, 1e4, 1e6])


def band_basis(t: Array, low: float, high: float) -> tuple[Array, Array] | None:
    """Orthonormal rows that see these frequencies at these times, and nothing below them; and the tail's
    variance in each, in which they are independent. None if the times are too few."""
    t = t - t[0]
    step = np.pi / t[-1]
    waves, sizes, _ = np.linalg.svd(_sines(t, np.linspace(0, low, 6 + round(1.5 * low / step))), False)
    first = np.count_nonzero(sizes > WAVE_LEAK * sizes[0])
    omega = step * np.arange(first, min(round(high / step), len(t)))
    if len(omega) < MIN_ORDERS:
        return None
    rows = np.linalg.qr(np.hstack([waves[:, :first], np.cos(np.outer(t, omega))]))[0][:, first:].T
    omega = np.arange(low, high + 3 * step, step)
    tail = rows @ _sines(t, omega) * np.tile(low / omega, 2) ** (TAIL_POWER / 2)
    variance, turn = np.linalg.eigh(tail @ tail.T)
    return turn.T @ rows, np.abs(variance) / variance[-1]


def regress(motion: Array, probe: Array, rest: Array, tail: Array) -> tuple[Array, Array]:
    """The probe's gain, and the evidence for it, by (delay, moving unit, pushed unit).

    `motion` is by (order, unit), and the two answers by (delay, order, unit). Evidence is twice the log of the
    likelihood over that of the best fit with no probe. Each fit takes the level of tail that suits it, or a few
    large waves would pass for evidence.
    """
    weight = (1 + TAIL_LEVELS[:, None] * tail) ** -0.5
    weight /= np.exp(np.log(weight).mean(axis=1, keepdims=True))  # so that sums of squares compare
    weight = weight[:, None, :, None]
    motion, probe, rest = (weight * motion).swapaxes(-1, -2), weight * probe, weight * rest
    rest /= np.sqrt(_products(rest, rest) + 1e-6 * _products(probe, probe))
    probe -= rest * _products(rest, probe)
    whole, size = np.sum(motion**2, axis=-1, keepdims=True) + 1e-30, _products(probe, probe)
    without = np.maximum(whole - (motion @ rest) ** 2, 1e-9 * whole)
    gain = motion @ probe / size
    left = np.maximum(without - gain**2 * size, 1e-4 * without)
    evidence = (len(tail) - 3) * np.log(without.min(axis=(0, 1, 3))[:, None] / left.min(axis=0))
    return np.take_along_axis(gain, left.argmin(axis=0)[None], axis=0)[0], evidence


def _sines(t: Array, omega: Array) -> Array:
    angle = np.outer(t, omega)
    return np.hstack([np.cos(angle), np.sin(angle)])


def _products(one: Array, other: Array) -> Array:
    return np.einsum("...ku,...ku->...u", one, other)[..., None, :] + 1e-300
