"""A run with a lost link, a lowered limit, many marks and a last fault: in every view, and at three widths."""

import contextlib
import dataclasses
import itertools
import threading
from types import SimpleNamespace

import numpy as np
import pytest
from day import day
from playwright.sync_api import expect
from support import FakeClock

from firmware_bridge.bench import LinkError
from firmware_bridge.zeromq import codec
from wecrt import load_config
from wecrt.campaign.measured import Scorer
from wecrt.cli.commands.ctl import _describe
from wecrt.cli.shared.terminal import closing_summary
from wecrt.pages.board import Board
from wecrt.pages.dashboard import HOST, _Server
from wecrt.pages.digest import digest
from wecrt.pages.report import render
from wecrt.recording.reader import Recording
from wecrt.service.handler import CommandHandler
from wecrt.service.tally import Tally
from wecrt.telemetry.messages import info_message
from wecrt.telemetry.publisher import Publisher
from wecrt.telemetry.words import si

WIDTHS = (390, 820, 1400)
TICKS, LOST, LOWERED, STOPPED, MARKS = 600, range(150, 300), 400, 550, range(1, 150, 2)
GENERATOR = {"generator.force_constant_n_a": 1e3, "generator.resistance_ohm": 0.5}

# What sticks out of the page or of its cell, and pairs of labels that cover each other.
CROWDED = """() => {
  const boxes = (parent, query) => [...parent.querySelectorAll(query)].map((one) => [one, one.getBoundingClientRect()]);
  const wide = [document.documentElement, ...document.querySelectorAll("#buoys :is(td, th), .scroll, .wide, .beside")];
  const found = wide.filter((one) => one.scrollWidth > one.clientWidth + 1).map((one) => one.textContent.slice(0, 40));
  for (const chart of document.querySelectorAll(".chart:not(#timing, #ticks-0)")) { // those vary by machine
    const labels = boxes(chart, ".annotation-text, .legendtext, .xtick text, .ytick text");
    labels.forEach(([one, a], n) => labels.slice(0, n).forEach(([other, b]) => {
      const shared = (from, to) => Math.min(a[to], b[to]) - Math.max(a[from], b[from]) > 1;
      if (shared("left", "right") && shared("top", "bottom")) found.push([one.textContent, other.textContent]);
    }));
  }
  return found;
}"""
ALL_SPAN = """([least, most]) => [...linked.keys()].every((id) => {
  const [from, to] = byId(id).layout.xaxis.range;
  return least < to - from && to - from < most;
})"""
RESIZED = """async () => {
  await new Promise(requestAnimationFrame); // the page has heard of it by then
  const charts = [...document.querySelectorAll(".js-plotly-plot")].filter((one) => one.offsetWidth);
  await Promise.all(charts.map((one) => Plotly.relayout(one, { autosize: true })));
}"""


def telling(tally, told):
    publisher = Publisher("tcp://127.0.0.1:*", tally)
    publisher._wanted = {b""}
    publisher._send = lambda topic, message: told.append((topic.decode(), message))
    return contextlib.closing(publisher)


def status_of(run):
    handler = CommandHandler(run.tick, run.tally, lambda: {"link": "up"})
    handler.tick(run.log.ticks[-1])
    return codec.decode(next(handler.handle(codec.encode("status"))))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The bench comes back with its energy meter at zero, as one that was restarted does."""
    path, tally, told, meter = tmp_path_factory.mktemp("eventful") / "run.mcap", Tally(), [], []

    def spoil(sample):
        if sample.seq in LOST:
            meter[:] = [sample.energy]
            raise LinkError("the cable is out")
        return dataclasses.replace(sample, energy=sample.energy - sum(meter))

    def stall(run):
        run.tally.missed += 7  # as slots are that an emulator has waited out: they leave no gap in `seq`

    at = {seq: f"mark wave {seq}" for seq in MARKS}
    at |= {305: "reset", 310: "arm", 350: stall, LOWERED: "set limits.force_n=3e4", STOPPED: "stop"}
    scorer = Scorer(load_config("array3", GENERATOR), 0, TICKS)
    with telling(tally, told) as publisher:
        run = day(path, "array3", GENERATOR, TICKS, at, tally=tally, sinks=[publisher, scorer], spoil=spoil)
    return SimpleNamespace(**vars(run), path=path, told=told, row=scorer.outcome(tally.summary()))


@contextlib.contextmanager
def served(told, port=0):
    """A dashboard's server that has heard these messages, and whose clock stands still."""
    board = Board("here", (clock := FakeClock()).now)
    for message in told:
        board.take(*message)
    with _Server(HOST, port, board) as server:
        server.RequestHandlerClass = type(
            "Brief", (server.RequestHandlerClass,), {"protocol_version": "HTTP/1.0"}
        )
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield SimpleNamespace(port=server.server_port, clock=clock)
        server.shutdown()


