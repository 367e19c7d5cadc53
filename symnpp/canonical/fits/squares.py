"""A typed objective as a weighted sum of squared residuals."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from symnpp.canonical.shapes.components import terms_of
from symnpp.model.evaluate.walk import ExactEvaluator
from symnpp.model.expr import (
    Call,
    Column,
    Expr,
    Named,
    Num,
    Over,
    Power,
    Product,
    Sum,
    children,
    has_variable,
    variables_in,
    walk,
)
from symnpp.model.numbers import ONE, ZERO, Number, sign
from symnpp.model.rows import has_rows
from symnpp.model.typed import Model


class Squares(NamedTuple):
    """What is minimised is scale·(constant + Σ weight·residual²)^power, where the power 0 stands for the logarithm."""

    weights: list[Number]
    residuals: list[Expr]
    constant: Number
    scale: Number
    power: Fraction
    #: For showing: the residuals with any factor that is the model's own, and the squares that have no variable.
    typed: list[Expr]
    idle: list[Number]


def squares_of(model: Model) -> Squares | None:
    if model.objective is None:
        return None
    constants = ExactEvaluator({}, model.params)
    with contextlib.suppress(ArithmeticError):
        scale, body = _without_factor(Sum((-ONE if model.maximize else ONE,), (model.objective,)), constants)
        power, inner = _outer(body)
        if inner is body:
            return _summed(model.objective, -ONE if model.maximize else ONE, constants)
        if sign(scale) > 0 and (found := _summed(inner, ONE, constants)):
            return found._replace(scale=scale, power=power)
    return None


def _outer(body: Expr) -> tuple[Fraction, Expr]:
    match body:
        case Call("sqrt" | "log" as name, (inner,)):
            return ONE / 2 * (name == "sqrt"), inner
        case Call("hypot", args):
            return ONE / 2, Sum((ONE,) * len(args), tuple(Power(arg, Num(2 * ONE)) for arg in args))
        case Power(base, Num(alpha)) if alpha > 0 and (found := _outer(base))[1] is not base and found[0]:
            return found[0] * alpha, found[1]
        case Power(base, Num(alpha)) if 0 < alpha < 1:
            return alpha, base
    return ONE, body


def _summed(expr: Expr, side: Fraction, constants: ExactEvaluator) -> Squares | None:
    weights, residuals, typed, idle = [], [], [], []
    constant: Number = ZERO
    for outer, term in _terms(expr, side, constants):
        if not has_variable(term):
            constant += (value := outer * constants(term))
            idle += [value] * any(isinstance(node, Power) for node in walk([term]))
            continue
        inner, term = _without_factor(term, constants)
        match term:
            case Power(base, Num(alpha)) if alpha == 2:
                base = base.args[0] if isinstance(base, Call) and base.function == "abs" else base
            case Product((base, again), ()) if _is_same(base, again):
                pass
            case _:
                return None
        scale, bare = _without_factor(base, constants)
        if sign(weight := outer * inner * scale * scale) < 0:
            return None
        if weight:
            weights.append(weight)
            residuals.append(bare)
            typed.append(bare if isinstance(bare, Sum) and not all(map(has_variable, bare.args)) else base)
        elif outer * inner:
            idle.append(ZERO)
    return Squares(weights, residuals, constant, ONE, ONE, typed, idle) if weights else None


def _terms(expr: Expr, side: Number, constants: ExactEvaluator) -> Iterator[tuple[Any, Expr]]:
    """Those of a sum over rows keep their columns. A factor of data moves into the square, as its root."""
    for outer, term in terms_of(expr):
        scale, rows = _without_factor(term, constants) if has_rows([term]) else (ONE, term)
        if not isinstance(rows, Over):
            yield side * outer, term
            continue
        for weight, own in terms_of(rows.body):
            inner, own = _without_factor(own, constants)
            if isinstance(own, Product) and not variables_in(own.under):
                data = Product(tuple(each for each in own.over if not variables_in([each])), own.under)
                match [each for each in own.over if each not in data.over]:
                    case [Power(base, Num(alpha))] if alpha == 2:
                        own = Power(Product((Call("sqrt", (data,)), base)), Num(alpha))
                    case [base, again] if _is_same(base, again):
                        own = Power(Product((Call("sqrt", (data,)), base)), Num(2 * ONE))
            yield side * outer * scale * weight * inner, own


def _without_factor(expr: Expr, constants: ExactEvaluator) -> tuple[Number, Expr]:
    factor: Number = ONE
    while True:
        if isinstance(expr, Named):
            expr = expr.body
        elif isinstance(expr, Sum) and len(expr.args) == 1:
            factor, expr = factor * expr.weights[0], expr.args[0]
        elif isinstance(expr, Product) and not any(map(has_variable, expr.under)):
            varying = tuple(filter(has_variable, expr.over))
            factor *= constants(Product(tuple(each for each in expr.over if each not in varying), expr.under))
            if len(varying) != 1:
                return factor, Product(varying)
            expr = varying[0]
        else:
            return factor, expr


def _is_same(first: Expr, second: Expr) -> bool:
    if first is second or type(first) is not type(second) or isinstance(first, Named):
        return first is second
    if isinstance(first, Column) and isinstance(second, Column):
        return first.values is second.values
    own = [getattr(each, name, None) for name in ("name", "value", "weights", "function") for each in (first, second)]
    shapes = [(len(children(each)), len(getattr(each, "over", ()))) for each in (first, second)]
    return own[::2] == own[1::2] and shapes[0] == shapes[1] and all(map(_is_same, children(first), children(second)))
