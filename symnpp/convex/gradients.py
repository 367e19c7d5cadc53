"""Encloses the value and the gradient of a weighted sum of a tape's steps, at one point."""

from __future__ import annotations

import numpy as np

from symnpp.canonical.convexity import Tape
from symnpp.functions.ranges import image
from symnpp.functions.rounding import FEW_ROUNDINGS, INF, outward, times
from symnpp.functions.table import KINDS, PRODUCT
from symnpp.lifting.arrays import HIGH, LOW, float_exponent
from symnpp.runtime.kernel import Floats, FloatTable, Ints, Kernel, Record

_SUM, _POWER, _EXP, _LOG = -1, KINDS["power"], KINDS["exp"], KINDS["log"]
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


def steps_of(tape: Tape) -> Steps:
    steps, count = tape.steps, len(tape.steps)
    weight = np.array([float(each) for step in steps for each in step.weights or [1] * len(step.parts)])
    if not np.abs(weight).min() > 1e-200:
        raise OverflowError("a weight underflows")
    return Steps(
        np.array([_KINDS[step.kind] for step in steps], np.int64),
        np.cumsum([0, *(len(step.parts) for step in steps)], dtype=np.int64),
        np.array([part for step in steps for part in step.parts], np.int64),
        weight,
        np.array([(float_exponent if step.kind == "power" else float)(step.number) for step in steps]),
        np.zeros(len(tape.is_log)),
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
    if kind != _LOG and kind != _POWER:  # abs
        return 1.0 if low > 0 else -1.0, -1.0 if high < 0 else 1.0
    if low <= 0 <= high:  # the exponent is whole and above 1
        most = times(alpha, max(-low, high), 1.0) if max(-low, high) < 1 else INF
        return -most, most
    least, most = outward(1 / high, FEW_ROUNDINGS, -1.0), outward(1 / low, FEW_ROUNDINGS, 1.0)
    if kind == _POWER:
        least, most = _product(least, most, work.value[LOW, j], work.value[HIGH, j])
        least, most = _product(least, most, alpha, alpha)
    return least, most


@Kernel
def forward(work: Steps) -> bool:
    """False unless every step is finite, and its argument strictly inside its domain."""
    value, part = work.value, work.part
    for j in range(len(work.point)):
        value[LOW, j] = value[HIGH, j] = work.point[j]
    for j in range(len(work.point), len(work.kind)):
        kind, number, y = work.kind[j], work.number[j], part[work.start[j]]
        low, high = value[LOW, y], value[HIGH, y]
        if kind == _SUM:
            value[LOW, j], value[HIGH, j] = outward(number, FEW_ROUNDINGS, -1.0), outward(number, FEW_ROUNDINGS, 1.0)
            for e in range(work.start[j], work.start[j + 1]):
                low, high = _product(work.weight[e], work.weight[e], value[LOW, part[e]], value[HIGH, part[e]])
                _add(value, j, low, high)
        elif kind == PRODUCT:
            z = part[work.start[j] + 1]
            value[LOW, j], value[HIGH, j] = _product(low, high, value[LOW, z], value[HIGH, z])
        else:
            needs_positive = kind == _LOG or (kind == _POWER and number != np.floor(number))
            if (needs_positive and not low > 0) or (kind == _POWER and number < 0 and low <= 0 <= high):
                return False
            value[LOW, j], value[HIGH, j] = image(kind, number, low, high, -INF, INF)
        if not -1e300 < value[LOW, j] <= value[HIGH, j] < 1e300:
            return False
    return True


@Kernel
def backward(work: Steps) -> bool:
    """After `forward`. At a corner the rates hold every slope that the function has beside it."""
    value, rate, part = work.value, work.rate, work.part
    for j in range(len(work.kind)):
        rate[LOW, j] = rate[HIGH, j] = work.seed[j]
    for j in range(len(work.kind) - 1, len(work.point) - 1, -1):
        first = work.start[j]
        for e in range(first, work.start[j + 1] if rate[LOW, j] != 0 or rate[HIGH, j] != 0 else first):
            if work.kind[j] == _SUM:
                low, high = work.weight[e], work.weight[e]
            elif work.kind[j] == PRODUCT:
                low, high = value[LOW, part[2 * first + 1 - e]], value[HIGH, part[2 * first + 1 - e]]
            else:
                low, high = _slope(work, j, part[e])
            low, high = _product(low, high, rate[LOW, j], rate[HIGH, j])
            _add(rate, part[e], low, high)
            if not abs(rate[LOW, part[e]]) + abs(rate[HIGH, part[e]]) < 1e300:
                return False
    return True
