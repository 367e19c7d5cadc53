"""Problems with no scale: multiplying some of the variables by any λ > 0 changes neither objective nor constraints.

Their optima lie along whole rays, which no search can cover. One more constraint picks a point of each ray, and so
keeps the optimal value. The certificate checker trusts `with_fixed_scale`, which first proves that this is so.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Iterable
from fractions import Fraction
from typing import NamedTuple

from symnpp.canonical.build import canonicalize_model
from symnpp.canonical.periods import with_one_period
from symnpp.canonical.terms import CanonicalProblem, Form, Function, Row
from symnpp.model.errors import InputError
from symnpp.model.expr import Call, Expr, Num, Power, Product, Sum, Var
from symnpp.model.numbers import ONE, ZERO, Number, enclosure, sign, to_expr
from symnpp.model.rounded import loosened
from symnpp.model.typed import Constraint, Model, Statement

#: Passes over the problem, each of which rules out some variables.
_MOST_TRIES = 8


class _Law(NamedTuple):
    """f becomes λ^degree·f + shift·ln λ. One of the two is zero."""

    degree: Number
    shift: Number
    #: The scaled variables in f.
    names: frozenset[str]

    @property
    def is_invariant(self) -> bool:
        return not self.degree and not self.shift


_CONSTANT = _Law(ZERO, ZERO, frozenset())


class _NoLaw(Exception):
    def __init__(self, laws: Iterable[_Law]) -> None:
        #: The variables that are to blame.
        self.names = frozenset().union(*(law.names for law in laws if not law.is_invariant))


class _Laws:
    """Raises `_NoLaw` unless scaling the named variables keeps the objective, the domain and all rows but `stops`."""

    def __init__(self, problem: CanonicalProblem, names: Collection[str]) -> None:
        self.known = {name: _Law(ONE, ZERO, frozenset([name])) for name in names}
        for name, auxiliary in problem.auxiliaries.items():
            laws = [self.function(arg) for arg in auxiliary.functions]
            self.known[name] = self._call(auxiliary.kind, laws)
        _require_invariant(self.function(problem.objective))
        #: The inequalities that hold only up to some scale, or only from some scale on, with their degrees.
        self.stops: list[tuple[Row, Fraction]] = []
        for row in problem.rows:
            law = self.function(row.function)
            one_sided = bool(row.low or row.high) and row.source.relation != "="
            if one_sided and isinstance(law.degree, Fraction) and law.degree > 0:
                self.stops.append((row, law.degree))
            elif law.shift or row.low or row.high:
                _require_invariant(law)
        domain = [(self.form(condition.form), condition.relation) for condition in problem.domain]
        if any(law.shift for law, _ in domain):
            raise _NoLaw(law for law, _ in domain if law.shift)
        #: A form that scales is zero at the origin, if it has a value there. So the origin is not feasible.
        self.excludes_origin = any(law.degree and relation != ">=" for law, relation in domain)

    def form(self, form: Form) -> _Law:
        return self.function(Function(form.d, form.c))

    def function(self, function: Function) -> _Law:
        parts = [(value, self.known.get(name, _CONSTANT)) for name, value in function.linear.items()]
        for monomial, t in function.terms.items():
            factors = [(alpha, self.form(form)) for form, alpha in monomial]
            if any(law.shift for _, law in factors):
                raise _NoLaw(law for _, law in factors if law.shift)
            degree = sum((alpha * law.degree for alpha, law in factors), ZERO)
            parts.append((t, _Law(degree, ZERO, frozenset().union(*(law.names for _, law in factors)))))
        laws = [law for _, law in parts] + [_CONSTANT] * bool(function.constant)
        return _joined(laws, sum((value * law.shift for value, law in parts if law.shift is not ZERO), ZERO))

    def _call(self, kind: str, laws: list[_Law]) -> _Law:
        law = _joined(laws, laws[0].shift)
        if kind not in ("value", "abs", "min", "max", "log", "step"):
            _require_invariant(law)
        elif kind != "value" and any(each.shift for each in laws):
            raise _NoLaw(laws)
        return _Law(ZERO, law.degree * (kind == "log"), law.names) if kind in ("log", "step") else law


def _joined(laws: list[_Law], shift: Number) -> _Law:
    if any(law.degree is not laws[0].degree and law.degree != laws[0].degree for law in laws):
        raise _NoLaw(law for law in laws if law.degree)
    return _Law(laws[0].degree, shift, frozenset().union(*(law.names for law in laws))) if laws else _CONSTANT


def _require_invariant(law: _Law) -> None:
    if not law.is_invariant:
        raise _NoLaw([law])


def scaled_variables(problem: CanonicalProblem) -> tuple[str, ...]:
    """Variables that can be scaled together, or none."""
    if not any(each.relation != ">=" and not each.form.d for each in problem.domain):
        return ()
    names = {name for name in problem.variables if name not in problem.integers}
    for _ in range(_MOST_TRIES if names else 0):
        try:
            laws = _Laws(problem, names)
        except _NoLaw as failure:
            if not (names := names - (failure.names or names)):
                break
        except ArithmeticError:
            break
        else:
            return tuple(name for name in problem.variables if name in names) if laws.excludes_origin else ()
    return ()


def with_fixed_scale(model: Model, problem: CanonicalProblem, names: tuple[str, ...]) -> CanonicalProblem | None:
    """The problem with the constraint that fixes these variables' scale. None unless that keeps its optimal value."""
    if len(set(names)) < len(names) or not set(names) <= set(problem.variables) - problem.integers:
        return None
    try:
        if not (laws := _Laws(problem, names)).excludes_origin:
            return None
    except _NoLaw:
        return None
    gauge = Constraint(_scale(problem, names, laws.stops), "=", Num(ONE), Statement("the scale is fixed"))
    try:
        fixed = canonicalize_model(dataclasses.replace(model, constraints=(*model.constraints, gauge)))
    except InputError:  # its numbers are out of reach
        return None
    return dataclasses.replace(fixed, scaled=names, scale=gauge.left)


