"""Forecast messages, their link, and the blend that decides how far to believe them."""

import contextlib
import os
import signal
import time

import msgpack
import numpy as np
import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st
from support import Collector, FakeClock, wecrt

from wecrt.base.background import Background
from wecrt.base.errors import InputError
from wecrt.config.load import load_config
from wecrt.emulator.local import LocalBench
from wecrt.emulator.plant import Plant, true_wave_force
from wecrt.estimation.estimate import Estimate
from wecrt.model.problem import Problem
from wecrt.preview.forecaster import PreviewForecaster, make_preview
from wecrt.preview.link import ZmqSource
from wecrt.preview.message import Forecast, Malformed, Picture, decode_forecast, decode_picture
from wecrt.service.assemble import assemble
from wecrt.simulation.run import run_scored

CONFIG = load_config(
    "radar", {"preview.radar.beam_deg": 10, "preview.filter.spread_deg": 0, "mpc.horizon_s": 8}
)
SETTING = Problem.of(CONFIG)
RMS, PERIOD, LEADS = SETTING.sea.rms, CONFIG.loop.period_s, SETTING.scales.lead_times
BENCH_START = 1000.0  # so that mixing up the two clocks shows
GOOD = {"v": 1, "t": 3, "step_s": 0.5, "force": [[1.0], [2]], "spread": [[0.0], [0.5]]}
PICTURE = Picture(2.0, np.array([[0.5, -1.0, 0.0], [0.25, 0.0, 1.0]]), 100.0, 40.0)


def truth(times):
    return 2**0.5 * RMS * np.sin(0.8 * times)[:, None]


def message(t, scale=1.0, spread=0.01, span=30.0, shift=0.0):
    force = scale * truth(t + np.arange(0, span, 0.5))
    return Forecast(BENCH_START + t + shift, 0.5, force, np.full_like(force, spread * RMS)).encode()


class Script:
    """A source that sends `make(t)` every `gap` ticks."""

    ended = None

    def __init__(self, make, gap):
        self._make, self._gap = make, gap

    def poll(self, t):
        t -= BENCH_START
        frame = self._make(t) if round(t / PERIOD) % self._gap == 0 else None
        return {} if frame is None else {b"forecast": frame}


def blended(make, duration=30.0, gap=100):
    """The blend's forecasts, the observer's and the true ones, (tick, lead time), and the events."""
    forecaster, rows, notices = PreviewForecaster(CONFIG.preview, SETTING, Script(make, gap)), [], []
    for t in np.arange(0, duration, PERIOD):
        true = truth(t + LEADS)
        own = true * np.exp(-((LEADS[:, None] / 6) ** 2))  # good near now, and no use far ahead
        estimate = Estimate(t, None, None, own[0], LEADS, own, BENCH_START + t, None, None)
        rows.append([forecaster.forecast(estimate), own, true])
        notices += estimate.notices
    return *np.array(rows)[..., 0].swapaxes(0, 1) / RMS, [name for _, name, _ in notices]


def largest_jump(mixed, own):
    return np.abs(np.diff(mixed - own, axis=0)).max()


SMOOTH = 0.08  # of the RMS force, in a tick: a fade over 1 s, and the wave's own change


def test_a_good_forecast_replaces_the_observers_where_that_is_poor():
    mixed, own, true, events = blended(message)
    assert np.abs(mixed - true)[-500:].max() < 0.01 < 1 < np.abs(own - true)[-500:].max()
    assert events == ["forecast_in_use"]
    assert largest_jump(mixed, own) < SMOOTH


def test_a_forecast_counts_by_its_stated_spread():
    mixed, own, true, _ = blended(lambda t: message(t, spread=2.0))
    weight = np.linalg.norm((mixed - own)[-500:, -1]) / np.linalg.norm((true - own)[-500:, -1])
    assert weight == pytest.approx(1 / (1 + 2.0**2), rel=0.05)


def test_a_short_forecast_leaves_the_rest_to_the_observer():
    mixed, own, true, _ = blended(lambda t: message(t, span=8.0))
    assert (mixed == own)[:, LEADS > 8].all()
    assert np.abs(mixed - true)[-500:, LEADS < 3.4].max() < 0.01


