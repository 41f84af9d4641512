"""A sea given by its energy period."""

import math

import pytest

from wecrt import InputError, load_config
from wecrt.sea.build import make_spectrum
from wecrt.sweep.grid import overrides

BRETSCHNEIDER = math.gamma(1.25) / 1.25**0.25  # Te / Tp, in closed form


def written(folder, text):
    (folder / "own.toml").write_text(text)
    return folder / "own.toml"


@pytest.mark.parametrize(("kind", "ratio"), [("bretschneider", BRETSCHNEIDER), ("jonswap", 0.903)])
def test_it_replaces_the_peak_period_by_the_spectrums_own_shape(kind, ratio):
    config = load_config("wavebot", {"sea.te_s": 2.0, "sea.kind": kind})
    spectrum = make_spectrum(config.sea)
    assert (spectrum.te, spectrum.tp) == pytest.approx((2, 2 / ratio), rel=2e-3)
    assert make_spectrum(load_config(config, {"sea.tp_s": 3.0}).sea).tp == pytest.approx(3)


def test_it_holds_through_extends_in_the_true_sea_and_through_changes(tmp_path):
    changes = "[{at_s = 0, gamma = 1}, {at_s = 100, tp_s = 4}, {at_s = 200, te_s = 3}]"
    text = f'version = 1\nextends = "wavebot"\nsea = {{te_s = 2, changes = {changes}}}\n'
    path = written(tmp_path, text + "plant.sea = {hs_m = 0.1, tp_s = 3}")
    config = load_config(path, {"plant.sea.te_s": 2.5})
    periods = [make_spectrum(state).te for state in (*config.sea.states(), config.plant.sea)]
    assert periods == pytest.approx([2, 2, 4 * BRETSCHNEIDER, 3, 2.5], rel=2e-3)


def test_a_case_on_a_bench_gets_the_energy_period_of_its_axis():
    sea = load_config("wavebot", overrides({"sea.te_s": 2.0})).sea
    assert make_spectrum(sea).te == pytest.approx(2, rel=2e-3)


@pytest.mark.parametrize(
    "both", [{"sea.te_s": 2.0, "sea.tp_s": 2.0}, {"sea.changes": [{"at_s": 0.0, "te_s": 2.0, "tp_s": 2.0}]}]
)
def test_both_periods_at_once_are_refused(both):
    with pytest.raises(InputError, match="both set the period"):
        load_config("wavebot", both)


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ('version = "1"', "drop the quotes"),
        ("version = 1.0", "a whole number"),
        ("Version = 1", "lower case"),
        ("[sea]\nhs_m = 1\nversion = 1", "line 3 is inside a table"),
    ],
)
def test_a_version_that_is_there_is_not_called_missing(tmp_path, text, cure):
    with pytest.raises(InputError, match=cure):
        load_config(written(tmp_path, text))
