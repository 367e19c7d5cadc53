"""Encloses the value and the gradient of a weighted sum of a tape's steps, at a point or on a box."""

from __future__ import annotations

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW
from symnpp.model.functions.ranges import domain_of, image, slopes_on
from symnpp.model.functions.rounding import FEW_ROUNDINGS, INF, outward, times
from symnpp.model.functions.table import KINDS, PRODUCT
from symnpp.numeric.tape.steps import SUM, Steps
from symnpp.runtime.kernel import Floats, FloatTable, Kernel, Record

_ABS = KINDS["abs"]
#: What `enclose_steps` finds: a step that is not finite, an argument that reaches the edge of its domain, or neither.
UNBOUNDED, AT_AN_EDGE, INSIDE = range(3)


class Enclosure(Record):
    #: Without quotients or stairs.
    steps: Steps
    point: Floats
    #: Each step's weight in the sum that is differentiated.
    seed: Floats
    #: The ends of each step's value, and of the sum's rate of change with it.
    value: FloatTable
    rate: FloatTable


def enclosure_of(steps: Steps, coordinates: int) -> Enclosure:
    return Enclosure(steps, np.zeros(coordinates), np.zeros(len(steps.kind)), *np.zeros((2, 2, len(steps.kind))))


def _product(a: float, b: float, c: float, d: float) -> tuple[float, float]:
    """[a, b]·[c, d], with room for one more rounding of a factor."""
    low = min(min(times(a, c, -1.0), times(a, d, -1.0)), min(times(b, c, -1.0), times(b, d, -1.0)))
    return low, max(max(times(a, c, 1.0), times(a, d, 1.0)), max(times(b, c, 1.0), times(b, d, 1.0)))


def _add(table: FloatTable, j: int, low: float, high: float) -> None:
    table[LOW, j], table[HIGH, j] = (
        outward(table[LOW, j] + low, 3e-16, -1.0),
        outward(table[HIGH, j] + high, 3e-16, 1.0),
    )


def enclose_steps(work: Enclosure, first: int, end: int) -> int:
    steps, value, part, state = work.steps, work.value, work.steps.part, INSIDE
    for j in range(first, end):
        kind, number, e = steps.kind[j], steps.number[j], steps.start[j]
        if kind == SUM:
            value[LOW, j], value[HIGH, j] = outward(number, FEW_ROUNDINGS, -1.0), outward(number, FEW_ROUNDINGS, 1.0)
            for k in range(e, steps.start[j + 1]):
                low, high = _product(steps.weight[k], steps.weight[k], value[LOW, part[k]], value[HIGH, part[k]])
                _add(value, j, low, high)
        elif kind == PRODUCT:
            y, z = part[e], part[e + 1]
            value[LOW, j], value[HIGH, j] = _product(value[LOW, y], value[HIGH, y], value[LOW, z], value[HIGH, z])
        else:
            low, high = value[LOW, part[e]], value[HIGH, part[e]]
            least, most = domain_of(kind, number)
            state = state if least < low and high < most else AT_AN_EDGE
            value[LOW, j], value[HIGH, j] = image(kind, number, low, high, -INF, INF)
        if not -1e200 < value[LOW, j] <= value[HIGH, j] < 1e200:  # as at a pole
            return UNBOUNDED
    return state


def enclose_rates(work: Enclosure, first: int, end: int) -> bool:
    """Passes the rates down. At a corner they hold every slope that the function has beside it."""
    steps, value, rate, part = work.steps, work.value, work.rate, work.steps.part
    for j in range(end - 1, first - 1, -1):
        kind, start = steps.kind[j], steps.start[j]
        for e in range(start, steps.start[j + 1] if rate[LOW, j] != 0 or rate[HIGH, j] != 0 else start):
            if kind == SUM:
                low, high = steps.weight[e], steps.weight[e]
            elif kind == PRODUCT:
                low, high = value[LOW, part[2 * start + 1 - e]], value[HIGH, part[2 * start + 1 - e]]
            elif kind == _ABS:
                low, high = 1.0 if value[LOW, part[e]] > 0 else -1.0, -1.0 if value[HIGH, part[e]] < 0 else 1.0
            else:
                low, high = slopes_on(kind, steps.number[j], value[LOW, part[e]], value[HIGH, part[e]])
            low, high = _product(low, high, rate[LOW, j], rate[HIGH, j])
            _add(rate, part[e], low, high)
            if not abs(rate[LOW, part[e]]) + abs(rate[HIGH, part[e]]) < 1e200:
                return False
    return True


@Kernel
def forward(work: Enclosure) -> bool:
    """At `point`. False unless every argument is strictly inside its domain."""
    for j in range(len(work.point)):
        work.value[LOW, j] = work.value[HIGH, j] = work.point[j]
    return enclose_steps(work, len(work.point), len(work.seed)) == INSIDE


@Kernel
def backward(work: Enclosure) -> bool:
    """After `forward`."""
    for j in range(len(work.seed)):
        work.rate[LOW, j] = work.rate[HIGH, j] = work.seed[j]
    return enclose_rates(work, len(work.point), len(work.seed))
