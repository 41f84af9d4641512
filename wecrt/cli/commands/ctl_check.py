"""`wecrt ctl check`: look at a rig with its drives off."""

import argparse
import contextlib
import json
import math
from typing import Any

from firmware_bridge.clock import Clock
from firmware_bridge.link import link_name
from firmware_bridge.lock import lock_rig
from wecrt.base.kinds import Kind
from wecrt.cli.shared.live import bench_choice, stage_choice
from wecrt.cli.shared.options import config_from
from wecrt.cli.shared.terminal import printable
from wecrt.config.load import load_config
from wecrt.config.schema import Config
from wecrt.emulator.plant import true_sensors
from wecrt.model.problem import Problem
from wecrt.safety.faults import FAULTS
from wecrt.service.realtime import real_time
from wecrt.service.rig_check import RigCheck
from wecrt.service.wiring import bare_bus
from wecrt.session.target import BenchChoice, BenchTarget
from wecrt.stage.check import check_stage

EXIT_PROBLEMS = 1


def run(args: argparse.Namespace) -> int:
    config = config_from(args)
    choice, config = (
        stage_choice(args, config) if args.stage or config.rig.is_stage else (bench_choice(args), config)
    )
    url = config.rig.url if choice.url is None else choice.url
    if (
        url
        and not (choice.emulate or choice.stage)
        and link_name(url) == "ethercat"
        and len(config.rig.axes) < config.units
    ):
        findings = _list_bus(load_config(config, {"rig.url": url}))
    else:
        findings = _check(config, choice, args.duration)
    print(json.dumps(findings) if args.json else _describe(findings, config.kinds))
    return EXIT_PROBLEMS if findings["problems"] else 0


def _list_bus(config: Config) -> dict[str, Any]:
    """For a config that has no axes yet."""
    link = bare_bus(config)
    with lock_rig(url := config.rig.url or ""), contextlib.closing(link):
        link.open()
    problem = "config: it needs one [[rig.axes]] a unit; start from the above"
    return {"bench": url, "bus": link.survey.bus, "notices": link.survey.notices, "problems": [problem]}


def _check(config: Config, choice: BenchChoice, duration_s: float) -> dict[str, Any]:
    with contextlib.ExitStack() as stack:
        target = BenchTarget(choice, config, stack)
        config = target.config
        problem = Problem.of(config, true_sensors(config) if choice.emulate else None)
        target.open(guarded=False)
        if (found := target.with_sensors(config)) is not config:
            config, problem = found, Problem.of(found)
        assert target.connection
        if choice.stage:
            stack.enter_context(real_time(config.realtime))
            return check_stage(target.connection.link, config, duration_s, Clock())
        check = RigCheck(target.connection.link, config, problem)
        refused = stack.enter_context(real_time(config.realtime))  # or the timing would not be a run's
        check.notices += [f"running without {what}" for what in refused]
        return check.run(duration_s, Clock())


def _describe(findings: dict[str, Any], kinds: list[Kind]) -> str:
    lines = [findings["bench"]]
    lines += _bus_lines(findings["bus"]) if "bus" in findings else []
    lines += _reading_lines(findings, kinds) if "reads" in findings else []
    lines += [f"notice: {text}" for text in findings["notices"]]
    for text in findings["problems"]:
        fault = FAULTS.get(name := text.partition(":")[0])  # the check's own problems name their cures
        lines.append(f"PROBLEM {text}" + (f". Cure: {fault.cure}" if fault and name != "bad_samples" else ""))
    if not findings["problems"]:
        lines.append("no problems; no force was applied")
    return "\n".join(map(printable, lines))


def _bus_lines(bus: dict[str, Any]) -> list[str]:
    lines = []
    for slave in bus["slaves"]:
        identity = "position {position}: {name}; vendor {vendor_id}, product {product_code}".format(**slave)
        lines.append(identity + ", clocked" * slave["clocked"])
        lines += [f"  input            {entry}" for entry in slave["inputs"]]
        lines += [f"  output, at zero  {entry}" for entry in slave["outputs_at_zero"]]
    frames = (
        "; {sent} frames, {skipped} skipped, {lost} lost".format(**bus["frames"]) if "frames" in bus else ""
    )
    axes = bus["starting_axes"] or "# No drive has a target torque (0x6071) in its PDOs."
    return [*lines, f"a cycle of {bus['cycle_ms']:g} ms{frames}", "", *axes.splitlines(), ""]


def _reading_lines(findings: dict[str, Any], kinds: list[Kind]) -> list[str]:
    lines = []
    for number, drive in enumerate(findings["drives"], 1):
        lines.append(f"drive {number}")
        for name, value in drive.items():
            lines.append(f"  {name:<20}{(', '.join(value) or 'none') if isinstance(value, list) else value}")
    for number, (signals, kind) in enumerate(zip(findings["signals"], kinds, strict=False), 1):
        (position, low, high, velocity), unit = signals.values(), kind.position.unit
        speed = "no velocity" if velocity is None else f"{velocity:+.4f} {kind.velocity.unit}"
        span = f"from {low:+.4f} to {high:+.4f} {unit}"
        lines.append(f"unit {number}: {position:+.4f} {unit}, {speed}; {span}, in the model's scale")
    lines += [
        f"channel {name}: {math.nan if value is None else value:.6g}"
        for name, value in findings["channels"].items()
    ]
    lines.append(f"{findings['reads']} reads, {findings['bad_samples']} bad")
    if timing := findings["round_trip_ms"]:
        lines.append(f"round trip: median {timing['p50']:.2f} ms, worst {timing['max']:.2f} ms")
    if findings["wire_ms"]:
        lines.append(
            f"planned wire time {findings['wire_ms']:g} ms a tick; delay {findings['delay_ms']:g} ms"
        )
    return lines
