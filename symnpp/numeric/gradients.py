"""Encloses the value and the gradient of a weighted sum of a tape's steps, at a point or on a box."""

from __future__ import annotations

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW, float_exponent
from symnpp.canonical.shapes.convexity import Step
from symnpp.model.functions.ranges import bound_at, image
from symnpp.model.functions.rounding import FEW_ROUNDINGS, INF, TINY, outward, times
from symnpp.model.functions.table import KINDS, PRODUCT
from symnpp.runtime.kernel import Floats, FloatTable, Ints, Kernel, Record

_SUM, _POWER, _EXP, _LOG = -1, KINDS["power"], KINDS["exp"], KINDS["log"]
_SIN, _COS = KINDS["sin"], KINDS["cos"]
_KINDS = KINDS | {"sum": _SUM, "coordinate": _SUM, "times": PRODUCT}


class Steps(Record):
    kind: Ints
    #: A step's parts and their weights lie from its start to the next one's.
    start: Ints
    part: Ints
    weight: Floats
    #: A sum's constant, or an exponent. Like a weight, it is within one rounding of the exact number.
    number: Floats
    point: Floats
    #: Each step's weight in the sum that is differentiated.
    seed: Floats
    #: The ends of each step's value, and of the sum's rate of change with it.
    value: FloatTable
    rate: FloatTable


def steps_of(steps: list[Step], coordinates: int) -> Steps:
    count = len(steps)
    weight = np.array([float(each) for step in steps for each in step.weights or [1] * len(step.parts)])
    if not np.abs(weight).min(initial=1.0) > 1e-200:
        raise OverflowError("a weight underflows")
    return Steps(
        np.array([_KINDS[step.kind] for step in steps], np.int64),
        np.cumsum([0, *(len(step.parts) for step in steps)], dtype=np.int64),
        np.array([part for step in steps for part in step.parts], np.int64),
        weight,
        np.array([(float_exponent if step.kind == "power" else float)(step.number) for step in steps]),
        np.zeros(coordinates),
        np.zeros(count),
        *np.zeros((2, 2, count)),
    )


def _product(a: float, b: float, c: float, d: float) -> tuple[float, float]:
    """[a, b]·[c, d], with room for one more rounding of a factor."""
    low = min(min(times(a, c, -1.0), times(a, d, -1.0)), min(times(b, c, -1.0), times(b, d, -1.0)))
    return low, max(max(times(a, c, 1.0), times(a, d, 1.0)), max(times(b, c, 1.0), times(b, d, 1.0)))


def _add(table: FloatTable, j: int, low: float, high: float) -> None:
    table[LOW, j], table[HIGH, j] = (
        outward(table[LOW, j] + low, 3e-16, -1.0),
        outward(table[HIGH, j] + high, 3e-16, 1.0),
    )


def _slope(work: Steps, j: int, y: int) -> tuple[float, float]:
    kind, alpha, low, high = work.kind[j], work.number[j], work.value[LOW, y], work.value[HIGH, y]
    if kind == _EXP:
        return work.value[LOW, j], work.value[HIGH, j]
    if kind == _SIN or kind == _COS:
        least, most = image(_COS if kind == _SIN else _SIN, 1.0, low, high, -INF, INF)
        return (least, most) if kind == _SIN else (-most, -least)
    if kind == _LOG:
        return outward(1 / high, FEW_ROUNDINGS, -1.0), outward(1 / low, FEW_ROUNDINGS, 1.0)
    if kind != _POWER:  # abs
        return 1.0 if low > 0 else -1.0, -1.0 if high < 0 else 1.0
    least, most = (0.0, 0.0) if low <= 0 <= high else (INF, -INF)  # on each side of 0 the slope is monotone
    for end in (low, high):
        if end != 0:
            a, b = bound_at(kind, alpha, end, -1.0) - TINY, bound_at(kind, alpha, end, 1.0) + TINY
            a, b = _product(a, b, alpha / end, alpha / end) if abs(end) > 1e-290 else (-INF, INF)
            least, most = min(least, outward(a, FEW_ROUNDINGS, -1.0)), max(most, outward(b, FEW_ROUNDINGS, 1.0))
    return least, most


def enclose_steps(work: Steps, first: int, end: int) -> int:
    """0 if some step is not finite, 1 if an argument reaches the edge of its domain, and otherwise 2."""
    value, part, state = work.value, work.part, 2
    for j in range(first, end):
        kind, number, e = work.kind[j], work.number[j], work.start[j]
        if kind == _SUM:
            value[LOW, j], value[HIGH, j] = outward(number, FEW_ROUNDINGS, -1.0), outward(number, FEW_ROUNDINGS, 1.0)
            for k in range(e, work.start[j + 1]):
                low, high = _product(work.weight[k], work.weight[k], value[LOW, part[k]], value[HIGH, part[k]])
                _add(value, j, low, high)
        elif kind == PRODUCT:
            y, z = part[e], part[e + 1]
            value[LOW, j], value[HIGH, j] = _product(value[LOW, y], value[HIGH, y], value[LOW, z], value[HIGH, z])
        else:
            low, high = value[LOW, part[e]], value[HIGH, part[e]]
            if (kind == _LOG and not low > 0) or (kind == _POWER and number < 0 and low <= 0 <= high):
                return 0
            state = 1 if kind == _POWER and number != np.floor(number) and not low > 0 else state
            value[LOW, j], value[HIGH, j] = image(kind, number, low, high, -INF, INF)
        if not -1e200 < value[LOW, j] <= value[HIGH, j] < 1e200:
            return 0
    return state


def enclose_rates(work: Steps, first: int, end: int) -> bool:
    """Passes the rates down. At a corner they hold every slope that the function has beside it."""
    value, rate, part = work.value, work.rate, work.part
    for j in range(end - 1, first - 1, -1):
        start = work.start[j]
        for e in range(start, work.start[j + 1] if rate[LOW, j] != 0 or rate[HIGH, j] != 0 else start):
            if work.kind[j] == _SUM:
                low, high = work.weight[e], work.weight[e]
            elif work.kind[j] == PRODUCT:
                low, high = value[LOW, part[2 * start + 1 - e]], value[HIGH, part[2 * start + 1 - e]]
            else:
                low, high = _slope(work, j, part[e])
            low, high = _product(low, high, rate[LOW, j], rate[HIGH, j])
            _add(rate, part[e], low, high)
            if not abs(rate[LOW, part[e]]) + abs(rate[HIGH, part[e]]) < 1e200:
                return False
    return True


@Kernel
def forward(work: Steps) -> bool:
    """At `point`. False unless every argument is strictly inside its domain."""
    for j in range(len(work.point)):
        work.value[LOW, j] = work.value[HIGH, j] = work.point[j]
    return enclose_steps(work, len(work.point), len(work.kind)) == 2


@Kernel
def backward(work: Steps) -> bool:
    """After `forward`."""
    for j in range(len(work.kind)):
        work.rate[LOW, j] = work.rate[HIGH, j] = work.seed[j]
    return enclose_rates(work, len(work.point), len(work.kind))
