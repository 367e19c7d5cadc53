"""A typed problem as sums of t·∏(cᵀx+d)^α in floats, from which the peers' formulations are built.

This is the reformulation that an expert would do by hand. It shares nothing with symnpp's canonicalizer, and its time
is not charged to the peers.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from symnpp.model.expr import Expr, Named, Num, Power, Product, Sum, Var
from symnpp.model.typed import Model


class NotApplicable(Exception):
    """The problem cannot be put in the formulation asked for."""


class Form(NamedTuple):
    c: tuple[tuple[str, float], ...]
    d: float


class Term(NamedTuple):
    t: float
    factors: tuple[tuple[Form, float], ...]
    #: Whether the term equals what was typed only where its factors are positive, as in (x^2)^0.5.
    needs_positive: bool = False


class Function(NamedTuple):
    linear: Form
    terms: list[Term]


@dataclass
class Structure:
    objective: Function
    #: Each function lies between the two numbers.
    rows: list[tuple[Function, float, float]]
    box: dict[str, tuple[float, float]]

    def forms(self) -> list[Form]:
        functions = [self.objective, *(row[0] for row in self.rows)]
        return list(dict.fromkeys(form for f in functions for term in f.terms for form, _ in term.factors))

    def range_of(self, form: Form) -> tuple[float, float]:
        """The form's range on the box; its lower end comes from the linear rows when the box leaves its sign open."""
        ends = [sorted(weight * end for end in self.box[name]) for name, weight in form.c]
        low, high = (form.d + sum(end[side] for end in ends) for side in (0, 1))
        return (low if low > 0 else max(low, self._least(form))), high

    def _least(self, form: Form) -> float:
        from scipy.optimize import Bounds, LinearConstraint, milp

        def dense(form: Form) -> list[float]:
            weights = dict(form.c)
            return [weights.get(name, 0.0) for name in self.box]

        rows = [
            LinearConstraint([dense(f.linear)], low - f.linear.d, high - f.linear.d)
            for f, low, high in self.rows
            if not f.terms
        ]
        answer = milp(dense(form), constraints=rows, bounds=Bounds(*zip(*self.box.values(), strict=True)))
        return answer.fun + form.d - 1e-7 if answer.status == 0 else -math.inf


def structure_of(model: Model) -> Structure:
    box = dict.fromkeys(model.variables, (-math.inf, math.inf))
    box |= {name: (0.0, 1.0) for declared in model.declarations if declared.binary for name in declared.names}
    rows = []
    for constraint in model.constraints:
        function = function_of([(1.0, constraint.left), (-1.0, constraint.right)])
        low, high = {"<=": (-math.inf, 0.0), ">=": (0.0, math.inf), "=": (0.0, 0.0)}[constraint.relation]
        if function.terms or len(function.linear.c) != 1:
            rows.append((function, low, high))
            continue
        ((name, weight),) = function.linear.c
        low, high = sorted((end - function.linear.d) / weight for end in (low, high))
        box[name] = max(low, box[name][0]), min(high, box[name][1])
    return Structure(function_of([] if model.objective is None else [(1.0, model.objective)]), rows, box)


def function_of(parts: list[tuple[float, Expr]]) -> Function:
    c: dict[str, float] = {}
    d, terms, pending = 0.0, [], parts[::-1]
    while pending:
        weight, expr = pending.pop()
        if isinstance(expr, Var):
            c[expr.name] = c.get(expr.name, 0.0) + weight
        elif isinstance(expr, Num):
            d += weight * expr.value
        elif isinstance(expr, Named):
            pending.append((weight, expr.body))
        elif isinstance(expr, Sum):
            pending += [(weight * w, arg) for w, arg in zip(expr.weights, expr.args, strict=True)][::-1]
        elif (term := _term(expr)).factors:
            terms.append(term._replace(t=weight * term.t))
        else:
            d += weight * term.t
    return Function(Form(tuple((name, weight) for name, weight in c.items() if weight), d), terms)


def _term(expr: Expr) -> Term:
    if isinstance(expr, Power):
        exponent = function_of([(1.0, expr.exponent)])
        if exponent.terms or exponent.linear.c:
            raise NotApplicable("a variable exponent")
        parts = [(expr.base, exponent.linear.d)]
    elif isinstance(expr, Product):
        parts = [(part, 1.0) for part in expr.over] + [(part, -1.0) for part in expr.under]
    else:
        raise NotApplicable("a function or name that is not a power of an affine form")
    t, factors, needs_positive = 1.0, [], False
    for part, alpha in parts:
        linear, terms = function_of([(1.0, part)])
        if not terms:
            terms = [Term(1.0, ((linear, 1.0),)) if linear.c else Term(linear.d, ())]
        elif len(terms) > 1 or linear.c or linear.d:
            raise NotApplicable("a base that is not affine")
        if terms[0].t <= 0 and alpha != 1:
            raise NotApplicable("a power of a number that is not positive")
        t *= terms[0].t ** alpha
        factors += [(form, inner * alpha) for form, inner in terms[0].factors]
        needs_positive |= terms[0].needs_positive or not alpha.is_integer()
    return Term(t, tuple(factors), needs_positive)