def _scale(problem: CanonicalProblem, names: tuple[str, ...], stops: list[tuple[Row, Fraction]]) -> Expr:
    """A positive formula of degree 1. Dividing a feasible point by it leaves the point feasible.

    If some limits keep the point from the origin, it shrinks until it meets the first of them. Otherwise it grows or
    shrinks until it meets a row, or its size is that of the nearest bound or 1.
    """
    ends = [(name, problem.lower.get(name), problem.upper.get(name)) for name in names]
    inner: list[Expr] = [
        Product((Var(name),), (to_expr(end),))
        for name, low, high in ends
        for end, side in ((low, 1), (high, -1))
        if end is not None and sign(end) == side
    ]
    outer: list[Expr] = []
    for row, degree in stops:
        limit, side = (row.low, 1) if row.low is not None else (row.high or ZERO, -1)
        typed, turn = row.source, ONE * side * (1 if row.source.relation == ">=" else -1)
        ratio: Expr = Product((Sum((turn, -turn, ONE), (typed.left, typed.right, to_expr(limit))),), (to_expr(limit),))
        if sign(limit) == side:
            inner.append(Power(ratio, Num(1 / degree)))
        else:
            outer.append(ratio if degree == 1 else Power(Call("max", (ratio, Num(ZERO))), Num(1 / degree)))
    if inner:
        return Call("min", tuple(inner))
    size = min([ONE, *(Fraction(min(map(abs, enclosure(end)))) for _, *pair in ends for end in pair if end)])
    weights = tuple((-ONE if high == 0 else ONE) / size for _, _, high in ends)
    total = Sum(weights, tuple(Var(name) if 0 in pair else Call("abs", (Var(name),)) for name, *pair in ends))
    return Call("max", (total, *outer))


def searched_form(model: Model) -> CanonicalProblem:
    """The canonical form, loosened if its numbers are rounded, with its scale fixed if it has none, and one period."""
    model = loosened(model)
    problem = canonicalize_model(model)
    names = scaled_variables(problem)
    return with_one_period((with_fixed_scale(model, problem, names) if names else None) or problem)
