"""The loop's timing on an injected clock, and the emulator's side of the bench protocol."""

import gc

import msgpack
import numpy as np
import pytest
from support import Collector, FakeClock

from firmware_bridge.bench import Sample
from wecrt import load_config
from wecrt.emulator.local import LocalBench
from wecrt.emulator.plant import Plant
from wecrt.emulator.server import Emulator
from wecrt.model.problem import Problem
from wecrt.safety.monitor import Monitor
from wecrt.service.assemble import assemble
from wecrt.service.loop import run_loop
from wecrt.service.tally import Histogram, Tally

CONFIG = load_config("wavebot", {"control.controller": "damper"})


class SlowBench(LocalBench):
    """Each read takes 3 ms of the clock, or what `delays` gives for its slot."""

    def __init__(self, clock, delays=None):
        super().__init__(Plant(CONFIG))
        self.clock, self.delays, self.began, self.collecting, self.released = (
            clock,
            delays or {},
            {},
            [],
            False,
        )

    def read(self, seq, timeout_s):
        self.began[seq] = self.clock.t
        self.clock.t += self.delays.get(seq, 0.003)
        self.collecting.append(gc.isenabled())
        return super().read(seq, timeout_s)

    def release(self):
        self.released = True


def run(bench, seconds, *sinks):
    tally = Tally()
    run_loop(assemble(CONFIG, armed=True, lockstep=False), bench, bench.clock, tally, sinks, seconds)
    return tally.summary()


def test_deadlines_are_absolute_and_time_is_kept_by_phase():
    bench = SlowBench(FakeClock())
    summary = run(bench, 2.0)
    assert list(bench.began.values()) == pytest.approx(0.02 * np.arange(100))
    assert summary["phase_ms"]["read"] == pytest.approx(3) and summary["compute_ms"]["max"] < 1e-6
    assert not any(bench.collecting) and gc.isenabled() and bench.released


def test_missed_slots_are_skipped_and_counted_with_no_burst():
    bench, log = SlowBench(FakeClock(), {10: 0.095}), Collector()
    summary = run(bench, 1.0, log)
    assert [record.seq for record in log.ticks] == [*range(11), *range(15, 50)]
    assert (summary["ticks"], summary["missed"]) == (46, 4)
    assert bench.began[15] == pytest.approx(0.3)


def test_the_force_is_released_even_if_the_loop_itself_breaks():
    bench = SlowBench(FakeClock())
    bench.clock.sleep_until = None
    with pytest.raises(TypeError):
        run(bench, 1.0)
    assert bench.released


def test_the_histograms_percentiles_are_within_a_percent():
    seconds, histogram = np.random.default_rng(0).lognormal(-7, 1, 20_000), Histogram()
    for each in seconds:
        histogram.add(each)
    assert list(histogram.milliseconds().values()) == pytest.approx(
        1e3 * np.percentile(seconds, [50, 95, 99, 100]), rel=0.01
    )


def talk(emulator, op, **fields):
    answer = emulator.handle(msgpack.packb({"v": 1, "op": op, "unknown": [1], **fields}))
    return answer and msgpack.unpackb(answer)


def test_in_lockstep_a_write_advances_the_plant_one_period():
    clock = FakeClock()
    emulator = Emulator(CONFIG, clock.now)
    assert talk(emulator, "hello", units=1, period=0.02, lockstep=True) == {"v": 1, "op": "hello", "units": 1}
    assert talk(emulator, "write", seq=0, force=[50.0]) is None
    clock.t = 100.0
    sample = talk(emulator, "read", seq=7)
    assert (sample["op"], sample["seq"], sample["force"]) == ("sample", 7, [50.0])
    assert sample["t"] == pytest.approx(0.02)


def test_the_emulator_holds_a_force_for_100_ms_and_ignores_nonsense():
    clock = FakeClock()
    emulator = Emulator(CONFIG, clock.now)
    talk(emulator, "hello", units=1, period=0.02, lockstep=False)
    talk(emulator, "write", seq=0, force=[50.0])
    clock.t = 0.09
    for force in ([float("nan")], [1.0, 2.0], "lots"):
        talk(emulator, "write", seq=1, force=force)
    assert emulator.handle(b"\xc1") is None
    assert talk(emulator, "read", seq=1)["force"] == [50.0]
    clock.t = 0.11
    assert talk(emulator, "read", seq=2)["force"] == [0.0]


@pytest.mark.parametrize(("kept", "degraded"), [(1.0, False), (0.5, True)])
def test_work_that_goes_into_the_swing_is_no_loss_of_power(kept, degraded):
    """A force lifts the buoy slowly against its spring. Only work beyond ½ S z² is lost."""
    config = load_config("w2power")
    monitor, faults = Monitor(config.safety, Problem.of(config).plant, config.unit_limits), set()
    for seq in range(2400):
        z = 0.01 * 0.02 * seq
        sample, force = Sample(seq, 0.02 * seq, np.array([z]), None), config.device.stiffness_n_m * z / kept
        faults |= set(monitor.step(seq, 0, sample, np.array([force]), driving=True)[1])
    assert faults == ({"net_power"} if degraded else set())
