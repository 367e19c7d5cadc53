"""A file or standard input to a `Model`, by the reader for its format."""

from __future__ import annotations

import os
import sys
from pathlib import Path

from symnpp.model.errors import InputError
from symnpp.model.typed import Model
from symnpp.read.encodings import decode, read_text, within_limit
from symnpp.read.limits import MAX_BYTES


def load_model(path: str | os.PathLike[str]) -> Model:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {type(path).__name__}")
    path = Path(path)
    if path.suffix.lower() == ".nl":
        from symnpp.read.nl.segments import read_nl

        return read_nl(path)
    from symnpp.read.text.parse import parse_text

    return parse_text(read_text(path))


def read_standard_input() -> str | Model:
    """Its text, or its model if it is a .nl file."""
    from symnpp.read.nl import segments as nl

    if sys.stdin is None:
        raise InputError("standard input is closed")
    data = within_limit(sys.stdin.buffer.read(MAX_BYTES + 1))
    return nl.parse_nl(data).model if nl.looks_like_nl(data) else decode(data)