def report_of(path, *span):
    recording = Recording(path)
    return render([(recording, digest(recording, *span))])


def check_charts(page, suffix, width):
    """Every mark is drawn, the limit steps where it was lowered, and all fits."""
    page.set_viewport_size({"width": width, "height": 900})
    page.evaluate(RESIZED)
    assert page.evaluate(CROWDED) == []
    marks = page.locator(f'#power{suffix} .shapelayer path[style*="124, 58, 237"]').get_attribute("d")
    assert marks.count("M") == len(MARKS) > 60
    expect(page.locator(f"#power{suffix} .annotation-text", has_text="stop: by the operator")).to_have_count(
        1
    )
    for chart, scale in (("force", 1), ("current", 1e-3)):
        rules = page.evaluate("(id) => byId(id).layout.shapes.filter((one) => one.y0 > 1)", chart + suffix)
        assert [one["y0"] for one in rules] == pytest.approx([1e5 * scale, 3e4 * scale])
        assert rules[0]["x1"] == rules[1]["x0"] == 0.02 * LOWERED


def test_all_views_give_the_same_figures_and_count_no_time_without_samples(run):
    ticks = run.log.ticks
    good = [tick for tick in ticks if tick.sample]
    steps = [(a, b) for a, b in itertools.pairwise(good) if b.seq == a.seq + 1]
    joules = {b.seq: float((b.sample.energy - a.sample.energy).sum()) for a, b in steps}
    summary, reported = run.tally.summary(), digest(Recording(run.path))["summary"]
    assert summary["mean_power_w"] == pytest.approx(sum(joules.values()) / (0.02 * len(joules)))
    in_charge = [
        [tick.seq for tick in part]
        for state, part in itertools.groupby(ticks, lambda tick: tick.state)
        if state == "running"
    ]
    assert len(in_charge) == 2
    for spell, slots in zip(summary["controllers"], in_charge, strict=True):
        assert (spell["start_s"], spell["end_s"]) == pytest.approx((0.02 * slots[0], 0.02 * slots[-1]))
        assert spell["mean_power_w"] == pytest.approx(
            np.mean([joules[seq] for seq in slots if seq in joules]) / 0.02
        )

    status = status_of(run)
    telemetry = [message for topic, message in run.told if topic == "tick"][-1]
    for view in (reported, status, telemetry, run.row):
        for name in ("mean_power_w", "electrical_power_w", "missed", "fallbacks"):
            assert view[name] == pytest.approx(summary[name]), name
    for name in ("energy_j", "duration_s", "measured_s", "ticks", "bad_samples", "peak", "state", "reason"):
        assert reported[name] == pytest.approx(summary[name]), name
    assert reported["controllers"] == [pytest.approx(spell) for spell in summary["controllers"]]
    assert reported["tick_ms"] == pytest.approx(summary["tick_ms"], rel=0.011)
    assert not ticks[LOST[-1]].electrical.current.any()
    assert (summary["missed"], reported["share_of_force_limit"]) == (7, pytest.approx(1))

    power = (
        f"{si(summary['electrical_power_w'], 'W')} electrical, {si(summary['mean_power_w'], 'W')} absorbed"
    )
    closing = closing_summary(info_message(run.tick.design.config), summary | {"power_from": "it"})
    assert all(
        power in text and "7 missed" in text for text in (closing, _describe(status), report_of(run.path))
    )
    assert "3.0 s more had no samples" in closing


