"""A sea that passes from one state to the next during a run."""

import functools
from collections.abc import Callable

import numpy as np

from wecrt.base.arrays import Array
from wecrt.sea.waves import WaveForce


class Changing:
    """State k fades in from `begins[k - 1]` to `ends[k - 1]`, as the one before it fades out.

    The states are independent draws and the squares of their weights add to one, so the spectrum passes
    smoothly from one to the next. Only the states in use are held, so memory does not grow with time.
    """

    def __init__(self, begins: Array, ends: Array, state: Callable[[int], WaveForce]) -> None:
        self._times = np.column_stack([begins, ends]).ravel()
        self._stages = (np.arange(len(self._times)) + 1) // 2
        self._state = functools.lru_cache(maxsize=3)(state)

    def series(self, start: float, step: float, count: int) -> Array:
        stage = np.interp(start + step * np.arange(count), self._times, self._stages)
        force = None
        for index in range(int(stage[0]), int(np.ceil(stage[-1])) + 1):
            first, last = np.searchsorted(stage, index - 1, side="right"), np.searchsorted(stage, index + 1)
            if first < last:
                part = self._state(index).series(start + first * step, step, int(last - first))
                force = np.zeros((count, part.shape[1])) if force is None else force
                force[first:last] += np.cos(np.pi / 2 * (stage[first:last, None] - index)) * part
        assert force is not None
        return force
