"""A sweep's finished cases, one JSON line each, from which it resumes."""

import contextlib
import functools
import hashlib
import json
import sys
from pathlib import Path

from wecrt.base.errors import InputError
from wecrt.base.version import __version__
from wecrt.sweep.case import FAILED, Case, Outcome

FORMAT, VERSION = "wecrt sweep", 1
FIRST_RELEASE = "0.1.0"  # its name is part of every fingerprint, and its lines name no release


def fingerprint(case: Case) -> str:
    """Changes with the config, its sea files, its law and its plant, and stays the same from release to release."""
    digest = hashlib.sha256(case.text(FIRST_RELEASE, anywhere=True).encode())
    for sea in (case.config.sea, case.config.plant.sea):
        if sea and sea.kind == "file":
            digest.update(_contents(str(sea.file)))
    return digest.hexdigest()[:24]


@functools.cache
def _contents(file: str) -> bytes:
    if not Path(file).is_file():
        raise InputError(f"{file}: no such file; check the path")
    try:
        with open(file, "rb") as stream:
            return hashlib.file_digest(stream, "sha256").digest()
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}; check the path") from error


class Journal:
    """Lines are only ever added, so no interruption can lose a finished case."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("a+", encoding="utf-8", errors="replace")
        self.outcomes: dict[str, Outcome] = {}  # by fingerprint; earlier failures are to be tried again
        self.releases: dict[str, str] = {}  # which one ran each
        self.grid: set[str] = set()  # the cases of the latest sweep, which the folder's table shows
        try:
            self._lock(path)
            self._read(path)
        except BaseException:
            self._file.close()
            raise

    def add(self, key: str, outcome: Outcome) -> None:
        self.outcomes[key], self.releases[key] = outcome, __version__
        self._append(case=key, outcome=outcome, wecrt=__version__)

    def set_grid(self, keys: set[str]) -> None:
        """Outcomes outside it stay, should they be wanted again."""
        if keys != self.grid:
            self.grid = keys
            self._append(grid=sorted(keys))

    def close(self) -> None:
        self._file.close()

    def _append(self, **entry: object) -> None:
        print(json.dumps(entry), file=self._file, flush=True)

    def _lock(self, path: Path) -> None:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    f"{path.parent}: another sweep is using this folder; wait, or choose another"
                ) from None
            except OSError:  # some network file systems have no locks
                return

    def _read(self, path: Path) -> None:
        self._file.seek(0)
        lines = self._file.readlines()
        if not lines:
            self._append(format=FORMAT, version=VERSION)
            return
        head, *entries = map(_parsed, lines)
        if head.get("format") != FORMAT or type(head.get("version")) is not int:
            raise InputError(f"{path}: not a sweep's journal; move it away, or choose another folder")
        if head["version"] > VERSION:
            raise InputError(
                f"{path}: version {head['version']} is newer than this wecrt reads ({VERSION}); upgrade wecrt"
            )
        if not lines[-1].endswith("\n"):  # cut short by a crash
            print(file=self._file, flush=True)
        for entry in entries:
            key, outcome = entry.get("case"), entry.get("outcome")
            if isinstance(entry.get("grid"), list):
                self.grid = set(map(str, entry["grid"]))
            elif (
                isinstance(key, str) and isinstance(outcome, dict) and outcome.get("state", FAILED) != FAILED
            ):
                self.outcomes[key], self.releases[key] = outcome, str(entry.get("wecrt", FIRST_RELEASE))


def _parsed(line: str) -> dict:
    with contextlib.suppress(ValueError, RecursionError):
        if isinstance(value := json.loads(line.lstrip("\ufeff")), dict):
            return value
    return {}