@pytest.mark.parametrize(
    ("span", "ended"), [((), "CUT SHORT"), ((0, 2), "later than this"), ((8, 99), "CUT SHORT")]
)
def test_no_report_on_a_killed_run_says_that_it_ended_normally(run, tmp_path, span, ended):
    (killed := tmp_path / "killed.mcap").write_bytes(
        run.path.read_bytes()[: run.path.stat().st_size * 5 // 6]
    )
    assert f"<th>Ended</th><td>{ended}" in (text := report_of(killed, *span)) and "was cut short" in text
    assert "the last state here is running" in text


def test_the_report_draws_it_all_and_its_charts_zoom_together(page, run, tmp_path):
    data, data_end = run.path.read_bytes(), b"\x0f\x04" + bytes(7)
    (killed := tmp_path / "killed.mcap").write_bytes(data[: data.rindex(data_end)])
    (path := tmp_path / "run.html").write_text(report_of(killed))
    page.goto(path.as_uri())
    page.wait_for_selector("body.drawn")
    assert page.evaluate("() => linked.size") == 7
    page.locator('#position-0 [data-val="zoom"]').dispatch_event("click")
    for width in WIDTHS:
        check_charts(page, "-0", width)
        expect(page.locator('[data-fact="Ended"] td')).to_contain_text("CUT SHORT")
        expect(page.locator('[data-fact="In charge"] td')).to_contain_text("damper from 6.2 to 11.0 s")
        (area := page.locator("#position-0 .nsewdrag")).scroll_into_view_if_needed()
        box = area.bounding_box()
        for share, press in ((0.25, page.mouse.down), (0.5, page.mouse.up)):
            page.mouse.move(box["x"] + share * box["width"], box["y"] + 50)
            press()
        page.wait_for_function(ALL_SPAN, arg=[2.5, 3.5])
        page.locator('#force-0 [data-attr="zoom"][data-val="reset"]').dispatch_event("click")
        page.wait_for_function(ALL_SPAN, arg=[11, 13])


def test_the_dashboard_draws_it_all_keeps_its_events_and_shows_the_fault_when_stale(page, run):
    events, rows = page.locator("#events tr"), page.locator("#buoys tbody tr")
    with served(run.told) as server:
        page.goto(f"http://{HOST}:{server.port}/")
        expect(page.locator("#mean")).to_have_text(si(run.tally.electrical_power_w, "W"))
        expect(page.locator("#missed")).to_have_text("7")
        server.clock.t = 60.0
        for width, row in zip(WIDTHS, (1, 2, 0), strict=True):
            check_charts(page, "", width)
            expect(page.locator("#alert.fault")).to_contain_text("Fault: stop: by the operator")
            expect(page.locator("#alert")).to_contain_text("STALE")
            for name in ("pointerdown", "pointercancel"):  # as a finger that scrolls sends them
                rows.nth(row).dispatch_event(name, {"pointerType": "touch"})
            assert rows.nth(row).get_attribute("class") == ""
            rows.nth(row).tap()
            expect(rows.nth(row)).to_have_class("chosen")
    expect(page.locator("#alert.fault")).to_contain_text("no answer from the dashboard's server")
    last_second = run.told[max(n for n, (topic, _) in enumerate(run.told) if topic == "info") :]
    with served(last_second, server.port):
        expect(page.locator("body")).not_to_have_class("stale")
        assert events.count() == len(run.log.events)
        page.reload()
        expect(events).to_have_count(len(run.log.events))
        expect(events.last).to_contain_text("wave 1")


def test_both_pages_lead_with_electrical_power_and_draw_each_side_of_a_limit(page, tmp_path):
    def drawn(chart):
        rules = page.evaluate("(id) => byId(id).layout.shapes.filter((one) => one.xref === 'paper')", chart)
        return sorted(rule["y0"] for rule in rules)

    def check(suffix):
        expect(page.locator(f"#heat{suffix} .scatterlayer .trace")).to_have_count(1)
        assert drawn(f"force{suffix}") == [-600, 2160] and drawn(f"position{suffix}") == [
            -0.21,
            -0.2,
            0.2,
            0.25,
        ]
        assert (drawn(f"voltage{suffix}"), drawn(f"heat{suffix}")) == ([-80, 80], [1])
        expect(page.locator(f"#power{suffix} .legendtext").first).to_have_text("electrical")

    sides = {"generator.preload_n": 600, "limits.physical_stroke_min_m": -0.21, "generator.voltage_v": 80}
    with telling(tally := Tally(), told := []) as publisher:
        run = day(tmp_path / "run.mcap", "lupa", sides, 30, tally=tally, sinks=[publisher])
    assert "-600 N to 2.16 kN" in _describe(status_of(run))
    with served(told) as server:
        page.goto(f"http://{HOST}:{server.port}/")
        check("")
        expect(page.locator("#tiles h2").first).to_have_text("Mean electrical power")
    (path := tmp_path / "run.html").write_text(report_of(tmp_path / "run.mcap"))
    page.goto(path.as_uri())
    check("-0")
    expect(page.locator('[data-fact="Mean power"] td')).to_contain_text(
        f"{si(tally.electrical_power_w, 'W')} electrical"
    )
