"""Measure a buoy's impedance and the loop's delay with a multisine force, or from a recording."""

import argparse
import json
import logging
import sys
from pathlib import Path
from typing import Any

import numpy as np

from wecrt.base.errors import InputError
from wecrt.cli.shared import figures
from wecrt.cli.shared.live import add_live_options, bench_choice, run_live
from wecrt.cli.shared.options import (
    EXIT_FAULT,
    add_bench_options,
    add_config_options,
    add_sea_options,
    config_from,
)
from wecrt.config.load import check, load_config, parse_setting
from wecrt.config.schema import Config
from wecrt.config.write import to_toml
from wecrt.control.own.law import NO_LAWS
from wecrt.identification.departure import identify_departure
from wecrt.identification.doubts import distortion, far_from_config
from wecrt.identification.fit import Identified, identify
from wecrt.identification.in_waves import config_in_waves, fit_in_waves
from wecrt.identification.multisine import Multisine
from wecrt.identification.response import measure_response
from wecrt.identification.trace import Trace, Witness, identified_tables, recorded_trace, tabled_trace
from wecrt.model.correction import given_model
from wecrt.model.problem import Problem
from wecrt.recording.columns import blocks
from wecrt.recording.reader import Recording
from wecrt.safety.supervisor import Source
from wecrt.service.commands import Verb
from wecrt.service.signals import StopSignal
from wecrt.service.tally import Tally
from wecrt.session.session import Session
from wecrt.simulation.replay import recorded_config

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        nargs="?",
        type=Path,
        metavar="RECORDING",
        help="an .mcap or CSV of an earlier test, or an .mcap of a run of mpc in waves, in place of a bench",
    )
    add("-o", "--output", type=Path, metavar="FILE.toml", help="the config to write; without it, only report")
    add_bench_options(parser)
    add("--arm", action="store_true", help="with --bench: consent to moving it")
    add("--fast", action="store_true", help="in lockstep with an emulated bench: no waiting")
    add("--unit", type=int, default=1, metavar="N", help="which unit of an array to shake (default: 1)")
    add(
        "--level", type=float, default=0.25, metavar="SHARE", help="how near the limits to go (default: 0.25)"
    )
    add(
        "--periods", type=int, default=4, metavar="N", help="periods of the multisine to average (default: 4)"
    )
    add_config_options(parser)
    add_sea_options(parser)
    add_live_options(parser)
    figures.add_output_options(parser, "the impedance")
    parser.set_defaults(config=None)  # a recording brings its own


def run(args: argparse.Namespace) -> int:
    figures.check_outputs(args)
    if args.file:
        config, trace = _from_file(args)
    else:
        args.config = args.config or "array3"
        config, tally = config_from(args), Tally()
        if (measured := _from_bench(args, config, tally)) is None:
            return EXIT_FAULT if tally.state == "fault" else 0
        trace = measured
    try:
        tick = config.loop.period_s
        if args.file and _ran_the_mpc(args.file):
            return _in_waves(args, config)
        response = measure_response(*trace.by_tick(), tick)
        if config.device.modes:
            found = identify_departure(response, config, args.unit - 1)
        else:
            found = identify(response, tick, config.pto)
        warnings = far_from_config(config, args.unit - 1, found.mass, found.stiffness, trace.assumed)
    except InputError as error:
        raise InputError(f"{args.file or 'the test'}: {error}") from error
    _report(args, config, found, warnings + distortion(found))
    return 0


def _unit(args: argparse.Namespace, units: int) -> int:
    if not 1 <= args.unit <= units:
        raise InputError(f"--unit {args.unit}: the units are numbered from 1 to {units}")
    return args.unit - 1


