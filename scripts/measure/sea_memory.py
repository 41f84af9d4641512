"""Peak memory and time of `wecrt sea` on 1.8 million rows: five hours at 100 Hz.

PYTHONPATH=. python scripts/measure/sea_memory.py [plain] [untidy]
"""

import json
import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROWS = 1_800_000


def write(path: Path, untidy: bool) -> None:
    """A wave 1 m high. Untidy, it has CRLF, a Greek heading, four columns, missing values and rows out of order."""
    with path.open("w", encoding="utf-8", newline="\r\n" if untidy else "\n") as file:
        file.write("t (s);η (mm);force (N);flag\n" if untidy else "time,eta\n")
        for row in range(ROWS):
            t = (row + (1 - 2 * (row % 2)) * (untidy and row % 1000 < 2)) / 100
            eta = 0.5 * math.cos(2 * math.pi * t / 8)
            if untidy:
                file.write(
                    f"{t:.2f};{1000 * eta if row % 5001 else -9999:.1f};{eta:.3f};0\n".replace(".", ",")
                )
            else:
                file.write(f"{t:.2f},{eta:.12f}\n")


for case in sys.argv[1:] or ["plain", "untidy"]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "long.csv"
        write(path, case == "untidy")
        words = [sys.executable, "-m", "wecrt", "sea", str(path), "--json"]
        with subprocess.Popen(words, stdout=subprocess.PIPE) as child:
            answer, usage = child.stdout.read(), os.wait4(child.pid, 0)[2]
        print(
            f"{case}: a file of {path.stat().st_size / 1e6:.0f} MB took {usage.ru_maxrss * 1024 / 1e6:.0f} MB and "
            f"{usage.ru_utime + usage.ru_stime:.1f} s of CPU; Hm0 {json.loads(answer)['hm0']:.4f} m for 1.4142"
        )
