"""A file's bytes, and its text whatever the encoding."""

from __future__ import annotations

import codecs
from pathlib import Path

from symnpp.model.errors import InputError
from symnpp.read.limits import MAX_BYTES

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def decode(data: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32, with or without a byte-order mark; failing those, Windows-1252."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_encoding(data)
    try:
        return data.decode(encoding).rstrip("\x1a")
    except UnicodeDecodeError as error:
        lines = data[: error.start].decode(encoding, "replace").split("\n")
        message = f"the file is not valid {encoding.removesuffix('-sig').upper()} text"
        raise InputError(message, len(lines), len(lines[-1]) + 1, remedy="Save it as plain text in UTF-8.") from None


def _unmarked_encoding(data: bytes) -> str:
    head = data[:4096]
    if head.count(0) > 0.1 * len(head):  # a stray NUL is not a sign of UTF-16
        order = "le" if head[1::2].count(0) >= head[::2].count(0) else "be"
        return f"utf-{32 if head.count(0) > 0.6 * len(head) else 16}-{order}"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "windows-1252"
    return "utf-8"


def read_text(path: Path) -> str:
    return decode(read_bytes(path))


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            _check_size(path.stat().st_size, limit)
            data = file.read(limit + 1)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {str(path)[:200]!r}: {getattr(error, 'strerror', None) or error}") from None
    return within_limit(data, limit)


def within_limit(data: bytes, limit: int = MAX_BYTES) -> bytes:
    _check_size(len(data), limit)
    return data


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"the file is too large: the limit is {limit // 10**6} MB", 1, 1)
