"""Samples at 50 Hz, for the checks on them."""

import numpy as np

from firmware_bridge.bench import Sample
from wecrt.base.limits import Limits
from wecrt.safety.check import Tolerances

T = 0.02
FINE = Tolerances(position_m=0.002, velocity_m_s=0.006)
JUMP = "an impossible jump"


def sample(seq, position, velocity=None, t=None, **more):
    velocity = None if velocity is None else np.array(velocity, dtype=float, ndmin=1)
    return Sample(
        seq, seq * T if t is None else t, np.array(position, dtype=float, ndmin=1), velocity, **more
    )


def limits_of(force_n, **more):
    """Every other limit is unset."""
    force_n = np.array(force_n, dtype=float, ndmin=1)
    given = dict.fromkeys(Limits.__annotations__, np.inf) | {"force_n": force_n} | more
    return Limits(**{name: np.full(len(force_n), value) for name, value in given.items()})
