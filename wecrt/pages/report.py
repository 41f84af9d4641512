"""One self-contained HTML page about one or more recordings."""

import html
import json
from collections.abc import Sequence
from string import Template

from pydantic_core import to_json

from wecrt.pages.assets import asset
from wecrt.recording.reader import Recording
from wecrt.telemetry.messages import Message
from wecrt.telemetry.words import printable, si, title

Run = tuple[Recording, Message]  # with its digest

_CHARTS = {
    "power": "Absorbed power",
    "position": "Heave against its limits",
    "velocity": "Speed against its limits",
    "force": "Force against its limit",
    "detail": "Velocity and estimated wave force of buoy 1, at the end",
    "cloud": "Velocity against estimated wave force",
    "ticks": "Tick time",
}


def _text(words: object) -> str:
    return html.escape(printable(words))


def _against(value: str, peak: float, limits: Message, key: str) -> str:
    kinds = (
        {"nominal limit": key, "physical limit": f"physical_{key}"} if key != "force_n" else {"limit": key}
    )
    shares = [f"{peak / limits[name]:.0%} of the {kind}" for kind, name in kinds.items() if limits.get(name)]
    return ", ".join([value, *shares])


def _facts(recording: Recording, summary: Message) -> dict[str, str]:
    header, peak, tick = recording.header, summary["peak"], summary["tick_ms"]
    limits = header.info["limits"]
    return {
        "Config": title(header.info),
        "Bench": ("emulator" if header.emulated else header.config["rig"].get("url", ""))
        + (", in lockstep" if header.lockstep else ""),
        "Started": f"{header.started:%Y-%m-%d %H:%M:%S} UTC",
        "Mean power": si(summary["mean_power_w"], "W"),
        "Energy": f"{si(summary['energy_j'], 'J')} in {summary['duration_s']:,.1f} s",
        "Peak heave": _against(f"{peak['position']:.3f} m", peak["position"], limits, "stroke_m"),
        "Peak speed": _against(f"{peak['velocity']:.3f} m/s", peak["velocity"], limits, "speed_m_s"),
        "Peak force": _against(si(peak["force"], "N"), peak["force"], limits, "force_n"),
        "Tick time": f"median {tick['p50']:.2f} ms, 99% under {tick['p99']:.2f} ms, worst {tick['max']:.2f} ms",
        "Ticks": f"{summary['ticks']:,}; {summary['missed']} missed, {summary['fallbacks']} fallbacks, "
        f"{summary['bad_samples']} bad samples",
        "Ended": summary["state"] or "before its first tick was written",
        "Notes": "; ".join(recording.notes()),
    }


def _summary(runs: Sequence[Run], names: Sequence[str]) -> str:
    columns = []
    for recording, digest in runs:
        with recording.trusting():
            columns.append(_facts(recording, digest["summary"]))
    if (first := runs[0][1]["summary"]["mean_power_w"]) > 0:
        for column, (_, digest) in zip(columns[1:], runs[1:], strict=True):
            column["Mean power"] += f", {digest['summary']['mean_power_w'] / first:.1%} of the first"
    rows = ["<tr><th></th>" + "".join(f"<th>{_text(name)}</th>" for name in names) + "</tr>"]
    for fact in columns[0]:
        if any(column[fact] for column in columns):
            cells = "".join(f"<td>{_text(column[fact])}</td>" for column in columns)
            rows.append(f'<tr data-fact="{fact}"><th>{fact}</th>{cells}</tr>')
    return "\n".join(rows)


def _events(digest: Message) -> str:
    rows = [
        f'<tr class="{_text(event["level"])}"><td>{event["t"]:.2f} s</td><td>{_text(event["name"])}</td>'
        f"<td>{_text(event['text'])}</td></tr>"
        for event in digest["events"]
    ]
    if left_out := digest["summary"]["events"] - len(rows):
        rows.insert(
            len(rows) // 2, f'<tr><td colspan="3">{left_out} more, which wecrt export lists</td></tr>'
        )
    return f'<table class="events">{"".join(rows)}</table>' if rows else '<p class="quiet">None.</p>'


def _config(recording: Recording) -> str:
    text = json.dumps({"versions": recording.header.versions, **recording.header.config}, indent=1)
    return f"<details><summary>Show</summary><pre>{html.escape(text)}</pre></details>"


def render(runs: Sequence[Run]) -> str:
    names = [recording.path.name for recording, _ in runs]
    if len(set(names)) < len(names):
        names = [str(recording.path) for recording, _ in runs]

    def section(heading: str, cells: Sequence[str]) -> str:
        labels = [f"<h3>{_text(name)}</h3>" if len(runs) > 1 else "" for name in names]
        columns = "".join(f"<div>{label}{cell}</div>" for label, cell in zip(labels, cells, strict=True))
        return f'<section><h2>{heading}</h2><div class="beside">{columns}</div></section>'

    summary = _summary(runs, names)
    sections = [
        section(heading, [f'<div class="chart" id="{kind}-{n}"></div>' for n in range(len(runs))])
        for kind, heading in _CHARTS.items()
    ]
    sections.append(section("Events", [_events(digest) for _, digest in runs]))
    sections.append(section("Config and versions", [_config(recording) for recording, _ in runs]))
    data = [
        {"name": printable(name), "info": recording.header.info, "curves": digest["curves"]}
        for name, (recording, digest) in zip(names, runs, strict=True)
    ]
    return Template(asset("report.html")).substitute(
        title=_text(title(runs[0][0].header.info) if len(runs) == 1 else f"{len(runs)} runs compared"),
        style=asset("page.css"),
        summary=summary,
        sections="\n".join(sections),
        data=to_json(data, inf_nan_mode="null").decode().replace("<", "\\u003c"),  # no text can end its tag
        plotly=asset("plotly.js"),
        script=asset("charts.js") + asset("report.js"),
    )
