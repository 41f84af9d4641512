"""Run `wecrt --emulate --config radar` in real time, and kill its forecaster two thirds of the way through.

Prints the loop's timing, the forecaster's cost, the events, and the force's smoothness around the kill.
Arguments go on to wecrt, as in `--set sea.field.spread_deg=20`. It needs Linux.
"""

import contextlib
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from wecrt.telemetry.subscriber import Subscriber

DURATION_S, KILL_S = 90.0, 60.0
AROUND_S = 10.0  # long enough for the last forecast to turn late and fade out


def forecaster_of(parent: int) -> Path:
    """The /proc folder of that process's forecaster."""
    children = Path(f"/proc/{parent}/task/{parent}/children").read_text().split()
    folders = (Path("/proc", child) for child in children)
    return next(folder for folder in folders if "wecrt.preview" in (folder / "cmdline").read_text())


def cpu_seconds(process: Path) -> float:
    user, system = (process / "stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def peak_megabytes(process: Path) -> float:
    return int(re.findall(r"VmHWM:\s*(\d+)", (process / "status").read_text())[0]) * 1024 / 1e6


def watch(run: subprocess.Popen[bytes], telemetry: Subscriber) -> None:
    rows, cpu, ages, forecaster = [], [], [], None
    while run.poll() is None:
        topic, message = telemetry.receive(0.5) or ("", {})
        if topic == "event":
            print(f"{message['t']:6.2f} s  {message['name']}: {message['text']}")
        elif topic == "tick":
            rows.append((message["t"], message["force"][0]))
        elif topic == "field" and rows:
            forecaster = forecaster or forecaster_of(run.pid)
            cpu.append(cpu_seconds(forecaster))
            ages.append(rows[-1][0] - message["t"])
            if rows[-1][0] >= KILL_S:
                print(f"forecaster: peak memory {peak_megabytes(forecaster):.0f} MB")
                print(
                    f"  processor time a scan: mean {np.diff(cpu).mean():.2f} s, most {np.diff(cpu).max():.2f} s"
                )
                print(f"  age on arrival: median {np.median(ages):.2f} s, most {max(ages):.2f} s")
                os.kill(int(forecaster.name), signal.SIGKILL)
    if not rows:
        sys.exit("the run sent no telemetry")
    t, force = np.transpose(rows)
    # A jump shows in the second difference, where the waves' own change hardly does.
    jumps = np.abs(np.diff(force, 2)) / 1e3
    for part, name in enumerate(("before the kill", "during the hand-over", "on the observer alone"), -1):
        largest = jumps[(t[2:] - KILL_S) // AROUND_S == part].max()
        print(f"largest second difference of force {name}: {largest:.1f} kN")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        url = f"ipc://{folder}/telemetry"
        words = f"-m wecrt --emulate --config radar --json --duration {DURATION_S} --telemetry".split()
        with (
            contextlib.closing(Subscriber(url)) as telemetry,
            subprocess.Popen([sys.executable, *words, url, *sys.argv[1:]], stdout=subprocess.PIPE) as run,
        ):
            try:
                watch(run, telemetry)
            finally:
                run.terminate()
            summary = json.loads(run.communicate()[0])
    print(
        *(f"{key}: {summary[key]}" for key in ("state", "ticks", "missed", "fallbacks", "tick_ms")), sep="\n"
    )


if __name__ == "__main__":
    main()
