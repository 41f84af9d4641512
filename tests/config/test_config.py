"""Reading and checking configs."""

import contextlib
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT

from wecrt import InputError, load_config
from wecrt.config.load import LIMIT_BYTES, parse_setting, section_in, shipped_names
from wecrt.config.reference import refreshed
from wecrt.config.schema import Config

WAVEBOT = (ROOT / "hil_configs" / "wavebot.toml").read_text("utf-8")


def refusal(*arguments):
    with pytest.raises(InputError) as caught:
        load_config(*arguments)
    return str(caught.value)


def saved(folder, text, name="wavebot.toml", encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


@pytest.mark.parametrize("name", shipped_names())
def test_a_shipped_config_loads_and_survives_a_round_trip(name):
    config = load_config(name)
    assert (config.name, config.version) == (name, 1)
    assert load_config(config) == config


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_file_as_windows_saves_it_is_the_same_config(tmp_path, encoding, newline):
    path = saved(tmp_path, f"# 20 °C\n{WAVEBOT}".replace("\n", newline), encoding=encoding)
    assert load_config(path) == load_config("wavebot")


@pytest.mark.parametrize(
    "old, new, words",
    [
        ("mass_kg", "mas_kg", ["device.mas_kg", "did you mean 'mass_kg'"]),
        ("mass_kg", "mass", ["did you mean 'mass_kg'"]),
        ("[limits]", "[limit]", ["did you mean 'limits'"]),
        ("hs_m", "force_n", ["did you mean 'limits.force_n'"]),
        ("1640.02", "1640,02", ["line 7", "decimals with a point"]),
        ("1640.02", "-1", ["device.mass_kg = -1", "(in kg)"]),
        ("1640.02", "nan", ["device.mass_kg", "finite"]),
        ("1640.02", '"heavy"', ["device.mass_kg", "number"]),
        ("force_n = 1.0e4", "", ["limits.force_n is missing"]),
        ("version = 1", "", ["version = 1"]),
        ("version = 1", "version = 2", ["newer", "upgrade"]),
        ('"Sandia\'s model-scale WaveBot"', "“WaveBot”", ["straight quotes"]),
        ("b = [64.0, 0.0]", "b = [64.0]", ["device.radiation", "2 rows"]),
    ],
)
def test_a_mistake_names_the_file_the_place_and_the_cure(tmp_path, old, new, words):
    path = saved(tmp_path, WAVEBOT.replace(old, new))
    message = refusal(path)
    assert all(word in message for word in [str(path), *words]), message


def test_an_unknown_name_a_missing_file_a_folder_and_a_huge_file_are_refused(tmp_path):
    assert "did you mean 'wavebot'" in refusal("wavbot")
    assert "absent.toml" in refusal(tmp_path / "absent.toml")
    assert str(tmp_path) in refusal(tmp_path)
    with open(tmp_path / "huge.toml", "wb") as file:
        file.truncate(LIMIT_BYTES + 1)
    assert "16 MB" in refusal(tmp_path / "huge.toml")


def test_a_config_extends_another_and_its_files_are_relative_to_it(tmp_path):
    saved(tmp_path, 'version = 1\nextends = "wavebot"\n[limits]\nforce_n = 500\n', "base.toml")
    text = 'version = 1\nextends = "base.toml"\n[sea]\nkind = "file"\nfile = "waves.csv"\n'
    config = load_config(saved(tmp_path, text, "mine.toml"))
    assert (config.name, config.limits.force_n, config.limits.physical_stroke_m) == ("mine", 500, 0.6)
    assert config.sea.file == str(tmp_path / "waves.csv")


def test_a_config_that_extends_itself_is_refused(tmp_path):
    assert "leads back" in refusal(saved(tmp_path, 'version = 1\nextends = "loop.toml"\n', "loop.toml"))


@pytest.mark.parametrize(
    "text, value",
    [
        ("a.b=1.5", 1.5),
        ("a.b = mpc", "mpc"),
        ("a.b=[1, 2]", [1, 2]),
        ("a.b=false", False),
        ("a.b=none", None),
    ],
)
def test_a_setting_is_toml_or_a_word(text, value):
    assert parse_setting(text) == ("a.b", value)


def test_overrides_set_and_unset_keys_and_are_checked():
    limits = load_config("w2power", {"limits.force_n": 1000, "limits.stroke_m": None}).limits
    assert (limits.force_n, limits.stroke_m) == (1000, None)
    assert "did you mean 'hs_m'" in refusal("wavebot", {"sea.hs": 1})
    assert "did you mean 'hs_m'" in refusal("wavebot", {"sea.hs": None})
    assert "not a table" in refusal("wavebot", {"sea.hs_m.x": 1})


def dotted_keys(section, path=""):
    for name, field in section.model_fields.items():
        yield path + name
        if inner := section_in(field.annotation):
            yield from dotted_keys(inner, f"{path}{name}.")


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=4,
)


@given(st.dictionaries(st.sampled_from(sorted(dotted_keys(Config))), VALUES, max_size=3))
def test_any_override_gives_a_checked_config_or_a_message(overrides):
    try:
        config = load_config("wavebot", overrides)
    except InputError as error:
        assert str(error)
    else:
        assert 0 < config.limits.force_n < float("inf")


@given(start=st.integers(0, len(WAVEBOT)), length=st.integers(0, 30), patch=st.binary(max_size=8))
def test_a_damaged_file_gives_its_own_values_or_a_message(tmp_path, start, length, patch):
    content = WAVEBOT.encode()
    content = content[:start] + patch + content[start + length :]
    (tmp_path / "damaged.toml").write_bytes(content)
    try:
        config = load_config(tmp_path / "damaged.toml")
    except InputError as error:
        assert "damaged.toml" in str(error)
    else:
        with contextlib.suppress(ValueError):  # we read more encodings than tomllib does
            assert config.device.mass_kg == tomllib.loads(content.decode())["device"]["mass_kg"]


def test_the_reference_is_up_to_date():
    page = (ROOT / "docs" / "config.md").read_text("utf-8")
    assert page == refreshed(page), "run: python -m wecrt.config.reference docs/config.md"
