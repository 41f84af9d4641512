"""Run a grid of controllers, seas, seeds and config values through the real tick. Run it again to resume."""

import argparse
import contextlib
import json
import logging
import sys
from collections.abc import Sequence
from pathlib import Path

from wecrt.base.errors import InputError
from wecrt.base.version import __version__
from wecrt.cli.shared.options import add_config_options, seconds
from wecrt.cli.shared.tables import count, save_figures, show_table, writing
from wecrt.config.load import load_config, parse_setting
from wecrt.simulation import metrics
from wecrt.studies.claims import Table
from wecrt.sweep import grid
from wecrt.sweep.case import FAILED
from wecrt.sweep.journal import Journal, fingerprint
from wecrt.sweep.plots import sweep_figures
from wecrt.sweep.runner import with_progress
from wecrt.sweep.table import Row, grouped, mean, write_csv
from wecrt.sweep.workers import run_locally, run_on_cluster, usable_cores

log = logging.getLogger(__name__)

JOURNAL, TABLE = "journal.jsonl", "results.csv"
SUMMARY = ("mean_power_w", "electrical_power_w", "share_of_bound", "wecccomp_w")
MOST_SUMMARY_ROWS = 60
EXIT_NOTHING_RAN = 2


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_config_options(parser)
    add("--controller", nargs="+", action="extend", metavar="NAME", help="the controllers to compare")
    add("--sea", nargs="+", action="extend", metavar="FILE", help="measured seas, in place of the config's")
    add("--seeds", type=count, metavar="N", help="draws of each sea, counted from plant.seed (default: 1)")
    add(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=VALUES",
        help="an axis of config values: sea.tp_s=7,9,11, or FIRST:LAST:STEP as in sea.hs_m=1:3:0.5",
    )
    add("--duration", type=seconds, default=200.0, metavar="SECONDS", help="scored, a case (default: 200)")
    add("--settle", type=_settle, default=30.0, metavar="SECONDS", help="unscored, before that (default: 30)")
    add("-o", "--output", type=Path, default=Path("sweep"), metavar="FOLDER", help="default: sweep")
    add("--force", action="store_true", help="replace the table and figures of another sweep in that folder")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=count, metavar="N", help="local processes (default: one a core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("--json", action="store_true", help="the table as JSON on stdout, all else on stderr")


def _settle(text: str) -> float:
    return 0.0 if text.strip("0.") == "" and "0" in text else seconds(text)


def run(args: argparse.Namespace) -> int:
    base = load_config(args.config, dict(map(parse_setting, args.set)))
    axes = _axes(args, base.plant.seed)
    points = grid.points(base, axes, args.duration, args.settle)
    keys = [fingerprint(point.case) for point in points]
    folder = args.output
    with writing(folder), contextlib.closing(_open(folder, set(keys), args.force)) as journal:
        cases = {key: point.case for key, point in zip(keys, points, strict=True)}
        kept = {key: by for key, by in journal.releases.items() if by == __version__ or not args.force}
        left = [key for key in cases if key not in kept]
        for other in sorted({kept[key] for key in cases if key in kept} - {__version__}):
            log.warning("some cases are from wecrt %s, whose control may differ; --force reruns them", other)
        if len(left) < len(cases):
            log.info("resuming: %d of %d cases are already in %s", len(cases) - len(left), len(cases), folder)
        try:
            if left:
                _run(args, journal, {key: cases[key].text() for key in left}, len(cases))
        except KeyboardInterrupt:
            done = sum(key in journal.outcomes for key in cases)
            log.warning("stopped after %d of %d cases; the same command goes on from there", done, len(cases))
        rows = [
            point.labels
            | {name: journal.outcomes[key].get(name) for name in ("state", *metrics.NAMES, "note")}
            for key, point in zip(keys, points, strict=True)
            if key in journal.outcomes
        ]
        if rows:
            _report(args, rows, list(points[0].labels), [key for key in axes if len(axes[key]) > 1])
    if args.json:
        print(json.dumps(rows, default=str))
    return EXIT_NOTHING_RAN if rows and all(row["state"] == FAILED for row in rows) else 0


def _axes(args: argparse.Namespace, first_seed: int) -> grid.Axes:
    named: list[tuple[str, Sequence[object]]] = []
    if args.controller:
        named.append(
            (grid.CONTROLLER, [name for names in args.controller for name in names.split(",") if name])
        )
    if args.sea:
        named.append((grid.SEA_FILE, args.sea))
    named += map(grid.parse_axis, args.vary)
    if args.seeds or all(key != grid.SEED for key, _ in named):
        named.append((grid.SEED, range(first_seed, first_seed + (args.seeds or 1))))
    return grid.make_axes(named)


def _open(folder: Path, keys: set[str], force: bool) -> Journal:
    cure = "choose another folder with -o, or add --force to replace its table and figures"
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: not a folder; choose another with -o")
    folder.mkdir(parents=True, exist_ok=True)
    if not force and not (folder / JOURNAL).exists() and any([*folder.glob(TABLE), *folder.glob("*.png")]):
        raise InputError(f"{folder}: already holds results; {cure}")
    journal = Journal(folder / JOURNAL)
    if (journal.grid & journal.outcomes.keys()) - keys:
        if not force:
            journal.close()
            raise InputError(f"{folder}: holds a sweep with other cases; {cure}")
        for stale in (*folder.glob("power-by-*.png"), *folder.glob("power-matrix.png")):
            stale.unlink()
    journal.set_grid(keys)
    return journal


def _run(args: argparse.Namespace, journal: Journal, texts: dict[str, str], total: int) -> None:
    keys, work = list(texts), list(texts.values())
    finished = (
        run_on_cluster(work, args.scheduler)
        if args.scheduler
        else run_locally(work, args.jobs or usable_cores())
    )
    with contextlib.closing(finished):
        for index, outcome in with_progress(finished, "cases", total, total - len(keys)):
            journal.add(keys[index], outcome)


def _report(args: argparse.Namespace, rows: list[Row], labels: list[str], varied: list[str]) -> None:
    write_csv(args.output / TABLE, rows, labels)
    figures = save_figures(sweep_figures(rows, varied), args.output)
    shown = [
        key
        for key in labels
        if key in (grid.CONTROLLER, grid.FORECASTER) or key in varied and key != grid.SEED
    ]
    while len(groups := grouped(rows, shown)) > MOST_SUMMARY_ROWS and len(shown) > 2:
        shown.pop()
    lines = [
        [
            *key,
            str(len(group)),
            *("" if (value := mean(group, name)) is None else f"{value:.6g}" for name in SUMMARY),
        ]
        for key, group in groups.items()
    ]
    show_table(Table("Means", [*shown, "cases", *SUMMARY], lines), sys.stderr if args.json else sys.stdout)
    for (state,), group in grouped(rows, ["state"]).items():
        if state != "running":
            ended = "failed" if state == FAILED else f"ended in the state '{state}'"
            log.warning(
                "%d of %d cases %s; the first: %s",
                len(group),
                len(rows),
                ended,
                group[0]["note"] or "no fault",
            )
    log.info("wrote %s", ", ".join(map(str, [args.output / TABLE, *figures])))
