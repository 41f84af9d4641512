"""The frequency response from force to position, measured from a record of both."""

from dataclasses import dataclass

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError

_MIN_PERIODS = 4  # of a force that repeats, so that bins between its lines show the noise
_MAX_LINES = 100  # frequencies measured, where the force does not repeat
_NEIGHBOURS = 6  # bins either side in a local polynomial fit


@dataclass(frozen=True)
class Response:
    omega: Array  # rad/s
    gain: Array  # m/N, complex
    noise: Array  # standard deviation of each gain, relative to it


def measure_response(force: Array, position: Array, tick: float) -> Response:
    """One value a tick of each. Only the frequencies that the force really excites are returned."""
    if len(force) < 500 or np.ptp(force) == 0 or np.ptp(position) == 0:
        raise InputError(
            "too short, or the force or position never changes; record at least 500 ticks under force"
        )
    force = force - force.mean()
    position = position - position.mean()
    steady = _steady_periods(force)
    bins, gain, deviation = _at_lines(force, position, *steady) if steady else _local_fits(force, position)
    noise = deviation / np.maximum(np.abs(gain), 1e-300)
    kept = (noise < 0.2) & (bins < 0.15)  # faster than this, the steps of the held force alias
    if kept.sum() < 8:
        raise InputError(
            f"the motion follows the force at only {kept.sum()} frequencies; use a multisine in still water, "
            "with a higher --level or more --periods"
        )
    return Response(2 * np.pi * bins[kept] / tick, gain[kept], noise[kept])


def _steady_periods(force: Array) -> tuple[int, int, int] | None:
    """The start, length and number of the periods over which the force repeats, if it does."""
    count = len(force)
    size, middle = count // 8, count // 2
    piece, later = force[middle - size : middle], force[middle - size : middle + count // _MIN_PERIODS]
    product = np.fft.irfft(np.fft.rfft(later, count) * np.fft.rfft(piece, count).conj(), count)
    energy = np.cumsum(np.append(0, later**2))
    lags = len(later) - size + 1
    unlike = (energy[size:] - energy[:lags] + piece @ piece - 2 * product[:lags]) / max(piece @ piece, 1e-300)
    again = np.flatnonzero((unlike < 0.05) & (np.maximum.accumulate(unlike) > 0.5))
    if not len(again):
        return None
    period = int(again[0] + np.argmin(unlike[again[0] : again[0] + again[0] // 4 + 1]))
    # A missed tick spoils a sample or two, so judge whole stretches.
    width = max(period // 8, 1)
    changed = np.abs(force[period:] - force[:-period]) > 1e-3 * force.std()
    same = np.flatnonzero(np.convolve(changed, np.ones(width) / width, "same") < 0.5)
    if not len(same):
        return None
    periods = int(same[-1] - same[0] + period + width) // period
    periods -= periods > _MIN_PERIODS  # the first is for settling
    start = max(int(same[-1]) + period + 1 - periods * period, 0)
    return (start, period, periods) if periods >= _MIN_PERIODS and periods * period <= count else None


def _at_lines(
    force: Array, position: Array, start: int, period: int, periods: int
) -> tuple[Array, Array, Array]:
    """Under a Hann window each line fills three bins, and the bins between lines hold only noise and waves."""
    count = period * periods
    window = np.sin(np.pi * np.arange(count) / count) ** 2
    push, motion = (np.fft.rfft(window * signal[start : start + count]) for signal in (force, position))
    lines = np.arange(periods, len(push) - 3 * periods, periods)
    lines = lines[np.abs(push[lines]) > 0.02 * np.abs(push[lines]).max()]
    between = np.abs(lines[:, None] + periods // 2 + periods * np.arange(-2, 2)).clip(2)
    between = np.where(between % periods == periods // 2, between, lines[:, None] + periods // 2)
    noise = np.sqrt(np.mean(np.abs(motion[between]) ** 2, axis=1))
    return lines / count, motion[lines] / push[lines], noise / np.abs(push[lines])


def _local_fits(force: Array, position: Array) -> tuple[Array, Array, Array]:
    """For any other force: near each bin, the gain and the leakage are both quadratics in frequency."""
    push, motion = np.fft.rfft(force), np.fft.rfft(position)
    offsets = np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)
    powers = (offsets[:, None] / _NEIGHBOURS) ** np.arange(3)
    strength = np.convolve(np.abs(push), np.ones(len(offsets)), "same")
    excited = np.flatnonzero(strength > 0.05 * strength.max()).clip(
        _NEIGHBOURS + 1, len(push) - _NEIGHBOURS - 1
    )
    centres = np.intersect1d(np.geomspace(excited[0], excited[-1], _MAX_LINES).round().astype(int), excited)
    gains, deviations = [], []
    for centre in centres:
        near = push[centre + offsets]
        size = np.abs(near).mean()
        system = np.hstack([near[:, None] / size * powers, powers])
        inverse = np.linalg.pinv(system)
        solution = inverse @ motion[centre + offsets]
        scatter = np.linalg.norm(motion[centre + offsets] - system @ solution) / np.sqrt(len(offsets) - 6)
        gains.append(solution[0] / size)
        deviations.append(scatter * np.linalg.norm(inverse[0]) / size)
    return centres / len(force), np.array(gains), np.array(deviations)
