"""A law in a child process, where it can hang, spin or crash without holding the loop's interpreter.

Questions are pickled, from this program to its own child alone. Answers are lines of JSON; any other line is
Python's dying report of where the law was.
"""

import contextlib
import faulthandler
import json
import os
import pickle
import re
import select
import signal
import subprocess
import sys
import threading
import time
import weakref
from collections.abc import Mapping
from typing import Any

from wecrt.base.child import python_child
from wecrt.base.errors import InputError
from wecrt.control.own.call import Answer, Call, at_line, parameters_of, raised
from wecrt.control.own.source import Source
from wecrt.estimation.estimate import Estimate

LOAD_S = 120.0  # for its imports and its constructor
_SENT = ("t", "position", "velocity", "wave_force", "lead_times", "forecast", "bench_t", "state", "spread")


class LawProcess:
    """Raises InputError if the law does not load. The child ends when this object or this process does.

    With no `table` the law is only loaded. It is ended if one call takes `hang_s`.
    """

    def __init__(
        self, source: Source, table: Mapping[str, Any] | None, units: int, hang_s: float, priority: int = 0
    ) -> None:
        self._source, self._hang_s = source, LOAD_S
        source.remember()
        self.child = child = python_child(__name__)
        assert child.stdin and child.stdout
        self._questions, self._answers = child.stdin.fileno(), child.stdout.fileno()
        os.set_blocking(self._questions, False)
        self.close = weakref.finalize(self, _end, child)
        threading.Thread(target=child.wait, name="wecrt-law", daemon=True).start()  # the tick cannot wait
        self._unsent, self._unread = pickle.dumps((source, table, units, hang_s, priority)), b""
        self._report: list[str] = []
        self._owed = self._placed = False
        hello = self._exchange(LOAD_S + 10) or {"failure": "did not load"}
        if "failure" in hello:
            self.close()
            raise InputError(f"{source.file}: {hello['failure']}")
        self.parameters: dict[str, Any] = hello["parameters"]
        self._hang_s = hang_s

    def ask(self, estimate: Estimate, wait_s: float) -> Answer:
        """An answer that comes late is of no use, and no new question goes out until it has come."""
        if not self._placed:  # on the tick's core, if it has one: waking another can take most of a tick
            self._placed = True
            with contextlib.suppress(OSError, AttributeError):
                os.sched_setaffinity(self.child.pid, os.sched_getaffinity(0))
        if self._owed:
            late = self._exchange(0.0)
            if late is None or "failure" in late:
                return Answer(**late or {})
        self._unsent = pickle.dumps(([getattr(estimate, name) for name in _SENT], estimate.channels))
        answer = self._exchange(wait_s)
        self._owed = answer is None
        return Answer(**answer or {})

    def _exchange(self, wait_s: float) -> dict[str, Any] | None:
        deadline = time.monotonic() + wait_s
        while True:
            if self._unsent:
                try:
                    self._unsent = self._unsent[os.write(self._questions, self._unsent) :]
                except BlockingIOError:
                    pass
                except OSError:  # it has gone, and its last words are still to be read
                    self._unsent = b""
            left = max(deadline - time.monotonic(), 0.0)
            if select.select([self._answers], [self._questions] if self._unsent else [], [], left)[0]:
                if not (more := os.read(self._answers, 1 << 16)):
                    return {"failure": self._last_words()}
                *lines, self._unread = (self._unread + more).split(b"\n")
                for line in lines:
                    if line.startswith(b"{"):
                        return json.loads(line)
                    self._report.append(line.decode(errors="replace"))
            elif not left:
                return None

    def _last_words(self) -> str:
        """The report lists the innermost frame first, and escapes what is not ASCII."""
        report = "\n".join(self._report)
        found = re.findall(r'File "(.*)", line (\d+)', report)[::-1]
        own = self._source.file
        escaped = own.encode("ascii", "backslashreplace").decode()
        frames = [(own if file == escaped else file, int(line)) for file, line in found]
        if crash := re.search(r"Fatal Python error: (.*)", report):
            return f"crashed ({crash[1]}){at_line(frames, own)}"
        if found:
            return f"gave no answer for {self._hang_s:g} s{at_line(frames, own)}"
        return "ended its process"


def _end(child: subprocess.Popen[str]) -> None:
    child.kill()
    for pipe in filter(None, (child.stdin, child.stdout)):
        with contextlib.suppress(OSError):
            pipe.close()


def _schedule(priority: int) -> None:
    with contextlib.suppress(OSError, AttributeError):
        os.sched_setscheduler(0, os.SCHED_FIFO if priority else os.SCHED_OTHER, os.sched_param(priority))


def _main() -> None:
    questions, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what the law prints goes to the terminal, and not among its answers
    sys.stdout = sys.stderr
    # These work while the law holds the interpreter. After its report, the alarm ends the process, so a law
    # that spins does not outlive a loop that was killed.
    faulthandler.enable(answers, all_threads=False)
    faulthandler.register(signal.SIGALRM, answers, all_threads=False, chain=True)
    source, table, units, hang_s, priority = pickle.load(questions)

    def say(**fields: object) -> None:
        signal.setitimer(signal.ITIMER_REAL, 0)
        answers.write(json.dumps(fields) + "\n")

    try:
        _schedule(0)
        signal.setitimer(signal.ITIMER_REAL, LOAD_S)
        target = source.run()
        call = None if table is None else Call(target, table, units)
        _schedule(priority)
        say(parameters=parameters_of(target))
        while call and questions.peek(1):
            values, channels = pickle.load(questions)
            signal.setitimer(signal.ITIMER_REAL, hang_s)
            answer = call(Estimate(**dict(zip(_SENT, values, strict=True)), channels=channels))
            say(force=answer.force, nonsense=answer.nonsense)
    except InputError as error:
        say(failure=str(error))
    except BaseException as error:  # sys.exit too
        say(failure=raised(error, source.file))


if __name__ == "__main__":
    with contextlib.suppress(EOFError, OSError):  # the loop has gone
        _main()
    os._exit(0)
