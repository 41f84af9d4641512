"""A measured elevation record: its spectrum, and the force it puts on each buoy."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.ndimage import map_coordinates, spline_filter1d

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.sea.spectrum import Spectrum

MAX_VALUES = 40_000_000  # samples × units of replayed force


@dataclass(frozen=True)
class Elevation:
    step: float  # s
    values: Array  # m, about still water
    variance: float  # m², of the samples that were measured
    still: Array  # whether each value lies in a gap too long to bridge, and so is zero

    @property
    def duration(self) -> float:
        return self.step * (len(self.values) - 1)

    @property
    def still_share(self) -> float:
        return np.count_nonzero(self.still) / len(self.still)

    @cached_property
    def spectrum(self) -> Spectrum:
        """Welch's estimate, scaled so that its Hm0 is four standard deviations of the measured samples."""
        count = len(self.values)
        size = min(count, max(16, count // 4), max(16, round(256 / self.step)))
        density = _periodograms(self.values, size, about_mean=True)
        if self.still.any():
            # Gaps would smear the peak. So each lag is averaged over the pairs that were measured (Parzen).
            whole = fft.irfft(_periodograms(np.ones(size), size))
            pairs = fft.irfft(_periodograms(~self.still, size))
            share = np.divide(
                pairs / pairs[0], whole / whole[0], np.ones(4 * size), where=whole > 1e-6 * whole[0]
            )
            density = fft.rfft(fft.irfft(density) / np.maximum(share, 0.25)).real
            density = _without_dips(density)
        omega, density = 2 * np.pi * fft.rfftfreq(4 * size, self.step)[4:], density[4:]
        return Spectrum(omega, density * self.variance / np.trapezoid(density, omega))


def _periodograms(values: Array, size: int, about_mean: bool = False) -> Array:
    """Their sum, over windows of that size which overlap by half."""
    segments = np.lib.stride_tricks.sliding_window_view(values, size)[:: size // 2]
    window, total = np.hanning(size), np.zeros(2 * size + 1)
    for batch in np.array_split(
        segments, min(len(segments), len(values) // 20_000 + 1)
    ):  # to bound the memory
        batch = batch - batch.mean(axis=1, keepdims=True) if about_mean else batch
        total += (np.abs(fft.rfft(batch * window, 4 * size)) ** 2).sum(axis=0)
    return total


def _without_dips(density: Array) -> Array:
    """Where there are no waves the estimate scatters about zero. Its dips cancel its humps, and are not cut off."""
    peak = int(np.argmax(density))
    # The energy beyond each frequency, from the peak outwards, cannot grow or be negative.
    tails = [np.cumsum(side) for side in (density[:peak], density[:peak:-1])]
    low, high = (np.diff(np.minimum.accumulate(tail.clip(0)[::-1])[::-1], prepend=0) for tail in tails)
    return np.concatenate([low, density[[peak]], high[::-1]])


class Replay:
    """A record through a frequency response. The whole record is known, so the response need not be causal.

    Its ends are faded over a wave period, and it starts again when it runs out.
    """

    def __init__(
        self, record: Elevation, response: Callable[[Array], Array], cutoff: float, units: int
    ) -> None:
        t = record.step * np.arange(len(record.values))
        fade = np.sin(np.pi / 2 * np.minimum(np.minimum(t, t[::-1]) / record.spectrum.tp, 1)) ** 2
        omega = 2 * np.pi * fft.rfftfreq(len(t), record.step)
        kept = int(np.searchsorted(omega, cutoff, side="right"))
        count = fft.next_fast_len(6 * kept)  # samples to the shortest wave, for the splines between them
        if count * units > MAX_VALUES:
            raise InputError("the record is too long to replay on this many units; shorten it")
        amplitude = np.zeros((kept, units), complex)
        amplitude[1:] = fft.rfft(record.values * fade)[1:kept, None] * response(omega[1:kept])
        force = fft.irfft(amplitude, count, axis=0) * count / len(t)
        self._step = record.step * len(t) / count
        self._splines = np.ascontiguousarray(spline_filter1d(force, axis=0, mode="grid-wrap").T)

    def series(self, start: float, step: float, count: int) -> Array:
        place = [(start + step * np.arange(count)) / self._step]
        return np.column_stack(
            [map_coordinates(spline, place, mode="grid-wrap", prefilter=False) for spline in self._splines]
        )
