"""Proves that a problem is unbounded."""

from __future__ import annotations

from symnpp.canonical.arrays import Program
from symnpp.kernel import FloatTable
from symnpp.search.incumbent import Incumbent


def find_ray(program: Program, box: FloatTable | None, incumbent: Incumbent) -> str | None:
    """Describes a proved ray along which the objective improves without limit, if one is found."""
    return None
