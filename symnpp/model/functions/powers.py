"""Powers and roots. Only a whole exponent takes a negative base."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from symnpp.model.functions.definition import POLE, SMOOTH, Curve, Function, Piece, by_its_ends, s_shaped
from symnpp.model.functions.rounding import FEW_ROUNDINGS, INF, ROUNDED_POWER, TINY

_ONE = Fraction(1)


def _size(alpha: float, y: float) -> float:
    return y * y if alpha == 2 else abs(y) if alpha == 1 else np.float64(abs(y)) ** alpha


def _is_whole(alpha: float) -> bool:
    return alpha == np.floor(alpha)


def _parity(alpha: float) -> float:
    return 1.0 if _is_whole(alpha / 2) else -1.0


def _value(alpha: float, y: float) -> float:
    if y >= 0:
        return _size(alpha, y)
    return _parity(alpha) * _size(alpha, y) if _is_whole(alpha) else _size(alpha, 0.0)


def _slope(alpha: float, y: float, w: float) -> float:
    if y == 0:
        return 0.0 if alpha > 1 else alpha * INF
    return alpha * w / y


def _slope_error(alpha: float, y: float, slope: float) -> float:
    """That of α·w/y, where w may have underflowed."""
    if abs(y) < 1e-290:
        return INF if y else 0.0
    return 2 * (FEW_ROUNDINGS if _is_whole(alpha) else ROUNDED_POWER) * abs(slope) + (abs(alpha) + 1) * TINY / abs(y)


def _piece(alpha: float, y: float) -> Piece:
    rise, bend = 1.0 if alpha > 0 else -1.0, -1.0 if 0 < alpha < 1 else 1.0
    if y >= 0:
        return Piece(INF, rise, bend, SMOOTH)
    return Piece(0.0, -rise * _parity(alpha), _parity(alpha), POLE if alpha < 0 else SMOOTH)


def _inverse(alpha: float, w: float, y: float) -> float:
    return _size(1 / alpha, w) if y >= 0 else -_size(1 / alpha, w)


def _cutting_point(alpha: float, y: float, w: float) -> float:
    if alpha < 1 and w != 0:
        return np.copysign(max(abs(y), min(0.01 * _size(1 / alpha, w), 1.0)), y)
    return y


POWER = Curve(
    "power",
    _value,
    _slope,
    lambda alpha, y, w: alpha * (alpha - 1) * _value(alpha - 2, y),
    _piece,
    domain=lambda alpha: (-INF if _is_whole(alpha) else 0.0, INF),
    inverse=_inverse,
    is_exact=lambda alpha, y: y == 0 or abs(y) == 1,
    error=lambda alpha, back: FEW_ROUNDINGS if alpha == 2 or (_is_whole(alpha) and not back) else ROUNDED_POWER,
    slope_error=_slope_error,
    strength=lambda alpha: min(abs(alpha), abs(alpha - 1)),
    edge_slope=lambda alpha: alpha * 1e6,
    cutting_point=_cutting_point,
)

SQRT = Function(
    "sqrt",
    r"\sqrt{{{}}}",
    nl=39,
    as_sympy=lambda sympy, evaluate, x: sympy.sqrt(x, evaluate=evaluate),
    formula=lambda on, x: on.power(x, Fraction(1, 2)),
)

HYPOT = Function(
    "hypot",
    sympy="hypot",
    as_sympy=lambda sympy, evaluate, *args: sympy.sqrt(sympy.Add(*(x**2 for x in args)), evaluate=evaluate),
    arity=None,
    formula=lambda on, *args: on.power(on.sum([_ONE] * len(args), [on.power(x, 2 * _ONE) for x in args]), _ONE / 2),
)

CBRT = Function(
    "cbrt",
    as_sympy=lambda sympy, evaluate, x: sympy.sign(x) * sympy.cbrt(abs(x), evaluate=evaluate),
    enclose=by_its_ends("cbrt"),
    exact=lambda on, x: on.sign(x) * on.power(abs(x), _ONE / 3),
    identity=lambda on, x: on.times(on.call("sign", [x]), on.power(on.absolute(x), _ONE / 3)),
    curve=Curve(
        "cbrt",
        lambda alpha, y: np.copysign(_size(1 / 3, y), y),
        lambda alpha, y, w: w / y / 3 if y else INF,
        lambda alpha, y, w: -2 / 9 * w / y / y if y else INF,
        lambda alpha, y: s_shaped(y, -1.0),
        is_exact=lambda alpha, y: y == 0 or abs(y) == 1,
        error=lambda alpha, back: ROUNDED_POWER,
        slope_error=lambda alpha, y, slope: 2 * ROUNDED_POWER * slope,
    ),
)