BAD = {
    "silence": (lambda t: None, ["forecast_late"]),
    "old": (lambda t: message(t - 10), ["forecast_late"]),
    "garbage": (lambda t: b"\xc1", ["forecast_malformed", "forecast_late"]),
    "sign": (lambda t: message(t, scale=-1), ["forecast_wrong"]),
    "kilonewtons": (lambda t: message(t, scale=1e-3), ["forecast_wrong"]),
    "huge and vague": (lambda t: message(t, scale=1e3, spread=1e3), ["forecast_wrong"]),
    "a quarter wave off": (lambda t: message(t, shift=-2), ["forecast_wrong"]),
    "wall clock": (lambda t: message(t, shift=1.7e9), ["forecast_wrong"]),
}


@pytest.mark.parametrize("kind", BAD)
def test_bad_forecasts_give_an_event_and_a_fade_to_the_observer_and_back(kind):
    bad, expected = BAD[kind]
    mixed, own, true, events = blended(lambda t: bad(t) if 15 < t < 25 else message(t), 62.0)
    assert events == ["forecast_in_use", *expected, "forecast_in_use"]
    assert (mixed == own)[round(21.1 / PERIOD) : round(25.9 / PERIOD)].all()
    assert np.abs(mixed - true).max() <= np.abs(own - true).max() + 0.01
    assert np.abs(mixed - true)[-50:].max() < 0.1
    assert largest_jump(mixed, own) < SMOOTH


def test_a_forecaster_that_never_starts_is_reported_once():
    mixed, own, _, events = blended(lambda t: None)
    assert (mixed == own).all() and events == ["forecast_late"]


def test_a_flood_of_forecasts_that_disagree_is_smoothed_and_gives_few_events():
    rng = np.random.default_rng(0)
    mixed, own, _, events = blended(lambda t: message(t, scale=rng.choice([0.8, 1, 1.2, 1.2, 0.2])), gap=1)
    assert largest_jump(mixed, own) < SMOOTH
    assert 2 < len(events) <= 30


def test_a_stored_version_1_forecast_is_still_read():
    frame = b"\x85\xa1v\x01\xa1t\x03\xa6step_s\xca?\x00\x00\x00"
    frame += b"\xa5force\x92\x92\x01\x02\x92\x03\xfc\xa6spread\x92\x92\x00\x00\x92\x01\x01"
    forecast = decode_forecast(frame, units=2)
    assert (forecast.t, forecast.step, forecast.force.tolist()) == (3, 0.5, [[1, 2], [3, -4]])
    assert forecast.spread.tolist() == [[0, 0], [1, 1]]


def test_messages_are_read_back_as_sent():
    forecast = decode_forecast(msgpack.packb({**GOOD, "source": "ignored"}), units=1)
    assert (forecast.t, forecast.step, forecast.force.tolist()) == (3.0, 0.5, [[1.0], [2.0]])
    picture = decode_picture(PICTURE.encode())
    counts = np.frombuffer(picture["elevation"], np.int8).reshape(picture["rows"], picture["columns"])
    assert picture["scale_m"] * counts == pytest.approx(PICTURE.elevation, abs=0.005)


@pytest.mark.parametrize(
    ("change", "why"),
    [
        ({"v": 2}, "newer than this wecrt reads"),
        ({"v": None}, "no version"),
        ({"t": float("nan")}, "t must be a finite number"),
        ({"step_s": 0}, "step_s must be from"),
        ({"force": [1.0, 2.0]}, "must be a list of 1"),
        ({"force": [[1.0], [float("inf")]]}, "only finite numbers"),
        ({"force": [[1.0], ["2"]]}, "only finite numbers"),
        ({"spread": [[1.0], [-1.0]]}, "not negative"),
        ({"spread": [[1.0]] * 3}, "as long as force"),
        ({"padding": bytes(300_000)}, "over 256 kB"),
    ],
)
def test_a_malformed_forecast_says_why(change, why):
    with pytest.raises(Malformed, match=why):
        decode_forecast(msgpack.packb({**GOOD, **change}), units=1)


ANYTHING = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers(-(2**63), 2**63) | st.binary(max_size=6),
    lambda inner: st.lists(inner, max_size=3),
    max_leaves=6,
)


@given(st.data(), st.binary(max_size=30))
def test_any_message_is_either_usable_or_malformed(data, noise):
    for good, decode in (
        (GOOD, lambda frame: decode_forecast(frame, 1)),
        (msgpack.unpackb(PICTURE.encode()), decode_picture),
    ):
        with pytest.raises(Malformed):
            decode(noise)
        changed = {**good, data.draw(st.sampled_from(sorted(good))): data.draw(ANYTHING)}
        with contextlib.suppress(Malformed):
            found = decode(msgpack.packb(changed))
            numbers = (
                [found["t"], found["scale_m"]]
                if isinstance(found, dict)
                else found.force + found.spread + found.t
            )
            assert np.isfinite(numbers).all()


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        os.sched_yield()
    return found


