"""Time a whole tick's computation on closed-loop runs, beside the array paper's QP in its fastest solver.

Run it with nothing else running. It takes about five minutes.
"""

import argparse
import json
from collections.abc import Iterable
from typing import Any

from rich.console import Console
from rich.table import Table

from wecrt.base.errors import InputError, suggestion
from wecrt.cli.shared.options import seconds
from wecrt.config.device import MAX_UNITS
from wecrt.studies.benchmark import CASES, SIZES, time_case, time_sizes

_COLUMNS = {
    "case": "case",
    "p50_ms": "p50 ms",
    "p99_ms": "p99 ms",
    "step_p50_ms": "step p50",
    "real_time_p50_ms": "real time p50",
    "real_time_p99_ms": "real time p99",
    "daqp_p50_ms": "DAQP p50",
    "daqp_p99_ms": "DAQP p99",
    "baseline_ms": "paper's QP p50",
    "baseline": "by",
    "do_mpc_ms": "do-mpc p50",
    "start_up_s": "start-up s",
    "memory_mb": "peak MB",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--case", action="append", metavar="NAME", help=f"only this, of {', '.join(CASES)}")
    choice.add_argument(
        "--buoys",
        nargs="*",
        type=int,
        metavar="N",
        help=f"time and memory of arrays of these sizes instead (default: {' '.join(map(str, SIZES))})",
    )
    parser.add_argument(
        "--duration", type=seconds, default=60.0, metavar="SECONDS", help="of each timed run (default: 60)"
    )
    parser.add_argument("--json", action="store_true", help="print the rows as JSON")


def run(args: argparse.Namespace) -> int:
    for name in args.case or ():
        if name not in CASES:
            raise InputError(f"no case is named '{name}': {suggestion(name, CASES)}")
    if not all(1 <= units <= MAX_UNITS for units in args.buoys or ()):
        raise InputError(f"--buoys takes sizes from 1 to {MAX_UNITS}")
    measured: Iterable[dict[str, Any]]
    if args.buoys is None:
        measured = (time_case(name, args.duration) for name in args.case or CASES)
    else:
        measured = time_sizes(args.buoys or list(SIZES), args.duration)
    rows, errors = [], Console(stderr=True)
    with errors.status("timing"):
        for row in measured:
            errors.print(f"timed {row['case']}", highlight=False)
            rows.append(row)
    if args.json:
        print(json.dumps(rows))
    else:
        Console().print(_table(rows))
        for row in rows:
            if rivals := row.get("rivals"):
                times = "; ".join(f"{name} {each['p50_ms']:.4g}" for name, each in rivals.items())
                print(f"{row['case']}, the paper's QP, in ms: {times}")
    return 0


def _table(rows: list[dict[str, Any]]) -> Table:
    keys = [key for key in _COLUMNS if any(row.get(key) is not None for row in rows)]
    headings = [_COLUMNS[key] for key in keys]
    table = Table(*headings, title="Computation in one 20 ms tick", box=None, padding=(0, 1, 0, 0))
    for row in rows:
        values = (row.get(key) for key in keys)
        table.add_row(*("-" if v is None else f"{v:.3g}" if isinstance(v, float) else str(v) for v in values))
    return table
