"""`wecrt ctl check`: look at a rig with its drives off."""

import argparse
import json
from typing import Any

import numpy as np

from firmware_bridge.clock import Clock
from firmware_bridge.link import Link, read_timeout
from wecrt.cli.shared.options import config_from
from wecrt.cli.shared.site import connect
from wecrt.cli.shared.terminal import printable
from wecrt.config.schema import Config
from wecrt.model.device import build_model
from wecrt.safety.monitor import Monitor
from wecrt.service.tally import Histogram

EXIT_PROBLEMS = 1


def run(args: argparse.Namespace) -> int:
    with connect(args, config_from(args)) as site:
        site.open(guarded=False)
        assert site.connection
        findings = probe(site.connection.link, site.config, args.duration, Clock())
    print(json.dumps(findings) if args.json else _describe(findings))
    return EXIT_PROBLEMS if findings["problems"] else 0


def probe(link: Link, config: Config, duration_s: float, clock: Clock) -> dict[str, Any]:
    """Reads an open link at the tick's rate, and never writes."""
    period, round_trip = config.loop.period_s, Histogram()
    monitor = Monitor(config, build_model(config.device, config.pto, config.array))
    low, high, no_force = (np.full(config.units, value) for value in (np.inf, -np.inf, 0.0))
    problems: dict[str, str] = {}
    reads, bad, last, seq, previous, start = 0, 0, None, 0, -1, clock.now()
    while seq < max(1, round(duration_s / period)):
        clock.wait([], start + seq * period)
        asked = clock.now()
        sample = link.read(seq, read_timeout(config.rig.url, period))
        taken_s = clock.now() - asked
        problem, faults = monitor.step(seq, seq - previous - 1, sample, no_force, driving=False)
        problems |= faults
        reads, bad = reads + 1, bad + bool(problem)
        if sample and not problem:
            round_trip.add(taken_s)
            last, low, high = sample, np.minimum(low, sample.position), np.maximum(high, sample.position)
        previous, seq = seq, max(seq + 1, round((clock.now() - start) / period))
    if last is None or bad > 0.05 * reads:
        problems.setdefault("bad_samples", f"{bad} of {reads} reads gave no usable sample")
    notices = list(link.survey.notices)
    if not (config.safety.overstroke_m or config.limits.physical_stroke_m):
        notices.append("no stroke trips this rig; set safety.overstroke_m")
    signals = [
        {
            "position_m": float(last.position[unit]),
            "lowest_m": float(low[unit]),
            "highest_m": float(high[unit]),
            "velocity_m_s": None if last.velocity is None else float(last.velocity[unit]),
        }
        for unit in range(config.units)
        if last
    ]
    return {
        "bench": config.rig.url,
        "drives": link.survey.drives,
        "signals": signals,
        "reads": reads,
        "bad_samples": bad,
        "round_trip_ms": round_trip.milliseconds() if last else None,
        "wire_ms": link.survey.wire_s and round(1e3 * link.survey.wire_s, 2),
        "delay_ms": round(1e3 * config.loop.delay_s, 2),
        "notices": notices,
        "problems": [f"{name}: {detail}" for name, detail in problems.items()],
    }


def _describe(findings: dict[str, Any]) -> str:
    lines = [findings["bench"]]
    for number, drive in enumerate(findings["drives"], 1):
        lines.append(f"drive {number}")
        for name, value in drive.items():
            lines.append(f"  {name:<20}{(', '.join(value) or 'none') if isinstance(value, list) else value}")
    for number, unit in enumerate(findings["signals"], 1):
        speed = "no velocity" if unit["velocity_m_s"] is None else f"{unit['velocity_m_s']:+.4f} m/s"
        span = f"from {unit['lowest_m']:+.4f} to {unit['highest_m']:+.4f} m"
        lines.append(f"unit {number}: {unit['position_m']:+.4f} m, {speed}; {span}, in the model's scale")
    lines.append(f"{findings['reads']} reads, {findings['bad_samples']} bad")
    if timing := findings["round_trip_ms"]:
        lines.append(f"round trip: median {timing['p50']:.2f} ms, worst {timing['max']:.2f} ms")
    if findings["wire_ms"]:
        lines.append(
            f"planned wire time {findings['wire_ms']:g} ms a tick; delay {findings['delay_ms']:g} ms"
        )
    lines += [f"notice: {text}" for text in findings["notices"]]
    lines += [f"PROBLEM {text}" for text in findings["problems"]] or ["no problems; no force was applied"]
    return "\n".join(map(printable, lines))
