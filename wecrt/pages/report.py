"""One self-contained HTML page about one or more recordings."""

import html
import json
from collections.abc import Iterable, Sequence
from string import Template

from pydantic_core import to_json

from wecrt.pages.assets import asset
from wecrt.recording.codec import Ending
from wecrt.recording.reader import Recording
from wecrt.safety.faults import with_cure
from wecrt.telemetry import words
from wecrt.telemetry.messages import Message
from wecrt.telemetry.words import printable

Run = tuple[Recording, Message]  # with its digest

MAX_RUNS = 12  # side by side on one page
_CHARTS = {
    "power": "{power} power",
    "units": "Mean power of each unit",
    "position": "{position} against its limits",
    "velocity": "{velocity} against its limits",
    "force": "{force} against its limit",
    "electrical_power": "Electrical power of each unit against its ratings",
    "current": "Current",
    "voltage": "Voltage",
    "heat": "Heat against its rating",
    "detail": "{velocity} and estimated wave {force} of the first unit, at the end",
    "cloud": "{velocity} against estimated wave {force}",
    "ticks": "Tick time",
}
_RATED = ("electrical_power", "current", "heat")  # drawn where a unit has a limit on them


def _text(text: object) -> str:
    return html.escape(printable(text))


def _table(rows: Iterable[Sequence[object]], name: str) -> str:
    """The first row is the header."""
    lines = [
        "".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in row)
        for number, row in enumerate(rows)
        for tag in ["td" if number else "th"]
    ]
    return f'<table class="{name}"><tr>{"</tr><tr>".join(lines)}</tr></table>'


def _peak(recording: Recording, summary: Message, signal: str) -> str:
    """The largest of each kind of take-off, and the nearest that any came to its own limits."""
    peaks = words.peaks_by_kind(summary["unit_peaks"], recording.kinds)
    parts = [words.amount(found[signal], signal, kind) for kind, found in peaks.items()]
    if (
        signal == "force" and (share := summary["share_of_force_limit"]) is not None
    ):  # it may have been changed
        return ", ".join([*parts, f"{share:.0%} of the limit"])
    units = list(zip(summary["unit_ranges"][signal], words.take_offs(recording.header.info), strict=True))
    for n, name in enumerate(("nominal limit", "limit" if signal == "force" else "physical limit")):
        limited = [(low, high, own["ranges"][signal][n]) for (low, high), own in units]
        if shares := [words.share_of_range(low, high, sides) for low, high, sides in limited if sides]:
            parts.append(f"{max(shares):.0%} of the {name}")
    return ", ".join(parts)


def _ended(summary: Message) -> str:
    if not summary["ticks"]:
        return "before its first tick was written"
    reason = f": {with_cure(summary['reason'])}" if summary["reason"] else ""
    if summary["ending"] is Ending.ENDED:
        return words.ending(summary["state"]) + reason
    how = (
        "later than this"
        if summary["ending"] is Ending.GOES_ON
        else "CUT SHORT, or it is still being recorded"
    )
    return f"{how}; the last state here is {summary['state']}{reason}"


def _facts(recording: Recording, digest: Message, said: dict[str, str]) -> dict[str, str]:
    header, summary = recording.header, digest["summary"]
    totals = summary["electrical"]
    return {
        "Config": words.title(header.info | summary),
        "Bench": ("emulator" if header.emulated else header.config["rig"].get("url", ""))
        + (", in lockstep" if header.lockstep else ""),
        "Started": f"{header.started:%Y-%m-%d %H:%M:%S} UTC",
        "Mean power": words.power_words(summary, bool(totals)),
        "In charge": "\n".join(words.spell_lines(summary, bool(totals))),
        "Energy": words.energy_words(summary),
        **{f"Peak {said[signal]}": _peak(recording, summary, signal) for signal in words.SIGNALS},
        "Generator's peaks": words.generator_peaks(totals),
        "At a limit": words.binding_words(totals, recording.kinds),
        "Tick time": words.tick_time(summary),
        "Ticks": f"{summary['ticks']:,}; {words.mishaps(summary)}",
        "Dry bench": summary["verdict"],
        "Ended": _ended(summary),
        "Notes": "; ".join(recording.notes()),
    }


def _leads_with_electrical(runs: Sequence[Run]) -> bool:
    """Not beside a recording of an earlier release, which has only absorbed power."""
    known = all(digest["summary"]["electrical_power_w"] is not None for _, digest in runs)
    return known and any(recording.electrical for recording, _ in runs)


def _summary(runs: Sequence[Run], names: Sequence[str], said: dict[str, str]) -> str:
    columns = []
    for recording, digest in runs:
        with recording.trusting():
            columns.append(_facts(recording, digest, said))
    summaries = [digest["summary"] for _, digest in runs]
    electrical = _leads_with_electrical(runs)
    powers = [one["electrical_power_w" if electrical else "mean_power_w"] for one in summaries]
    for column, power in zip(columns[1:], powers[1:], strict=True) if powers[0] > 0 else ():
        column["Mean power"] += (
            f"{'; electrical is' if electrical else ','} {power / powers[0]:.1%} of the first"
        )
    rows = ["<tr><th></th>" + "".join(f"<th>{_text(name)}</th>" for name in names) + "</tr>"]
    for fact in columns[0]:
        if any(column[fact] for column in columns):
            cells = "".join(
                f"<td>{'<br>'.join(map(_text, column[fact].splitlines()))}</td>" for column in columns
            )
            rows.append(f'<tr data-fact="{fact}"><th>{fact}</th>{cells}</tr>')
    return "\n".join(rows)


