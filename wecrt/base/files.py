"""Outputs that are written whole, or not at all."""

import contextlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path


@contextlib.contextmanager
def whole(path: Path) -> Iterator[Path]:
    """A draft to write, which takes the name only when it is complete and on the disk. Raises OSError."""
    if path.exists() and not path.is_file():  # a pipe or a device has nothing to lose, and must stay one
        yield path
        return
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".wecrt-{os.getpid()}{path.suffix}")
    try:
        draft.touch()
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        with contextlib.suppress(OSError):
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
