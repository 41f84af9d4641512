"""Blending the newest outside forecast with the observer's own, and knowing when not to."""

import math

import numpy as np
from scipy.interpolate import CubicSpline

from wecrt.base.arrays import Array
from wecrt.config.radar import Preview
from wecrt.estimation.estimate import Estimate
from wecrt.preview.message import Forecast

# The observer's error, over the RMS force: this much now, growing to all of it one peak period ahead.
OBSERVER_ERROR_NOW = 0.02
CHECKED_PERIODS = 0.2  # this far ahead, the observer is good enough to judge a forecast by
FAR_PERIODS = 0.5  # and this far, a wave that it has not foreseen can no longer be met
PLAUSIBLE_RMS = 8.0  # no force in a forecast may pass this many times the RMS force
EARLY_S = 0.5  # how far a forecast's stamp may run ahead of the bench's clock

IN_USE, LATE, WRONG = "forecast_in_use", "forecast_late", "forecast_wrong"


class _Curve:
    """A forecast that can be read at any time, and its present share of the blend."""

    def __init__(self, forecast: Forecast) -> None:
        times = forecast.step * np.arange(len(forecast.force))
        self.start, self.span = forecast.t, float(times[-1])
        self.peak = float(np.abs(forecast.force).max())
        self.share = 0.0
        self._spline = CubicSpline(times, np.stack([forecast.force, forecast.spread], axis=1))
        self.read(forecast.t, times[:1])

    def read(self, t: float, lead_times: Array) -> None:
        since = t - self.start + lead_times
        values = self._spline(np.minimum(np.maximum(since, 0.0), self.span))
        self.force, self.variance, self.left = values[:, 0], values[:, 1] ** 2, self.span - since


class Blend:
    """Weighs the two by their error variances at each lead time. Every change of forecast is a fade."""

    def __init__(
        self, config: Preview, period: float, peak_period: float, force_variance: float, lead_times: Array
    ) -> None:
        self._config, self._lead_times = config, lead_times
        self._rate, self._fade_step = period / peak_period, period / config.fade_s
        self._checked = max(1, int(np.searchsorted(lead_times, CHECKED_PERIODS * peak_period)))
        self._far = min(int(np.searchsorted(lead_times, FAR_PERIODS * peak_period)), len(lead_times) - 1)
        self._observer_error = np.minimum(OBSERVER_ERROR_NOW + lead_times / peak_period, 1.0)[:, None] ** 2
        self._variance, self._periods_seen = force_variance, 1.0  # the guess counts as one wave
        self._surplus = 0.0  # recent squared error of the newest forecasts, beyond their stated spread
        self._newest: _Curve | None = None
        self._chosen: _Curve | None = None
        self._mixed: list[_Curve] = []  # at most two: one fading out, and the chosen one
        self._since: float | None = None
        self._state = self._reported = ""
        self._reported_at = -math.inf

    @property
    def share(self) -> float:
        """From 0, the observer alone, to 1."""
        return sum(curve.share for curve in self._mixed)

    def offer(self, forecast: Forecast) -> None:
        self._newest = _Curve(forecast)

    def mix(self, estimate: Estimate) -> Array:
        """This tick's forecast. A change of state is added to the estimate's notices."""
        own, newest = estimate.forecast, self._newest
        for curve in dict.fromkeys([*self._mixed, newest]):
            if curve:
                curve.read(estimate.bench_t, self._lead_times)
        self._learn(estimate.wave_force)
        self._choose(estimate)
        blended = own
        observer = self._variance * self._observer_error
        for curve in self._mixed:
            step = self._fade_step if curve is self._chosen else -self._fade_step
            curve.share = min(max(curve.share + step, 0.0), 1.0)
            # A forecast that ends within the horizon hands back to the observer gradually.
            cover = np.minimum(np.maximum(curve.left / self._config.fade_s, 0.0), 1.0)[:, None]
            weight = curve.share * cover * observer / (observer + curve.variance + self._surplus)
            blended = blended + weight * (curve.force - own)
            estimate.foreseen += float(weight[self._far].min())
        self._mixed = [curve for curve in self._mixed if curve.share]
        return blended

    def _learn(self, force: Array) -> None:
        self._periods_seen = min(self._periods_seen + self._rate, 20.0)
        square = float(force @ force) / len(force)
        gain = self._rate / self._periods_seen
        self._variance = max(self._variance + gain * (square - self._variance), 1e-12)
        if (curve := self._newest) and 0 <= curve.left[0] <= curve.span:
            surplus = float(((curve.force[0] - force) ** 2 - curve.variance[0]).mean())
            # Capped, so that one wild forecast is forgiven within a few waves.
            surplus = min(surplus, 4 * self._variance)
            self._surplus = max(self._surplus + self._rate * (surplus - self._surplus), 0.0)

    def _choose(self, estimate: Estimate) -> None:
        newest = self._newest
        if self._since is None:
            self._since = estimate.t
        if newest is None:
            if estimate.t - self._since > self._config.max_age_s:
                self._report(estimate, LATE, "no forecast has come")
        elif problem := self._problem(newest, estimate):
            self._chosen = None
            self._report(estimate, *problem)
        else:
            if newest not in self._mixed and len(self._mixed) < 2:  # or it waits for a fade to end
                self._mixed.append(newest)
            if newest in self._mixed:
                self._chosen = newest
            self._report(estimate, IN_USE, "")

    def _problem(self, curve: _Curve, estimate: Estimate) -> tuple[str, str] | None:
        age, near, own = estimate.bench_t - curve.start, slice(self._checked), estimate.forecast
        if age < -EARLY_S:
            return WRONG, f"the forecast is stamped {-age:.3g} s ahead of the bench's clock"
        if age > min(self._config.max_age_s, curve.span):
            return LATE, f"the newest forecast is {age:.3g} s old"
        if curve.peak**2 > PLAUSIBLE_RMS**2 * self._variance:
            rms = self._variance**0.5
            return WRONG, f"the forecast reaches {curve.peak:.3g} N, against an RMS force of {rms:.3g} N"
        errors = ((curve.force[near] - own[near]) ** 2 - 9 * curve.variance[near])[curve.left[near] >= 0]
        error = max(float(errors.mean()), self._surplus) / self._variance
        # Once found wrong, a source has to do clearly better than the limit, or it would flicker.
        if error > (self._config.tolerance * (0.7 if self._state == WRONG else 1.0)) ** 2:
            return WRONG, f"the forecast differs from the observer by {error**0.5:.0%} of the RMS force"
        return None

    def _report(self, estimate: Estimate, state: str, why: str) -> None:
        self._state = state
        if state != self._reported and estimate.t - self._reported_at >= self._config.fade_s:
            self._reported, self._reported_at = state, estimate.t
            text = f"{why}; going on with the observer alone" if why else "blending in the wave forecast"
            estimate.notices += (("warning" if why else "info", state, text),)
