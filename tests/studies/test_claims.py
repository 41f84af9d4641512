"""How a paper's figure is judged, and how the verdicts are shown."""

import json

import pytest

from wecrt.cli.main import main
from wecrt.studies import array
from wecrt.studies.claims import Findings, among, at_least, at_most, between


@pytest.mark.parametrize(("published", "holds"), [(1.59, False), (1.6, True), (1.79, True), (1.81, False)])
def test_a_figure_holds_only_inside_the_draws(published, holds):
    claim = among("ratio", published, [1.8, 1.6, 1.64])
    assert (claim.holds, claim.spread, claim.measured) == (holds, (1.6, 1.8), pytest.approx(1.68))


def test_own_claims_are_listed_apart_and_last(monkeypatch, capsys, tmp_path):
    claims = [at_most("ours", "not given", 2, 1).as_own(), among("theirs", 52, [41, 45])]
    monkeypatch.setattr(array, "run", lambda runner: Findings(claims))
    assert main(["reproduce", "array", "--json", "-o", str(tmp_path)]) == 0
    out, shown = capsys.readouterr()
    theirs, ours = json.loads(out)
    assert (theirs["measured"], theirs["spread"], theirs["holds"], ours["own"]) == (43, [41, 45], False, True)
    places = [shown.index(text) for text in ("paper's claims", "43 (41 to 45)", "own claims", "ours")]
    assert places == sorted(places)


@pytest.mark.parametrize(
    ("claim", "off", "percent", "shown"),
    [
        (among("near", 100, [102, 104]), 3, 3, "+3.0%"),
        (among("far", 10, [160, 180]), 160, 1600, "+1,600%"),
        (between("short", "slightly lower", 45, 90, 100), -45, -50, "-50%"),
        (at_most("met", "insignificant", 1, 5), 0, 0, "| 0 "),
        (at_least("no scale", "higher", -3.7, 0), -3.7, None, "| -3.7   | NO"),
    ],
)
def test_it_says_how_far_off_a_figure_is(monkeypatch, capsys, tmp_path, claim, off, percent, shown):
    monkeypatch.setattr(array, "run", lambda runner: Findings([claim]))
    main(["reproduce", "array", "--json", "-o", str(tmp_path)])
    out, table = capsys.readouterr()
    (found,) = json.loads(out)
    assert (found["off"], found["off_percent"]) == (off, percent) and shown in table


@pytest.mark.parametrize(
    ("draws", "words"), [([9, 30], "the claim holds"), ([14, 16], "closes 75%"), ([28, 30], "not confirmed")]
)
def test_a_tested_cause_changes_the_note_and_never_the_verdict(draws, words):
    claim = among("gain", 10, [29, 31]).retried("Without it", among("gain", 10, draws))
    assert words in claim.note and (claim.holds, claim.measured) == (False, 30)
