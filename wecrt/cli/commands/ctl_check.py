"""`wecrt ctl check`: look at a rig with its drives off."""

import argparse
import contextlib
import json
from typing import Any

from firmware_bridge.clock import Clock
from wecrt.base.kinds import Kind
from wecrt.cli.shared.live import bench_choice
from wecrt.cli.shared.options import config_from
from wecrt.cli.shared.terminal import printable
from wecrt.emulator.plant import true_sensors
from wecrt.model.problem import Problem
from wecrt.safety.faults import FAULTS
from wecrt.service.realtime import real_time
from wecrt.service.rig_check import RigCheck
from wecrt.session.target import BenchTarget

EXIT_PROBLEMS = 1


def run(args: argparse.Namespace) -> int:
    config, choice = config_from(args), bench_choice(args)
    with contextlib.ExitStack() as stack:
        target = BenchTarget(choice, config, stack)
        config = target.config
        problem = Problem.of(config, true_sensors(config) if choice.emulate else None)
        target.open(guarded=False)
        assert target.connection
        check = RigCheck(target.connection.link, config, problem)
        refused = stack.enter_context(real_time(config.realtime))  # or the timing would not be a run's
        check.notices += [f"running without {what}" for what in refused]
        findings = check.run(args.duration, Clock())
    print(json.dumps(findings) if args.json else _describe(findings, config.kinds))
    return EXIT_PROBLEMS if findings["problems"] else 0


def _describe(findings: dict[str, Any], kinds: list[Kind]) -> str:
    lines = [findings["bench"]]
    for number, drive in enumerate(findings["drives"], 1):
        lines.append(f"drive {number}")
        for name, value in drive.items():
            lines.append(f"  {name:<20}{(', '.join(value) or 'none') if isinstance(value, list) else value}")
    for number, (signals, kind) in enumerate(zip(findings["signals"], kinds, strict=False), 1):
        (position, low, high, velocity), unit = signals.values(), kind.position.unit
        speed = "no velocity" if velocity is None else f"{velocity:+.4f} {kind.velocity.unit}"
        span = f"from {low:+.4f} to {high:+.4f} {unit}"
        lines.append(f"unit {number}: {position:+.4f} {unit}, {speed}; {span}, in the model's scale")
    lines.append(f"{findings['reads']} reads, {findings['bad_samples']} bad")
    if timing := findings["round_trip_ms"]:
        lines.append(f"round trip: median {timing['p50']:.2f} ms, worst {timing['max']:.2f} ms")
    if findings["wire_ms"]:
        lines.append(
            f"planned wire time {findings['wire_ms']:g} ms a tick; delay {findings['delay_ms']:g} ms"
        )
    lines += [f"notice: {text}" for text in findings["notices"]]
    for text in findings["problems"]:
        fault = FAULTS.get(name := text.partition(":")[0])  # the check's own problems name their cures
        lines.append(f"PROBLEM {text}" + (f". Cure: {fault.cure}" if fault and name != "bad_samples" else ""))
    if not findings["problems"]:
        lines.append("no problems; no force was applied")
    return "\n".join(map(printable, lines))
