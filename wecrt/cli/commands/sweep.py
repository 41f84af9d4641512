"""Run a grid of controllers, seas, seeds and config values through the real tick: simulated, or on a bench.

Run it again to resume.
"""

import argparse
import contextlib
import json
import logging
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from wecrt.base.errors import InputError
from wecrt.base.files import whole
from wecrt.base.version import __version__
from wecrt.cli.shared.options import (
    EXIT_FAULT,
    add_config_options,
    add_control_options,
    add_plant_option,
    add_via_option,
    add_view_options,
    plant_from,
    report_idle,
    seconds,
)
from wecrt.cli.shared.site import add_site_options, show_years, site_from
from wecrt.cli.shared.tables import count, save_figures, show_table, writing
from wecrt.config.load import load_config, parse_setting, replaced_by
from wecrt.config.schema import Config
from wecrt.control.own.law import Laws, load_laws
from wecrt.emulator.own.plant import OwnPlant
from wecrt.emulator.own.source import PlantSource
from wecrt.model.sea_cover import warn_of_uncovered
from wecrt.pages.digest import digest
from wecrt.pages.report import MAX_RUNS, render
from wecrt.recording.reader import Recording
from wecrt.sea.scatter import Scatter
from wecrt.service.logs import queued_logs
from wecrt.service.signals import StopSignal
from wecrt.service.tally import Tally
from wecrt.simulation import metrics
from wecrt.studies.claims import Table
from wecrt.sweep import grid
from wecrt.sweep.case import FAILED
from wecrt.sweep.journal import Journal, fingerprint
from wecrt.sweep.plots import sweep_figures
from wecrt.sweep.runner import with_progress
from wecrt.sweep.site import check_seas, site_axes, years
from wecrt.sweep.table import Row, changes_nothing, grouped, mean, write_csv
from wecrt.sweep.words import case_words, figure, heading, metric_key
from wecrt.sweep.workers import run_locally, run_on_cluster, usable_cores

log = logging.getLogger(__name__)

JOURNAL, TABLE, REPORT = "journal.jsonl", "results.csv", "report.html"
POWERS = ("mean_power_w", "electrical_power_w")
SUMMARY = ("share_of_bound", "wecccomp_w", "peak_heat")
MAX_SUMMARY_ROWS = 60  # past this, the last axes are averaged over
EXIT_NOTHING_RAN = 2
_BENCH_FLAGS = ("arm", "via", "restart_waves", "telemetry", "dashboard", "control", "keys")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_config_options(parser)
    add(
        "--controller",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="the controllers to compare; your own as FILE.py:NAME",
    )
    add("--sea", nargs="+", action="extend", metavar="FILE", help="measured seas, in place of the config's")
    add("--seeds", type=count, metavar="N", help="draws of each sea, counted from plant.seed (default: 1)")
    add(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=VALUES",
        help="an axis of config values: sea.tp_s=7,9,11, or FIRST:LAST:STEP as in sea.hs_m=1:3:0.5",
    )
    add_plant_option(parser)
    add_site_options(parser)
    add("--duration", type=seconds, default=200.0, metavar="SECONDS", help="scored, a case (default: 200)")
    add("--settle", type=_settle, default=30.0, metavar="SECONDS", help="unscored, before that (default: 30)")
    add("-o", "--output", type=Path, default=Path("sweep"), metavar="FOLDER", help="default: sweep")
    add("--force", action="store_true", help="replace the table and figures of another sweep in that folder")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=count, metavar="N", help="local processes (default: one a core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("--json", action="store_true", help="the table as JSON on stdout, all else on stderr")
    bench = parser.add_mutually_exclusive_group()
    bench.add_argument(
        "--bench",
        nargs="?",
        const="",
        metavar="URL",
        help="run and record each case on this bench (default: rig.url)",
    )
    bench.add_argument(
        "--emulate", action="store_true", help="rehearse that against the emulator, in real time"
    )
    add_via_option(parser)
    add(
        "--arm",
        action="store_true",
        help="with --bench: take the safe state at once, and start if there is one sea",
    )
    add(
        "--restart-waves",
        action="store_true",
        help="on a bench: wait before every case, so that each meets the same waves",
    )
    add_view_options(parser)
    add_control_options(parser)


def _settle(text: str) -> float:
    return 0.0 if text.strip("0.") == "" and "0" in text else seconds(text)


