"""Distortion is not fitted, a true resonance is, and a result far from the config is pointed out."""

import numpy as np
import pytest

from wecrt import InputError, load_config
from wecrt.config.device import Pto
from wecrt.identification.doubts import distortion, far_from_config
from wecrt.identification.fit import identify
from wecrt.identification.response import Response

OMEGA = (
    2 * np.pi * np.arange(0.2, 1, 0.01)
)  # a band that ends just past the resonance, as tank tests often do
S = 1j * OMEGA
WAVEBOT = 1640 * S + 380 + 6684.5 * S / (S**2 + 3.9913 * S + 10.648) + 23981 / S


def fitted(impedance):
    hold = (1 - np.exp(-0.02 * S)) / (0.02 * S)
    return identify(Response(OMEGA, hold / (S * impedance), np.full(len(S), 1e-3)), 0.02, Pto())


def least_damping(found):
    poles = np.linalg.eigvals(found.a)
    return min(-poles.real / np.abs(poles))


def test_a_narrow_band_still_gives_the_true_model():
    found = fitted(WAVEBOT)
    assert (found.mass, found.stiffness, found.delay) == pytest.approx((1640, 23981, 0), rel=0.01)
    assert len(found.a) == 2 and distortion(found) == []


@pytest.mark.parametrize("seed", [1, 2])
def test_scatter_that_repeats_each_period_is_reported_and_not_fitted(seed):
    scatter = np.random.default_rng(seed).standard_t(3, (len(S), 2)) @ [1, 1j]
    found = fitted(WAVEBOT * (1 + scatter * (0.03 + 0.1 * np.exp(-(((OMEGA - 2.3) / 0.4) ** 2)))))
    assert least_damping(found) > 0.25 and np.abs(found.fitted / WAVEBOT - 1).max() < 0.12
    assert "distortion" in distortion(found)[0]


def test_a_moonpool_is_fitted():
    true = WAVEBOT + 4000 * 0.24 * S / (S**2 + 0.24 * S + 9)  # a damping ratio of 0.04
    found = fitted(true)
    assert (
        least_damping(found) == pytest.approx(0.04, rel=0.1) and np.abs(found.fitted / true - 1).max() < 0.02
    )


def test_a_result_far_from_the_config():
    config = load_config("wavebot")
    assert far_from_config(config, 0, 1.2 * 1640, 23981 / 1.2) == []
    (warning,) = far_from_config(config, 0, 1640, 16490)
    assert "stiffness is 16,490 N/m" in warning and "mass" not in warning
    assert "check the scales" in far_from_config(config, 0, 1.64, 23.981)[0]
    with pytest.raises(InputError, match="1.64 kg where 'wavebot' has 1,640.*'position' is likely not in SI"):
        far_from_config(config, 0, 1.64, 23.981, ["'position'"])
