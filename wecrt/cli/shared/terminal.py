"""Telemetry on a terminal: a live table, a progress bar, or plain lines where there is no terminal."""

import math
import time
from typing import IO, Any

from rich import box
from rich.columns import Columns
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from wecrt.base.kinds import kinds_in
from wecrt.safety.faults import with_cure
from wecrt.telemetry import words
from wecrt.telemetry.messages import Message
from wecrt.telemetry.words import amount, printable, si

MAX_ROWS, MAX_MODEL_LINES = 12, 6  # units in one table; lines shown of a learnt model that is too long
_COLOURS = {
    "running": "green",
    "damping": "cyan",
    "degraded": "yellow",
    "fault": "bold red",
    "warning": "yellow",
    "error": "bold red",
}


def _counts(message: Message) -> str:
    waits = f"  machine stalls {message['stalls']}" if message.get("stalls") else ""
    return f"missed {message['missed']}  fallbacks {message['fallbacks']}{waits}"


def _alarms(tick: Message) -> list[str]:
    reason = tick.get("fault") or tick.get("reason")
    loss = words.loss_words(tick.get("recording"))
    return list(filter(None, [reason and with_cure(printable(reason)), loss]))


def status_line(tick: Message) -> str:
    figures = (
        f"t {tick['t']:7.1f} s  {printable(tick['state'])}  power {si(sum(tick['power']), 'W'):>9}  "
        f"mean {si(tick['mean_power_w'], 'W'):>8}  tick {tick['tick_ms']:.2f} ms  {_counts(tick)}"
    )
    return "  ".join([figures, *_alarms(tick)])


def _gauge(value: float, limit: float | None, reach: int) -> Text:
    """A mark on a scale from one limit to the other."""
    if not limit:
        return Text()
    share = value / limit if math.isfinite(value) else 0.0
    cell, scale = round(reach + reach * max(-1.0, min(1.0, share))), "─" * reach + "┼" + "─" * reach
    mark = ("●", "yellow" if abs(share) >= 0.98 else "cyan")
    return Text.assemble((scale[:cell], "dim"), mark, (scale[cell + 1 :], "dim"))


def _units_table(info: Message, tick: Message, first: int, compact: bool) -> Table:
    """A large array has several of these side by side, with gauges in place of numbers."""
    kinds, units = kinds_in(info), words.take_offs(info)
    position, force = (words.word_for(name, kinds).replace(" or ", "/") for name in ("position", "force"))
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=0)
    numbered = [(position, 10), ("", 13), (force, 10), ("", 13)]
    columns = [(position, 9), (force, 9)] if compact else numbered
    for name, width in [(units[0]["noun"], 4), ("power", 9), *columns]:
        table.add_column(name, justify="right", min_width=width, no_wrap=True)
    for unit in range(first, min(first + MAX_ROWS, len(units))):
        limits, at, pushing = units[unit]["limits"], tick["position"][unit], tick["force"][unit]
        stroke = limits.get("stroke_m") or limits.get("physical_stroke_m") or limits.get("relative_heave_m")
        reach = 4 if compact else 6
        where, gauge = amount(at, "position", kinds[unit]), _gauge(at, stroke, reach)
        effort = _gauge(pushing, limits.get("force_n"), reach)
        pushes = amount(pushing, "force", kinds[unit])
        cells = [gauge or where, effort] if compact else [where, gauge, pushes, effort]
        label = Text(units[unit]["label"].removeprefix(units[unit]["noun"] + " "))
        table.add_row(label, si(tick["power"][unit], "W"), *cells)
    return table


