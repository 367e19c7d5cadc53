"""A part's range and slopes on a cell, in intervals with floats for ends. Balls would be too wide there."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from flint import arb

from symnpp.canonical.shapes.convexity import Step
from symnpp.certificate.check.balls import INF, Range, ball, down, up
from symnpp.model.numbers import Number, is_integer


def span(number: Number) -> Range:
    return down(value := ball(number)), up(value)


def plus(a: Range, b: Range) -> Range:
    return math.nextafter(a[0] + b[0], -INF), math.nextafter(a[1] + b[1], INF)


def times(a: Range, b: Range) -> Range:
    """Of finite intervals."""
    corners = a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1]
    return math.nextafter(min(corners), -INF), math.nextafter(max(corners), INF)


def _finite(ends: Range) -> Range:
    if not -INF < ends[0] <= ends[1] < INF:
        raise OverflowError
    return ends


def _hull(values: Sequence[Any]) -> Range:
    if not all(value.is_finite() for value in values):
        raise OverflowError
    return min(map(down, values)), max(map(up, values))


def _power(y: Range, alpha: Number) -> Range:
    """Where it is defined. It is monotone on each side of zero."""
    low, high = y if is_integer(alpha) else (max(y[0], 0.0), y[1])
    if low > high or (alpha < 0 and low <= 0 <= high):
        raise OverflowError
    values = [arb(end) ** ball(alpha) if end else arb(0) for end in (low, high)]
    return _hull(values + [arb(0)] * (low < 0 < high))


def _wave(y: Range, quarter: int) -> Range:
    """sin(y + quarter·π/2), whose extremes are at the odd multiples of π/2."""
    turns = [arb(end) / (arb.pi() / 2) + quarter for end in y]
    first, last = math.floor(down(turns[0])), math.ceil(up(turns[1]))
    inside = [k for k in range(first, min(last, first + 6) + 1) if k % 2 and not (turns[0] > k or turns[1] < k)]
    if last - first > 6:
        return -1.0, 1.0
    low, high = _hull([*((turn / 2).sin_pi() for turn in turns), *(arb(2 - k % 4) for k in inside)])
    return max(low, -1.0), min(high, 1.0)


def _curve(step: Step, y: Range) -> tuple[Range, Range | None]:
    """Its range, and that of its slope unless the cell reaches the edge of its domain."""
    if step.kind == "exp":
        return (value := _hull([arb(end).exp() for end in y])), value
    if step.kind == "log":
        return _hull([arb(end).log() for end in y]), _hull([1 / arb(end) for end in y])
    if step.kind == "abs":
        return (max(y[0], -y[1], 0.0), max(-y[0], y[1])), (1.0 if y[0] > 0 else -1.0, -1.0 if y[1] < 0 else 1.0)
    if step.kind in ("sin", "cos"):
        return _wave(y, step.kind == "cos"), _wave(y, 1 + (step.kind == "cos"))
    is_smooth = y[0] > 0 or is_integer(step.number)
    return _power(y, step.number), times(span(step.number), _power(y, step.number - 1)) if is_smooth else None


class Formula:
    """The steps of one part, which use only one another and its variables."""

    def __init__(self, steps: Sequence[Step], first: int, variables: Sequence[int]) -> None:
        self.variables = variables
        self.steps = [(first + k, step, [*map(span, step.weights)], span(step.number)) for k, step in enumerate(steps)]

    def enclose(self, cell: Sequence[Range], with_slopes: bool) -> tuple[Range, list[Range] | None]:
        """Raises `OverflowError` unless the range is finite."""
        values, slopes = dict(zip(self.variables, cell, strict=True)), dict[int, Any]()
        for index, step, weights, value in self.steps:
            args = [values[part] for part in step.parts]
            if step.kind == "sum":
                for weight, arg in zip(weights, args, strict=True):
                    value = plus(value, _finite(times(weight, arg)))
                slopes[index] = weights
            elif step.kind == "times":
                value, slopes[index] = times(*args), args[::-1]
            else:
                value, slope = _curve(step, args[0])
                slopes[index], with_slopes = [slope], with_slopes and slope is not None
            values[index] = _finite(value)
        if not with_slopes:
            return value, None
        rates = dict.fromkeys(values, (0.0, 0.0)) | {index: (1.0, 1.0)}
        for index, step, _, _ in reversed(self.steps):
            for part, slope in zip(step.parts, slopes[index], strict=True):
                rates[part] = _finite(plus(rates[part], _finite(times(_finite(slope), rates[index]))))
        return value, [rates[j] for j in self.variables]
