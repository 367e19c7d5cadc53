"""Presolve: takes out fixed variables, redundant rows, epigraphs and named values, and puts them back into a point.

The reduced problem has the same optimal value, so a bound needs no undoing. Stored files list the steps that were
taken, and `replayed` takes them again if they are valid. The certificate checker trusts that; `presolved` only chooses.
"""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from symnpp.canonical.shapes.components import terms_of
from symnpp.model import printing, rounded
from symnpp.model.evaluate.assess import Values
from symnpp.model.evaluate.intervals import ANYTHING, Gradients, Intervals, Sloped
from symnpp.model.expr import (
    Call,
    Expr,
    Named,
    Num,
    Power,
    Sum,
    Var,
    children,
    height,
    operations,
    substituted,
    variables_in,
    walk,
)
from symnpp.model.logic import LAZY
from symnpp.model.numbers import ONE, ZERO, OutOfReach, float_above, float_below
from symnpp.model.options import USUAL_TOLERANCE
from symnpp.model.typed import Constraint, Declaration, Model
from symnpp.read.limits import MAX_DEPTH
from symnpp.runtime.clock import heed
from symnpp.runtime.tuning import TUNING

#: "fix" or "define" with a variable's name, or "drop" with a constraint's text.
Step = tuple[str, str]
#: Definitions are followed to this depth from the objective. A longer chain is better searched link by link.
_LEVELS = 3


class NotAStep(LookupError):
    """A stored step is not valid for the problem."""


class Reduction(NamedTuple):
    original: Model
    model: Model
    steps: tuple[Step, ...] = ()
    #: For each variable that is gone: its formula in those that are left, and its side as in `_solved`.
    formulas: tuple[tuple[str, Expr, Fraction], ...] = ()

    def restored(self, point: Mapping[str, float]) -> dict[str, float]:
        """Postsolve: the original problem's point. Raises an `ArithmeticError` where a formula has no value in floats.

        Rounding may carry a value across a jump, as in floor(3t) at t = 1/3. It is then rounded the other way.
        """
        params, typed, reduced = self.original.params, self.original.objective, self.model.objective
        full, values = {name: point.get(name, 0.0) for name in self.original.variables}, Values(point, params)
        full |= {name: _rounded(values, formula, side) for name, formula, side in self.formulas}
        defined = [name for kind, name in self.steps if kind == "define"]
        if not (defined and typed and reduced):
            return full
        due, sense = values.nearest(reduced, 1e-9), -1 if self.model.maximize else 1
        for way in (0.0, math.inf, -math.inf):
            moved = full | {name: math.nextafter(full[name], way) for name in defined if way}
            with contextlib.suppress(ArithmeticError):
                if sense * (due - Values(moved, params).nearest(typed, 1e-9)) <= USUAL_TOLERANCE * max(1.0, abs(due)):
                    return moved
        raise OutOfReach("no floats for the named values give the objective its value")


def _rounded(values: Values, formula: Expr, side: Fraction) -> float:
    if type(formula) is Num:
        return float(formula.value)
    if abs(value := values.nearest(formula, 1e-12)) <= 10**4 / max(ONE, abs(side)):
        return value
    value = values.nearest(formula, 0.0)  # in a row this large, an absolute tolerance needs the last digit
    is_short = side and side * (Fraction(repr(value)) - next(values.enclosures(formula))[side < 0]) < 0
    return math.nextafter(value, math.inf if side > 0 else -math.inf) if is_short else value


@np.errstate(all="ignore")
def presolved(model: Model) -> Reduction:
    presolver = _Presolver(model)
    for name in model.variables:
        presolver.fix(name)
    redundant, tries = [], TUNING.long_rows_tried
    for row in presolver.rows:
        is_long = any(len(children(node)) > TUNING.long_row for node in operations((row.right, row.left)))
        if (tries or not is_long) and presolver.is_redundant(row):
            redundant.append(row)
        elif tries and is_long:
            tries -= 1
    presolver.drop(redundant)
    for _ in range(_LEVELS if presolver.may_define else 0):
        names = filter(presolver.may_be_defined, list(presolver.in_objective))
        if not [name for name in names if presolver.define(name)]:
            break
    return presolver.reduction()


@np.errstate(all="ignore")
def replayed(model: Model, steps: Iterable[Sequence[str]]) -> Reduction:
    """A row to drop that the problem lacks is passed over."""
    presolver, texts = _Presolver(model), defaultdict[str, list[Constraint]](list)
    for kind, subject in steps:
        if kind == "drop":
            for row in () if texts else presolver.rows:
                texts[printing.constraint_text(row)].append(row)
            presolver.drop(each for each in texts[subject] if presolver.is_redundant(each))
        elif not {"fix": presolver.fix, "define": presolver.define}[kind](subject):
            raise NotAStep(f"presolve cannot {kind} {subject:.200} in this problem")
    return presolver.reduction()


