"""Chooses the rows to leave out, or their prices. Any choice gives a valid bound."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction

import numpy as np

from symnpp.canonical.shapes.components import Pieces, Prices
from symnpp.model.evaluate.floats import FloatEvaluator
from symnpp.model.evaluate.intervals import Gradients, Sloped
from symnpp.model.expr import Expr, Num, Sum
from symnpp.model.logic import choice_of
from symnpp.model.numbers import ONE, ZERO
from symnpp.model.typed import Constraint
from symnpp.search.points.finder import PointFinder

#: A row is active within this share of the size of its sides.
_ACTIVE = 1e-6


class Relaxer:
    def __init__(self, finder: PointFinder, pieces: Pieces) -> None:
        self.finder, self.best, self.model = finder, finder.incumbent, pieces.model
        self.rows = [each for each, names in pieces.constraints if len(names) > 1]
        #: The rows that a point better than the cut-off has broken.
        self._needed: set[Constraint] = set()
        self._tried: set[frozenset[Constraint]] = {frozenset()}
        self._priced_at = math.inf

    def untried(self, would_help: Callable[[Prices], bool]) -> Iterator[Prices]:
        """First the rows that have room at the best point are left out. Then the others are priced in as well."""
        point = None if self.best.x is None else self.best.named(self.best.x)
        floats = FloatEvaluator(point or {}, self.model.params)
        idle = [row for row in self.rows if row.relation != "=" and (not point or _room(row, floats) > _ACTIVE)]
        if (choice := frozenset(idle) - self._needed) not in self._tried:
            self._tried.add(choice)
            yield {row: ZERO for row in idle if row in choice}
        left_out = dict.fromkeys(idle, ZERO)
        active = [row for row in self.rows if row not in left_out]
        has_prices = 0 < len(active) <= self.finder.count and not any(map(choice_of, active))
        if self.best.x is not None and has_prices and self.best.value < self._priced_at:
            self._priced_at = -math.inf
            if not would_help(left_out | {row: -ONE if row.relation == ">=" else ONE for row in active}):
                return
            self.finder.descend(self.best.x, self.finder.limits)
            self._priced_at = self.best.cutoff
            with contextlib.suppress(ArithmeticError, np.linalg.LinAlgError):
                yield {**left_out, **self._multipliers(active, self.best.x)}

    def keep_broken(self, point: Mapping[str, float]) -> None:
        floats = FloatEvaluator(point, self.model.params)
        self._needed.update(row for row in self.rows if _room(row, floats) < 0)

    def _multipliers(self, rows: list[Constraint], x: np.ndarray) -> Prices:
        """Those that come nearest to making the Lagrangian stationary in the variables that can move."""
        model, (low, high) = self.model, self.finder.limits[:, : len(x)]
        room = 1e-9 * (1 + np.abs(x))
        free = self.finder.continuous & (low + room < x) & (x < high - room)
        point = zip(model.variables, x.tolist(), strict=True)
        at = Gradients({name: Sloped((y, y), {j: (1.0, 1.0)}) for j, (name, y) in enumerate(point)}, model.params)

        def gradient(formula: Expr) -> np.ndarray:
            slopes = at(formula).gradient
            return np.asarray_chkfinite([sum(slopes.get(j, (0.0,))) / 2 for j in np.flatnonzero(free).tolist()])

        try:
            normals = np.array([gradient(Sum((ONE, -ONE), (row.left, row.right))) for row in rows])
            rise = gradient(model.objective or Num(ZERO)) * (-1 if model.maximize else 1)
        except ValueError:
            raise OverflowError("a slope is infinite") from None
        prices = np.linalg.lstsq(normals.T, -rise, rcond=None)[0].tolist()
        signed = {"<=": lambda y: max(y, 0.0), ">=": lambda y: min(y, 0.0), "=": lambda y: y}
        return {row: Fraction(signed[row.relation](y)) for row, y in zip(rows, prices, strict=True)}


def _room(row: Constraint, floats: FloatEvaluator) -> float:
    """By how much it holds, for the size of its sides."""
    try:
        left, right = floats(row.left), floats(row.right)
    except ArithmeticError:
        return -math.inf
    room = {"<=": right - left, ">=": left - right, "=": -abs(left - right)}[row.relation]
    return room / max(abs(left), abs(right), 1e-3)
