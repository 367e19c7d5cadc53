"""Checks a bound from tangent planes of a convex Lagrangian. `canonical/convexity.py` shows that it is convex.

With no scales there is one plane. Otherwise, for each coordinate with a scale there are two, which fall and rise along
it faster than they can change along all the other such coordinates together. A point lies furthest from the centre
along one of these, in units of 1/scale, and there the matching plane is no lower than with them all at the centre.
"""

from __future__ import annotations

from typing import Any

from flint import arb

from symnpp.canonical.shapes.convexity import Step, Tape, convex_tape
from symnpp.canonical.terms import CanonicalProblem
from symnpp.certificate.check.archive import finite, place
from symnpp.certificate.check.balls import INF, Ball, ball, down
from symnpp.certificate.layout import Rejected
from symnpp.model.numbers import is_integer
from symnpp.model.typed import Model
from symnpp.runtime.clock import heed


def check_planes(model: Model, problem: CanonicalProblem, entry: dict[str, Any], claim: float) -> int:
    """Returns the number of planes."""
    if (tape := convex_tape(model, problem, entry["in_logs"] is True)) is None:
        raise Rejected("the problem is not shown to be convex")
    seeds, box = [(tape.objective, arb(1))], _box(problem, tape)
    for (step, is_equal), multiplier in zip(tape.rows, entry["multipliers"], strict=True):
        if not (finite(multiplier) >= 0 or is_equal):
            raise Rejected("a multiplier has the wrong sign")
        seeds.append((step, arb(multiplier)))
    scales = {place(j, box): arb(finite(scale)) for j, scale in entry["scales"]}
    if not all(scale > 0 for scale in scales.values()):
        raise Rejected("a scale is not positive")
    centre = [arb(finite(each)) for each in entry["centre"]]
    ends = [(centre[j], centre[j]) if j in scales else box[j] for j in range(len(box))]
    ways = [(j, side) for j in scales for side in (-1, 1)] or [(-1, 0)]
    steps = [step._replace(weights=tuple(map(ball, step.weights))) for step in tape.steps[len(box) :]]
    for (i, side), given in zip(ways, entry["points"], strict=True):
        point = [arb(finite(each)) for each in given]
        if not all(
            (low is None or low <= x) and (high is None or x <= high) for x, (low, high) in zip(point, box, strict=True)
        ):
            raise Rejected("a plane touches outside the bounds")
        least, slopes = _tangent(steps, point, seeds)
        for slope, x, pair in zip(slopes, point, ends, strict=True):
            least += _least_change(slope, x, *pair)
        if not down(least) >= claim:
            raise Rejected("a tangent plane does not give the bound")
        if side and not side * slopes[i] / scales[i] >= sum(
            (abs(slopes[j]) / scales[j] for j in scales if j != i), arb(0)
        ):
            raise Rejected("the tangent planes do not surround the point")
    return len(ways)


def _box(problem: CanonicalProblem, tape: Tape) -> list[tuple[Ball | None, Ball | None]]:
    def end(number: Any, is_log: bool) -> Ball | None:
        return None if number is None or (is_log and not number) else ball(number).log() if is_log else ball(number)

    pairs = zip(problem.variables, tape.is_log, strict=True)
    return [(end(problem.lower.get(name), is_log), end(problem.upper.get(name), is_log)) for name, is_log in pairs]


def _least_change(slope: Ball, x: Ball, low: Ball | None, high: Ball | None) -> Ball:
    changes = [slope * (end - x) for end in (low, high) if end is not None]
    if (low is None and not slope <= 0) or (high is None and not slope >= 0):
        return arb(-INF)
    return arb.min(changes[0], changes[-1]) if changes else arb(0)


def _tangent(steps: list[Step], point: list[Ball], seeds: list[tuple[int, Ball]]) -> tuple[Ball, list[Ball]]:
    """The value, and balls that hold every slope that the function has at or beside the point."""
    values, slopes = list(point), []
    for step in steps:
        heed()
        value, own = _step(step, [values[part] for part in step.parts])
        if not all(each.is_finite() for each in (value, *own)):
            raise Rejected("a plane touches outside the domain, or at its edge")
        values.append(value)
        slopes.append(own)
    rates = [arb(0)] * len(values)
    for index, weight in seeds:
        rates[index] += weight
    for index in reversed(range(len(steps))):
        for part, slope in zip(steps[index].parts, slopes[index], strict=True):
            rates[part] += rates[len(point) + index] * slope
    return sum((weight * values[index] for index, weight in seeds), arb(0)), rates[: len(point)]


def _step(step: Any, args: list[Ball]) -> tuple[Ball, Any]:
    y = args[0]
    if step.kind == "sum":
        return sum(
            (weight * arg for weight, arg in zip(step.weights, args, strict=True)), ball(step.number)
        ), step.weights
    if step.kind == "times":
        return y * args[1], args[::-1]
    if step.kind == "exp":
        return (value := y.exp()), [value]
    if step.kind == "log":
        return y.log(), [1 / y]
    if step.kind == "abs":
        return abs(y), [arb(1) if y > 0 else arb(-1) if y < 0 else arb(0, 1)]
    alpha = ball(step.number)
    if y > 0 or (y < 0 and is_integer(step.number)):
        return (value := y**alpha), [alpha * value / y]
    if not (is_integer(step.number) and step.number > 1 and (size := y.abs_upper()) < 1):
        raise Rejected("a plane touches outside the domain, or at its edge")
    return (near_zero := size.union(-size)), [alpha * near_zero]
