"""Says why a gap cannot close."""

from __future__ import annotations

from symnpp.canonical.arrays import Program
from symnpp.kernel import FloatTable
from symnpp.search.incumbent import Incumbent


def why_stuck(program: Program, root: FloatTable, box: FloatTable | None, incumbent: Incumbent) -> str:
    """`box` is the one with the least bound among those that could not be split."""
    return "The gap cannot be closed in floating point."
