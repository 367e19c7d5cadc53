"""Looks at points in floating point: their values, and whether they seem feasible."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from symnpp.canonical.fits.squares import squares_of
from symnpp.canonical.lifting.arrays import HIGH, LOW, Program
from symnpp.canonical.lifting.squares import Objective
from symnpp.model.evaluate.floats import FloatEvaluator
from symnpp.model.expr import Var
from symnpp.model.functions.ranges import PERIODS, STAIRS, inverse_at, value_at
from symnpp.model.logic import choice_of
from symnpp.model.numbers import Number, enclosure
from symnpp.model.typed import Model
from symnpp.numeric.tape.steps import Steps, lifted_steps
from symnpp.runtime.kernel import Floats, FloatTable, Ints
from symnpp.search.points.incumbent import SMALL, Incumbent
from symnpp.search.points.values import Evaluation, evaluate

#: Points are held to this share of `feas_tol`, so that the objective gains next to nothing from the tolerance.
TIGHT = 0.005
#: With the default `feas_tol`, a violation may be this share of the size of its row's terms.
_SHARE = 2e-7


class Probe:
    def __init__(self, program: Program, incumbent: Incumbent, box: FloatTable | None = None) -> None:
        self.program, self.incumbent = program, incumbent
        self.count = count = program.variable_count
        table = program.lifted.table
        #: The typed bounds, as the nearest floats that print as decimals within them.
        self.limits = limits = program.box.copy()
        for side, typed in enumerate((program.lifted.lower, program.lifted.upper)):
            inexact = [j for j in typed if j < count and not (table[j].integer and abs(limits[side, j]) < 2**53)]
            limits[side, inexact] = [float_inside(typed[j], side) for j in inexact]
        for j in np.flatnonzero(limits[LOW, :count] > limits[HIGH, :count]).tolist():  # no float lies between them
            limits[:, j] = limits[LOW, j] if table[j].integer else float(program.lifted.lower[j])
        self.point, self.sizes = np.zeros((2, program.column_count))
        self.continuous = program.columns.integer[:count] == 0
        self.restricted = np.flatnonzero(program.columns.restricted)
        self.loose = max(0.9 * incumbent.options.largest_violation, 1e-300)
        #: The share of a row's size that it may be missed by.
        self.share = _SHARE if incumbent.options.feas_tol is None else 1.0
        self._given, self.levels = np.zeros(count), np.full(program.column_count, np.nan)
        self._catalogues = _catalogues(incumbent.model)
        #: The variables' ranges, which follow the search's.
        self._within = (limits if box is None else box)[:, :count]
        #: Each column's range as it was proved before the search.
        self.first_ranges = (limits if box is None else box)[:, : program.column_count].copy()
        self._first_box = self.first_ranges[:, :count]
        shape = (program.rows, program.columns, program.relations, program.objective, limits, program.constraints)
        unit = self.typical(np.ones(count)).min(initial=1.0, keepdims=True)
        self.evaluation = Evaluation(*shape, _spares(program), self.levels, unit, self._given, self.point, self.sizes)
        incumbent.is_rough = any(STAIRS[kind] or PERIODS[kind] for kind in set(program.relations.kind.tolist()))
        #: A measure of the work done here, in units of about one simplex pivot.
        self.effort = 0.0
        if incumbent.measure is None:
            incumbent.measure = self._objective_size

    @functools.cached_property
    def steps(self) -> Steps:
        return lifted_steps(self.program)

    @functools.cached_property
    def objective(self) -> Objective:
        """Raises an `ArithmeticError` if its weights are out of reach."""
        return Objective(self.program)

    @functools.cached_property
    def is_fit(self) -> bool:
        """Whether the objective is nothing but squares, at least as many as it has variables.

        The square of a product, as in a row whose datum is 0, is multiplied out and so counts among the others.
        """
        if self.program.relations.alpha.tolist().count(2.0) < 2:  # far cheaper than building `objective`
            return False
        with contextlib.suppress(ArithmeticError):
            objective = self.objective
            if len(objective.squares) >= max(len(objective.variables), 2, len(objective.others)):
                typed = squares_of(self.incumbent.model) if len(objective.others) else None
                return not len(objective.others) or bool(typed and typed.power == 1)
        return False

    @functools.cached_property
    def has_steps(self) -> bool:
        """Whether a formula jumps inside the box. A jump at its very edge, as that of 0^x, is of little account."""
        program, (low, high) = self.program, self.first_ranges
        for r in program.stairs.tolist():
            kind, y = program.relations.kind[r], program.relations.first[r]
            if not value_at(kind, 1.0, low[y]) == value_at(kind, 1.0, high[y] - 1e-9 * max(1.0, abs(high[y]))):
                return True
        return False

    @functools.cached_property
    def is_tabular(self) -> bool:
        """Whether the objective is long and smooth, with no constraint. `Subproblems` makes such problems of others."""
        return not len(self.program.constraints) and bool(self.continuous.all()) and not self.has_steps and self.is_long

    @functools.cached_property
    def is_long(self) -> bool:
        """Whether a few variables have many terms, as in a fit or a likelihood."""
        if not 0 < self.count <= 50:
            return False
        is_table = self.is_fit and len(self.objective.squares) > self.count
        return is_table or self.program.relations.count >= 15 * self.count

    @functools.cached_property
    def is_mostly_objective(self) -> bool:
        """Whether the objective has more of the nonlinear columns than all the constraints together."""
        with contextlib.suppress(ArithmeticError):
            own = np.count_nonzero(self.program.columns.definition[self.objective.order] < 0)
            return bool(2 * own > np.count_nonzero(self.program.columns.definition[self.count :] < 0))
        return False

    def _look(self, x: Floats, rounded: bool, to_beat: float, tight: float) -> tuple[float, float, bool]:
        self._given[:] = x[: self.count]
        for j, members in self._catalogues if rounded else ():
            self._given[j] = members[np.abs(members - x[j]).argmin()]
        return evaluate.run(self.evaluation, rounded, to_beat, tight * self.loose, self.loose, self.share)

    def _judge(self, x: Floats, tight: float, to_beat: float) -> tuple[float, bool]:
        """A row whose terms should all be zero is missed by its whole size, so tiny coordinates are tried at zero."""
        worst, relative, delicate = self._look(x, True, to_beat, tight)
        if not worst <= 1 < relative:
            return max(worst, relative), delicate
        x = self.point[: self.count].copy()
        for zeroed in self.with_zeros(x):
            *violations, delicate = self._look(zeroed, True, to_beat, 1.0)
            if max(violations) <= 1:
                return 1.0, delicate
        self._look(x, True, to_beat, tight)
        return relative, delicate

    def is_near_a_jump(self) -> bool:
        """Whether a small move of `point` could cross one. The tolerance might then be worth the whole jump."""
        program = self.program
        for r in program.stairs.tolist() if self.continuous.any() else ():
            kind, (w, y, _) = program.relations.kind[r], program.members[r]
            reach = 0.0 if program.columns.integer[y] else 1e-2 * max(self.sizes[y], 1.0)
            if any(abs(inverse_at(kind, 1.0, self.point[w] + up, 0.0) - self.point[y]) < reach for up in (0, 1)):
                return True
        return False

    def with_zeros(self, x: Floats) -> Iterator[Floats]:
        """The point with more and more of its tiny coordinates set to zero."""
        size, count = np.abs(x), 0
        size[(size == 0) | (self.limits[LOW, : self.count] > 0) | (self.limits[HIGH, : self.count] < 0)] = np.inf
        for tiny in (1e-20, 1e-14, 1e-11, 1e-7, 1e-3) if size.min(initial=1.0) < 1e-3 else ():
            if count < (count := int(np.count_nonzero(size < tiny))):
                yield np.where(size < tiny, 0.0, x)

    def value_at(self, x: Floats) -> float:
        """Fills `point`, and returns the objective."""
        self._look(x, False, -math.inf, 1.0)
        return self.point.item(self.program.objective)

    def sensitivity(self, x: Floats) -> float:
        """Fills `sizes`, and returns the objective's."""
        self._look(x, False, math.inf, 1.0)
        return self.sizes.item(self.program.objective)

    def typical(self, x: Floats) -> Floats:
        """Each variable's unit: 1, unless its range, or else its value and a bound that keeps it from 0, are tiny."""
        low, high = self._within
        size = np.where((low > 0) | (high < 0), 1e3 * np.abs(x), np.maximum(-low, high))
        return np.where((size > 0) & (size < 1e-2), size, 1.0)

    def violation(self, x: Floats, to_beat: float) -> float:
        """As a multiple of `feas_tol`. It is infinite unless the point beats that value."""
        return self._look(x, True, to_beat, 1.0)[0]

    def is_feasible(self, x: Floats, tight: float = TIGHT) -> bool:
        """Fills `point` with what x rounds to, and says whether that looks feasible."""
        return self._judge(x, tight, math.inf)[0] <= 1

    @np.errstate(all="ignore")
    def _objective_size(self) -> float:
        """The most that the objective comes to at a few points of the box, or the first value that is not small."""
        size, saved = 0.0, self.point.copy()
        for x in self.samples():
            if math.isfinite(value := self.value_at(x)) and (size := max(size, abs(value))) >= SMALL:
                break
        self.point[:] = saved
        return size

    def samples(self) -> Iterator[Floats]:
        """Points spread over the first box, and near its finite end, or near zero, where that is infinite."""
        low, high = self._first_box
        anchor = np.clip(0.0, low, high)
        reach = np.where(high - low < np.inf, np.inf, np.where(anchor == 0, 1.0, np.abs(anchor)))
        low, high = np.maximum(low, anchor - reach), np.minimum(high, anchor + reach)
        for step in range(1, 17):
            share = (step * (np.sqrt(2.0 + 3 * np.arange(self.count)) + 0.1234)) % 1
            yield low * (1 - share) + high * share


