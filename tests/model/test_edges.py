"""Edges between buoys, and models that must be refused."""

import re

import numpy as np
import physics
import pytest

from wecrt import InputError, load_config
from wecrt.model.device import build_model
from wecrt.model.edges import couple

FIT = {"radius_m": 13.25, "band_rad_s": [0.4, 1.1]}


def model(name, changes=None):
    config = load_config(name, changes)
    return build_model(config.device, config.pto, config.array)


def test_the_coupled_array_has_the_papers_impedance():
    for omega in (0.5, 1.3, 2.1):
        assert np.linalg.inv(model("array3").admittance([omega])[0]) == pytest.approx(
            physics.array3(omega)[0]
        )


def test_fitted_edges_follow_the_far_field_formula_within_the_error_that_is_reported():
    places = np.array([[0.0, 0.0], [25.0, 0.0], [0.0, 60.0]])
    edges = couple(load_config("array3", {"array": {"positions_m": places.tolist(), "fit": FIT}}).array)
    omega, pairs = np.linspace(0.4, 1.1, 50)[:, None], ~np.eye(3, dtype=bool)
    k, distance = omega**2 / physics.GRAVITY, np.linalg.norm(places[:, None] - places, axis=2)[pairs]
    wanted = (k * 13.25) ** 2 * np.sqrt(np.pi / (8 * k * distance)) * np.exp(-1j * (k * distance + np.pi / 4))
    got = [
        (edges.c @ np.linalg.solve(1j * w * np.eye(len(edges.a)) - edges.a, edges.b))[pairs] for w in omega
    ]
    error = np.linalg.norm(got - wanted) / np.linalg.norm(wanted)
    assert error < 0.06 and float(re.search(r"([\d.]+)% RMS", edges.note)[1]) == pytest.approx(
        100 * error, rel=0.2
    )


def test_a_band_that_cannot_be_fitted_is_refused():
    with pytest.raises(InputError, match="narrow band_rad_s"):
        model("array3", {"array.edges": [], "array.fit": FIT | {"band_rad_s": [0.4, 6.0], "max_order": 4}})


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("array3", {"array.edges": [{"numerator": [3.0], "denominator": [1.0, 1.0]}]}),
        ("wavebot", {"device.radiation.c": [-104.4457, 0.0]}),
    ],
)
def test_an_unstable_model_is_refused(name, changes):
    with pytest.raises(InputError, match="unstable"):
        model(name, changes)