def _from_file(args: argparse.Namespace) -> tuple[Config, Trace]:
    for flag in ("emulate", "bench", "via", "arm", "record", "sea", "control"):
        if getattr(args, flag):
            raise InputError(f"--{flag} is for a live test; drop it, or drop the recording")
    if args.file.suffix.lower() != ".mcap":
        if args.config is None:
            raise InputError(
                f"{args.file}: a table holds no limits, tick or wave force; give them with --config"
            )
        config = config_from(args)
        unit = _unit(args, config.units)
        return config, tabled_trace(args.file, unit, config.loop.period_s, config.kinds[unit])
    recording = Recording(args.file)
    base = args.config or check(recording.header.config, str(args.file))
    config = load_config(base, dict(map(parse_setting, args.set)))
    if config.loop.period_s != recording.period:
        raise InputError(
            f"{args.file}: recorded with a tick of {recording.period:g} s; set loop.period_s to match"
        )
    trace = recorded_trace(recording, _unit(args, recording.units))
    for note in recording.notes():
        log.warning("%s", note)
    return config, trace


def _ran_the_mpc(path: Path) -> bool:
    """A test's own multisine has no solver."""
    if path.suffix.lower() != ".mcap":
        return False
    return any("solved" in block.words["solver"] for block in blocks(Recording(path)))


def _in_waves(args: argparse.Namespace, config: Config) -> int:
    if args.plot:
        raise InputError("a run in waves gives a model, and no impedance to plot; drop --plot")
    recording, unit = Recording(args.file), args.unit - 1
    if config.units != recording.units:
        raise InputError(f"it has {recording.units} units and the config {config.units}; drop --config")
    with recorded_config(recording) as original:
        recorded = Problem.of(original)
        sea = {"sea": original.sea}
        problem = Problem.of(config.model_copy(update=sea))
    parameters = fit_in_waves(
        problem, recorded, [recorded_trace(recording, each) for each in range(config.units)], unit
    )
    found = {
        name: {part: row[unit] for part, row in rows.items()}
        for name, rows in parameters.message(problem.plant, problem.scales).items()
    }
    values, kind = {name: parts["learnt"] for name, parts in found.items()}, config.kinds[unit]
    warnings = far_from_config(config, unit, values["mass_kg"], values["stiffness_n_m"])
    lines = [f"from a run in waves, over the {kind.force.word}'s gain:"]
    for name, parts in found.items():
        key = config.worded(name.replace("damping_", "friction_"), unit).replace("friction_", "damping_")
        lines.append(
            f"{key} {parts['learnt']:,.5g} ± {parts['sigma']:,.2g}, where the config has {parts['config']:,.5g}"
        )
    lines += [f"warning: {warning}" for warning in warnings]
    if args.output:
        tables = config_in_waves(config, parameters, unit).model_dump(
            exclude_defaults=True, exclude={"name", "plant"}
        )
        _write(args.output, config, tables, lines)
    print("\n".join(lines), file=sys.stderr if args.json else sys.stdout)
    if args.json:
        print(
            json.dumps(
                values | {"delay_ticks": values["delay_s"] / config.loop.period_s, "warnings": warnings}
            )
        )
    return 0


def _write(path: Path, config: Config, tables: dict[str, Any], lines: list[str]) -> None:
    lines.append(
        f"the wave force, limits and sea are those of '{config.name}': the test does not measure them"
    )
    if config.array.hydro:
        lines.append("array.hydro is left out, so the units are alike and uncoupled")
    check(tables, "the identified config")
    figures.write_file(path, to_toml(tables, {"": ["Measured by `wecrt identify`.", *lines]}).encode())
    lines.append(f"wrote {path}")


