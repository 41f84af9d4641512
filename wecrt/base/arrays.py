"""Array types. Lists of per-unit values keep the unit on the last axis."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

BATCH_TICKS = 64  # what is not needed at once waits so long, since one pass over many ticks is cheaper


def every(truths: Array) -> bool:
    """For the tick: on a short array, `all` takes several times as long."""
    return 0 not in truths.tobytes()


def finite(values: Array) -> bool:
    """For the tick, in one pass. A value past 1e150 counts as infinite."""
    return math.isfinite(np.vdot(values, values))
