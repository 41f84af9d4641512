"""Array types. Lists of per-unit values keep the unit on the last axis."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def every(truths: Array) -> bool:
    """For the tick: on a short array, `all` takes several times as long."""
    return np.count_nonzero(truths) == truths.size
