"""The config loader."""

from pathlib import Path

from target import Target

import hil_configs
from wecrt.config.load import load_config


def seeds(folder: Path) -> list[bytes]:
    (folder / "base.toml").write_text('version = 1\nextends = "wavebot"\n')
    shipped = [path.read_bytes() for path in sorted(Path(hil_configs.__file__).parent.glob("*.toml"))]
    own = b'version = 1\nextends = "base.toml"\nsea = {kind = "file", file = "~/a.csv", date = 2020-01-01}\n'
    return [own, *(text for text in shipped if len(text) < 2500)]


WORDS = ("extends = ", "inf", "-1", "0", "[]", "[[]]", "{}", "true", r"\u0000", '"input.toml"', "0x", "~")
TARGETS = {"config": Target(load_config, seeds, "input.toml", WORDS)}
