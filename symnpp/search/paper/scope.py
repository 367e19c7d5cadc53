"""Checks that a problem is in the class of Zhou and Cao (2014), and finds the box that their method starts from."""

from __future__ import annotations

import math

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW
from symnpp.canonical.lifting.wording import form_text, shortened, sum_formula
from symnpp.canonical.terms import CanonicalProblem, Form, Function
from symnpp.canonical.writing import product_of
from symnpp.model.errors import InputError
from symnpp.model.expr import Call, Expr, Var
from symnpp.model.numbers import ONE, is_integer
from symnpp.model.typed import Model, Statement
from symnpp.runtime.clock import Clock, OutOfTime
from symnpp.search.box.polytope import Polytope
from symnpp.search.ranges import implied_box

_REMEDY = "The default method has no such limit: leave out method='paper' (--method paper)."


def _refusal(message: str, statement: Statement | None, remedy: str = _REMEDY) -> InputError:
    line, text = (statement.line, statement.text) if statement else (None, None)
    return InputError(f"the paper's method {message}", line, None, text if line else None, remedy)


def _functions(model: Model, problem: CanonicalProblem) -> list[tuple[Function, Statement | None]]:
    rows = [(row.function, row.source.statement) for row in problem.rows]
    return [(problem.objective, model.objective_statement), *rows]


def require_products_of_forms(model: Model, problem: CanonicalProblem) -> None:
    """Refuses integers, and anything that needed an auxiliary variable."""
    for declaration in model.declarations:
        raise _refusal(f"takes no integer variable such as {declaration.names[0]}", declaration.statement)
    for function, statement in _functions(model, problem) if problem.auxiliaries else ():
        names = [*function.linear, *(name for monomial in function.terms for form, _ in monomial for name in form.c)]
        for name in filter(problem.auxiliaries.__contains__, names):
            raise _outside(problem, name, statement)
    for name in problem.auxiliaries:
        raise _outside(problem, name, None)


def _outside(problem: CanonicalProblem, name: str, statement: Statement | None) -> InputError:
    auxiliary, shown = problem.auxiliaries[name], shortened(_formula(problem, name, 0))
    if auxiliary.value is None:
        return _refusal(f"takes only powers of affine forms, and cannot take {shown}", statement)
    if len(auxiliary.value.terms) == 1 and not auxiliary.value.linear and not auxiliary.value.constant:
        return _refusal(f"cannot take a power of {shown}, as the signs of its factors are not known", statement)
    return _refusal(f"needs affine factors, and {shown} is not affine", statement)


def _formula(problem: CanonicalProblem, name: str, depth: int) -> Expr:
    """A variable, or an auxiliary's definition, to a depth that one line can show."""
    auxiliary = problem.auxiliaries.get(name)
    if auxiliary is None or depth > 3:
        return Var("..." if auxiliary else name)

    def written(function: Function) -> Expr:
        parts = []
        for monomial, t in list(function.terms.items())[:8]:
            parts.append((t, product_of((alpha, written(Function(form.d, form.c))) for form, alpha in monomial[:8])))
        parts += [(a, _formula(problem, part, depth + 1)) for part, a in list(function.linear.items())[:40]]
        return sum_formula(parts, function.constant)

    return written(auxiliary.value) if auxiliary.value else Call(auxiliary.kind, tuple(map(written, auxiliary.args)))


def derive_box(model: Model, problem: CanonicalProblem, polytope: Polytope, clock: Clock) -> bool:
    """Narrows the polytope's box to the least that holds it. False if the problem is infeasible.

    An end that the linear constraints leave open is taken from the nonlinear ones.
    """
    if (polytope.box[LOW] > polytope.box[HIGH]).any():
        return False
    for j in sorted({j for row, _ in polytope.rows for j in row}):
        for side, direction in ((LOW, 1), (HIGH, -1)) if clock.seconds_left() > 0 else ():
            if (end := polytope.least({j: ONE * direction})) == math.inf:
                return False
            polytope.narrow(j, side, direction * end)
    if np.isinf(polytope.box).any() and clock.seconds_left() > 0:
        try:
            with clock.abandoning():
                implied = implied_box(model, problem)
        except OutOfTime:
            return True
        if implied is None:
            return False
        for side, j in np.argwhere(np.isinf(polytope.box)).tolist():
            polytope.narrow(j, side, implied.item(side, j))
    for side, j in np.argwhere(np.isinf(polytope.box)).tolist() if clock.seconds_left() > 0 else ():
        name, (where, relation) = model.variables[j], (("below", ">="), ("above", "<="))[side]
        remedy = f"Add a bound ({name} {relation} ...), or use the default method, which needs none."
        raise _refusal(f"needs a finite box, and nothing bounds {name} from {where}", None, remedy)
    return bool((polytope.box[LOW] <= polytope.box[HIGH]).all())


def factor_signs(model: Model, problem: CanonicalProblem, polytope: Polytope, clock: Clock) -> dict[Form, int]:
    """+1 for each form that is positive on the polytope and -1 for each negative one. Incomplete if time runs out."""
    signs: dict[Form, int] = {}
    for function, statement in _functions(model, problem):
        for form, alpha in (factor for monomial in function.terms for factor in monomial):
            if form not in signs:
                ends = (polytope.form_end(form, side) for side in (1, -1))
                signs[form] = next((side for side, end in zip((1, -1), ends, strict=True) if end > 0), 0)
            if clock.seconds_left() <= 0:
                return signs
            if not signs[form] or (signs[form] < 0 and not is_integer(alpha)):
                low, high = (round(side * polytope.form_end(form, side), 12) + 0.0 for side in (1, -1))
                reason = f"the factor {form_text(form)} ranges over [{low:.6g}, {high:.6g}]"
                raise _refusal(f"needs factors that stay away from zero, and {reason}", statement)
    return signs