def _from_bench(args: argparse.Namespace, config: Config, tally: Tally) -> Trace | None:
    """None if the test was cut short by a fault or by the user."""
    if not args.emulate and (args.bench or config.rig.url) and not args.arm:
        raise InputError("this test moves the bench; clear it, let the water settle, and add --arm")
    if not 0 < args.level <= 0.7 or not 4 <= args.periods <= 100:
        raise InputError("--level must be above 0 and at most 0.7, and --periods from 4 to 100")
    unit = _unit(args, config.units)
    changes: dict[str, object] = {"control.forecaster": "observer"}
    if args.emulate and not (args.sea or config.plant.sea):
        changes["plant.sea"] = {"hs_m": 0.0, "tp_s": 10.0, "direction_deg": config.sea.direction_deg}
    probe = Multisine(
        given_model(config),
        config.unit_limits,
        config.loop.period_s,
        unit,
        args.level,
        args.periods,
    )
    args.duration = probe.duration
    log.info(
        "a multisine of up to %.4g %s on unit %d, for %.0f s",
        np.abs(probe.force).max(),
        config.kinds[unit].force.unit,
        args.unit,
        probe.duration,
    )
    stop, witness = StopSignal(), Witness(unit, config.unit_limits)
    with Session(
        bench_choice(args), load_config(config, changes), tally, NO_LAWS, args.control, args.keys
    ) as session:
        # The test feeds the buoy on purpose, and trusts no model, so the checks that need either are off.
        unchecked = load_config(session.config, {"safety.net_power_s": 1e9, "safety.check_force": False})
        tick = session.assemble(unchecked, armed=True, controller=probe)
        with stop.interrupting():
            tick = session.fitted(tick, armed=True, controller=probe)
        tick.commands.refused = dict.fromkeys(
            (Verb.SET, Verb.ARM), "a test is run as it was planned; start it again"
        )

        def over() -> bool:
            """By the ticks, and not the machine's time: an emulator may have waited out stalls."""
            if witness.overruled:  # a damper that the operator asked for stays until they end it
                return tick.supervisor.source is Source.NONE
            return bool(witness.trouble) or witness.seq + 1 >= round(probe.duration / tick.period)

        run_live(args, session, tick, stop, over, None, [witness])
    if tally.state == "fault" or stop() or witness.overruled:
        log.warning("the test was cut short (%s), so nothing is fitted", tally.fault or "stopped")
        return None
    if witness.trouble:
        raise InputError(f"the test was stopped: {witness.trouble}")
    return witness.trace()


def _report(args: argparse.Namespace, config: Config, found: Identified, warnings: list[str]) -> None:
    ticks, kind = found.delay / config.loop.period_s, config.kinds[args.unit - 1]
    lines = [
        f"{kind.mass.word} {found.mass:,.6g} {kind.mass.unit} with added {kind.mass.word}, stiffness "
        f"{found.stiffness:,.6g} {kind.stiffness.unit}, friction {found.d:,.5g} {kind.damping.unit}"
        + (" beyond the config's modes" if config.device.modes else f", {len(found.a)} radiation states"),
        f"loop delay {1000 * found.delay:.1f} ms ({ticks:.2f} ticks), with any lag that [pto] does not state",
        f"at {len(found.omega)} frequencies from {found.omega[0]:.3g} to {found.omega[-1]:.3g} rad/s, the median "
        f"misfit is {found.error:.2%} and the median noise {np.median(found.noise):.2%}",
        *(f"warning: {warning}" for warning in warnings),
    ]
    if args.output:
        _write(args.output, config, identified_tables(config, args.unit - 1, found), lines)
    if args.plot:
        figures.plot_impedance(args.plot, found, kind)
    print("\n".join(lines), file=sys.stderr if args.json else sys.stdout)
    if args.json:
        values = {
            config.worded("mass_kg", args.unit - 1): found.mass,
            config.worded("stiffness_n_m", args.unit - 1): found.stiffness,
            "delay_s": found.delay,
            "delay_ticks": ticks,
        }
        curves = {
            "omega": found.omega,
            "impedance_real": found.fitted.real,
            "impedance_imag": found.fitted.imag,
        }
        print(
            json.dumps(
                values
                | {"order": len(found.a), "misfit": found.error, "warnings": warnings}
                | {name: curve.tolist() for name, curve in curves.items()}
            )
        )
