"""The circular functions and their inverses, in radians."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import numpy as np

from symnpp.model.functions.definition import SMOOTH, WITHIN_ONE, Curve, Function, Piece, by_its_ends, s_shaped
from symnpp.model.functions.rounding import INF

_QUARTER, _ABOVE_QUARTER = math.pi / 2, 1.5707963267948968
_ONE, _HALF = Fraction(1), Fraction(1, 2)
#: The square of sin(q·π), where that is rational.
_SQUARES = {Fraction(q, 12): Fraction(square, 4) for q, square in ((0, 0), (2, 1), (3, 2), (4, 3), (6, 4))}


def _quarter(y: float, ahead: float) -> Piece:
    """Its end is only the float beside a multiple of π/2, which `ranges.doubt_at` allows for."""
    k = np.floor(y / _QUARTER)
    k += 1.0 if (k + 1) * _QUARTER <= y else -1.0 if k * _QUARTER > y else 0.0
    phase = k + ahead - 4 * np.floor((k + ahead) / 4)
    return Piece((k + 1) * _QUARTER, -1.0 if 0 < phase < 3 else 1.0, -1.0 if phase < 2 else 1.0, SMOOTH)


def _sin(alpha: float, y: float) -> float:
    return np.float64(math.sin(y) if math.isfinite(y) else math.nan)


def _cos(alpha: float, y: float) -> float:
    return np.float64(math.cos(y) if math.isfinite(y) else math.nan)


def _enclosed_wave(context: Any, name: str, y: Any) -> Any:
    return getattr(context, name)(y) if abs(y).b < context.mpf(2) ** context.prec else context.mpf([-1, 1])


def _exact_sine(on: Any, x: Any, ahead: Fraction) -> Any:
    """Equal values at multiples of π are built in one way, so that they cancel."""
    if (q := on.half_turns(x)) is None:
        return None
    side, q = 1 if (q + ahead) % 2 <= 1 else -1, min((q + ahead) % 1, 1 - (q + ahead) % 1)
    return side * (on.power(_SQUARES[q], _HALF) if q in _SQUARES else on.enclosed(SIN, q * on.pi()))


def _beside_a_quarter(on: Any, name: str, w: Any, near: float) -> Any:
    quarter = on.sum([Fraction(round(near / _QUARTER), 2)], [on.pi()])
    return on.sum([_ONE, -_ONE, _ONE], [w, on.call(name, [quarter]), quarter])


SIN: Function = Function(
    "sin",
    sympy="sin",
    nl=41,
    enclose=lambda context, y: _enclosed_wave(context, "sin", y),
    exact=lambda on, x: _exact_sine(on, x, 0 * _ONE),
    derivatives=lambda on, x: (on.call("cos", [x]), -on.call("sin", [x])),
    undo=lambda on, w, near: _beside_a_quarter(on, "sin", w, near),
    curve=Curve(
        "sin",
        _sin,
        lambda alpha, y, w: _cos(alpha, y),
        lambda alpha, y, w: -w,
        lambda alpha, y: _quarter(y, 0.0),
        is_exact=lambda alpha, y: y == 0,
        span=(-1.0, 1.0),
        period=2 * math.pi,
    ),
)

COS = Function(
    "cos",
    sympy="cos",
    nl=46,
    enclose=lambda context, y: _enclosed_wave(context, "cos", y),
    exact=lambda on, x: _exact_sine(on, x, _HALF),
    derivatives=lambda on, x: (-on.call("sin", [x]), -on.call("cos", [x])),
    undo=lambda on, w, near: _beside_a_quarter(on, "cos", w, near),
    curve=Curve(
        "cos",
        _cos,
        lambda alpha, y, w: -_sin(alpha, y),
        lambda alpha, y, w: -w,
        lambda alpha, y: _quarter(y, 1.0),
        is_exact=lambda alpha, y: y == 0,
        span=(-1.0, 1.0),
        period=2 * math.pi,
    ),
)

#: As a quotient, its poles are those of any divisor.
TAN = Function(
    "tan", sympy="tan", nl=38, formula=lambda on, x: on.product([on.call("sin", [x])], [on.call("cos", [x])])
)


def _asin_slope(y: float) -> float:
    return 1 / math.sqrt((1 - y) * (1 + y)) if abs(y) < 1 else INF


def _in_half_turns(on: Any, x: Any, known: dict[Fraction, Fraction]) -> Any:
    return known[abs(x)] * on.sign(x) * on.pi() if isinstance(x, Fraction) and abs(x) in known else None


ASIN = Function(
    "asin",
    r"\arcsin\left({}\right)",
    sympy="asin",
    nl=51,
    aliases=("arcsin",),
    needs=WITHIN_ONE,
    enclose=by_its_ends("asin"),
    exact=lambda on, x: _in_half_turns(on, x, {0 * _ONE: _ONE, _HALF: _ONE / 6, _ONE: _HALF}),
    derivatives=lambda on, x: (on.power(1 - x * x, -_HALF), x * on.power(1 - x * x, -3 * _HALF)),
    curve=Curve(
        "asin",
        lambda alpha, y: np.float64(math.asin(min(max(y, -1.0), 1.0))),
        lambda alpha, y, w: _asin_slope(y),
        lambda alpha, y, w: y * _asin_slope(y) * _asin_slope(y) * _asin_slope(y),
        lambda alpha, y: s_shaped(y, 1.0),
        domain=lambda alpha: (-1.0, 1.0),
        is_exact=lambda alpha, y: y == 0,
        span=(-_ABOVE_QUARTER, _ABOVE_QUARTER),
    ),
)

ACOS = Function(
    "acos",
    r"\arccos\left({}\right)",
    sympy="acos",
    nl=53,
    aliases=("arccos",),
    formula=lambda on, x: on.sum([_HALF, -_ONE], [on.pi(), on.call("asin", [x])]),
)

ATAN = Function(
    "atan",
    r"\arctan\left({}\right)",
    sympy="atan",
    nl=49,
    aliases=("arctan",),
    enclose=by_its_ends("atan"),
    exact=lambda on, x: _in_half_turns(on, x, {0 * _ONE: _ONE, _ONE: _ONE / 4}),
    derivatives=lambda on, x: (1 / (1 + x * x), -2 * x / (1 + x * x) / (1 + x * x)),
    curve=Curve(
        "atan",
        lambda alpha, y: np.float64(math.atan(y)),
        lambda alpha, y, w: 1 / (1 + y * y),
        lambda alpha, y, w: -2 * (y / (1 + y * y)) / (1 + y * y),
        lambda alpha, y: s_shaped(y, -1.0),
        is_exact=lambda alpha, y: y == 0,
        span=(-_ABOVE_QUARTER, _ABOVE_QUARTER),
    ),
)


def _angle(on: Any, y: Any, x: Any) -> Any:
    """The angle of (|x|, y) by its half, whose divisor is zero only at the origin; then mirrored if x < 0."""
    if on.is_positive(x):
        return on.call("atan", [on.product([y], [x])])
    one, below = on.number(_ONE), on.sum([_ONE, _ONE], [on.call("hypot", [x, y]), on.absolute(x)])
    half = on.call("atan", [on.product([y], [below])])
    is_left, side = on.sum([_ONE, -_ONE], [one, on.step(x)]), on.sum([2 * _ONE, -_ONE], [on.step(y), one])
    turn = on.sum([_ONE, -4 * _ONE], [on.times(side, on.pi()), half])
    return on.sum([2 * _ONE, _ONE], [half, on.times(is_left, turn)])


ATAN2 = Function("atan2", sympy="atan2", nl=48, aliases=("arctan2",), arity=2, formula=_angle)
