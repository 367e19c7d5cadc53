"""A tape with sums over rows, in NumPy: enclosures of its values and gradient at a point, and its Hessian.

Each sum is a tape of its own, whose inputs are the steps that all rows share. It takes its rows in runs that fit the
processor's cache.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from symnpp.canonical.shapes.convexity import Step
from symnpp.canonical.shapes.rows import RowSteps, reached, step_ball
from symnpp.model.evaluate import rows as balls
from symnpp.model.evaluate.rows import SAFETY, Ball
from symnpp.model.functions.rounding import EPSILON, TINY
from symnpp.model.numbers import ONE
from symnpp.runtime.clock import heed

_RUN = 8192
_UNIT: Ball = (1.0, 0.0)


def _plus(first: Ball | None, second: Ball) -> Ball:
    return second if first is None else balls.added((1.0, 1.0), (first, second))


def _slopes(step: Step, parts: list[Ball], value: Ball) -> Sequence[Ball]:
    """At a corner, the ball holds the slopes on both sides."""
    if step.kind == "sum":
        return [_UNIT if weight == 1 else balls.around(float(weight)) for weight in step.weights]
    if step.kind in ("times", "exp"):
        return parts[::-1] if parts[1:] else [value]
    if step.kind == "abs":
        is_clear = abs(parts[0][0]) > parts[0][1]
        return [(np.sign(parts[0][0]) * is_clear, 1.0 - is_clear)]
    if step.kind == "log":
        return [balls.raised(parts[0], -ONE)]
    if step.kind != "power":
        raise FloatingPointError(f"the slope of {step.kind} is not enclosed")
    return [balls.multiplied(balls.around(float(step.number)), balls.raised(parts[0], step.number - 1))]


def _curvature(step: Step, y: Any, w: Any) -> Any:
    if step.kind == "power":
        return (alpha := float(step.number)) * (alpha - 1) * y ** (alpha - 2)
    return w if step.kind == "exp" else -1 / y / y if step.kind == "log" else 0.0


class _Matrix:
    """The terms weight·column·input of a sum, as one matrix. A column is within a rounding of its numbers."""

    def __init__(self, columns: list[Any], weights: list[float], inputs: list[int]) -> None:
        self.matrix, self.weights, self.inputs = np.array(columns), np.array(weights), inputs
        self.sizes = np.maximum(self.matrix.max(axis=1), -self.matrix.min(axis=1)) + TINY

    def times(self, rows: slice, inputs: list[Ball]) -> Ball:
        """A product of k terms, in any order, errs by at most k roundings of their sizes."""
        middles, radii = np.array(inputs).T * [self.weights, abs(self.weights)]
        radius = self.sizes @ (radii + (len(radii) + 4) * EPSILON * abs(middles) + TINY) * SAFETY + TINY
        return middles @ self.matrix[:, rows], radius

    def back(self, rows: slice, rate: Ball) -> Iterator[Ball]:
        middle, radius = (np.broadcast_to(part, rows.stop - rows.start) for part in rate)
        doubt = (radius.sum() + (len(middle) + 4) * EPSILON * np.abs(middle).sum()) * SAFETY + TINY
        middles, radii = self.matrix[:, rows] @ middle * self.weights, (self.sizes * doubt + TINY) * abs(self.weights)
        return zip(middles, radii + TINY, strict=True)


class ColumnTape:
    """From the `inputs` to the `ends`. Either all of its other steps differ from row to row, or none does."""

    _hessian: Any

    def __init__(self, writer: RowSteps, inputs: Sequence[int], ends: Sequence[int]) -> None:
        self.inputs, self.data, self.steps = [*inputs], writer.data, [*writer.steps]
        self._is_by_row = ends[0] in writer.by_row
        self._sums: dict[int, ColumnTape] = {}
        self._matrices: dict[int, _Matrix] = {}
        for j in inputs:
            self.steps[j] = Step("input")
        needed = set(ends)
        for j in reversed(reached(self.steps, ends)):
            if j not in needed:
                continue
            if self.steps[j].kind == "over":
                rows = [k for k in reached(writer.steps, self.steps[j].parts) if k in writer.by_row]
                shared = sorted({part for k in rows for part in writer.steps[k].parts} - writer.by_row)
                self._sums[j] = inner = ColumnTape(writer, shared, self.steps[j].parts)
                self.steps[j] = self.steps[j]._replace(parts=tuple(inner.inputs))
            elif self.steps[j].kind == "sum" and self._is_by_row:
                self._gather(writer, j)
            needed.update(self.steps[j].parts)
        self.ends, self._order = ends, sorted(needed.difference(inputs))

    def _gather(self, writer: RowSteps, j: int) -> None:
        terms, inputs = writer.opened(j), set(self.inputs)
        products = {k: self.steps[k].parts for k in terms if k >= 0 and self.steps[k].kind == "times"}
        products = {k: parts for k, parts in products.items() if parts[0] in writer.plain and parts[1] in inputs}
        kept = [k for k in terms if k >= 0 and k not in products]
        if len(products) > 2 and all(k in inputs or k in writer.by_row for k in kept):
            columns, weights = [self.data[a][0] for a, _ in products.values()], [float(terms[k]) for k in products]
            self._matrices[j] = _Matrix(columns, weights, [b for _, b in products.values()])
            self.steps[j] = Step("sum", tuple(kept), tuple(terms[k] for k in kept), terms.get(-1, 0 * ONE))

    def forward(self, point: Sequence[Ball], is_curved: bool, rows: slice = slice(0, 1)) -> list[Ball]:
        """The ends' values. If it `is_curved`, the sums keep their Hessians."""
        self.values = values = dict(zip(self.inputs, point, strict=True))
        self._rows, self._gradients = rows, dict[int, list[Ball]]()
        for j in self._order:
            step = self.steps[j]
            parts = [values[part] for part in step.parts]
            if step.kind == "data":
                values[j] = self.data[j][0][rows], self.data[j][1][rows]
            elif j in self._sums:
                values[j], *self._gradients[j] = self._sums[j]._summed(parts, int(float(step.number)), is_curved)
            elif matrix := self._matrices.get(j):
                product = matrix.times(rows, [values[k] for k in matrix.inputs])
                values[j] = _plus(step_ball(step, parts) if parts or step.number else None, product)
            else:
                values[j] = step_ball(step, parts)
        return [values[j] for j in self.ends]

    def _summed(self, point: Sequence[Ball], count: int, is_curved: bool) -> list[Ball]:
        """The sum's value, and then its gradient."""
        runs, self._hessian = [], 0.0
        for first in range(0, count, _RUN):
            heed()
            (value,) = self.forward(point, False, rows := slice(first, min(first + _RUN, count)))
            runs.append([balls.total(value, rows.stop - first), *self.backward({self.ends[0]: _UNIT})])
            self._hessian += self.hessian() if is_curved else 0.0
        middles, radii = np.array(runs).transpose(2, 0, 1)
        radii = (radii + len(radii) * EPSILON * np.abs(middles)).sum(axis=0) * SAFETY
        return [*zip(middles.sum(axis=0), radii, strict=True)]

    def backward(self, seeds: Mapping[int, Ball]) -> list[Ball]:
        """After `forward`: the gradient of Σ seed·step, over the rows."""
        rates, count, inputs = dict(seeds), self._rows.stop - self._rows.start, set(self.inputs)
        self._rates, self._own_slopes = rates, dict[int, Sequence[Ball]]()
        for j in reversed(self._order):
            if (rate := rates.get(j)) is None or (step := self.steps[j]).kind == "data":
                continue
            parts = [self.values[part] for part in step.parts]
            self._own_slopes[j] = slopes = (
                self._gradients[j] if j in self._sums else _slopes(step, parts, self.values[j])
            )
            for part, slope in zip(step.parts, slopes, strict=True):
                if part not in self.data:
                    gain = slope if rate is _UNIT else rate if slope is _UNIT else balls.multiplied(rate, slope)
                    gain = balls.total(gain, count) if self._is_by_row and part in inputs else gain
                    rates[part] = _plus(rates.get(part), gain)
            if matrix := self._matrices.get(j):
                for part, gain in zip(matrix.inputs, matrix.back(self._rows, rate), strict=True):
                    rates[part] = _plus(rates.get(part), gain)
        return [rates.get(j, (0.0, 0.0)) for j in self.inputs]

    def hessian(self) -> Any:
        """After a curved `forward`, and `backward`. It is Σ rate·f''·t·tᵀ, where t is an argument's gradient.

        Each gradient is kept as multiples of a few others: those of the inputs, and of the matrices' products.
        """
        count, place = self._rows.stop - self._rows.start, {j: k for k, j in enumerate(self.inputs)}
        tangents: dict[int, dict[int, Any]] = {j: {j: 1.0} for j in self.inputs}
        pairs: dict[tuple[int, int], Any] = defaultdict(float)
        total = np.zeros((len(place), len(place)))
        for j in (j for j in self._order if j in self._own_slopes):
            step, rate, tangents[j] = (
                self.steps[j],
                self._rates[j][0],
                defaultdict(float, {j: 1.0} if j in self._matrices else {}),
            )
            own = [tangents.get(part, {}) for part in step.parts]
            for tangent, (slope, _) in zip(own, self._own_slopes[j], strict=True):
                for base, scale in tangent.items():
                    tangents[j][base] = tangents[j][base] + slope * scale
            if j in self._sums:
                chain = np.array([[tangent.get(k, 0.0) for k in place] for tangent in own]).reshape(
                    len(own), len(place)
                )
                total += rate * chain.T @ self._sums[j]._hessian @ chain / 2
            elif step.kind in ("times", "exp", "log", "power"):
                bend = 1.0 if own[1:] else _curvature(step, self.values[step.parts[0]][0], self.values[j][0]) / 2
                for (a, first), (b, second) in itertools.product(own[0].items(), own[-1].items()):
                    pairs[a, b] = pairs[a, b] + rate * bend * first * second

        def spread(base: int) -> tuple[list[int], Any]:
            if matrix := self._matrices.get(base):
                return [place[k] for k in matrix.inputs], matrix.weights[:, None] * matrix.matrix[:, self._rows]
            return [place[base]], np.ones((1, count))

        for (a, b), weights in pairs.items():
            (rows, first), (columns, second) = spread(a), spread(b)
            np.add.at(total, np.ix_(rows, columns), first * weights @ second.T)
        return total + total.T
