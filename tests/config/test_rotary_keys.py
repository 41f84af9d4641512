"""A rotary take-off's config is written in its own words, and the other kind's are refused."""

import pytest

from wecrt.base.errors import InputError
from wecrt.base.kinds import LINEAR, ROTARY, kinds_in
from wecrt.config.load import check, load_config
from wecrt.config.schema import Config
from wecrt.telemetry.messages import info_message

ARM = {
    "version": 1,
    "device": {
        "inertia_kg_m2": 1.5,
        "stiffness_nm_rad": 96.0,
        "friction_nm_s_rad": 1.8,
        "excitation": {"frequency_hz": [0.0, 3.0], "magnitude_nm_m": [220.0, 30.0], "phase_deg": [0.0, 90.0]},
    },
    "pto": {"kind": "rotary"},
    "limits": {"moment_nm": 12.0, "stroke_rad": 0.4},
    "sea": {"hs_m": 0.06, "tp_s": 1.4},
    "rig": {"axes": [{"sign": 1, "zero_rad": 0.1, "moment_constant_nm_a": 2.0, "current_limit_a": 8.0}]},
}
MIXED = {"take_offs": [{}, {"kind": "rotary", "name": "pitch", "limits": {"moment_nm": 7.0}}, {}]}


def test_rotary_keys_load_and_are_written_back() -> None:
    config = check(ARM, "arm")
    assert (config.limits.force_n, config.device.mass_kg, config.rig.axes[0].zero_m) == (12, 1.5, 0.1)
    assert config.model_dump(exclude_defaults=True) == ARM
    assert Config.model_validate_json(config.model_dump_json()) == config
    assert load_config(config, {"damper.damping_nm_s_rad": 9.0}).damper.damping_n_s_m == 9


def test_the_other_kinds_keys_are_refused() -> None:
    with pytest.raises(InputError, match="limits.force_n is for a linear take-off.*write moment_nm"):
        load_config(check(ARM, "arm"), {"limits.force_n": 60.0})
    with pytest.raises(InputError, match="limits.stroke_rad is for a rotary take-off.*write stroke_m"):
        load_config("wavebot", {"limits.stroke_rad": 0.4})


def test_each_take_off_has_its_own_kind_and_limits() -> None:
    config = load_config("array3", {**MIXED, "damper.damping_n_s_m": 5.0})
    shared = config.limits.force_n
    assert config.each("limits.force_n").tolist() == [shared, 7, shared]
    assert config.each("damper.damping_n_s_m", unset=-1).tolist() == [5, -1, 5]
    assert kinds_in(info_message(config)) == [LINEAR, ROTARY, LINEAR]
    assert config.worded("limits.force_n", 1) == "limits.moment_nm"
    with pytest.raises(InputError, match="its own .take_offs.limits"):
        load_config("array3", {"take_offs": [{}, {"kind": "rotary"}, {}]})


def test_info_that_names_no_kind_is_linear() -> None:
    assert kinds_in({"units": 2}) == [LINEAR, LINEAR]