def live_table(info: Message, tick: Message) -> RenderableType:
    info = info | {"units": len(tick["power"])}  # a watcher may get a tick before the first `info`
    state, units = printable(tick["state"]), info["units"]
    head = Text.assemble(
        (words.title(info), "bold"), "  ", (state, _COLOURS.get(state, "")), f"  {tick['t']:.1f} s"
    )
    power = Text.assemble(
        "mean power ", (si(tick["mean_power_w"], "W"), "bold"), f"   now {si(sum(tick['power']), 'W')}"
    )
    tables = [_units_table(info, tick, first, units > MAX_ROWS) for first in range(0, units, MAX_ROWS)]
    channels = "   ".join(
        f"{printable(name)} {value:.4g}" for name, value in tick.get("channels", {}).items()
    )
    learnt = words.model_lines(info)
    if len(learnt) > MAX_ROWS:
        learnt = [*learnt[:MAX_MODEL_LINES], "… and the rest in `wecrt ctl status`"]
    quiet = [channels, *([f"learnt, {words.MODEL_NOTE}:"] if learnt else []), *learnt]
    quiet.append(f"tick {tick['tick_ms']:.2f} ms  {_counts(tick)}")
    return Group(
        head,
        power,
        Columns(tables, padding=(0, 3)),
        *(Text(line, "dim") for line in quiet if line),
        *(Text(alarm, _COLOURS["fault"]) for alarm in _alarms(tick)),
    )


def progress_bar(info: Message, tick: Message, duration_s: float | None) -> RenderableType:
    row = Table.grid(padding=(0, 1))
    done = f"{tick['t']:.0f}" + (f" of {duration_s:g} s" if duration_s else " s")
    bar = ProgressBar(total=duration_s, completed=tick["t"], width=24)
    row.add_row(Text(words.title(info)), bar, done, f"mean {si(tick['mean_power_w'], 'W')}")
    return row


class Screen:
    """Writing can block, so the loop uses this only from a thread of its own."""

    def __init__(self, stream: IO[str], fast: bool = False, duration_s: float | None = None) -> None:
        self._console = Console(file=stream, highlight=False)
        self._fast, self._duration_s = fast, duration_s
        self._live = None
        if self._console.is_interactive:
            self._live = Live(
                console=self._console, auto_refresh=False, transient=True, redirect_stdout=False
            )
            self._live.start()
        self.interval_s = 0.2 if self._live else 1.0
        self._due = time.monotonic() + (0.0 if self._live else 0.5)

    def due(self) -> bool:
        if (now := time.monotonic()) < self._due:
            return False
        self._due = max(self._due + self.interval_s, now + self.interval_s / 2)
        return True

    def show(self, info: Message, tick: Message) -> None:
        if self._live is None:
            self.say(status_line(tick))
        else:
            view = progress_bar(info, tick, self._duration_s) if self._fast else live_table(info, tick)
            self._live.update(view, refresh=True)

    def show_event(self, event: Message) -> None:
        text = with_cure(str(event["text"])) if event["name"] in ("fault", "state") else event["text"]
        self.say(f"t {event['t']:7.1f} s  {event['name']}: {text}", _COLOURS.get(event["level"], ""))

    def say(self, text: str, style: str = "") -> None:
        self._console.print(Text(printable(text), style), soft_wrap=True)

    def close(self) -> None:
        if self._live:
            self._live.stop()


def closing_summary(info: Message, summary: dict[str, Any]) -> str:
    spells, reason = summary["controllers"], summary["fault"] or summary["reason"]
    peaks = "; ".join(
        ", ".join(amount(peak, signal, kind) for signal, peak in found.items())
        for kind, found in words.peaks_by_kind(summary["unit_peaks"], kinds_in(info)).items()
    )
    power, energy = si(summary["mean_power_w"], "W"), si(summary["energy_j"], "J")
    ticks = f"{summary['ticks']}; {words.mishaps(summary)}"
    if summary["stalls"]:
        ticks += f"; the emulator waited out {summary['stalls']} stalls of this machine"
    rows = [
        ("mean power", f"{power}, {energy} in all, from {summary['power_from']}"),
        *(("", words.spell_words(spell)) for spell in spells if len(spells) > 1),
        ("peaks", peaks),
        ("ticks", ticks),
        ("tick time", words.tick_time(summary)),
        ("recording", words.loss_words(summary["recording"])),
        ("ended", words.ending(summary["state"]) + (f": {with_cure(printable(reason))}" if reason else "")),
    ]
    lines = [f"  {name:<11} {text}" for name, text in rows if text]
    return "\n".join([words.title(info | {"controllers": spells}), *lines])
