"""`wecrt ctl check`: look at a rig with its drives off."""

import argparse
import json
from typing import Any

from firmware_bridge.clock import Clock
from wecrt.base.kinds import Kind
from wecrt.cli.shared.options import config_from
from wecrt.cli.shared.site import connect
from wecrt.cli.shared.terminal import printable
from wecrt.model.assumptions import make_assumptions
from wecrt.safety.faults import FAULTS
from wecrt.service.realtime import enter_real_time
from wecrt.service.rig_check import RigCheck

EXIT_PROBLEMS = 1


def run(args: argparse.Namespace) -> int:
    with connect(args, config_from(args)) as site:
        assumed = make_assumptions(site.config)
        site.open(guarded=False)
        assert site.connection
        check = RigCheck(site.connection.link, assumed)
        refused = enter_real_time(site.config.realtime)  # as a run does, or the timing would not be a run's
        check.notices += [f"running without {what}" for what in refused]
        findings = check.run(args.duration, Clock())
    print(json.dumps(findings) if args.json else _describe(findings, site.config.kinds))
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