def _events(digest: Message) -> str:
    rows = [
        f'<tr class="{_text(event["level"])}"><td>{event["t"]:.2f} s</td><td>{_text(event["name"])}</td>'
        f"<td>{_text(event['text'])}</td></tr>"
        for event in digest["events"]
    ]
    if left_out := digest["summary"]["events"] - len(rows):
        gap = f'<tr><td colspan="3">{left_out} more, which wecrt export lists</td></tr>'
        rows.insert(len(rows) // 2, gap)
    return f'<div class="scroll long"><table class="events">{"".join(rows)}</table></div>' if rows else ""


def _model(view: Message) -> str:
    rows = [
        (view["take_offs"][unit]["label"], f"{word}, {symbol}", given, learnt)
        for unit, word, given, learnt, symbol in view["model_rows"]
    ]
    return _table([("", "", "config", "learnt"), *rows], "model") if rows else ""


def _folded(summary: str, text: str) -> str:
    return f"<details><summary>{_text(summary)}</summary><pre>{html.escape(text)}</pre></details>"


def _law(recording: Recording) -> str:
    if not (law := recording.header.law):
        return ""
    values = [f"{name} = {json.dumps(value)}" for name, value in law["parameters"].items()]
    return _folded(", ".join([law["name"], *values]), law["source"])


def _config(recording: Recording) -> str:
    header = recording.header
    return _folded("Show", json.dumps({"versions": header.versions, **header.config}, indent=1))


def render(
    runs: Sequence[Run], names: Sequence[str] = (), table: Sequence[Sequence[str]] = (), cases: int = 0
) -> str:
    """A campaign also gives each run's name, its table with the header first, and its number of cases."""
    names = names or [recording.path.name for recording, _ in runs]
    if len(set(names)) < len(names):
        names = [str(recording.path) for recording, _ in runs]
    kinds = [kind for recording, _ in runs for kind in recording.kinds]
    said = {signal: words.word_for(signal, kinds) for signal in words.SIGNALS}
    said["power"] = "Electrical" if _leads_with_electrical(runs) else "Absorbed"
    data, laws = [], []
    for name, (recording, digest) in zip(names, runs, strict=True):
        with recording.trusting():
            info = recording.header.info | words.view_of(recording.header.info | digest["summary"])
            laws.append(_law(recording))
        drawn = {key: digest[key] for key in ("curves", "events")}
        data.append({"name": printable(name), "info": info, **drawn})

    def section(heading: str, cells: Sequence[str]) -> str:
        labels = [f"<h3>{_text(name)}</h3>" if len(runs) > 1 else "" for name in names]
        cells = [cell or '<p class="quiet">None.</p>' for cell in cells] if any(cells) else []
        columns = "".join(f"<div>{label}{cell}</div>" for label, cell in zip(labels, cells, strict=False))
        return f'<section><h2>{heading}</h2><div class="beside">{columns}</div></section>' if cells else ""

    def chart(kind: str, number: int) -> str:
        ranges = [own["ranges"] for own in data[number]["info"]["take_offs"]]
        drawn = {"units": len(ranges) > 1} | {name: any(own[name][1] for own in ranges) for name in _RATED}
        drawn["voltage"] = drawn["current"]  # known with a force constant, rated or not
        return f'<div class="chart" id="{kind}-{number}"></div>' if drawn.get(kind, True) else ""

    summary = _summary(runs, names, said)
    sections = [
        section(heading.format(**said).capitalize(), [chart(kind, n) for n in range(len(runs))])
        for kind, heading in _CHARTS.items()
    ]
    channels = [f'<div id="channels-{n}"></div>' if run[0].channels else "" for n, run in enumerate(runs)]
    sections += [
        section("Channels", channels),
        section(f"The learnt model at the end, {words.MODEL_NOTE}", [_model(one["info"]) for one in data]),
        section("Events", [_events(digest) for _, digest in runs]),
        section("Your law, as it ran", laws),
        section("Config and versions", [_config(recording) for recording, _ in runs]),
    ]
    title = f"{len(runs)} runs compared" if runs[1:] else data[0]["info"]["title"]
    more = f"<p>The first {len(runs)} are drawn below; `wecrt report` draws any others.</p>"
    return Template(asset("report.html")).substitute(
        title=_text(f"A campaign of {cases} cases" if cases else title),
        style=asset("page.css"),
        table=f"<section>{_table(table, 'results')}{more * (cases > MAX_RUNS)}</section>" if table else "",
        summary=summary,
        power=said["power"],
        sections="\n".join(sections),
        data=to_json(data, inf_nan_mode="null").decode().replace("<", "\\u003c"),  # no text can end its tag
        plotly=asset("plotly.js"),
        script=asset("charts.js") + asset("report.js"),
    )
