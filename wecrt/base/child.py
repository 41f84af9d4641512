"""Our own modules as child processes."""

import os
import subprocess
import sys
from pathlib import Path


def python_child(module: str, *arguments: str) -> subprocess.Popen[str]:
    """Run one of our modules with pipes. It should exit when its standard input ends, as it does if we die."""
    home = str(Path(__file__).parents[2])
    search = os.pathsep.join(filter(None, [home, os.environ.get("PYTHONPATH")]))
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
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
