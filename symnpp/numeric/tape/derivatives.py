"""First and second derivatives of a tape at one point, by automatic differentiation. No claim rests on them."""

from __future__ import annotations

from symnpp.model.functions.ranges import curvature_at, finite_slope, value_at
from symnpp.model.functions.table import PRODUCT, QUOTIENT
from symnpp.numeric.tape.steps import SUM, Steps
from symnpp.runtime.kernel import Floats, FloatTable, Ints, Kernel, Record


def _partials(kind: int, alpha: float, a: float, b: float, w: float) -> tuple[float, float]:
    """Of w by its arguments a and b."""
    if kind == PRODUCT:
        return b, a
    if kind == QUOTIENT:
        return 1 / b, -w / b
    return finite_slope(kind, alpha, a, w), 0.0


def _second_partials(kind: int, alpha: float, a: float, b: float, w: float) -> tuple[float, float, float]:
    """By aa, ab and bb."""
    if kind == PRODUCT:
        return 0.0, 1.0, 0.0
    if kind == QUOTIENT:
        return 0.0, -1 / (b * b), 2 * w / (b * b)
    return curvature_at(kind, alpha, a, w), 0.0, 0.0


class Tangents(Record):
    steps: Steps
    #: Each step's value.
    at: Floats
    #: Coordinate j moves in direction place[j], or is held fixed if that is -1.
    place: Ints
    #: One line for each step after the coordinates: its derivative in each direction.
    lines: FloatTable


def _add_tangent(work: Tangents, into: FloatTable, line: int, factor: float, part: int) -> None:
    if part >= len(work.place):
        for i in range(into.shape[1]):
            into[line, i] += factor * work.lines[part - len(work.place), i]
    elif work.place[part] >= 0:
        into[line, work.place[part]] += factor


def _slope(work: Tangents, j: int, e: int) -> float:
    """Of step j by its part at entry e."""
    steps, at, first = work.steps, work.at, work.steps.start[j]
    if steps.kind[j] == SUM:
        return steps.weight[e]
    a, b = steps.part[first], steps.part[steps.start[j + 1] - 1]
    by_a, by_b = _partials(steps.kind[j], steps.number[j], at[a], at[b], at[j])
    return by_a if e == first else by_b


@Kernel
def differentiate(work: Tangents) -> None:
    """Forward mode."""
    steps, lines = work.steps, work.lines
    for line in range(len(lines)):
        j = line + len(work.place)
        for i in range(lines.shape[1]):
            lines[line, i] = 0.0
        for e in range(steps.start[j], steps.start[j + 1]):
            _add_tangent(work, lines, line, _slope(work, j, e), steps.part[e])


class Hessian(Record):
    tangents: Tangents
    #: The derivative of some function by each step.
    rate: Floats
    #: For each step, its rate's derivative in each direction. They start at zero.
    lines: FloatTable


@Kernel
def differentiate_rates(work: Hessian) -> None:
    """Reverse mode, after `differentiate`. The coordinates' lines become the Hessian times the directions."""
    tangents, steps, at, lines = work.tangents, work.tangents.steps, work.tangents.at, work.lines
    for j in range(len(steps.kind) - 1, len(tangents.place) - 1, -1):
        # A part's rate gains slope·rate, whose derivative is slope·(the rate's) + rate·(the slope's).
        for e in range(steps.start[j], steps.start[j + 1]):
            part, slope = steps.part[e], _slope(tangents, j, e)
            for i in range(lines.shape[1]):
                lines[part, i] += slope * lines[j, i]
        if steps.kind[j] != SUM and work.rate[j] != 0:
            a, b = steps.part[steps.start[j]], steps.part[steps.start[j + 1] - 1]
            aa, ab, bb = _second_partials(steps.kind[j], steps.number[j], at[a], at[b], at[j])
            for by, of, bend in ((a, a, aa), (a, b, ab), (b, a, ab), (b, b, bb)):
                if bend != 0:
                    _add_tangent(tangents, lines, by, work.rate[j] * bend, of)


class Derivatives(Record):
    """Of separate relations, with no chain rule."""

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
        kind, alpha, a, b = work.kind[r], work.alpha[r], work.at[work.first[r]], work.at[work.second[r]]
        if kind < PRODUCT:
            table[0, r] = value_at(kind, alpha, a)
        else:
            table[0, r] = a * b if kind == PRODUCT else a / b
        table[1, r], table[2, r] = _partials(kind, alpha, a, b, table[0, r])
        bend, table[4, r], table[5, r] = _second_partials(kind, alpha, a, b, table[0, r])
        table[3, r] = bend if abs(bend) < 1e30 else 0.0
