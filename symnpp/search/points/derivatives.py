"""The relations' values with their first and second derivatives, at one point."""

from __future__ import annotations

from symnpp.model.functions.ranges import curvature_at, finite_slope, value_at
from symnpp.model.functions.table import PRODUCT, QUOTIENT
from symnpp.runtime.kernel import Floats, FloatTable, Ints, Kernel, Record


class Derivatives(Record):
    kind: Ints
    alpha: Floats
    #: The places of each relation's arguments a and b in `at`.
    first: Ints
    second: Ints
    at: Floats
    #: Its value, and its derivatives by a, b, aa, ab and bb.
    table: FloatTable


@Kernel
def derive(work: Derivatives) -> None:
    table = work.table
    for r in range(len(work.kind)):
        kind, a, b = work.kind[r], work.at[work.first[r]], work.at[work.second[r]]
        if kind == PRODUCT:
            table[0, r], table[1, r], table[2, r], table[4, r] = a * b, b, a, 1.0
        elif kind == QUOTIENT:
            table[0, r], table[1, r], table[2, r] = a / b, 1 / b, -a / (b * b)
            table[4, r], table[5, r] = -1 / (b * b), 2 * a / (b * b * b)
        else:
            table[0, r] = w = value_at(kind, work.alpha[r], a)
            table[1, r], bend = finite_slope(kind, work.alpha[r], a, w), curvature_at(kind, work.alpha[r], a, w)
            table[3, r] = bend if abs(bend) < 1e30 else 0.0
