"""Measure start-up and the tick beside an earlier release, taking turns so that both meet the same machine.

git worktree add FOLDER COMMIT
python scripts/measure/speed.py start-up|tick FOLDER [--repeats N]
"""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

from wecrt.studies.benchmark import CASES, farm

HERE = Path(__file__).parents[2]


def run(tree: Path, *words: str) -> tuple[dict, float]:
    """A lockstep run's summary, and the time from the command to its end."""
    command = [sys.executable, "-m", "wecrt", "--emulate", "--fast", "--json", *words]
    began = time.monotonic()
    done = subprocess.run(
        command, cwd=tree, env=os.environ | {"PYTHONPATH": str(tree)}, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(done.stderr)
    return json.loads(done.stdout), time.monotonic() - began


def start_up(earlier: Path, repeats: int) -> None:
    def seconds(tree: Path, units: int) -> float:
        positions = f"array.positions_m={json.dumps(farm(units).array.positions_m)}"
        return run(tree, "--config", "farm24", "--set", positions, "--duration", "0.02")[1]

    now = {units: median(seconds(HERE, units) for _ in range(repeats)) for units in (12, 24, 48)}
    print("; ".join(f"{units} buoys {value:.2f} s" for units, value in now.items()))
    print(f"48 take {now[48] / now[12]:.1f} times as long as 12", flush=True)
    before = seconds(earlier, 48)
    print(f"and {now[48] / before:.2f} of the earlier release's {before:.1f} s")


def tick(earlier: Path, repeats: int) -> None:
    for name in CASES:
        words = "--config", name, "--duration", "60"
        pairs = [
            [run(tree, *words)[0]["compute_ms"]["p50"] for tree in (HERE, earlier)] for _ in range(repeats)
        ]
        ratios = ", ".join(f"{now / before:.2f}" for now, before in pairs)
        print(
            f"{name}: {median(now for now, _ in pairs):.3f} ms; times the earlier release's: {ratios}",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["start-up", "tick"])
    parser.add_argument("earlier", type=Path, help="a checkout of the earlier release")
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    (tick if args.what == "tick" else start_up)(args.earlier.resolve(), args.repeats)


if __name__ == "__main__":
    main()
