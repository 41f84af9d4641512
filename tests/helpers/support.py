"""Helpers that several test files use."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from wecrt.recording.reader import Recording
from wecrt.recording.writer import RecordingWriter

ROOT = Path(__file__).parents[2]
WECRT = [sys.executable, "-m", "wecrt"]


def wecrt(*words):
    """Run the command to its end."""
    return subprocess.run([*WECRT, *map(str, words)], cwd=ROOT, capture_output=True, text=True, timeout=240)


def wecrt_json(*words):
    done = wecrt(*words, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def public_data(name):
    """A public sample file. These are kept beside the repository, not in it."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"the public sample file {name} is not beside this repository")
    return path


def rewritten(source, path, change=lambda tick: None, events=()):
    """A copy of a recording, with these events first and each tick passed to `change`."""
    recording = Recording(source)
    ticks = [message for topic, message in recording.messages() if topic == "tick"]
    for tick in ticks:
        change(tick)
    writer = RecordingWriter(path, recording.header)
    writer.write([*(("event", event) for event in events), *(("tick", tick) for tick in ticks)])
    writer.close()
    return path


class FakeClock:
    def __init__(self):
        self.t = 0.0

    def now(self):
        return self.t

    def sleep_until(self, deadline):
        self.t = max(self.t, deadline)


class Collector:
    """A sink that keeps everything."""

    def __init__(self):
        self.ticks, self.events = [], []

    def tick(self, record):
        self.ticks.append(record)

    def event(self, event):
        self.events.append(event)
