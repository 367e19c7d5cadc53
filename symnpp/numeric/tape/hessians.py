"""Encloses the first and second derivatives of a tape with sums over rows, on a box and in given directions.

It is forward mode in ball arithmetic. An entry that is absent is zero, and a radius that is not finite says that the
step may not be twice differentiable on the box.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from symnpp.canonical.shapes.convexity import Step, Unknown
from symnpp.canonical.shapes.rows import RowSteps, reached, step_ball
from symnpp.model.evaluate import rows as balls
from symnpp.model.evaluate.rows import Ball, RowBalls
from symnpp.model.functions.table import FUNCTIONS
from symnpp.model.numbers import ONE
from symnpp.runtime.clock import heed

#: The value at (), the derivative in direction i at (i,), and the second one at (i, j) with i <= j.
Jet = dict[tuple[int, ...], Ball]
_RUN = 8192


@dataclass
class _Number:
    """A ball that takes the operators in which the table of functions states derivatives."""

    ball: Ball

    @staticmethod
    def of(value: Any) -> Ball:
        return value.ball if isinstance(value, _Number) else RowBalls({}, {}).number(value)

    @staticmethod
    def call(name: str, args: Sequence[Any]) -> _Number:
        return _Number(RowBalls({}, {}).call(name, [*map(_Number.of, args)]))

    @staticmethod
    def power(base: _Number, alpha: Any) -> _Number:
        return base**alpha

    @staticmethod
    def pi() -> _Number:
        return _Number(balls.around(np.pi))

    def __add__(self, other: Any) -> _Number:
        return _Number(balls.added((1.0, 1.0), (self.ball, self.of(other))))

    def __mul__(self, other: Any) -> _Number:
        return _Number(balls.multiplied(self.ball, self.of(other)))

    def __neg__(self) -> _Number:
        return _Number((-self.ball[0], self.ball[1]))

    def __sub__(self, other: Any) -> _Number:
        return self + -other

    def __rsub__(self, other: Any) -> _Number:
        return -self + other

    def __pow__(self, alpha: Any) -> _Number:
        return _Number(balls.raised(self.ball, alpha * ONE))

    def __truediv__(self, other: Any) -> _Number:
        return self * _Number(self.of(other)) ** -1

    def __rtruediv__(self, other: Any) -> _Number:
        return self**-1 * other

    __radd__, __rmul__ = __add__, __mul__


def _derivatives(step: Step, y: _Number, w: _Number) -> tuple[_Number, _Number]:
    if step.kind == "power":
        alpha = step.number
        return y ** (alpha - 1) * alpha, y ** (alpha - 2) * (alpha * (alpha - 1))
    if step.kind in ("exp", "log"):
        return (w, w) if step.kind == "exp" else (y**-1, -(y**-2))
    if (derivatives := FUNCTIONS[step.kind].derivatives) is None:
        raise Unknown
    return derivatives(_Number, y)


def _gathered(terms: dict[tuple[int, ...], list[Ball]]) -> Jet:
    return {key: each[0] if len(each) == 1 else balls.added([1.0] * len(each), each) for key, each in terms.items()}


def _jet(step: Step, parts: list[Jet], order: int) -> Jet:
    terms: dict[tuple[int, ...], list[Ball]] = {(): [value := step_ball(step, [part[()] for part in parts])]}
    if step.kind == "sum":
        for key in {key for part in parts for key in part if key}:
            pairs = [
                (float(weight), part[key]) for weight, part in zip(step.weights, parts, strict=True) if key in part
            ]
            terms[key] = [balls.added(*zip(*pairs, strict=True))]
    elif step.kind == "times":  # Leibniz's rule, in which (i,) meets (i,) twice
        for (first, a), (second, b) in itertools.product(*(part.items() for part in parts)):
            if 0 < len(key := tuple(sorted(first + second))) <= order:
                terms.setdefault(key, []).extend([balls.multiplied(a, b)] * (1 + (first == second)))
    elif len(inner := parts[0]) > 1:
        slope, bend = (each.ball for each in _derivatives(step, _Number(inner[()]), _Number(value)))
        terms |= {key: [balls.multiplied(slope, ball)] for key, ball in inner.items() if key}
        firsts = sorted(key for key in inner if len(key) == 1) if order > 1 else []
        for place, first in enumerate(firsts):
            bent = balls.multiplied(bend, inner[first])
            for second in firsts[place:]:
                terms.setdefault(first + second, []).append(balls.multiplied(bent, inner[second]))
    return _gathered(terms)


def jets(writer: RowSteps, ends: Sequence[int], box: Ball, directions: np.ndarray, order: int) -> list[Jet]:
    """Of these steps, up to that order. `directions` has a line for each variable."""
    steps, found = writer.steps, dict[int, Jet]()
    for j in reached(steps, ends):
        step = steps[j]
        if step.kind == "coordinate":
            found[j] = {(): (box[0][j], box[1][j])} | {
                (i,): (each, 0.0) for i, each in enumerate(directions[j]) if each
            }
        elif step.kind == "over":
            body, totals = [k for k in reached(steps, step.parts) if k in writer.by_row], dict[Any, list[Ball]]()
            for first in range(0, count := int(float(step.number)), _RUN):
                heed()
                rows = slice(first, min(first + _RUN, count))
                for k in body:
                    is_data = k in writer.data
                    found[k] = (
                        {(): (writer.data[k][0][rows], writer.data[k][1][rows])}
                        if is_data
                        else _jet(steps[k], [found[part] for part in steps[k].parts], order)
                    )
                for key, ball in found[body[-1]].items():
                    totals.setdefault(key, []).append(balls.total(ball, rows.stop - first))
            found[j] = _gathered(totals)
        elif j not in writer.by_row:
            found[j] = _jet(step, [found[part] for part in step.parts], order)
    return [found[j] for j in ends]
