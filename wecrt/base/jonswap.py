"""The JONSWAP spectrum's shape, which both a config's checks and the waves need."""

import functools

import numpy as np

from wecrt.base.arrays import Array

RATIO = np.linspace(0.4, 12, 2321)  # frequency over the peak's


def shape(gamma: float) -> Array:
    """At each RATIO, with no scale."""
    width = np.where(RATIO <= 1, 0.07, 0.09)
    return RATIO**-5 * np.exp(-1.25 * RATIO**-4) * gamma ** np.exp(-0.5 * ((RATIO - 1) / width) ** 2)


@functools.lru_cache(maxsize=64)
def te_over_tp(gamma: float) -> float:
    """Of the whole spectrum, as its height is: before its tail is cut."""
    density = shape(gamma)
    return float(np.trapezoid(density / RATIO, RATIO) / np.trapezoid(density, RATIO))
