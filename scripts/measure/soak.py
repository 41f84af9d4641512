"""Measure a long run of `wecrt --emulate`: memory, drift, and timing beside a bare timer loop. Linux only.

python scripts/measure/soak.py CONFIG SECONDS [--changing] [--fast] [--buoys N] [--hz RATE ...] [--commands]

A run holds if it ends running, misses no more ticks than the timer plus 0.1%, and drops at most 1% of its answers.
"""

import argparse
import json
import math
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from wecrt import load_config
from wecrt.base.errors import InputError
from wecrt.cli.commands.ctl import send
from wecrt.config.load import parse_setting
from wecrt.config.schema import Config
from wecrt.service.realtime import real_time
from wecrt.service.tally import Histogram
from wecrt.studies.benchmark import farm
from wecrt.telemetry.subscriber import Subscriber

PARTS = 12
# Height and peak period, over the config's own. The controller is not told of them.
SEAS = [(0.35, 0.65), (0.7, 1.15), (0.1, 0.8), (0.6, 0.8), (0.35, 1.15), (0.7, 1.0)]
SETS = [
    "mpc.robustness=1.5",
    "mpc.knots=10",
    "control.solver=daqp",
    "control.controller=damper",
    "control.controller=pi",
    "control.controller=mpc-array",
    "control.controller=mpc control.solver=osqp",
]


def bare_timer(config: Config, seconds: float) -> dict:
    """Only sleeping, with the loop's priority, deadlines and measures."""
    with real_time(config.realtime):
        return _sleep_through(config, seconds)


def _sleep_through(config: Config, seconds: float) -> dict:
    period, jitter = config.loop.period_s, Histogram()
    slot, missed, was_late, start = 0, 0, 0.0, time.monotonic()
    while slot * period < seconds:
        time.sleep(max(0.0, start + slot * period - time.monotonic()))
        late = time.monotonic() - (start + slot * period)
        skipped = max(0, math.ceil(late / period - 0.5))
        if not skipped:
            jitter.add(abs(late - was_late))
            was_late = late
        slot, missed = slot + max(1, skipped), missed + skipped
    return {"missed": missed, "jitter_ms": jitter.milliseconds()}


def changing_sea(config: Config, seconds: float) -> str:
    sea, part = config.sea, seconds / PARTS
    changes = ", ".join(
        f"{{at_s={index * part}, over_s={part / 4}, hs_m={height * sea.hs_m}, tp_s={period * sea.tp_s}}}"
        for index, (height, period) in enumerate((2 * SEAS)[1:], 1)
    )
    return f"plant.sea={{hs_m={SEAS[0][0] * sea.hs_m}, tp_s={SEAS[0][1] * sea.tp_s}, changes=[{changes}]}}"


def resident_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * 4096 / 1e6


def send_commands(url: str, gap_s: float) -> None:
    """Each `ctl set` in turn, with the ticks missed from its sending until a second after it took effect."""
    for changes in SETS:
        time.sleep(gap_s)
        try:
            before, began = send(url, "status")["missed"], time.monotonic()
            refusal, took = send(url, f"set {changes}").get("refusal"), time.monotonic() - began
            time.sleep(1.0)
            missed = send(url, "status")["missed"] - before
            print(f"set {changes}: {refusal or 'done'} in {took:.1f} s, {missed} ticks missed", flush=True)
        except InputError as error:
            print(f"set {changes}: {error}", flush=True)