def test_an_outside_publisher_is_heard_over_zeromq():
    with zmq.Context() as context, context.socket(zmq.XPUB) as publisher:
        publisher.linger, publisher.rcvtimeo = 0, 120_000
        publisher.bind("tcp://127.0.0.1:*")
        changes = {"control.forecaster": "external", "preview.url": publisher.last_endpoint.decode()}
        with contextlib.closing(Background(threaded=False)) as background:
            source = make_preview(load_config(CONFIG, changes), SETTING, background, emulated=False).source
            while publisher.recv() != b"\x01forecast":
                pass
            assert source.poll(0.0) == {}
            publisher.send_multipart([b"forecast", message(0.0)])
            assert wait_for(lambda: source.poll(0.0)) == {b"forecast": message(0.0)}
            publisher.send(b"forecast" + message(0.0))
            with pytest.raises(Malformed, match="two frames"):
                decode_forecast(wait_for(lambda: source.poll(0.0))[b"forecast"], 1)
            publisher.send_multipart([b"forecast", bytes(5_000_000)])
            with pytest.raises(Malformed, match="over 256 kB"):
                decode_forecast(wait_for(lambda: source.poll(0.0))[b"forecast"], 1)


def test_what_cannot_work_is_refused():
    with pytest.raises(InputError, match="give tcp://HOST:PORT"):
        ZmqSource("localhost")
    with pytest.raises(InputError, match="needs --emulate"):
        make_preview(CONFIG, SETTING, Background(threaded=False), emulated=False)
    done = wecrt("--emulate", "--config", "wavebot", "--set", "control.forecaster=radar")
    assert done.returncode == 2 and "add [sea.field]" in done.stderr


def test_a_lockstep_run_repeats_and_sees_further_than_the_observer():
    first, second = Collector(), Collector()
    powers = [run_scored(CONFIG, 24.0, sinks=[sink]).mean_power_w for sink in (first, second)]
    assert powers[0] == powers[1] > 0
    assert [event.name for event in first.events if event.name.startswith("forecast")] == ["forecast_in_use"]
    far = np.array([record.estimate.forecast[-1] for record in first.ticks[600:]])
    true = true_wave_force(CONFIG).series(12 + LEADS[-1], PERIOD, 600)
    assert np.std(far - true) < 0.15 * np.std(true)
    assert sum(record.estimate.surface is not None for record in first.ticks) == 12


class Paced:
    """Holds the loop until the process has answered each scan, so that the load on the machine cannot matter."""

    def __init__(self, process):
        self._process, self._ticks = process, -1

    @property
    def ended(self):
        return self._process.ended

    def poll(self, t):
        self._ticks += 1
        found = self._process.poll(t)
        if self._ticks % 100 == 0 and self._ticks and not self.ended:
            while b"forecast" not in found:
                found = wait_for(lambda: self._process.poll(t))
        return found


def test_killing_the_forecaster_gives_an_event_no_fault_and_no_jump():
    tick = assemble(load_config(CONFIG, {"control.forecaster": "observer"}), armed=True, lockstep=True)
    bench, clock, seen = LocalBench(Plant(CONFIG)), FakeClock(), Collector()
    with contextlib.closing(Background(threaded=True)) as background:
        tick.forecaster = forecaster = make_preview(CONFIG, SETTING, background, emulated=True)
        child = forecaster.source.child
        forecaster.source = Paced(forecaster.source)
        assert os.getpriority(os.PRIO_PROCESS, child.pid) == min(os.nice(0) + 10, 19)
        for seq in range(1500):
            if seq == 950:
                assert forecaster.blend.share == pytest.approx(1)
                os.kill(child.pid, signal.SIGKILL)
                wait_for(lambda: child.trouble)
            tick.step(seq, bench, clock, [seen])
    names = [event.name for event in seen.events if event.name.startswith("forecast")]
    assert names == ["forecast_in_use", "forecaster_ended", "forecast_late"]
    assert forecaster.blend.share == 0
    assert {str(record.state) for record in seen.ticks[400:]} == {"running"}
    # A jump shows in the second difference, where the waves' own change hardly does.
    force = [record.force[0] for record in seen.ticks]
    never_had_one = run_scored(tick.design.config, 30.0).force[:, 0]
    handed_over, usual = (np.abs(np.diff(each[948:], 2)).max() for each in (force, never_had_one))
    assert handed_over < 1.2 * usual
