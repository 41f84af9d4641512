"""Telemetry on a terminal: a live table, a progress bar, or plain lines where there is no terminal."""

import math
import time
from typing import IO, Any

from rich import box
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from wecrt.safety.faults import with_cure
from wecrt.telemetry.messages import Message
from wecrt.telemetry.words import printable, si, title

MOST_ROWS = 12
_COLOURS = {
    "running": "green",
    "damping": "cyan",
    "degraded": "yellow",
    "fault": "bold red",
    "warning": "yellow",
    "error": "bold red",
}


def status_line(tick: Message) -> str:
    return (
        f"t {tick['t']:7.1f} s  {printable(tick['state'])}  power {si(sum(tick['power']), 'W'):>9}  "
        f"mean {si(tick['mean_power_w'], 'W'):>8}  tick {tick['tick_ms']:.2f} ms  "
        f"missed {tick['missed']}  fallbacks {tick['fallbacks']}"
        + (f"  {_fault_line(tick)}" if tick.get("fault") else "")
    )


def _fault_line(message: Message) -> str:
    return with_cure(printable(message["fault"]))


def _gauge(share: float) -> Text:
    """A mark on a scale from one limit to the other."""
    cell = round(6 + 6 * max(-1.0, min(1.0, share))) if math.isfinite(share) else 6
    scale = "──────┼──────"
    mark = ("●", "yellow" if abs(share) >= 0.98 else "cyan")
    return Text.assemble((scale[:cell], "dim"), mark, (scale[cell + 1 :], "dim"))


def live_table(info: Message, tick: Message) -> RenderableType:
    limits = info.get("limits", {})
    stroke = limits.get("stroke_m") or limits.get("physical_stroke_m") or limits.get("relative_heave_m")
    force_limit = limits.get("force_n", math.inf)
    state = printable(tick["state"])
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=0)
    for name, width in (("buoy", 4), ("power", 9), ("position", 9), ("", 13), ("force", 9), ("", 13)):
        table.add_column(name, justify="right", width=width, no_wrap=True)
    table.add_column("state", no_wrap=True)
    rows = list(zip(tick["power"], tick["position"], tick["force"], strict=True))
    for number, (power, position, force) in enumerate(rows[:MOST_ROWS], 1):
        word = "at force limit" if abs(force) >= 0.995 * force_limit else state
        table.add_row(
            str(number),
            si(power, "W"),
            f"{position:+.3f} m",
            _gauge(position / stroke) if stroke else "",
            si(force, "N"),
            _gauge(force / force_limit),
            Text(word, _COLOURS.get(word, "")),
        )
    if len(rows) > MOST_ROWS:
        table.caption = f"and {len(rows) - MOST_ROWS} more"
    head = Text.assemble(
        (title(info), "bold"), "  ", (state, _COLOURS.get(state, "")), f"  {tick['t']:.1f} s"
    )
    power = Text.assemble(
        "mean power ", (si(tick["mean_power_w"], "W"), "bold"), f"   now {si(sum(tick['power']), 'W')}"
    )
    foot = Text(
        f"tick {tick['tick_ms']:.2f} ms   missed {tick['missed']}   fallbacks {tick['fallbacks']}", "dim"
    )
    fault = [Text(_fault_line(tick), _COLOURS["fault"])] if tick.get("fault") else []
    return Group(head, power, table, foot, *fault)


def progress_bar(info: Message, tick: Message, duration_s: float | None) -> RenderableType:
    row = Table.grid(padding=(0, 1))
    done = f"{tick['t']:.0f}" + (f" of {duration_s:g} s" if duration_s else " s")
    bar = ProgressBar(total=duration_s, completed=tick["t"], width=24)
    row.add_row(Text(title(info)), bar, done, f"mean {si(tick['mean_power_w'], 'W')}")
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
    tick, peak = summary["tick_ms"], summary["peak"]
    ending = summary["state"] + (f": {_fault_line(summary)}" if summary["fault"] else "")
    return (
        f"{title(info)}\n"
        f"  mean power  {si(summary['mean_power_w'], 'W')}, {si(summary['energy_j'], 'J')} in all, "
        f"from {summary['power_from']}\n"
        f"  peaks       {peak['position']:.3f} m, {peak['velocity']:.3f} m/s, {si(peak['force'], 'N')}\n"
        f"  ticks       {summary['ticks']}; {summary['missed']} missed, {summary['fallbacks']} fallbacks, "
        f"{summary['bad_samples']} bad samples\n"
        f"  tick time   median {tick['p50']:.2f} ms, 99% under {tick['p99']:.2f} ms, worst {tick['max']:.2f} ms\n"
        f"  ended       {ending}"
    )
