"""Builds a model from Python functions and from bounds and constraints in SciPy's forms."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, sparse

from symnpp.frontends.dropin.departures import Departures, solve_model
from symnpp.frontends.dropin.probes import probes
from symnpp.model import rounded
from symnpp.model.errors import InputError
from symnpp.model.evaluate.floats import ArrayEvaluator
from symnpp.model.expr import Expr, Num, Product, Sum, Var
from symnpp.model.logic import COMPARISONS
from symnpp.model.numbers import ONE, ZERO
from symnpp.model.outcome import Status
from symnpp.model.typed import Constraint, Declaration, Model, Relation, Statement
from symnpp.read.objects import exact_number
from symnpp.read.traced.columns import Table, fits, groups
from symnpp.read.traced.extended import Extended, Range
from symnpp.read.traced.recorded import Recorded
from symnpp.result import Result

#: The trial points' distances from the start, or from 0, along a range that has no end.
_REACHES = (1.0, 0.1, 3.0, 1.0, 30.0)
#: The most probes that are compared with the formulas, each of which may be below the bound by rounding alone.
_MOST_REFUTING = 8
#: A matrix of constraints is kept in columns only if at least this share of its entries is not 0.
_LEAST_DENSITY = 0.1


def numbers(value: Any, what: str, shape: tuple[int, ...] | None = None, missing: float = math.nan) -> np.ndarray:
    """As floats, broadcast to any `shape`. None stands for `missing`."""
    try:
        array = np.asarray(value)
        if array.dtype == object:
            array = np.where(np.equal(array, None), missing, array)  # type: ignore[call-overload]
        array = array.astype(float, casting="unsafe" if array.dtype == object else "same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{what} must hold real numbers, not {value!r:.80}") from None
    if np.isnan(array).any():
        raise InputError(f"{what} has a NaN or a missing value")
    try:
        return array if shape is None else np.broadcast_to(array, shape)
    except ValueError:
        raise InputError(f"{what} has the shape {array.shape}, where {shape} is needed") from None


def _between(formula: Expr, least: float, most: float, label: str | None) -> list[Constraint]:
    ends: list[tuple[Relation, float]] = [("=", least)] if least == most else [(">=", least), ("<=", most)]
    ends = [(relation, end) for relation, end in ends if math.isfinite(end)]
    subject = formula.name if label is None and isinstance(formula, Var) else label
    statement = Statement(" and ".join(f"{subject} {relation} {end:.15g}" for relation, end in ends), None, label)
    return [Constraint(formula, relation, Num(exact_number(end)), statement) for relation, end in ends]


def _kinds(low: Any, high: Any) -> np.ndarray:
    """Rows of the same kind have the same relations."""
    return np.isfinite(low) + 2 * np.isfinite(high) + 4 * np.equal(low, high)


def _limits(low: Any, high: Any, what: str, count: int) -> tuple[np.ndarray, np.ndarray]:
    low, high = (
        numbers(np.ravel(end), f"the {word} limit of {what}", (count,), missing)
        for end, word, missing in ((low, "lower", -math.inf), (high, "upper", math.inf))
    )
    for place in np.flatnonzero((low > high) | (low == math.inf) | (high == -math.inf)):
        raise InputError(f"in {what}, entry {place} cannot be at least {low[place]:g} and at most {high[place]:g}")
    return low, high


class Cost(NamedTuple):
    """It is made from the first function's results: from their formulas, or from their values."""

    formula: Callable[[list[Expr]], Expr]
    value: Callable[[np.ndarray], float]


