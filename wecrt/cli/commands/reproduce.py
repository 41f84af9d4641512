"""Rerun a paper's experiments: print what it published beside what is measured here, and draw the figures."""

import argparse
import dataclasses
import importlib
import itertools
import json
import logging
import sys
from pathlib import Path

from threadpoolctl import threadpool_limits

from wecrt.base.errors import InputError, suggestion
from wecrt.cli.shared.tables import count, save_figures, show_table, writing
from wecrt.simulation.metrics import dropped_words
from wecrt.studies.claims import Claim, Findings, Table, figure_text
from wecrt.sweep.runner import Runner
from wecrt.sweep.workers import usable_cores

log = logging.getLogger(__name__)

# Modules of wecrt.studies, with run(runner).
STUDIES = ("array", "wavebot", "w2power", "wavestar", "radar", "wecccomp")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("study", metavar="STUDY", help=", ".join(STUDIES))
    add("--quick", action="store_true", help="fewer and shorter runs: under two minutes")
    add("-o", "--output", type=Path, metavar="FOLDER", help="for the figures (default: a new STUDY-figures)")
    add("--force", action="store_true", help="replace figures that are already in that folder")
    add("--jobs", type=count, metavar="N", help="processes (default: one a core)")
    add("--json", action="store_true", help="the claims as JSON on stdout, all else on stderr")


def run(args: argparse.Namespace) -> int:
    if args.study not in STUDIES:
        raise InputError(f"no study is named '{args.study}': {suggestion(args.study, STUDIES)}")
    folder = _folder(args)
    logging.getLogger("wecrt.control").setLevel(logging.WARNING)  # each run would announce its tuning
    study = importlib.import_module(f"wecrt.studies.{args.study}")
    runner = Runner(args.quick, args.jobs or usable_cores())
    with threadpool_limits(1), runner.witnessing():
        findings: Findings = study.run(runner)

    stream = sys.stderr if args.json else sys.stdout
    findings.claims.sort(key=lambda claim: claim.own)
    for table in (*findings.tables, _dropped(runner), *_verdicts(findings.claims)):
        show_table(table, stream)
    for number, claim in enumerate(findings.claims, 1):
        if claim.note:
            print(f"{number}. {claim.note}", file=stream)
    if args.json:
        claims = [dataclasses.asdict(claim) | {"holds": bool(claim.holds)} for claim in findings.claims]
        print(json.dumps(claims))
    try:
        if paths := save_figures(findings.figures, folder):
            log.info("wrote %s", ", ".join(map(str, paths)))
    except InputError as error:
        if args.output:
            raise
        log.warning("no figures were drawn: %s", error)
    return 0


def _folder(args: argparse.Namespace) -> Path:
    if args.output is None:
        names = (f"{args.study}-figures{f'-{number}' if number > 1 else ''}" for number in itertools.count(1))
        return next(Path(name) for name in names if args.force or not Path(name).exists())
    with writing(args.output):  # now, and not after minutes of work
        args.output.mkdir(parents=True, exist_ok=True)
        if not args.force and any(args.output.glob("*.png")):
            raise InputError(f"{args.output}: already holds figures; choose another folder, or add --force")
    return args.output


def _dropped(runner: Runner) -> Table:
    rows = [[*key, str(len(shares)), dropped_words(shares)] for key, shares in runner.dropped.items()]
    return Table("Dropped answers; ! marks over 1%", ["experiment", "controller", "runs", "worst"], rows)


def _verdicts(claims: list[Claim]) -> list[Table]:
    titles = {False: "The paper's claims", True: "This project's own claims"}
    bounds = any(claim.hindsight is not None for claim in claims)
    rows: dict[str, list[list[str]]] = {}
    for number, claim in enumerate(claims, 1):
        bound = ["" if claim.hindsight is None else figure_text(claim.hindsight)] * bounds
        figures = figure_text(claim.published), *bound, claim.figure, _off_words(claim)
        row = [str(number), claim.claim, *figures, "yes" if claim.holds else "NO"]
        rows.setdefault(titles[claim.own], []).append(row)
    header = ["", "claim", "published", *["hindsight bound"] * bounds, "measured", "off by", "holds"]
    return [Table(title, header, each) for title, each in rows.items()]


def _off_words(claim: Claim) -> str:
    if not claim.off:
        return "0"
    if claim.off_percent is None:
        return f"{claim.off:+.3g}"
    return f"{claim.off_percent:+,.{1 if abs(claim.off_percent) < 10 else 0}f}%"
