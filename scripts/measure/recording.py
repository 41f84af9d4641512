"""Measure what recording costs, and what it keeps. Linux only, with the `dev` extra.

overhead   tick time with and without a recording, a dashboard and a subscriber that never reads
memory     resident memory of the loop and the dashboard, with the same three
kill       how much of a run is missing after SIGKILL at random moments
length     time and memory of export and report, on one recorded minute tiled to 1 and 10 hours
"""

import argparse
import contextlib
import json
import os
import random
import re
import statistics
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from pathlib import Path

import zmq

from wecrt.recording.reader import Recording
from wecrt.recording.writer import RecordingWriter
from wecrt.telemetry.subscriber import Subscriber

sys.path.append(str(Path(__file__).parents[2] / "tests" / "helpers"))

from live import descendants  # noqa: E402

WECRT = [sys.executable, "-m", "wecrt"]


def start(folder: Path, *words: str) -> subprocess.Popen[str]:
    with (folder / "log").open("w") as log:
        command = [*WECRT, "--emulate", "--json", "--telemetry", f"ipc://{folder}/telemetry", *words]
        return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True)


@contextlib.contextmanager
def burdened(folder: Path, *words: str) -> Iterator[tuple[subprocess.Popen[str], str]]:
    """The run, and the address that an open dashboard page asks five times a second."""
    path = folder / "run.mcap"
    path.unlink(missing_ok=True)
    with zmq.Context() as context, context.socket(zmq.SUB) as deaf:
        deaf.rcvhwm = 1
        deaf.subscribe(b"")
        deaf.connect(f"ipc://{folder}/telemetry")
        with start(folder, "--record", str(path), "--dashboard", *words) as run:
            while not (found := re.search(r"http://\S+", (folder / "log").read_text())):
                if run.poll() is not None:
                    sys.exit((folder / "log").read_text())
                time.sleep(0.05)
            yield run, found[0] + "state"


def browse(run: subprocess.Popen[str], url: str) -> Iterator[float]:
    """As the page does, until the run ends. Yields the run's time."""
    query = ""
    while run.poll() is None:
        with contextlib.suppress(OSError), urllib.request.urlopen(url + query, timeout=5) as reply:
            state = json.load(reply)
            query = f"?run={state['run']}&after={state['cursor']}"
            if state["tick"]:
                yield state["tick"]["t"]
        time.sleep(0.2)


def overhead(folder: Path, config: str) -> None:
    ratios, words = [], ("--config", config, "--duration", "15")
    for _ in range(3):
        bare = json.loads(start(folder, *words).communicate()[0])
        with burdened(folder, *words) as (run, url):
            list(browse(run, url))
            full = json.loads(run.communicate()[0])
        ratios.append(full["tick_ms"]["p50"] / bare["tick_ms"]["p50"])
        for name, summary in (("without", bare), ("with", full)):
            print(f"{name:8}{summary['tick_ms']}, missed {summary['missed']}")
    print(f"median tick time, with over without: {statistics.median(ratios):.3f}")


def memory(folder: Path, config: str) -> None:
    def resident_mb(pid: int) -> float:
        return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6

    def server_of(pid: int) -> int:
        children = descendants(pid, 1)
        return next(child for child in children if "dashboard" in Path(f"/proc/{child}/cmdline").read_text())

    with burdened(folder, "--config", config, "--duration", "605") as (run, url):
        due = 60
        for t in browse(run, url):
            if t >= due:
                loop, server = resident_mb(run.pid), resident_mb(server_of(run.pid))
                print(f"{due:4} s: loop {loop:.1f} MB, dashboard {server:.1f} MB", flush=True)
                due += 60


def kill(folder: Path, config: str) -> None:
    draw, lost = random.Random(1), []
    for trial in range(12):
        path, heard, moment = folder / f"{trial}.mcap", 0.0, draw.uniform(0, 3)
        with (
            contextlib.closing(Subscriber(f"ipc://{folder}/telemetry")) as subscriber,
            start(folder, "--config", config, "--record", str(path)) as run,
        ):
            while received := subscriber.receive(60 if heard <= moment else 0.3):
                if received[0] == "tick" and (heard := received[1]["t"]) > moment:
                    run.kill()
        done = subprocess.run([*WECRT, "export", path, "-o", "-"], capture_output=True, text=True, check=True)
        rows = done.stdout.splitlines()[1:]
        lost.append(heard - (float(rows[-1].partition(",")[0]) if rows else 0.0))
        print(f"killed at {heard:.2f} s, {lost[-1]:.2f} s missing")
    print(f"at most {max(lost):.2f} s missing")


def tile(source: Recording, path: Path, hours: int) -> None:
    ticks = [message for topic, message in source.messages() if topic == "tick"]
    writer = RecordingWriter(path, source.header)
    for turn in range(round(3600 * hours / source.period / len(ticks))):
        moved = [
            tick
            | {
                "seq": (seq := turn * len(ticks) + tick["seq"]),
                "t": seq * source.period,
                **{name: turn * ticks[-1][name] + tick[name] for name in ("energy_j", "measured_s")},
            }
            for tick in ticks
        ]
        for first in range(0, len(moved), 25):
            writer.write(("tick", tick) for tick in moved[first : first + 25])
    writer.close()


def length(folder: Path, config: str) -> None:
    minute = folder / "minute.mcap"
    start(folder, "--config", config, "--fast", "--duration", "60", "--record", str(minute)).communicate()
    paths = {hours: folder / f"{hours}h.mcap" for hours in (1, 10)}
    for hours, path in paths.items():
        tile(Recording(minute), path, hours)
        print(f"{hours} h: {path.stat().st_size / 1e6:.0f} MB")
    for command, suffix in (("export", "csv"), ("export", "mat"), ("export", "nc"), ("report", "html")):
        for hours, path in paths.items():
            output = folder / f"out.{suffix}"
            child = subprocess.Popen([*WECRT, command, path, "-o", output], stdout=subprocess.DEVNULL)
            usage = os.wait4(child.pid, 0)[2]
            print(
                f"{command} .{suffix}, {hours} h: {usage.ru_utime + usage.ru_stime:.1f} s of processor time, "
                f"peak {usage.ru_maxrss / 1e3:.0f} MB, output {output.stat().st_size / 1e6:.0f} MB"
            )
            output.unlink()


if __name__ == "__main__":
    measures = {measure.__name__: measure for measure in (overhead, memory, kill, length)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("measure", choices=measures)
    parser.add_argument("--config", default="array3")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="wecrt-") as scratch:
        measures[args.measure](Path(scratch), args.config)
