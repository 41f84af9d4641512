"""Count the runs of `wecrt --emulate` that end in a fault on a busy machine, with no real-time priority.

The links' runs go side by side, beside processes that only spin.
"""

import argparse
import contextlib
import json
import os
import statistics
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import Any

LINKS = ("zmq", "serial", "can", "udp")


def one_run(via: str, seed: int, args: argparse.Namespace) -> dict[str, Any]:
    words = ["--emulate", "--via", via, "--config", args.config, "--seed", seed, "--duration", args.duration]
    words += ["--set", "realtime.priority=0", "--no-record", "--telemetry", "tcp://127.0.0.1:*", "--json"]
    done = subprocess.run([sys.executable, "-m", "wecrt", *map(str, words)], capture_output=True, text=True)
    run = json.loads(done.stdout) if done.stdout else {"state": "not started", "fault": done.stderr.strip()}
    if run["state"] != "running":
        print(f"{via}, seed {seed}: {run['state']}: {run['fault']}", flush=True)
    return run | {"load": os.getloadavg()[0]}


def report(via: str, runs: list[dict[str, Any]]) -> None:
    started = [run for run in runs if "ticks" in run]

    def median(key: str) -> float:
        return statistics.median(run[key] for run in started) if started else float("nan")

    print(
        f"{via}: {sum(run['state'] == 'running' for run in runs)} of {len(runs)} end running, with "
        f"{sum(run['bad_samples'] for run in started)} bad samples in all. Medians: {median('stalls'):g} stalls, "
        f"{median('ticks'):g} ticks, {median('mean_power_w') / 1e3:.4g} kW, load {median('load'):.1f}"
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20, help="on each link")
    parser.add_argument("--busy", type=int, default=4, help="spinning processes")
    parser.add_argument("--duration", type=float, default=10.0)
    parser.add_argument("--config", default="array3")
    parser.add_argument("--links", nargs="+", choices=LINKS, default=LINKS)
    args = parser.parse_args()
    with contextlib.ExitStack() as stack:
        for _ in range(args.busy):
            spin = f"import os\nwhile os.getppid() == {os.getpid()}: pass"  # so it cannot outlive us
            stack.callback(stack.enter_context(subprocess.Popen([sys.executable, "-c", spin])).kill)
        with ThreadPoolExecutor(len(args.links)) as pool:
            results = list(
                pool.map(lambda via: [one_run(via, n, args) for n in range(args.runs)], args.links)
            )
    for via, runs in zip(args.links, results, strict=True):
        report(via, runs)
    return int(any(run["state"] in ("fault", "not started") for runs in results for run in runs))


if __name__ == "__main__":
    sys.exit(main())
