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
from symnpp.canonical.terms import CanonicalProblem, Form, Function
from symnpp.model.expr import Call, Expr, Num, Product, Sum, Var
from symnpp.model.numbers import ONE, ZERO, Number, enclosure, to_expr
from symnpp.model.problem import Constraint, Model, Statement
from symnpp.model.rounded import loosened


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
    """Raises `_NoLaw` unless scaling the named variables keeps the objective, every row and the domain as they are."""

    def __init__(self, problem: CanonicalProblem, names: Collection[str]) -> None:
        self.known = {name: _Law(ONE, ZERO, frozenset([name])) for name in names}
        for name, auxiliary in problem.auxiliaries.items():
            laws = [self.function(arg) for arg in auxiliary.functions]
            self.known[name] = self._call(auxiliary.kind, laws)
        _require_invariant(self.function(problem.objective))
        for row in problem.rows:
            law = self.function(row.function)
            if law.shift or row.low or row.high:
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
        return _joined(laws, sum((value * law.shift for value, law in parts), ZERO))

    def _call(self, kind: str, laws: list[_Law]) -> _Law:
        law = _joined(laws, laws[0].shift)
        if kind == "exp":
            _require_invariant(law)
        elif kind != "value" and any(each.shift for each in laws):
            raise _NoLaw(laws)
        return _Law(ZERO, law.degree, law.names) if kind == "log" else law


def _joined(laws: list[_Law], shift: Number) -> _Law:
    if len({law.degree for law in laws}) > 1:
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
    while names:
        try:
            laws = _Laws(problem, names)
        except _NoLaw as failure:
            names -= failure.names or names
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
        if not _Laws(problem, names).excludes_origin:
            return None
    except _NoLaw:
        return None
    gauge = Constraint(scale_formula(problem, names), "=", Num(ONE), Statement("the scale is fixed"))
    fixed = canonicalize_model(dataclasses.replace(model, constraints=(*model.constraints, gauge)))
    return dataclasses.replace(fixed, scaled=names, scale=gauge.left)


def scale_formula(problem: CanonicalProblem, names: tuple[str, ...]) -> Expr:
    """A positive formula of degree 1. Dividing a feasible point by it leaves the point within its bounds.

    If some bounds keep variables from zero, the point shrinks until it meets the first of them. Otherwise its size
    becomes that of the nearest bound, or 1.
    """
    ends = [(name, problem.lower.get(name), problem.upper.get(name)) for name in names]
    inner = [(name, low) for name, low, _ in ends if low is not None and low > 0]
    inner += [(name, high) for name, _, high in ends if high is not None and high < 0]
    if inner:
        return Call("min", tuple(Product((Var(name),), (to_expr(end),)) for name, end in inner))
    size = min([ONE, *(Fraction(min(map(abs, enclosure(end)))) for _, *pair in ends for end in pair if end)])
    weights = tuple((-ONE if high == 0 else ONE) / size for _, _, high in ends)
    return Sum(weights, tuple(Var(name) if 0 in pair else Call("abs", (Var(name),)) for name, *pair in ends))


def searched_form(model: Model) -> CanonicalProblem:
    """The canonical form, loosened if its numbers are rounded, and with its scale fixed if it has none."""
    model = loosened(model)
    problem = canonicalize_model(model)
    names = scaled_variables(problem)
    return (with_fixed_scale(model, problem, names) if names else None) or problem