def run(args: argparse.Namespace) -> int:
    live = _is_live(args)
    plant, site = plant_from(args), site_from(args)
    base, axes = _axes(args, site)
    laws = load_laws(args.controller or ())
    bench = ("emulator" if args.emulate else "bench") if live else None
    points = grid.points(base, axes, args.duration, args.settle, laws, bench, plant)
    if site:
        check_seas(points)
    idle = report_idle(
        [*args.set, *args.vary], (point.case.config for point in points), laws, bench != "bench"
    )
    warn_of_uncovered((point.case.config for point in points), bench != "bench" and not plant)
    varied = [key for key in axes if len(axes[key]) > 1]
    if plant:
        _try_plant(plant, [point.case.config for point in points], varied, bool(site))
    if live and (wasted := sorted(idle.intersection(varied))):
        raise InputError(f"varying {wasted[0]} would only repeat cases; drop it, or use --seeds for repeats")
    keys = [fingerprint(point.case) for point in points]
    cases = dict(zip(keys, points, strict=True))
    folder, faulted = args.output, False
    with writing(folder), contextlib.closing(_open(folder, set(cases), args.force)) as journal:
        kept = {key: by for key, by in journal.releases.items() if by == __version__ or not args.force}
        left = [key for key in cases if key not in kept]
        for other in sorted({kept[key] for key in cases if key in kept} - {__version__}):
            log.warning("some cases are from wecrt %s, whose control may differ; --force reruns them", other)
        if len(left) < len(cases):
            log.info("resuming: %d of %d cases are already in %s", len(cases) - len(left), len(cases), folder)
        with contextlib.suppress(KeyboardInterrupt):
            if left and live:
                faulted = _run_live(args, axes, cases, varied, laws, plant, left, journal)
            elif left:
                _run(args, journal, {key: cases[key].case.text() for key in left}, len(cases))
        if (done := sum(key in journal.outcomes for key in cases)) < len(cases):
            log.warning("stopped after %d of %d cases; the same command goes on from there", done, len(cases))
        names = (
            "state",
            *metrics.NAMES,
            "note",
            *(("missed", "recording") if live else ()),
            *metrics.GENERATOR_NAMES,
        )
        rows = [
            point.labels | {metric_key(name, base.kinds): outcome.get(name) for name in names}
            for key, point in zip(keys, points, strict=True)
            if (outcome := journal.outcomes.get(key))
        ]
        if rows:
            electrical = any(point.case.config.unit_limits.ratings.known for point in points)
            written = _report(args, rows, labels := list(points[0].labels), varied, idle, electrical)
            if site:
                apart = [key for key in labels if key in (grid.CONTROLLER, grid.FORECASTER, *varied)]
                written.append(show_years(args, years(site, points, rows, apart, args.rated_power), labels))
            log.info("wrote %s", ", ".join(map(str, written)))
    if args.json:
        print(json.dumps(rows, default=str))
    if faulted:
        return EXIT_FAULT
    return EXIT_NOTHING_RAN if rows and all(row["state"] == FAILED for row in rows) else 0


def _is_live(args: argparse.Namespace) -> bool:
    live = args.emulate or args.bench is not None
    for flag in ("jobs", "scheduler") if live else _BENCH_FLAGS:
        if getattr(args, flag):
            other = "a simulated sweep" if live else "a sweep on a bench"
            cure = "drop it" if live else "drop it, or add --bench or --emulate"
            raise InputError(f"--{flag.replace('_', '-')} is for {other}; {cure}")
    return live


def _try_plant(source: PlantSource, configs: list[Config], varied: list[str], for_site: bool) -> None:
    """One step of it, so that a slip shows before the first case and not in every one."""
    with contextlib.closing(OwnPlant(source, configs[0])) as plant:
        plant.advance(1)
    plant.warn(configs)
    if "sea" not in plant.takes:
        why = f"the plant {plant.name} takes no argument `sea`, so its waves stay the same"
        if for_site:
            raise InputError(f"{why}; give it one, or drop --scatter")
        for key in (key for key in varied if key.startswith("sea.")):
            log.warning("%s only tunes the controller: %s", key, why)


def _axes(args: argparse.Namespace, site: Scatter | None) -> tuple[Config, grid.Axes]:
    """With the first case's config: --set alone may leave out what only --vary gives."""
    named: list[tuple[str, Sequence[object]]] = []
    if args.controller:
        args.controller = [name for names in args.controller for name in names.split(",") if name]
        named.append((grid.CONTROLLER, args.controller))
    if args.sea:
        named.append((grid.SEA_FILE, args.sea))
    named += map(grid.parse_axis, args.vary)
    if site:
        named += site_axes(site, [key for key, _ in named])
    first = grid.overrides({key: values[0] for key, values in grid.make_axes(named).items()})
    settings = {key: value for key, value in map(parse_setting, args.set) if replaced_by(key) not in first}
    base = load_config(args.config, settings | first)
    if args.seeds or all(key != grid.SEED for key, _ in named):
        named.append((grid.SEED, range(base.plant.seed, base.plant.seed + (args.seeds or 1))))
    return base, grid.make_axes(named)


def _open(folder: Path, keys: set[str], force: bool) -> Journal:
    cure = "choose another folder with -o, or add --force to replace its table and figures"
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: not a folder; choose another with -o")
    folder.mkdir(parents=True, exist_ok=True)
    results = [*folder.glob(TABLE), *folder.glob(REPORT), *folder.glob("*.png")]
    if results and not force and not (folder / JOURNAL).exists():
        raise InputError(f"{folder}: already holds results; {cure}")
    journal = Journal(folder / JOURNAL)
    if (journal.grid & journal.outcomes.keys()) - keys:
        if not force:
            journal.close()
            raise InputError(f"{folder}: holds a sweep with other cases; {cure}")
        for pattern in ("power-by-*.png", "power-matrix.png", "annual-*.csv", REPORT):
            for stale in list(folder.glob(pattern)):
                stale.unlink()
    journal.set_grid(keys)
    return journal


