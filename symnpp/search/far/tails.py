"""Proves that nothing better than the cut-off lies far out, or right beside a pole, which gives finite bounds.

Splitting cannot do that where two terms grow against each other, as in exp(x) - x². Take some infinite ends, and let R
be how far a point goes towards the furthest of them. Then one variable is ±R and each other is R times a number in
[-1, 1]. A *cell* gives those numbers ranges. If `Magnitudes` shows every cell to be empty for all R >= start, each of
the ends moves in to ±start. Beside poles, the same is done with the variables' reciprocals.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW
from symnpp.canonical.lifting.quantities import Parts
from symnpp.model.numbers import float_above, float_below
from symnpp.runtime import clock
from symnpp.search.box.observers import Growth
from symnpp.search.box.trail import BY_GROWTH
from symnpp.search.box.workspace import Workspace
from symnpp.search.far.magnitudes import CONSTANT, LINEAR, RECIPROCAL, Magnitudes, Order, Range, between, exactly

_STARTS = (2.0**3, 2.0**10, 2.0**20, 2.0**40)
_THINNEST_CELL = 2.0**-12

Cell = dict[int, tuple[float, float]]


class Tails:
    def __init__(self, space: Workspace) -> None:
        self.space, self.lifted = space, space.program.lifted
        #: (variable, side) -> a bound on every point that is better than the cut-off.
        self.proved: dict[tuple[int, int], float] = {}
        self._size = sum(len(quantity.parts) + 1 for quantity in self.lifted.table[: self.lifted.objective + 1])
        self._size += sum(len(row.parts) for row in self.lifted.rows)

    def apply(self) -> bool:
        """Tightens the workspace's box by what has been proved. False if that empties it."""
        return all(self.space.narrow(j, side, end, BY_GROWTH) for (j, side), end in self.proved.items())

    def prove(self, cutoff: float, budget: int) -> bool:
        """Whether a new bound was found, in about `budget` arithmetic operations."""
        self._evaluations_left, before = budget // self._size, len(self.proved)
        self._box = self.space.root.copy()
        self._box[HIGH, self.space.objective] = min(cutoff, self._box[HIGH, self.space.objective])
        for (j, side), end in self.proved.items():
            self._box[side, j] = end
        try:
            self._prove_each()
        except OverflowError:
            pass  # an order that no float can hold
        return len(self.proved) > before

    def _prove_each(self) -> None:
        program, box = self.space.program, self._box
        holes = np.flatnonzero(program.columns.nonzero[: program.variable_count]).tolist()
        poles = [(j, side) for j in holes for side in (LOW, HIGH) if box[side, j] == 0 != box[1 - side, j]]
        for ends in [*([end] for end in poles), poles]:
            ends = [end for end in ends if end not in self.proved]
            if ends and (start := self._start_that_empties(_faces([(j, 1 - side) for j, side in ends]), RECIPROCAL)):
                self._keep(Growth(True, ends, start))
        for ends in self._sets_of_ends():
            if start := self._start_that_empties(_faces(ends), LINEAR):
                self._keep(Growth(False, ends, start))

    def _keep(self, proof: Growth) -> None:
        end = -1 / proof.start if proof.is_at_poles else proof.start
        for j, side in proof.ends:
            self.proved[j, side] = self._box[side, j] = end if side == HIGH else -end
        if self.space.observer:
            self.space.observer.grew(proof)

    def _sets_of_ends(self) -> Iterator[list[tuple[int, int]]]:
        """Of the ends that are still infinite: those inside nonlinear terms, then all, then each alone."""
        table, inside = self.lifted.table, set[int]()
        for index in range(self.lifted.objective, -1, -1):
            if table[index].kind != "sum" or index in inside:
                inside.update(table[index].parts)
        variables = range(self.space.program.variable_count)
        every = [(j, side) for j in variables for side in (LOW, HIGH) if math.isinf(self._box[side, j])]
        nonlinear, tried = [end for end in every if end[0] in inside], []
        for ends in (nonlinear, every, *([end] for end in nonlinear)):
            ends = [end for end in ends if end not in self.proved]
            if ends and ends not in tried and self._evaluations_left > 0:
                tried.append(ends)
                yield ends

    def _start_that_empties(self, cells: list[Cell], order: Order) -> float | None:
        rung = 0
        while cells:
            cell = cells.pop()
            if self._is_empty(cell, order, _STARTS[-1]):
                while rung < len(_STARTS) - 1 and not self._is_empty(cell, order, _STARTS[rung]):
                    rung += 1
                continue
            j = max(cell, key=lambda j: cell[j][1] - cell[j][0])
            (low, high), centre = cell[j], {j: ((low + high) / 2,) * 2 for j, (low, high) in cell.items()}
            if high - low <= _THINNEST_CELL or not self._is_empty(centre, order, _STARTS[-1]):
                return None
            cells += [cell | {j: (low, centre[j][0])}, cell | {j: (centre[j][0], high)}]
        return _STARTS[rung]

    def _is_empty(self, cell: Cell, order: Order, start: float) -> bool:
        """Whether, for every R >= start, some quantity or row is outside its range."""
        self._evaluations_left -= 1
        if self._evaluations_left < 0 or clock.seconds_left() <= 0:
            return False
        arithmetic, values = Magnitudes(start), list[Range]()
        limits = self._box[:, self.space.program.column_of[: self.lifted.objective + 1]].T.tolist()
        for index, (low, high) in enumerate(limits):
            value = between(low, high)
            if index in cell and order == RECIPROCAL:
                a, b = cell[index]
                value = (
                    (float_below(1 / Fraction(b)), order) if b else value[0],
                    (float_above(1 / Fraction(a)), order) if a else value[1],
                )
            elif index in cell:  # a cell's zero reaches to the variable's finite bound, if it has one on that side
                a, b = cell[index]
                value = (
                    value[0] if a == 0 and low > -math.inf else (a, order),
                    value[1] if b == 0 and high < math.inf else (b, order),
                )
            elif self.lifted.table[index].kind != "variable":
                value = self._evaluate(index, values, arithmetic)
            if (within := _within(value, low, high, arithmetic)) is None:
                return True
            values.append(within)
        for row in self.lifted.rows:
            low = -math.inf if row.low is None else float_below(row.low)
            high = math.inf if row.high is None else float_above(row.high)
            if _within(arithmetic.add(_scaled(row.parts, values, arithmetic)), low, high, arithmetic) is None:
                return True
        return False

    def _evaluate(self, index: int, values: list[Range], arithmetic: Magnitudes) -> Range:
        quantity = self.lifted.table[index]
        if quantity.kind == "sum":
            return arithmetic.add([exactly(quantity.constant), *_scaled(quantity.parts, values, arithmetic)])
        if quantity.kind == "term":
            return arithmetic.product([arithmetic.power(values[part], a) for part, a in quantity.parts.items()], ())
        return arithmetic.call(quantity.kind, [values[next(iter(quantity.parts))]])


def _faces(ends: list[tuple[int, int]]) -> list[Cell]:
    whole = {j: (-float((j, LOW) in ends), float((j, HIGH) in ends)) for j, _ in ends}
    return [whole | {j: (whole[j][side],) * 2} for j, side in ends]


def _scaled(parts: Parts, values: list[Range], arithmetic: Magnitudes) -> list[Range]:
    return [values[part] if a == 1 else arithmetic.times(exactly(a), values[part]) for part, a in parts.items()]


def _within(value: Range, low: float, high: float, arithmetic: Magnitudes) -> Range | None:
    """None if the value misses [low, high]. Otherwise each end gives way to the limit if that says more."""
    least, most = arithmetic.coefficient(value[0], CONSTANT, -1.0), arithmetic.coefficient(value[1], CONSTANT, 1.0)
    if least > high or most < low:
        return None
    return (
        (low, CONSTANT) if low > least and not (value[0][0] > 0 and value[0][1] > CONSTANT) else value[0],
        (high, CONSTANT) if high < most and not (value[1][0] < 0 and value[1][1] > CONSTANT) else value[1],
    )
