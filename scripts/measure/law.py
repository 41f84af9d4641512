"""Measure a user's law in real time, against the emulator. Linux only, with the `dev` extra.

power    over each link: its power as a share of `simulate`'s, and what it adds to the median tick
spoilt   on simulated CAN drives: a law that raises, one that sleeps for ever, and one that spins
start    from Ctrl-C to the exit, in the design of farm24 with 500 knots
"""

import argparse
import json
import signal
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[2] / "tests" / "helpers"))

from live import Process  # noqa: E402
from support import ROOT, wecrt_json  # noqa: E402

import wecrt  # noqa: E402
from wecrt.emulator.drives import emulated_rig  # noqa: E402

LAW = f"{ROOT}/examples/spring_damper.py:law"
SAME_BUILT_IN = ["--controller", "pi", "--set", "feedback={kp_n_s_m=3000, ki_n_m=-10000}"]
SPOILT = "import time\ndef law(estimate):\n    if estimate.t > 3:\n        {}\n    return -3000 * estimate.velocity\n"


def power(seconds: float, links: list[str]) -> None:
    for via in links:
        words = ["--emulate", "--config", "wavebot", "--via", via, "--duration"]
        run, built_in = (
            wecrt_json(*words, seconds, "--controller", LAW),
            wecrt_json(*words, 8, *SAME_BUILT_IN),
        )
        # The same link delay, and the same sum: absorbed energy, with none allowed for what is stored.
        delay_s = emulated_rig(wecrt.load_config("wavebot"), via).loop.delay_s
        ran_s = run["energy_j"] / run["mean_power_w"] + 0.02  # less than asked for, if the machine stalled
        shares = [
            run["mean_power_w"]
            / wecrt.simulate("wavebot", controller=LAW, duration_s=ran_s, overrides=changes).summary[
                "mean_power_w"
            ]
            for changes in ({}, {"loop.delay_s": delay_s})
        ]
        print(
            f"{via}: {shares[0]:.1%} of simulate, and {shares[1]:.1%} with the link's {1e3 * delay_s:.1f} ms; "
            f"adds {run['compute_ms']['p50'] - built_in['compute_ms']['p50']:.2f} ms; {run['state']}, "
            f"{run['missed']} missed in {run['stalls']} stalls, {run['fallbacks']} fallbacks"
        )


def spoilt() -> None:
    for line in ("1 / 0", "time.sleep(1e9)", "while True: pass"):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "law.py").write_text(SPOILT.format(line))
            words = ["--emulate", "--via", "can", "--config", "wavebot", "--duration", 8]
            summary = wecrt_json(
                *words, "--controller", f"{folder}/law.py:law", "--record", f"{folder}/run.mcap"
            )
            run = wecrt.read_recording(f"{folder}/run.mcap", start_s=3.03)
        print(
            f"{line}: {summary['state']}, {summary['missed']} missed in {summary['stalls']} stalls, "
            f"{np.mean(run['force'] != 0):.0%} of ticks "
            f"with a force, taking {run['power'].mean():.3g} W; {json.dumps(summary['reason'])}"
        )


def start() -> None:
    words = ["--emulate", "--config", "farm24", "--set", "mpc.knots=500"]
    with tempfile.TemporaryDirectory() as folder, Process(Path(folder), *words) as run:
        run.says("starting: preparing mpc")
        time.sleep(2)
        sent = time.monotonic()
        run.child.send_signal(signal.SIGINT)
        print(f"exit code {run.child.wait(60)} after {time.monotonic() - sent:.2f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["power", "spoilt", "start"])
    parser.add_argument("--duration", type=float, default=30.0, help="of each run of `power`, in seconds")
    parser.add_argument("--via", nargs="+", default=["zmq", "serial", "can", "udp"])
    args = parser.parse_args()
    {"power": lambda: power(args.duration, args.via), "spoilt": spoilt, "start": start}[args.what]()
