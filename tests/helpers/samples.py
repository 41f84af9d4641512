"""Samples at 50 Hz, for the checks on them."""

import numpy as np

from firmware_bridge.bench import Sample
from wecrt.safety.check import Tolerances

T = 0.02
FINE = Tolerances(position_m=0.002, velocity_m_s=0.006)
JUMP = "an impossible jump"


def sample(seq, position, velocity=None, t=None, **more):
    velocity = None if velocity is None else np.array(velocity, dtype=float, ndmin=1)
    return Sample(
        seq, seq * T if t is None else t, np.array(position, dtype=float, ndmin=1), velocity, **more
    )
