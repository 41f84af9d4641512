"""Array types. Lists of per-unit values keep the unit on the last axis."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