def _run(args: argparse.Namespace, journal: Journal, texts: dict[str, str], total: int) -> None:
    keys, work = list(texts), list(texts.values())
    jobs = args.jobs or usable_cores()
    finished = run_on_cluster(work, args.scheduler) if args.scheduler else run_locally(work, jobs)
    with contextlib.closing(finished):
        for index, outcome in with_progress(finished, "cases", total, total - len(keys)):
            journal.add(keys[index], outcome)


def _run_live(
    args: argparse.Namespace,
    axes: grid.Axes,
    cases: dict[str, grid.Point],
    varied: list[str],
    laws: Laws,
    plant: PlantSource | None,
    left: list[str],
    journal: Journal,
) -> bool:
    from wecrt.campaign.run import run_campaign  # these need Linux
    from wecrt.campaign.runner import Plan, check_axes
    from wecrt.cli.shared.views import open_views
    from wecrt.session.session import BenchChoice, Session

    check_axes(axes)
    plan = Plan(cases, varied, args.output, args.emulate, args.arm or args.emulate, args.restart_waves)
    stop, tally, choice = (
        StopSignal(),
        Tally(),
        BenchChoice(args.emulate, args.bench or None, args.via, plant=plant),
    )
    if args.via and not args.emulate:
        raise InputError("--via is for the emulator; drop it, or use --emulate")
    session_for = partial(Session, choice, tally=tally, laws=laws, control=args.control, keys=args.keys)
    with queued_logs(), open_views(args, tally) as views:
        return run_campaign(plan, left, journal, session_for, views, stop)


def _report(
    args: argparse.Namespace,
    rows: list[Row],
    labels: list[str],
    varied: list[str],
    idle: set[str],
    electrical: bool,
) -> list[Path]:
    for key in varied:
        if key not in idle and changes_nothing(rows, key, labels):
            log.warning("%s had no effect: each of its values gave exactly the same figures", key)
            idle = idle | {key}
    always = (grid.CONTROLLER, grid.FORECASTER)
    varied = [key for key in varied if key not in idle or key in always]
    write_csv(args.output / TABLE, rows, labels)
    written = [args.output / TABLE, *save_figures(sweep_figures(rows, varied, electrical), args.output)]
    shown = [key for key in labels if key in always or (key in varied and key != grid.SEED)]
    while len(groups := grouped(rows, shown)) > MAX_SUMMARY_ROWS and len(shown) > 2:
        shown.pop()
    known = [name for name in (*POWERS[:: -1 if electrical else 1], *SUMMARY) if mean(rows, name) is not None]
    lines = [[*key, *_summary_cells(group, known)] for key, group in groups.items()]
    table = Table("Means", [*map(heading, shown), "cases", *map(heading, known), "dropped", "ended"], lines)
    show_table(table, sys.stderr if args.json else sys.stdout)
    if "recording" in rows[0]:
        named = [key for key in labels if key in varied or key == grid.CONTROLLER]
        written += _write_page(args, rows, named, table)
    for (state,), group in grouped(rows, ["state"]).items():
        if state != "running":
            ended = "failed" if state == FAILED else f"ended in the state '{state}'"
            note = group[0]["note"] or "no fault"
            log.warning("%d of %d cases %s; the first: %s", len(group), len(rows), ended, note)
    if spoilt := sum((row["dropped_share"] or 0) > metrics.MAX_DROPPED for row in rows):
        cure = "try --vary control.solver=daqp"
        log.warning("in %d of %d cases over 1%% of the answers were dropped (!); %s", spoilt, len(rows), cure)
    return written


def _summary_cells(rows: list[Row], names: list[str]) -> list[str]:
    """The number of cases, the mean of each named metric, the dropped answers, and how they ended."""
    means = [figure(name, mean(rows, name)) for name in names]
    ended = ", ".join(sorted({row["state"] for row in rows} - {"running"})) or "normally"
    return [str(len(rows)), *means, metrics.dropped_words(row["dropped_share"] for row in rows), ended]


def _write_page(args: argparse.Namespace, rows: list[Row], keys: list[str], table: Table) -> list[Path]:
    """The table, and the scored time of as many recordings as one page can hold."""
    runs, names = [], []
    for row in [row for row in rows if row["recording"]][:MAX_RUNS]:
        try:
            recording = Recording(args.output / row["recording"])
            runs.append((recording, digest(recording, args.settle)))
            names.append(case_words(row, keys))
        except InputError as error:
            log.warning("left out of the report: %s", error)
    if not runs:
        return []
    try:
        page = render(runs, names, [table.header, *table.rows], len(rows))
    except InputError as error:
        log.warning("no report was made: %s", error)
        return []
    with whole(args.output / REPORT) as draft:
        draft.write_text(page, encoding="utf-8")
    return [args.output / REPORT]
