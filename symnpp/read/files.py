"""A text, a file or standard input to a problem, by the reader for its format."""

from __future__ import annotations

import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from symnpp.model import rows
from symnpp.model.errors import InputError
from symnpp.model.expr import Expr
from symnpp.model.typed import Model
from symnpp.read import encodings
from symnpp.read.check import refuse_if_large
from symnpp.read.limits import MAX_BYTES

if TYPE_CHECKING:
    from symnpp.read.indexed.problem import Indexed
    from symnpp.read.text.templates import Template


def _placed(read: Model | Template, folder: Path | None) -> Model | Indexed:
    if isinstance(read, Model):
        return read
    from symnpp.read.indexed.problem import Indexed

    return Indexed(read, folder)


def in_full(model: Model) -> Model:
    refuse_if_large(model)
    return rows.written_out(model)


def written_out(read: Model | Indexed) -> Model:
    return in_full(read) if isinstance(read, Model) else read.model


def from_text(text: str, folder: Path | None = None) -> Model | Indexed:
    from symnpp.read.text.parse import read_text

    return _placed(read_text(text), folder)


def parse_text(text: str) -> Model:
    return written_out(from_text(text))


def formula_model(text: str, params: Mapping[str, Expr] | None = None) -> Model:
    """One formula, as the objective of a problem with no constraints."""
    from symnpp.read.text.parse import read_formula

    return written_out(_placed(read_formula(text, params), None))


def parse_formula(text: str, params: Mapping[str, Expr] | None = None) -> Expr:
    objective = formula_model(text, params).objective
    assert objective is not None
    return objective


def from_file(path: str | os.PathLike[str]) -> Model | Indexed:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {type(path).__name__}")
    if (path := Path(path)).suffix.lower() == ".nl":
        from symnpp.read.nl.segments import read_nl

        return read_nl(path)
    return from_text(encodings.read_text(path), path.absolute().parent)


def load_model(path: str | os.PathLike[str]) -> Model:
    return written_out(from_file(path))


def read_standard_input() -> str | Model:
    """Its text, or its model if it is a .nl file."""
    from symnpp.read.nl import segments as nl

    if sys.stdin is None:
        raise InputError("standard input is closed")
    data = encodings.within_limit(sys.stdin.buffer.read(MAX_BYTES + 1))
    return nl.parse_nl(data).model if nl.looks_like_nl(data) else encodings.decode(data)
