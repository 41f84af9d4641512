"""Real processes in real time: a daemon, and simulated drives on a thread of this process."""

import contextlib
import json
import os
import queue
import re
import subprocess
import threading
import time
from pathlib import Path

from lab import Mechanics, ZmqDevice, rig_config
from support import ROOT, WECRT

from wecrt.config.write import to_toml
from wecrt.emulator.drives import serve_drives
from wecrt.service.wiring import link_of

# A slow tick and patient trips, so that a loaded machine changes nothing.
UNHURRIED = {
    "loop.period_s": 0.25,
    "safety.watchdog_s": 2.0,
    "safety.ramp_s": 0.0,
    "safety.frozen_s": 30.0,
    "sea.tp_s": 4.0,
}
# A law that starts two processes, loads only while there is a file `gate`, and fails while there is one `fail`.
GATED_LAW = """
import pathlib, subprocess, time

class Law:
    def __init__(self):
        self.own = [subprocess.Popen(["sleep", "300"], start_new_session=apart) for apart in (False, True)]
        pathlib.Path("loading").touch()
        while not pathlib.Path("gate").exists():
            time.sleep(0.02)

    def __call__(self, estimate):
        assert not pathlib.Path("fail").exists()
        return -1e4 * estimate.velocity
"""


def descendants(pid, depth=99):
    found = []
    for task in Path(f"/proc/{pid}/task").glob("*/children") if depth else ():
        with contextlib.suppress(OSError):
            for child in map(int, task.read_text().split()):
                found += [child, *descendants(child, depth - 1)]
    return found


def gone(pid):
    with contextlib.suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].startswith("Z")
    return True


def until(condition, patience_s=90.0):
    """Waits on a condition. The patience only turns a hang into a failure."""
    deadline = time.monotonic() + patience_s
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.02)
    return found


class Process(contextlib.AbstractContextManager):
    """A wecrt command that goes on running, with its output in files."""

    def __init__(self, folder, *words, name="run", env=None):
        self._out, self._err = folder / f"{name}.out", folder / f"{name}.err"
        search = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
        env = os.environ | {"XDG_RUNTIME_DIR": str(folder), "PYTHONPATH": search} | (env or {})
        with self._out.open("w") as out, self._err.open("w") as err:
            self.child = subprocess.Popen(
                [*WECRT, *map(str, words)], cwd=folder, env=env, stdout=out, stderr=err
            )

    @property
    def said(self):
        return self._err.read_text() + self._out.read_text()

    def brings_about(self, condition):
        until(lambda: condition() or self.child.poll() is not None)
        assert self.child.poll() is None, self.said

    def says(self, words):
        """The rest of the line that these words start."""
        line = re.compile(re.escape(words) + r"(.*)\n")
        until(lambda: line.search(self.said) or self.child.poll() == 2)  # its watchdog may speak after a kill
        assert words in self.said, self.said
        return until(lambda: line.search(self.said))[1].strip()

    def end(self, signal):
        """Its exit code, and what it printed as JSON."""
        self.child.send_signal(signal)
        return self.child.wait(60), json.loads(self._out.read_text())

    def __exit__(self, *_):
        self.child.kill()
        self.child.wait()
        print(self.said[:4000])  # pytest shows it if the test fails
        assert "Traceback" not in self.said, self.said


@contextlib.contextmanager
def live_rig(folder, link, changes):
    """The mechanics behind simulated drives, and the options that make a daemon run against them."""
    config, stop = rig_config(link, changes), threading.Event()
    mechanics, path = Mechanics(config), folder / "rig.toml"
    path.write_text(to_toml(config.model_dump(exclude_defaults=True) | {"version": 1}, {}))
    with contextlib.ExitStack() as stack:
        if link == "zmq":
            url = stack.enter_context(contextlib.closing(ZmqDevice(mechanics))).url
        else:
            urls = queue.SimpleQueue()
            drives = threading.Thread(
                target=serve_drives, args=(config, link_of(config), urls.put, stop.is_set, mechanics)
            )
            drives.start()
            stack.callback(drives.join)
            stack.callback(stop.set)
            url = urls.get(timeout=60)
        yield mechanics, ["--config", path, "--bench", url]
