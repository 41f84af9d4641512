"""The one place where users' text files are read and decoded."""

import codecs
import gzip
import zlib
from pathlib import Path

from wecrt.base.errors import InputError

MEGABYTE = 1_000_000


def read_text(path: Path, limit_bytes: int) -> str:
    """The file's text with plain newlines, whether gzipped, UTF-8, UTF-16 or a Windows code page."""
    too_big = InputError(
        f"{path}: larger than the limit of {limit_bytes / MEGABYTE:g} MB; use a smaller file"
    )
    try:
        if path.stat().st_size > limit_bytes:
            raise too_big
        with path.open("rb") as file:
            gzipped = file.peek(2)[:2] == b"\x1f\x8b"
            raw = (gzip.GzipFile(fileobj=file) if gzipped else file).read(limit_bytes + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip data is damaged or cut short; download it again") from error
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from error
    if len(raw) > limit_bytes:
        raise too_big
    text = _decode(raw)
    if "\0" in text:
        raise InputError(f"{path}: not a text file; save it as plain text")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").rstrip("\x1a")


def _decode(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return raw.decode("utf-32", "replace")
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", "replace")
    # UTF-16 with no mark: these files start in ASCII, so every other byte is zero.
    for zeros, letters, encoding in (
        (raw[1:8:2], raw[0:8:2], "utf-16-le"),
        (raw[0:8:2], raw[1:8:2], "utf-16-be"),
    ):
        if zeros and not any(zeros) and all(letters):
            return raw.decode(encoding, "replace")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        # Keys and numbers are ASCII in every code page; only comments and names can be affected.
        return raw.decode("cp1252", "replace")
