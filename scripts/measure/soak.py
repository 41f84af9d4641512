"""Measure a long run of `wecrt --emulate`: memory, drift, and timing beside a bare timer loop. Linux only.

python scripts/measure/soak.py CONFIG SECONDS [--changing] [--fast]
"""

import argparse
import json
import math
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from wecrt import load_config
from wecrt.config.schema import Config
from wecrt.service.realtime import enter_real_time
from wecrt.service.tally import Histogram
from wecrt.telemetry.subscriber import Subscriber

PARTS = 12
# Height and peak period, over the config's own. The controller is not told of them.
SEAS = [(0.35, 0.65), (0.7, 1.15), (0.1, 0.8), (0.6, 0.8), (0.35, 1.15), (0.7, 1.0)]


def bare_timer(config: Config, seconds: float) -> dict:
    """Only sleeping, with the loop's priority, deadlines and measures."""
    enter_real_time(config.realtime)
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


def follow(run: subprocess.Popen, url: str, seconds: float) -> None:
    """Print a line for each twelfth of the run, from its telemetry."""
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("config")
    parser.add_argument("seconds", type=float)
    parser.add_argument("--changing", action="store_true", help="a new sea in each twelfth of the run")
    parser.add_argument("--fast", action="store_true")
    args = parser.parse_args()
    config = load_config(args.config)
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1) as pool:
        url = f"ipc://{folder}/telemetry"
        words = ["--config", args.config, "--duration", str(args.seconds), "--telemetry", url, "--json"]
        words += ["--fast"] * args.fast + ["--set", changing_sea(config, args.seconds)] * args.changing
        timer = None if args.fast else pool.submit(bare_timer, config, args.seconds)
        with open(Path(folder, "log"), "w+") as log:
            command = [sys.executable, "-m", "wecrt", "--emulate", *words]
            run = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True)
            follow(run, url, args.seconds)
            log.seek(0)
            print("wecrt:", run.communicate()[0].strip() or log.read())
        if timer:
            print("bare timer:", json.dumps(timer.result()))


if __name__ == "__main__":
    main()
