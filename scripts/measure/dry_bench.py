"""Measure the dry bench on simulated stages.

python scripts/measure/dry_bench.py power [--seconds 120] [--seed 1] [--device NAME ...] [--controller NAME ...]
python scripts/measure/dry_bench.py rate [--seconds 300]
python scripts/measure/dry_bench.py stops [--seconds 4] [--via LINK ...]
"""

import argparse
import json
import multiprocessing
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import zmq

from firmware_bridge.zeromq import codec
from wecrt.config.load import load_config
from wecrt.config.write import to_toml
from wecrt.control.own.law import NO_LAWS
from wecrt.emulator.drives import emulated_rig, serve_drives
from wecrt.emulator.server import serve
from wecrt.emulator.world import WorldClock
from wecrt.service.clock import WallClock
from wecrt.service.loop import LATE_SHARE, run_loop
from wecrt.service.realtime import real_time
from wecrt.service.tally import Tally
from wecrt.stage.hull import Hull, controller_for
from wecrt.stage.limits import FreeMotion, StageLimits
from wecrt.stage.rehearsal import Mounted, Responder, lockstep_stage, simulated_stage
from wecrt.stage.tick import StageTick

sys.path.append(str(Path(__file__).parents[2] / "tests" / "helpers"))

from eni_files import AMC_UNITS, bus_settings  # noqa: E402

STAGES = [(0.03, 0.015, 0.9), (0.012, 0.02, 1.1)]  # delay, lag and gain
SETTLE_S = 10.0  # by when the take-off's arming probe is over


def rehearse(config, seconds: float) -> tuple[dict[int, float], Tally, StageTick]:
    """The first is the energy by each step of the hull, as in `directly_coupled`."""
    free, tally, energy = FreeMotion.of(config, seconds), Tally(), {}
    tick = StageTick(config, Hull(config, None), free, armed=True, lockstep=True, duration_s=seconds)

    def over() -> bool:
        energy[round(tick.hull.plant.t / tick.period)] = tally.totals.energy_j + tick.hull.plant.stored_j
        return tick.ended(False)

    run_loop(tick, lockstep_stage(config), WallClock(), tally, (), seconds, over)
    return energy, tally, tick


def directly_coupled(config, seconds: float) -> list[float]:
    """The energy after each step. That in the hull counts too, or a run's last wave would decide its score."""
    hull, energy = Hull(config, controller_for(config, NO_LAWS, True)), [0.0]
    for _ in range(round(seconds / config.loop.period_s)):
        hull.advance(hull.plant.force, 1)
        energy.append(hull.plant.energy.sum() + hull.plant.stored_j)
    hull.controller.close()
    return energy


def power(args: argparse.Namespace) -> None:
    for device in args.device:
        for controller in args.controller:
            base = load_config(device, {"control.controller": controller, "plant.seed": args.seed})
            direct = directly_coupled(base, args.seconds)
            for compensate in (True, False):
                for stage in STAGES:
                    keys = [f"stage.simulated.{name}" for name in ("delay_s", "lag_s", "gain")]
                    changes = dict(zip(keys, stage, strict=True)) | {"stage.compensate": compensate}
                    energy, tally, tick = rehearse(load_config(base, changes), args.seconds)
                    verdict, last, settled = tick.summary(), max(energy), round(SETTLE_S / tick.period)
                    whole, later = (
                        (energy[last] - energy[first]) / (direct[last] - direct[first]) - 1
                        for first in (0, settled if last > settled else 0)
                    )
                    print(
                        f"{device} {controller} {stage} {'with' if compensate else 'without'}: "
                        f"{whole:+.2%} of {direct[last] / (last * tick.period):.4g} W, {later:+.2%} once settled; "
                        f"tracking {verdict['tracking_error']:.2%}, {verdict['delay_left_ms']:.2f} ms, "
                        f"energy {verdict['energy_error']:+.2%}; trusted {verdict['trusted']}; {tally.reason}",
                        flush=True,
                    )


def _perfect_stage(urls: multiprocessing.Queue) -> None:
    """With a damper. It stands in for hardware, so it is never late and takes little of the machine."""
    with real_time(load_config("wavebot").realtime):
        socket = zmq.Context().socket(zmq.ROUTER)
        urls.put(f"tcp://127.0.0.1:{socket.bind_to_random_port('tcp://127.0.0.1')}")
        while True:
            sender, frame = socket.recv_multipart()
            asked = codec.decode(frame)
            motion = {name: asked.get(name, [0.0]) for name in ("position", "velocity")}
            sample = {"seq": asked.get("seq"), "t": 0.0, "force": [-3e3 * motion["velocity"][0]], **motion}
            reply = (
                codec.encode("hello", units=1) if asked["op"] == "hello" else codec.encode("sample", **sample)
            )
            socket.send_multipart([sender, reply])