def follow(run: subprocess.Popen, url: str, seconds: float, started: threading.Event) -> None:
    """Print a line for each twelfth of the run and for each missed tick, from its telemetry."""
    missed = 0
    subscriber, part, heave, power, memory = Subscriber(url), 0, [], [], 0.0

    def report() -> None:
        print(
            f"to {(part + 1) * seconds / PARTS:7.0f} s: {memory:6.1f} MB, {np.mean(power):10.4g} W, "
            f"heave {np.mean(heave):+.4f} m on average, {np.std(heave):.4f} m deviation",
            flush=True,
        )

    while run.poll() is None:
        topic, message = subscriber.receive(1.0) or ("", {})
        if topic == "event":
            print(f"{message['t']:.2f} s: {message['name']}: {message['text']}", flush=True)
        if topic != "tick":
            continue
        started.set()
        if message["missed"] > missed:
            print(f"{message['t']:.2f} s: missed {message['missed'] - missed}", flush=True)
            missed = message["missed"]
        if int(PARTS * message["t"] / seconds) > part:
            report()
            part, heave, power = part + 1, [], []
        if len(power) % 100 == 0:
            memory = resident_mb(run.pid) or memory
        heave.append(message["position"][0])
        power.append(sum(message["power"]))
    if power:
        report()
    subscriber.close()


def soak(args: argparse.Namespace, settings: list[str]) -> bool:
    config = load_config(args.config, dict(map(parse_setting, settings)))
    settings = settings + [changing_sea(config, args.seconds)] if args.changing else settings
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1) as pool:
        url, control, started = f"ipc://{folder}/telemetry", f"ipc://{folder}/control", threading.Event()
        words = ["--config", args.config, "--duration", str(args.seconds), "--telemetry", url, "--json"]
        words += ["--fast"] if args.fast else ["--control", control]
        words += [word for setting in settings for word in ("--set", setting)]
        pool.submit(int).result()  # its process starts now, before any thread
        timer, began, start_up_s = [], time.monotonic(), []

        def beside() -> None:
            started.wait()
            start_up_s.append(time.monotonic() - began)
            if not args.fast:
                timer.append(pool.submit(bare_timer, config, args.seconds))
            if args.commands:
                send_commands(control, args.seconds / (2 * len(SETS)))

        threading.Thread(target=beside, daemon=True).start()
        with open(Path(folder, "log"), "w+") as log:
            command = [sys.executable, "-m", "wecrt", "--emulate", *words]
            run = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True)
            follow(run, url, args.seconds, started)
            log.seek(0)
            output = run.communicate()[0].strip()
            print("wecrt:", output or log.read())
        if not (output and timer):
            return bool(output)
        ours, bare = json.loads(output), timer[0].result()
    print("bare timer:", json.dumps(bare))
    slots, jitter = (
        round(args.seconds / config.loop.period_s),
        [each["jitter_ms"]["p95"] for each in (ours, bare)],
    )
    holds = ours["missed"] <= bare["missed"] + 0.001 * slots
    holds &= ours["state"] == "running" and ours["fallbacks"] <= 0.01 * ours["ticks"]
    print(
        f"{config.units} units at {1 / config.loop.period_s:g} Hz {'HOLD' if holds else 'DO NOT HOLD'}: "
        f"started in {start_up_s[0]:.1f} s, ended {ours['state']}; of {slots} ticks {ours['missed']} missed "
        f"(timer {bare['missed']}) and {ours['fallbacks']} dropped; p95 jitter {jitter[0]:g} ms, "
        f"{jitter[0] / jitter[1]:.2f} times the timer's; median computation {ours['compute_ms']['p50']:g} ms"
    )
    return holds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("config")
    add("seconds", type=float)
    add("--changing", action="store_true", help="a new sea in each twelfth of the run")
    add("--fast", action="store_true")
    add("--buoys", type=int, help="so many, on farm24's grid")
    add("--hz", type=float, nargs="+", help="a run at each rate; the fastest that holds is named")
    add("--commands", action="store_true", help="send `ctl set` commands meanwhile")
    add("--set", action="append", default=[], metavar="KEY=VALUE")
    args = parser.parse_args()
    if args.buoys:
        args.set.append(f"array.positions_m={json.dumps(farm(args.buoys).array.positions_m)}")
    if args.hz:
        held = [rate for rate in args.hz if soak(args, [*args.set, f"loop.period_s={1 / rate}"])]
        print(f"the fastest that holds: {max(held):g} Hz" if held else "none holds")
    else:
        soak(args, args.set)


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(str(error))
