"""The forecasters `radar` and `external`: messages from a source, blended with the observer."""

import math
from functools import partial

from wecrt.base.arrays import Array
from wecrt.base.background import Background
from wecrt.base.errors import InputError
from wecrt.config.radar import Preview
from wecrt.config.schema import Config
from wecrt.estimation.estimate import Estimate
from wecrt.model.hulls import natural_period
from wecrt.model.problem import Problem
from wecrt.model.wave_model import TimeScales
from wecrt.preview.blend import Blend
from wecrt.preview.link import LockstepSource, Source, ZmqSource, scan_messages
from wecrt.preview.message import FIELD, FORECAST, VERSION, Malformed, decode_forecast, decode_picture
from wecrt.preview.process import StationProcess
from wecrt.preview.station import Station

COMPLAINT_GAP_S = 10.0  # between two events about malformed messages


class PreviewForecaster:
    def __init__(self, keys: Preview, problem: Problem, source: Source) -> None:
        plant, scales = problem.plant, problem.scales
        self.source, self._units = source, plant.units
        self.blend = Blend(
            keys, plant.period, scales.peak_period, problem.sea.variance.sum(), scales.lead_times
        )
        # The observer judges every forecast, so it must have settled, and the emulator's waves have grown.
        self._settled_at = max(scales.peak_period, 1.5 * natural_period(plant.device))
        self._complained_at = -math.inf
        self._ended = False

    def forecast(self, estimate: Estimate) -> Array:
        for topic, frame in self.source.poll(estimate.bench_t).items():
            try:
                self._take(topic, frame, estimate)
            except Malformed as error:
                if estimate.t - self._complained_at >= COMPLAINT_GAP_S:
                    self._complained_at = estimate.t
                    text = f"a {topic.decode()} message was ignored: {error}"
                    estimate.notices += (("warning", "forecast_malformed", text),)
        if self.source.ended and not self._ended:
            self._ended = True
            estimate.notices += (("warning", "forecaster_ended", self.source.ended),)
        return self.blend.mix(estimate) if estimate.t >= self._settled_at else estimate.forecast

    def _take(self, topic: bytes, frame: bytes, estimate: Estimate) -> None:
        if topic == FORECAST:
            self.blend.offer(decode_forecast(frame, self._units))
        elif topic == FIELD:
            picture = decode_picture(frame)
            # Telemetry's times count from the loop's first tick.
            estimate.surface = {"v": VERSION, **picture, "t": picture["t"] - estimate.bench_t + estimate.t}


def forecast_span(preview: Preview, scales: TimeScales) -> float:
    """Long enough for a forecast to cover the horizon until it has turned late and faded out."""
    return float(scales.lead_times[-1]) + preview.max_age_s + 2 * preview.fade_s


def make_preview(
    config: Config, problem: Problem, background: Background, emulated: bool
) -> PreviewForecaster:
    preview, span = config.preview, forecast_span(config.preview, problem.scales)
    source: Source
    if config.control.forecaster == "external":
        source = ZmqSource(preview.url)
    elif not emulated:
        raise InputError(
            "the forecaster 'radar' simulates its sensors, so it needs --emulate; "
            "on a bench, --set control.forecaster=observer, or external"
        )
    elif background.threaded:
        source = StationProcess(config, span)
    else:
        source = LockstepSource(partial(scan_messages, Station(config), span=span), preview.scan_s)
    background.at_close.append(source.close)
    return PreviewForecaster(preview, problem, source)