def rate(args: argparse.Namespace, period: float = 0.002) -> None:
    """At 500 Hz against a stage on ZeroMQ, with a bare timer beside it at the same priority."""
    multiprocessing.Process(
        target=_perfect_stage, args=(urls := multiprocessing.Queue(),), daemon=True
    ).start()
    words = f"--config wavebot --arm --no-record --set loop.period_s={period} --duration {args.seconds}"
    command = [sys.executable, "-m", "wecrt", "emulator", "--stage", urls.get(), "--json", *words.split()]
    run = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
    with real_time(load_config("wavebot").realtime):
        start, slot, woken = time.monotonic(), 0, 0
        while run.poll() is None:
            slot = max(slot + 1, int((time.monotonic() - start) / period))
            time.sleep(max(start + slot * period - time.monotonic(), 0.0))
            woken += time.monotonic() - start - slot * period <= LATE_SHARE * period
    summary = json.loads(run.communicate()[0])
    missed = summary["missed"] / (summary["ticks"] + summary["missed"])
    print(f"missed {missed:.3%}; a bare timer {1 - woken / slot:.3%}")
    print(
        {name: summary[name] for name in ("ticks", "bad_samples", "reason", "tick_ms", "compute_ms", "stage")}
    )


def stops(args: argparse.Namespace) -> None:
    """The paper's bench in real time, ended by a signal while it moves."""
    for via in args.via:
        for number in (signal.SIGKILL, signal.SIGTERM):
            with tempfile.TemporaryDirectory() as folder:
                print(via, number.name, _stop(via, number, args.seconds, Path(folder)), flush=True)


def _stop(via: str, number: int, seconds: float, folder: Path) -> str:
    config = load_config("bench3-stage", {"control.controller": "damper"})
    if via == "ethercat":  # the tests' bus has one drive that takes a position
        axis = config.rig.axes[0].model_dump(exclude_none=True) | AMC_UNITS | {"load_cell_n": None}
        cell = {"signal": "force1", "node": 5, "object": "0x6001:1", "samples": 3, "scale": 0.01}
        bus = {"rig.url": "ethercat://bus", "rig.axes": [axis], "rig.ethercat.inputs": [cell]}
        config = load_config(config, bus_settings(folder) | bus | {"array": {"positions_m": [[0.0, 0.0]]}})
    (path := folder / "rig.toml").write_text(
        to_toml(config.model_dump(exclude_defaults=True) | {"version": 1}, {})
    )
    config = emulated_rig(config, via)
    stage, urls, over = simulated_stage(config, True), queue.SimpleQueue(), threading.Event()
    ends, world = (urls.put, over.is_set), WorldClock()
    if via == "zmq":
        server = threading.Thread(
            target=serve, args=(Responder(stage, world.now), "tcp://127.0.0.1:*", *ends, world)
        )
    else:
        server = threading.Thread(target=serve_drives, args=(config, via, *ends, Mounted(stage), world))
    server.start()
    words = f"emulator --config {path} --arm --no-record --stage {urls.get()}".split()
    run = subprocess.Popen(
        [sys.executable, "-m", "wecrt", *words], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    while run.poll() is None and (stage.t < seconds or abs(stage.servos[0].velocity) < 0.5):
        time.sleep(0.01)
    run.send_signal(number)
    time.sleep(1.5)
    over.set()
    server.join()
    limits, left = StageLimits.of(config), max(abs(servo.velocity) for servo in stage.servos)
    travel, speed = (stage.peak / [limits.travel, limits.speed]).max(axis=1)
    return f"exit {run.wait()}; {left:.1g} m/s left; peaks {travel:.0%} of the travel and {speed:.0%} of the speed"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=("power", "rate", "stops"))
    parser.add_argument("--seconds", type=float)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--device", nargs="+", default=["wavebot", "lupa"])
    parser.add_argument("--controller", nargs="+", default=["damper", "pi", "mpc"])
    parser.add_argument("--via", nargs="+", default=["zmq", "udp", "can", "ethercat"])
    args = parser.parse_args()
    args.seconds = args.seconds or {"power": 120.0, "rate": 300.0, "stops": 4.0}[args.what]
    {"power": power, "rate": rate, "stops": stops}[args.what](args)