class _Presolver:
    def __init__(self, model: Model) -> None:
        self.model, self.integers = model, model.integers
        self.steps: list[Step] = []
        self.formulas: dict[str, tuple[Expr, Fraction]] = {}
        #: The constraints that compare a variable with a number, by the variable; and the others.
        self.bounds: dict[str, list[Constraint]] = defaultdict(list)
        self.rows: dict[Constraint, None] = {}
        self.lower = {name: Fraction(0) for each in model.declarations if each.binary for name in each.names}
        self.upper = dict.fromkeys(self.lower, ONE)
        for each in model.constraints:
            self._sort(each)

    def _sort(self, constraint: Constraint) -> None:
        for side, other, below in (
            (constraint.left, constraint.right, "<="),
            (constraint.right, constraint.left, ">="),
        ):
            if type(side) is Var and type(other) is Num:
                self.bounds[side.name].append(constraint)
                name, end = side.name, other.value
                if constraint.relation != below:
                    self.lower[name] = max(end, self.lower[name]) if name in self.lower else end
                if constraint.relation in (below, "="):
                    self.upper[name] = min(end, self.upper[name]) if name in self.upper else end
                return
        self.rows[constraint] = None

    @functools.cached_property
    def _intervals(self) -> Intervals:
        box = dict.fromkeys(self.model.variables, ANYTHING)
        for name in self.lower.keys() | self.upper.keys():
            low = float_below(self.lower[name]) if name in self.lower else -math.inf
            box[name] = low, float_above(self.upper[name]) if name in self.upper else math.inf
        return Intervals(box, self.model.params)

    @functools.cached_property
    def _in_exponents(self) -> set[str]:
        """An exponent that became a constant would take a negative base, which only a whole one does already."""
        powers = (
            node for node in operations(self.model.formulas) if type(node) is Power and type(node.exponent) is not Num
        )
        return {*variables_in(node.exponent for node in powers if not self._intervals.is_whole(node))}

    # Fixed variables

    def fix(self, name: str) -> bool:
        """Only at a value that a point can have: a decimal that a float prints, and whole for an integer."""
        value = self.lower.get(name)
        if value is None or value != self.upper.get(name) or name in self.formulas or name in self._in_exponents:
            return False
        if not abs(value) < 1e15 or Fraction(repr(float(value))) != value:
            return False
        if name in self.integers and value.denominator > 1:
            return False
        if self.model.doubt and any(rounded.slack(each, rounded.TOLERANCES[-1]) for each in self.bounds[name]):
            return False
        self.steps.append(("fix", name))
        self.formulas[name] = Num(value), ZERO
        return True

    # Redundant rows

    def is_redundant(self, row: Constraint) -> bool:
        """Whether it is defined, and holds, on the whole box."""
        heed()
        side = {"<=": ONE, ">=": -ONE}.get(row.relation)
        with contextlib.suppress(ArithmeticError):
            if side and not self._fails_at_a_corner(row, float(side)):
                excess = Sum((side, -side), (row.left, row.right))
                return self._intervals(excess)[1] <= 0 and self._everywhere(excess).value[1] <= 0
        return False

    def _fails_at_a_corner(self, row: Constraint, side: float) -> bool:
        """A quick look at a linear row, which spares most rows the intervals."""
        left, right, box = row.left, row.right, self._intervals.point
        if type(left) is not Sum or type(right) is not Num or {*map(type, left.args)} != {Var}:
            return False
        args: tuple[Any, ...] = left.args
        total, limit = 0.0, side * float(right.value)
        for (top, bottom), arg in zip(map(Fraction.as_integer_ratio, left.weights), args, strict=True):
            total += side * top / bottom * box[arg.name][side * top > 0] if top else 0.0
        return total > limit

    @functools.cached_property
    def _everywhere(self) -> Gradients:
        return Gradients({name: Sloped(ends, {}) for name, ends in self._intervals.point.items()}, self.model.params)

    def drop(self, rows: Iterable[Constraint]) -> None:
        for row in [*rows]:
            if row in self.rows:
                self.steps.append(("drop", printing.constraint_text(row)))
                del self.rows[row]

    # Epigraphs and named values

    @functools.cached_property
    def in_objective(self) -> dict[str, Fraction | None]:
        """Its variables, each with its weight in what is minimised if it is only there as a term of its own."""
        found: dict[str, Fraction | None] = {}
        if self.model.objective is not None and self.rows:
            self._enter(found, self.model.objective, -ONE if self.model.maximize else ONE)
        return found

    def _enter(self, found: dict[str, Fraction | None], formula: Expr, outer: Fraction | None) -> None:
        others = []
        for weight, term in terms_of(formula):
            if type(term) is Var and outer is not None and (earlier := found.get(term.name, 0)) is not None:
                found[term.name] = earlier + outer * weight
            else:
                others.append(term)
        found.update(dict.fromkeys(variables_in(others)))

    @functools.cached_property
    def _rows_of(self) -> dict[str, list[Constraint]]:
        rows = defaultdict(list)
        for row in self.rows:
            heed()
            for name in variables_in((row.left, row.right)):
                rows[name].append(row)
        return rows

    @functools.cached_property
    def _in_branches(self) -> set[str]:
        """A formula that took such a variable's place would need to be defined only where the branch is taken."""
        calls = (node for node in operations(self.model.formulas) if isinstance(node, Call) and node.function in LAZY)
        return {*variables_in(calls)}

    @property
    def may_define(self) -> bool:
        """A quick test. A variable with bounds is defined only where it is the objective's one variable."""
        if self.model.objective is None or not self.bounds.keys() >= {*self.model.variables}:
            return True
        names = (node.name for node in walk([self.model.objective]) if type(node) is Var)
        return all(a == b for a, b in itertools.pairwise(names))

    def may_be_defined(self, name: str) -> bool:
        """Whether it stands for the objective or a term of it, or was typed as the name of a value.

        Any other is meant to be searched: solving a row for it would tie together what the objective keeps apart.
        """
        if name in self.bounds or name in self.integers:
            return len(self.in_objective) == 1 and self.in_objective[name] is not None
        sides = (side for row in self._rows_of[name][:3] for side in (row.left, row.right))
        return self.in_objective[name] is not None or any(type(side) is Var and side.name == name for side in sides)

    def define(self, name: str) -> bool:
        """For a variable of the objective that is in one row, as a term of its own, and whose bounds are idle.

        An equation gives its value. So does an inequality that the objective pushes it against, as then any other
        value is worse.
        """
        if name not in self.in_objective or name in self.integers or name in self.formulas:
            return False
        rows = [row for row in self._rows_of[name] if row in self.rows]
        if len(rows) != 1 or not (solved := _solved(rows[0], name)):
            return False
        (formula, side), weight = solved, self.in_objective[name]
        if side and (weight is None or weight * side <= 0):
            return False
        if name in self._in_exponents or name in self._in_branches or not self._keeps_bounds(name, formula):
            return False
        del self.rows[rows[0]]
        self.steps.append(("define", name))
        self.formulas[name] = formula, side
        self._enter(self.in_objective, formula, weight)
        return True

    def _keeps_bounds(self, name: str, formula: Expr) -> bool:
        with contextlib.suppress(ArithmeticError):
            low, high = self._intervals(formula) if name in self.bounds else ANYTHING
            return self.lower.get(name, low) <= low and high <= self.upper.get(name, high)
        return False

    # The reduced problem

    def reduction(self) -> Reduction:
        model = self.model
        if not self.steps:
            return Reduction(model, model)
        replacements: dict[str, Expr] = {name: each for name, (each, _) in self.formulas.items() if type(each) is Num}
        done: dict[Expr, Expr] = {}
        for name, (formula, _) in reversed(self.formulas.items()):  # a definition uses only later ones
            if name not in replacements:
                replacements[name] = Named(name, substituted(formula, replacements, done))
        kept = {*self.rows, *(each for name, own in self.bounds.items() if name not in replacements for each in own)}
        constraints = [each for each in model.constraints if each in kept]
        if any(kind == "fix" for kind, _ in self.steps):
            constraints = [_with(each, replacements, done) if each in self.rows else each for each in constraints]
        declarations = (
            Declaration(tuple(name for name in each.names if name not in replacements), each.binary, each.statement)
            for each in model.declarations
        )
        reduced = dataclasses.replace(
            model,
            variables=tuple(name for name in model.variables if name not in replacements),
            objective=model.objective and substituted(model.objective, replacements, done),
            constraints=tuple(constraints),
            declarations=tuple(each for each in declarations if each.names),
        )
        is_nested = reduced.objective is not None and any(kind == "define" for kind, _ in self.steps)
        if is_nested and height(reduced.objective) > MAX_DEPTH:  # type: ignore[arg-type]
            return Reduction(model, model)
        formulas = tuple((name, replacements[name], side) for name, (_, side) in self.formulas.items())
        return Reduction(model, reduced, tuple(self.steps), formulas)


def _with(row: Constraint, replacements: Mapping[str, Expr], done: dict[Expr, Expr]) -> Constraint:
    left, right = (substituted(side, replacements, done) for side in (row.left, row.right))
    return dataclasses.replace(row, left=left, right=right)


def _solved(row: Constraint, name: str) -> tuple[Expr, Fraction] | None:
    """(formula, side) such that the row is side·(variable - formula) >= 0, or variable = formula for the side 0."""
    side = {"=": ZERO, ">=": ONE, "<=": -ONE}[row.relation]
    for own, other, turn in ((row.left, row.right, 1), (row.right, row.left, -1)):
        if type(own) is Var and own.name == name and name not in variables_in([other]):
            return other, side * turn
    terms = [*terms_of(Sum((ONE, -ONE), (row.left, row.right)))]
    rest = [(weight, term) for weight, term in terms if not (type(term) is Var and term.name == name)]
    scale = sum(weight for weight, term in terms if type(term) is Var and term.name == name)
    if not (scale and rest) or name in variables_in(term for _, term in rest):
        return None
    formula = Sum(tuple(-weight / scale for weight, _ in rest), tuple(term for _, term in rest))
    return formula, side * scale
