"""Configs past any sane size are refused before they cost anything."""

import pytest

from wecrt import InputError, load_config
from wecrt.config.load import parse_setting

START = 'version = 1\nextends = "wavebot"\n'
LONG = ".".join(["a"] * 40_000)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{START}{LONG} = 1", "line 3.*over 8 dotted parts"),
        (f"{START}[[{LONG}]]", "over 8 dotted parts"),
        (f"{START}x = {{y = 1, {LONG} = 1}}", "over 8 dotted parts"),
        (START + " . ".join(['"a.\\""', "'b'"] * 20_000) + " = 1", "over 8 dotted parts"),
        (START + "".join(f"[t{n}]\n" for n in range(50_001)), "50,000 keys"),
        (f"{START}name = {'[' * 100}{']' * 100}", "name is nested over 16"),
        (f"{START}name = {'[' * 5000}", "not valid TOML"),
        (f"{START}name = 0x{'f' * 5000}", "too large a number"),
        ('version = 1\nextends = "a\\u0000.toml"', "extends holds a NUL"),
        (f'{START}sea.file = "~\\u0000"', "sea.file holds a NUL"),
        (f'version = 1\nextends = "{"a" * 5000}.toml"', "too long"),
    ],
    ids=range(11),
)
def test_each_limit_is_named(tmp_path, text, cause):
    (tmp_path / "big.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_config(tmp_path / "big.toml")


def test_a_chain_of_extends_has_a_limit(tmp_path):
    (tmp_path / "0.toml").write_text(START)
    for link in range(1, 17):
        (tmp_path / f"{link}.toml").write_text(f'version = 1\nextends = "{link - 1}.toml"')
    assert load_config(tmp_path / "15.toml").device == load_config("wavebot").device
    with pytest.raises(InputError, match="16.toml.*limit of 16 files"):
        load_config(tmp_path / "16.toml")


def test_overrides_and_names_have_the_same_limits():
    with pytest.raises(InputError, match="dotted parts"):
        load_config("wavebot", {f"sea.hs_m.{LONG}": 1})
    with pytest.raises(InputError, match="dotted parts"):
        parse_setting(f"sea={{{LONG}=1}}")
    with pytest.raises(InputError, match="no file can have this name"):
        load_config("~\0.toml")


def test_dots_in_text_and_comments_are_no_keys(tmp_path):
    (tmp_path / "dots.toml").write_text(f'{START}name = "{LONG[:39]}"  # {LONG[:39]}\n')
    assert load_config(tmp_path / "dots.toml").name == LONG[:39]
