"""A formula's linear lower bound on a box, by the relaxation of Zhou and Cao (2014)."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from symnpp.model.errors import InputError
from symnpp.model.evaluate.walk import ExactEvaluator
from symnpp.model.expr import Expr, Var, has_variable, variables_in
from symnpp.model.numbers import to_expr
from symnpp.model.options import Options
from symnpp.model.typed import Constraint, Model, Relation, Statement

if TYPE_CHECKING:
    import sympy


def linear_lower_bound(formula: Any, box: Mapping[Any, Any], sigma: int | Sequence[int] = 0) -> sympy.Expr:
    """A linear function that is at most the formula everywhere on the box, despite rounding.

    Args:
        formula: Text or a SymPy expression: a sum of terms t·∏(cᵀx+d)^α whose factors are not zero on the box.
        box: Each variable, as a name or a symbol, with its (low, high).
        sigma: The vertex to expand at: 0 for the low ends, 1 for the high ends, or one for each entry of `box`.

    Raises:
        InputError: The formula is outside the paper's class on this box, or the box is not finite.
    """
    import sympy

    from symnpp.canonical.build import canonicalize_model
    from symnpp.runtime.clock import Clock
    from symnpp.search.box.polytope import Polytope
    from symnpp.search.paper.relaxation import PaperRelaxation, sigma_vector
    from symnpp.search.paper.scope import factor_signs, require_products_of_forms

    model = _model(formula, box)
    vertex = sigma_vector(Options(method="paper", sigma=sigma).sigma, model.variables)
    problem = canonicalize_model(model)
    if any(not condition.form.c for condition in problem.domain):
        raise InputError("the formula is defined nowhere")
    polytope = Polytope(model.variables, [(problem.lower[n], problem.upper[n]) for n in model.variables], [])
    try:
        require_products_of_forms(model, problem)
        signs = factor_signs(model, problem, polytope, Clock(None))
    except InputError as error:
        raise InputError(error.message) from None
    slopes, constants = PaperRelaxation([problem.objective], model.variables, signs, vertex).rows(polytope.box)
    if not math.isfinite(constants[0]):
        raise InputError("the formula is too large on this box for floating point", remedy="Give a smaller box.")
    given = [*box, *getattr(formula, "free_symbols", ())]
    symbols = {symbol.name: symbol for symbol in given if isinstance(symbol, sympy.Symbol)}
    pairs = zip(slopes[0].tolist(), model.variables, strict=True)
    terms = [sympy.Float(slope) * symbols.get(name, sympy.Symbol(name)) for slope, name in pairs if slope]
    return sympy.Add(*terms, sympy.Float(constants.item(0)))


def _read(value: Any) -> Expr:
    from symnpp.read.files import parse_formula
    from symnpp.read.objects import to_formula

    return parse_formula(value) if isinstance(value, str) else to_formula(value)


def _model(formula: Any, box: Mapping[Any, Any]) -> Model:
    """The formula as an objective, and the box as bounds."""
    example = "such as {'x': (1, 2)}"
    if not isinstance(box, Mapping):
        raise InputError(f"box must map each variable to its (low, high), {example}")
    names, bounds = [], []
    relations: tuple[Relation, Relation] = (">=", "<=")
    for key, ends in box.items():
        variable = _read(key)
        if not isinstance(variable, Var) or variable.name in names:
            raise InputError(f"each key of box must be a different variable, and {key!r} is not")
        if isinstance(ends, str) or not hasattr(ends, "__len__") or len(ends) != 2:
            raise InputError(f"the range of {variable.name} must be a pair (low, high), {example}")
        low, high = (_end(variable.name, end) for end in ends)
        if low > high:
            raise InputError(f"the range of {variable.name} is empty: its low end is above its high end")
        names.append(variable.name)
        for relation, end in zip(relations, (low, high), strict=True):
            bounds.append(Constraint(variable, relation, to_expr(end), Statement("")))
    objective = _read(formula)
    for name in variables_in([objective]):
        if name not in names:
            raise InputError(f"box has no range for {name}", remedy=f"Add one, such as {name!r}: (1, 2).")
    return Model(tuple(names), objective, constraints=tuple(bounds))


def _end(name: str, end: Any) -> Any:
    try:
        if not has_variable(expr := _read(end)):
            return ExactEvaluator({}, {})(expr)
    except (InputError, ArithmeticError):
        pass
    raise InputError(f"the range of {name} must have finite numbers as its ends, not {end!r}")
