"""Our own modules as child processes."""

import contextlib
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

NICENESS = 10


def python_child(module: str, *arguments: str, keep: Sequence[int] = ()) -> subprocess.Popen[str]:
    """Run one of our modules with pipes. It should exit when its standard input ends, as it does if we die."""
    home = str(Path(__file__).parents[2])
    search = os.pathsep.join(filter(None, [home, os.environ.get("PYTHONPATH")]))
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        pass_fds=keep,
        encoding="utf-8",
        env={**os.environ, "PYTHONPATH": search, "OPENBLAS_NUM_THREADS": "1", "PYTHONIOENCODING": "utf-8"},
        start_new_session=True,  # Ctrl-C is for the parent, which must release the force first
    )


def end_child(child: subprocess.Popen[str]) -> None:
    try:
        child.communicate(timeout=2)
    except (subprocess.TimeoutExpired, OSError):
        child.kill()
        child.wait()


def give_way() -> None:
    """A child inherits the loop's real-time priority and its core, which slow work must not keep."""
    if hasattr(os, "sched_setscheduler"):
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
            os.sched_setaffinity(0, range(os.cpu_count() or 1))
    if hasattr(os, "nice"):
        os.nice(NICENESS)
    # Linux shares the processor between sessions first, and this process leads a session of its own.
    if sys.platform == "linux" and os.getsid(0) == os.getpid():
        with contextlib.suppress(OSError):
            Path("/proc/self/autogroup").write_text(str(NICENESS))
