"""Arithmetic on a formula's nodes, one operation at a time. Nothing cancels, so every domain is kept."""

from __future__ import annotations

import math
from decimal import Decimal
from fractions import Fraction
from numbers import Complex, Rational, Real
from typing import Any

import numpy as np

from symnpp.model import logic
from symnpp.model.evaluate.floats import FloatEvaluator
from symnpp.model.expr import Call, Expr, Num, Power, Product, Sum, has_variable
from symnpp.model.numbers import ONE, ZERO
from symnpp.read.traced import blame
from symnpp.read.traced.extended import MINUS_ZERO, Extended, is_minus


def number(value: Any) -> Expr:
    """A float stands for the shortest decimal that prints it, as it would if it were typed."""
    if isinstance(value, Rational):
        return Num(Fraction(int(value.numerator), int(value.denominator)))
    if not isinstance(value, Real | Decimal | np.bool_):
        what = "a complex number" if isinstance(value, Complex) else f"a value of type {type(value).__name__}"
        blame.refuse(f"{what} is used in a formula", "Formulas take only real numbers.")
    if not math.isfinite(value):
        return divide(Num(ZERO if math.isnan(value) else Fraction(math.copysign(1, value))), Num(ZERO))
    return Num(MINUS_ZERO if repr(float(value)) == "-0.0" else Fraction(repr(float(value))))


def _recording() -> blame.Recording:
    return blame.current.get(None) or blame.Recording()


def extended() -> Extended:
    return _recording().extended


def meaning(node: Expr, function: str, *args: Expr) -> Expr:
    """A node like this one, which in NumPy's arithmetic stands for the call. See `Extended`."""
    twin = Call(node.function, node.args) if type(node) is Call else Sum((ONE, ZERO), (node, Num(ZERO)))
    extended().meanings[twin] = Call(function, args)
    return twin


def negated(node: Expr) -> Expr:
    """The opposite relation says the same, except of a NaN."""
    return meaning(logic.negated(node), "not", node)


def decided(test: Expr) -> bool:
    """Only a test for an infinity or a NaN is a constant as written. Each of its outcomes gets a run of its own."""
    if not logic.is_condition(test) or has_variable(test):
        blame.refuse_a_decision()
    recording, usual = _recording(), FloatEvaluator({}, {}).holds(test)
    recording.forks.append(negated(test) if usual else test)
    return usual != (len(recording.forks) - 1 in recording.taken)


def numeric(node: Expr) -> Expr:
    return Call("if", (node, Num(ONE), Num(ZERO))) if logic.is_condition(node) else node


def condition(node: Expr) -> Expr:
    return node if logic.is_condition(node) else negated(Call("=", (node, Num(ZERO))))


def _weighted(node: Expr) -> tuple[Fraction, Expr]:
    return (node.weights[0], node.args[0]) if type(node) is Sum and len(node.args) == 1 else (ONE, node)


def _product(a: Fraction, b: Fraction) -> Fraction:
    return a * b or (MINUS_ZERO if is_minus(a) != is_minus(b) else ZERO)


def scaled(weight: Fraction, node: Expr) -> Expr:
    inner, node = _weighted(node)
    weight = weight if inner is ONE else _product(weight, inner)
    return node if weight == 1 else Sum((weight,), (node,))


def times(first: Expr, second: Expr) -> Expr:
    if type(first) is Num:
        return scaled(first.value, second)
    if type(second) is Num:
        return scaled(second.value, first)
    (a, first), (b, second) = _weighted(first), _weighted(second)
    return scaled(_product(a, b), Product((first, second)))


def divide(top: Expr, bottom: Expr) -> Expr:
    """A long decimal's reciprocal is rounded, or else a sum over data would get a denominator of many pages."""
    if type(bottom) is not Num:
        weight, top = _weighted(top)
        return scaled(weight, Product((top,), (bottom,)))
    if not bottom.value:
        if (recording := _recording()).hole is None:
            what = "the result is infinite or NaN whatever the variables are"
            recording.hole = blame.here().error(what, "Look for a missing value in the data, or a division by zero.")
        return Product((top,), (bottom,))
    is_long = abs(bottom.value.numerator) > 10**7 and 1e-300 < abs(bottom.value) < 1e300
    return times(number(1 / float(bottom.value)) if is_long else Num(1 / bottom.value), top)


def power(base: Expr, exponent: Expr) -> Expr:
    if type(exponent) is Num:
        simple = exponent.value.limit_denominator(1000)  # 1/3 was meant, where the float is the same
        alpha = simple if float(simple) == float(exponent.value) else exponent.value
        return base if alpha == 1 else Power(base, Num(alpha))
    is_e = type(base) is Num and float(base.value) == math.e
    return Call("exp", (exponent,)) if is_e else Power(base, exponent)
