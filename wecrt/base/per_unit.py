"""What the limits and the ratings have in common."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from wecrt.base.arrays import Array


class PerUnit:
    """For a dataclass whose fields have one value a take-off."""

    def _each(self, change: Callable[[Any], Any]) -> Self:
        fields = vars(self).values()
        return type(self)(*(own._each(change) if isinstance(own, PerUnit) else change(own) for own in fields))

    def __getitem__(self, units: int | slice | Array) -> Self:
        return self._each(lambda values: values[units])

    @property
    def typical(self) -> Self:
        """Single numbers, for tuning one law that several alike units share."""
        return self._each(np.median)
