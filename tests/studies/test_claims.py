"""How a paper's figure is judged, and how the verdicts are shown."""

import json

import pytest

from wecrt.cli.main import main
from wecrt.studies import array
from wecrt.studies.claims import Findings, among, at_most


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
