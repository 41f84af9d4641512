"""AR, ARMA and AR with forgetting, as forecasters of the observer's estimate of the wave force.

Samples are one lead time apart, and the newest is always this tick's. A fit becomes one matrix from the
latest samples to the whole forecast, so a tick only multiplies; fits run in the background.
"""

from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import toeplitz

from wecrt.base.arrays import Array
from wecrt.base.background import Background, Job
from wecrt.config.laws import Autoregression
from wecrt.estimation.estimate import Estimate
from wecrt.model.wave_model import TimeScales

MAX_SAMPLES = 6000  # over all units, in one fit: bounds its time
SAMPLES_PER_COEFFICIENT = 6  # before the first fit; until then the observer's forecast stands
LARGEST_POLE = 0.995  # nearer to 1 forecasts a narrow sea further, and lets a bad fit ring
RIDGE = 1e-8  # more steadies the fit, and blunts it


def _lagged(series: Array, order: int) -> Array:
    """For each sample of (time, unit) from `order` on, those before it, newest first: (row, lag)."""
    return sliding_window_view(series[:-1], order, axis=0)[..., ::-1].reshape(-1, order)


def _regress(lags: Array, target: Array, weight: Array | float = 1.0) -> Array:
    weighted = lags.T * weight
    normal = weighted @ lags
    return np.linalg.solve(normal + RIDGE * np.mean(np.diag(normal)) * np.eye(len(normal)), weighted @ target)


def fit_ar(series: Array, order: int, forgetting: float = 1.0) -> Array:
    """Least squares over all units. With forgetting, it is where the recursive estimator would now stand."""
    weight = np.repeat(forgetting ** np.arange(len(series) - order)[::-1], series.shape[1])
    return _regress(_lagged(series, order), series[order:].ravel(), weight)


def fit_arma(series: Array, order: int, ma_order: int) -> tuple[Array, Array]:
    """Hannan and Rissanen's method: a long AR model gives the innovations, which then join the regression."""
    long = order + 2 * ma_order
    innovations = series[long:] - (_lagged(series, long) @ fit_ar(series, long)).reshape(-1, series.shape[1])
    size = np.std(series) / (np.std(innovations) or 1.0)
    start = long + ma_order
    lags = np.hstack([_lagged(series[start - order :], order), size * _lagged(innovations, ma_order)])
    both = _regress(lags, series[start:].ravel())
    return both[:order], size * both[order:]


def predictor(ar: Array, ma: Array, taps: int, ahead: int) -> Array:
    """The best linear forecast of 0 to `ahead` samples on, from the latest `taps`, newest first."""
    poles = np.roots(np.r_[1, -ar])
    radius = np.maximum(np.abs(poles), 1e-9)
    poles *= np.minimum(np.minimum(radius, 1 / radius), LARGEST_POLE) / radius  # a forecast must not grow
    size = 4096
    spectrum = np.abs(np.fft.rfft(np.r_[1, ma], size) / np.fft.rfft(np.poly(poles).real, size)) ** 2
    covariance = np.fft.irfft(spectrum / spectrum.mean())
    future = covariance[np.arange(taps)[:, None] + np.arange(ahead + 1)]
    return np.linalg.solve(toeplitz(covariance[:taps]) + RIDGE * np.eye(taps), future).T


def _fit(kind: str, config: Autoregression, series: Array, taps: int, ahead: int) -> Array | None:
    """None where there is nothing to fit, as in still water."""
    try:
        if kind == "arma":
            return predictor(*fit_arma(series, config.order, config.ma_order), taps, ahead)
        forgetting = config.forgetting if kind == "ar-ff" else 1.0
        return predictor(fit_ar(series, config.order, forgetting), np.zeros(0), taps, ahead)
    except np.linalg.LinAlgError:
        return None


class Autoregressive:
    def __init__(
        self,
        config: Autoregression,
        scales: TimeScales,
        period: float,
        units: int,
        background: Background,
        kind: str,
    ) -> None:
        self._config = config
        self._background, self._kind = background, kind
        self._period = period
        step = float(scales.lead_times[1])
        self._stride, self._ahead = round(step / self._period), len(scales.lead_times) - 1
        self._taps = config.order + (3 * config.ma_order if kind == "arma" else 0)
        self._first_fit = SAMPLES_PER_COEFFICIENT * self._taps * self._stride
        wanted = config.window_periods * scales.peak_period / step
        if kind == "ar-ff":
            wanted = 7 / max(1 - config.forgetting, 1e-6)  # older samples weigh less than a thousandth
        samples = max(round(min(wanted, MAX_SAMPLES / units)), SAMPLES_PER_COEFFICIENT * self._taps)
        self._history = np.zeros((samples * self._stride, units))  # a ring, one row a tick
        self._lags = self._stride * np.arange(samples)
        self._refit_ticks = round(scales.peak_period / 2 / self._period)
        self._count, self._due, self._t = 0, self._first_fit, -self._period
        self._job: Job[Array | None] | None = None
        self._predictor: Array | None = None
        background.prepare(__name__)

    def forecast(self, estimate: Estimate) -> Array:
        self._remember(estimate)
        if self._job and self._job.ready():
            fitted, self._job = self._job.result(), None
            self._predictor = self._predictor if fitted is None else fitted
        if self._job is None and self._count >= self._due:
            series = self._latest(min(self._count // self._stride, len(self._lags)))[::-1]
            work = partial(_fit, self._kind, self._config, series, self._taps, self._ahead)
            self._job = self._background.submit("the forecaster's new fit", work)
            self._due = self._count + self._refit_ticks
        if self._predictor is None or self._count < self._taps * self._stride:
            return estimate.forecast
        return self._predictor @ self._latest(self._taps)

    def _remember(self, estimate: Estimate) -> None:
        ticks, size = round((estimate.t - self._t) / self._period), len(self._history)
        self._t = estimate.t
        if ticks > 2 * self._stride:  # too long a gap to bridge: the record starts again
            self._count, self._due, ticks = 0, self._first_fit, 1
        last = self._history[(self._count - 1) % size].copy()
        for tick in range(1, ticks + 1):
            self._history[self._count % size] = last + (estimate.wave_force - last) * (tick / ticks)
            self._count += 1

    def _latest(self, samples: int) -> Array:
        return self._history.take(self._count - 1 - self._lags[:samples], axis=0, mode="wrap")