class Builder:
    def __init__(
        self, names: Sequence[str], low: Any, high: Any, start: np.ndarray | None, in_columns: bool, whole: Any = False
    ) -> None:
        self.table = Table(len(names)) if in_columns else None
        self.variables, self.start, self._numbers = [Var(name) for name in names], start, itertools.count(1)
        self.constraints: list[Constraint] = []
        self.functions: list[Recorded] = []
        self._whole = np.broadcast_to(whole, len(names))
        low, high = _limits(low, high, "bounds", len(names))
        for variable, least, most in zip(self.variables, low, high, strict=True):
            self.constraints += _between(variable, least, most, None)
        self._extended = Extended(dict(zip(self.variables, map(Range.of, low, high, self._whole), strict=True)))
        self._bound_count, self._points = len(self.constraints), [*self._trial_points(low, high)]

    def _trial_points(self, low: np.ndarray, high: np.ndarray) -> Iterator[np.ndarray]:
        random = np.random.default_rng(0)
        centre = np.clip(0.0 if self.start is None else self.start, low, high)
        points = [] if self.start is None else [centre]
        for reach in _REACHES:
            step = np.where(np.isfinite(low) & np.isfinite(high), np.inf, reach * (np.abs(centre) + (centre == 0)))
            share = random.random(len(low))
            points.append((1 - share) * np.maximum(low, centre - step) + share * np.minimum(high, centre + step))
        return (np.where(self._whole, np.clip(np.rint(x), np.ceil(low), np.floor(high)), x) for x in points)

    def record(
        self, callables: Sequence[Any], call: Callable[..., Any], what: str, in_columns: bool = True
    ) -> Recorded:
        if not callable(callables[0]):
            raise InputError(f"{what} must be a function, not {callables[0]!r:.60}")
        table = self.table if in_columns else None
        self.functions.append(Recorded(callables, call, self._extended, self._numbers, table).record(self._points))
        return self.functions[-1]

    def by_row(self, values: np.ndarray, name: str | None = None) -> Expr:
        """A column, unless the values are all the same."""
        if self.table is None or (values == values[0]).all():
            return Num(exact_number(values[0]))
        return self.table.column(values.copy(), name)

    def constrain(self, given: Any) -> None:
        is_single = isinstance(given, Mapping) or not isinstance(given, Iterable)
        for place, each in enumerate([] if given is None else [given] if is_single else given):
            what = "constraints" if is_single else f"constraints[{place}]"
            formulas, places, low, high = self._constraint(each, what)
            low, high = _limits(low, high, what, sum(map(len, places)) if places else len(formulas))
            for k, formula in enumerate(formulas):
                first, is_one = (places[k][0], len(places[k]) == 1) if places else (k, True)
                label = what if len(formulas) == 1 else f"{what}[{first}{'' if is_one else ', ...'}]"
                found = _between(formula, low[first], high[first], label)
                if places and not is_one:
                    found = [
                        self._with_limits(one, (high if one.relation == "<=" else low)[places[k]]) for one in found
                    ]
                self.constraints += found
            if formulas is self.functions[-1].formulas:
                self.functions[-1].is_binding = bool((np.isfinite(low) | np.isfinite(high)).all())

    def _with_limits(self, constraint: Constraint, limits: np.ndarray) -> Constraint:
        if type(right := self.by_row(limits)) is Num:
            return constraint
        label = constraint.statement.label
        statement = Statement(f"{label} {constraint.relation} its limit", None, label)
        return dataclasses.replace(constraint, right=right, statement=statement)

    def _constraint(self, given: Any, what: str) -> tuple[Sequence[Expr], list[np.ndarray] | None, Any, Any]:
        """Its formulas, the places of their rows if they have columns, and its limits."""
        if isinstance(given, optimize.Bounds):
            return self.variables, None, given.lb, given.ub
        if isinstance(given, optimize.LinearConstraint):
            return *self._linear(given, what), given.lb, given.ub
        if isinstance(given, optimize.NonlinearConstraint):
            recorded = self.record([given.fun], given.fun, f"the fun of {what}")
            if recorded.places:
                low, high = _limits(given.lb, given.ub, what, recorded.size)
                kinds = _kinds(low, high)
                if any(np.ptp(kinds[rows]) for rows in recorded.places) or not fits(
                    low[kinds & 1 > 0], high[kinds & 2 > 0]
                ):
                    self.functions.pop()
                    recorded = self.record([given.fun], given.fun, f"the fun of {what}", in_columns=False)
            return recorded.formulas, recorded.places, given.lb, given.ub
        if not isinstance(given, Mapping):
            remedy = "Give a dict with 'type' and 'fun', a LinearConstraint or a NonlinearConstraint."
            raise InputError(f"{what} is a {type(given).__name__}, which is no constraint", remedy=remedy)
        if (kind := str(given.get("type")).lower()) not in ("eq", "ineq"):
            raise InputError(f"the type of {what} must be 'eq' or 'ineq', not {given.get('type')!r}")
        function: Any = given.get("fun")
        args = args if isinstance(args := given.get("args", ()), tuple | list | np.ndarray) else (args,)
        recorded = self.record([function, *args], function, f"the fun of {what}")
        return recorded.formulas, recorded.places, 0.0, 0.0 if kind == "eq" else math.inf

    def _linear(self, given: Any, what: str) -> tuple[list[Expr], list[np.ndarray] | None]:
        matrix = sparse.csr_matrix(given.A, dtype=float)
        count, width = matrix.shape
        if width != len(self.variables):
            raise InputError(f"{what} has {width} columns, but there are {len(self.variables)} variables")
        if self.table and count >= self.table.fewest and matrix.nnz >= _LEAST_DENSITY * count * width:
            low, high = _limits(given.lb, given.ub, what, count)
            if fits(matrix.data, low[np.isfinite(low)], high[np.isfinite(high)]):
                lanes, places = matrix.toarray().T, [*groups(_kinds(low, high))]
                terms = (zip(map(self.by_row, lanes[:, rows]), self.variables, strict=True) for rows in places)
                return [Sum((ONE,) * width, tuple(map(Product, each))) for each in terms], places
        return [*self._rows(matrix)], None

    def _rows(self, matrix: Any) -> Iterator[Expr]:
        for start, end in itertools.pairwise(matrix.indptr):
            weights = tuple(map(exact_number, matrix.data[start:end]))
            yield Sum(weights, tuple(self.variables[j] for j in matrix.indices[start:end])) if weights else Num(ZERO)

    def solve(self, objective: Cost, options: dict[str, Any]) -> tuple[Result, np.ndarray | None]:
        """The result and its point, at which every function has been compared with its formulas."""
        build, extended = functools.partial(self._model, objective), self._extended
        model = build(extended, [each.formulas for each in self.functions], None)
        if not any(each.departs for each in self.functions):
            result = solve_model(model, options)
        else:
            result = Departures(self.functions, extended, build, options).solved(model)
        points = [self.vector(x) for x in (result.x, *(optimum.x for optimum in result.optima or ())) if x]
        centre = points[0] if points else self._points[0]
        for point in [*points, *itertools.islice(self._refuting(result, objective, centre), _MOST_REFUTING)]:
            for function in self.functions:
                function.compare(point)
        return result, points[0] if points else None

    def _model(self, objective: Cost, within: Extended, formulas: list[list[Expr]], flag: Expr | None) -> Model:
        """On that box, with these formulas for the functions, and only where any `flag` is 1."""
        swaps: dict[Expr, Expr] = {}
        for function, others in zip(self.functions[1:], formulas[1:], strict=True):
            swaps.update(zip(function.formulas, others, strict=True))
        constraints = [
            dataclasses.replace(each, left=swaps.get(each.left, each.left)) if place >= self._bound_count else each
            for place, each in enumerate(self.constraints)
        ]
        for variable, (low, high, _) in within.box.items():
            if within.box[variable] != self._extended.box[variable]:  # an end beside 0 stands for a strict limit
                low, high = (0.0 if abs(end) == math.ulp(0) else end for end in (low, high))
                constraints += _between(variable, low, high, None)
        if flag is not None:
            constraints += _between(flag, 0.5, math.inf, "departure")
        names = tuple(variable.name for variable in self.variables)
        whole = tuple(variable.name for variable, each in within.box.items() if each.is_whole)
        return Model(
            names,
            objective.formula(formulas[0]),
            constraints=tuple(constraints),
            declarations=(Declaration(whole, False, Statement("integrality")),) if whole else (),
            start={} if self.start is None else dict(zip(names, self.start.tolist(), strict=True)),
            doubt=rounded.ROUNDING if len(self.constraints) > self._bound_count else 0.0,
        )

    def _refuting(self, result: Result, objective: Cost, centre: np.ndarray) -> Iterator[np.ndarray]:
        """The probes at which the real functions are feasible and below the bound."""
        bound = math.inf if result.status is Status.INFEASIBLE else result.bound
        if bound is None or any(each.low > each.high for each in self._extended.box.values()):
            return
        bound -= result._options.allowed_gap(bound) if math.isfinite(bound) else 0.0
        formulas = [formula for each in self.functions for formula in each.formulas]
        for point in probes(self._extended.box, formulas, centre):
            values = self.functions[0].values(point, "raise")
            if np.isfinite(values).all() and objective.value(values) < bound and self._is_feasible(point):
                yield point

    @np.errstate(all="ignore")
    def _is_feasible(self, point: np.ndarray) -> bool:
        linear = ArrayEvaluator({each.name: x for each, x in zip(self.variables, point.tolist(), strict=True)}, {})
        real: dict[Expr, Any] = {}
        for function in self.functions[1:]:
            if len(values := function.values(point, "raise")) != function.size:
                return False
            parts = values.tolist() if function.places is None else [values[rows] for rows in function.places]
            real.update(zip(function.formulas, parts, strict=True))
        for each in self.constraints:
            excess = (real[each.left] if each.left in real else linear(each.left)) - linear(each.right)
            holds = functools.reduce(operator.or_, (np.sign(excess) == sign for sign in COMPARISONS[each.relation]))
            if not (holds & np.isfinite(excess)).all():
                return False
        return True

    def vector(self, point: Mapping[str, float]) -> np.ndarray:
        return np.array([point[variable.name] for variable in self.variables])
