"""The one place where users' text files are read and decoded."""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from pathlib import Path

from wecrt.base.errors import InputError

MEGABYTE = 1_000_000
_BLOCK = 1 << 18  # characters or bytes decoded at once
_BINARY = {
    b"MATLAB ": "MATLAB",
    b"CDF\x01": "NetCDF",
    b"CDF\x02": "NetCDF",
    b"CDF\x05": "NetCDF",
    b"\x89HDF": "NetCDF-4 or HDF5",
    b"PK\x03\x04": "spreadsheet or zip",
    b"\xd0\xcf\x11\xe0": "spreadsheet or Office",
    b"TDSm": "LabVIEW TDMS",
    b"GRIB": "GRIB",
    b"\x93NUMPY": "NumPy",
    b"PAR1": "Parquet",
    b"\x89MCAP": "recording (MCAP)",
    b"%PDF": "PDF",
}
# Full-width forms, as an East Asian keyboard types them, and the typographic minus signs.
_ASCII = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x3000: 32, 0x2212: 45, 0x2013: 45}


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    """The file's content, unpacked if it is gzipped."""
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
    except ValueError as error:
        raise InputError(f"{str(path)!r}: no file can have this name; check the path") from error
    if len(raw) > limit_bytes:
        raise too_big
    return raw


def binary_kind(raw: bytes) -> str | None:
    """The name of a format that is not text, by its first bytes."""
    found = (kind for mark, kind in _BINARY.items() if raw.startswith(mark))
    return next(found, None) if b"\0" in raw[:4096] or raw.startswith(b"%PDF") else None


def read_text(path: Path, limit_bytes: int) -> str:
    """The file's text with plain newlines, whether gzipped, UTF-8, UTF-16 or a Windows code page."""
    return "".join(text_blocks(path, read_bytes(path, limit_bytes)))


def text_blocks(path: Path, raw: bytes) -> Iterator[str]:
    """The same text in blocks of whole lines, so that a long file is never held twice."""
    if kind := binary_kind(raw):
        raise InputError(f"{path}: not a text file but a {kind} file; save it as plain text or CSV")
    file = io.TextIOWrapper(io.BytesIO(raw), _encoding(raw), "replace")
    while block := file.read(_BLOCK) + file.readline():
        if "\0" in block:
            raise InputError(f"{path}: not a text file; save it as plain text")
        yield block.replace("\xa0", " ").rstrip("\x1a")


def ascii_numbers(text: str) -> str:
    """With full-width digits and marks, and typographic minus signs, as their plain forms."""
    return text if text.isascii() else text.translate(_ASCII)


def _encoding(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # UTF-16 with no mark: these files start in ASCII, so every other byte is zero.
    for zeros, letters, encoding in (
        (raw[1:8:2], raw[0:8:2], "utf-16-le"),
        (raw[0:8:2], raw[1:8:2], "utf-16-be"),
    ):
        if zeros and not any(zeros) and all(letters):
            return encoding
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(raw), _BLOCK):
            decoder.decode(raw[start : start + _BLOCK], final=start + _BLOCK >= len(raw))
    except UnicodeDecodeError:
        # Keys and numbers are ASCII in every code page; only comments and names can be affected.
        return "cp1252"
    return "utf-8-sig"