def _catalogues(model: Model) -> list[tuple[int, Floats]]:
    """The variables that must have one of some values."""
    constant, choices = FloatEvaluator({}, model.params), filter(None, map(choice_of, model.constraints))
    return [
        (model.variables.index(each.args[0].name), np.array([*map(constant, each.args[1:])]))
        for each in choices
        if isinstance(each.args[0], Var)
    ]


def float_inside(end: Number, side: int) -> float:
    nearest = float(end)
    if isinstance(end, Fraction) and not 10**6 % end.denominator and abs(nearest) < 1e9:
        return nearest  # it has at most fifteen digits, so it prints as itself
    printed, exact = Fraction(repr(nearest)), enclosure(end)
    if printed < exact[HIGH] if side == LOW else printed > exact[LOW]:
        return math.nextafter(nearest, math.inf if side == LOW else -math.inf)
    return nearest


def _spares(program: Program) -> Ints:
    """For each constraint, the entry in its row of a variable that can be moved to meet it, or -1.

    A spare variable is continuous and in no form or term. It is in no other row, or else all of its rows are
    inequalities that the same move helps.
    """
    rows, columns, n = program.constraints, program.columns, program.column_count
    spares, owner = np.full(len(rows), -1, np.int64), program.owners
    is_idle = (columns.watched == 0) & (columns.definition < 0)
    if not (len(rows) and is_idle.any()):
        return spares
    end = program.rows.start[program.fixed_count]
    index, is_constraint = program.rows.index[:end], np.bincount(rows, minlength=program.fixed_count)[owner] > 0
    counted = owner != columns.definition[program.objective]
    side = np.isfinite(program.box[LOW, n + owner]).astype(int) - np.isfinite(program.box[HIGH, n + owner])
    helps = side * np.sign(program.rows.value[:end]) * is_constraint
    uses, agreed = np.bincount(index, counted, n), np.abs(np.bincount(index, helps, n))
    spare = is_idle & ((uses == 1) | (agreed == uses))
    entries = np.flatnonzero(spare[index] & is_constraint)
    room = (program.box[HIGH] - program.box[LOW])[index[entries]]
    entries = entries[np.argsort(room, kind="stable")]
    spares[np.searchsorted(rows, owner[entries])] = entries
    return spares
