"""The hyperbolic functions and the error function."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import numpy as np

from symnpp.model.functions.definition import SMOOTH, Curve, Function, Piece, by_its_ends, s_shaped
from symnpp.model.functions.exponentials import EXP, exp_of
from symnpp.model.functions.rounding import FEW_ROUNDINGS, INF

_HALF = Fraction(1, 2)
#: From here on cosh is above `LARGEST`.
_OVERFLOW = 710.47


def _sinh(alpha: float, y: float) -> float:
    return np.float64(math.sinh(y) if abs(y) < _OVERFLOW else y * INF)


def _cosh(alpha: float, y: float) -> float:
    return np.float64(math.cosh(y) if abs(y) < _OVERFLOW else INF)


def _of_exponentials(on: Any, x: Any, sign: int) -> Any:
    return on.sum([_HALF, sign * _HALF], [on.call("exp", [x]), on.call("exp", [on.sum([-2 * _HALF], [x])])])


def _enclosed_cosh(context: Any, y: Any) -> Any:
    assert EXP.enclose is not None
    return (EXP.enclose(context, y) + EXP.enclose(context, -y)) / 2


SINH = Function(
    "sinh",
    sympy="sinh",
    nl=40,
    enclose=by_its_ends("sinh"),
    rational_points=((0, 0),),
    identity=lambda on, x: _of_exponentials(on, x, -1),
    curve=Curve(
        "sinh",
        _sinh,
        lambda alpha, y, w: _cosh(alpha, y),
        lambda alpha, y, w: w,
        lambda alpha, y: s_shaped(y, 1.0),
        is_exact=lambda alpha, y: y == 0,
    ),
)

COSH = Function(
    "cosh",
    sympy="cosh",
    nl=45,
    enclose=_enclosed_cosh,
    rational_points=((0, 1),),
    identity=lambda on, x: _of_exponentials(on, x, 1),
    curve=Curve(
        "cosh",
        _cosh,
        lambda alpha, y, w: _sinh(alpha, y),
        lambda alpha, y, w: w,
        lambda alpha, y: Piece(0.0, -1.0, 1.0, SMOOTH) if y < 0 else Piece(INF, 1.0, 1.0, SMOOTH),
        is_exact=lambda alpha, y: y == 0,
        strength=lambda alpha: 1.0,
        span=(1.0, INF),
    ),
)

TANH = Function(
    "tanh",
    sympy="tanh",
    nl=37,
    enclose=by_its_ends("tanh"),
    rational_points=((0, 0),),
    derivatives=lambda on, x: (1 - (t := on.call("tanh", [x])) * t, -2 * t * (1 - t * t)),
    curve=Curve(
        "tanh",
        lambda alpha, y: np.float64(math.tanh(y)),
        lambda alpha, y, w: 1 / _cosh(alpha, y) / _cosh(alpha, y),
        lambda alpha, y, w: -2 * w / _cosh(alpha, y) / _cosh(alpha, y),
        lambda alpha, y: s_shaped(y, -1.0),
        is_exact=lambda alpha, y: y == 0,
        span=(-1.0, 1.0),
    ),
)


def _bell_error(alpha: float, y: float, slope: float) -> float:
    """Rounding y² changes exp(-y²) by y² roundings, and beyond 745 that is zero."""
    return 1e-13 * abs(slope)


ERF = Function(
    "erf",
    sympy="erf",
    enclose=by_its_ends("erf"),
    rational_points=((0, 0),),
    derivatives=lambda on, x: (d := 2 * on.call("exp", [-x * x]) / on.call("sqrt", [on.pi()]), -2 * x * d),
    curve=Curve(
        "erf",
        lambda alpha, y: np.float64(math.erf(y)),
        lambda alpha, y, w: 2 / math.sqrt(math.pi) * exp_of(alpha, -y * y),
        lambda alpha, y, w: -4 / math.sqrt(math.pi) * y * exp_of(alpha, -y * y),
        lambda alpha, y: s_shaped(y, -1.0),
        is_exact=lambda alpha, y: y == 0,
        slope_error=_bell_error,
        span=(-1.0, 1.0),
    ),
)


def _enclosed_erfc(context: Any, y: Any) -> Any:
    """It falls, so beyond 1e6, where mpmath would take too long, it lies between its value there and its limit."""
    inner = context.mpf([min(max(end, -1e6), 1e6) for end in (y.a, y.b)])
    value = by_its_ends("erfc", is_odd=False)(context, inner)
    return context.mpf([0 if y.b > 1e6 else value.a, min(value.b, 2)])


#: 1 - erf, whose digits would all cancel in the upper tail.
ERFC = Function(
    "erfc",
    sympy="erfc",
    enclose=_enclosed_erfc,
    rational_points=((0, 1),),
    derivatives=lambda on, x: (d := -2 * on.call("exp", [-x * x]) / on.call("sqrt", [on.pi()]), -2 * x * d),
    curve=Curve(
        "erfc",
        lambda alpha, y: np.float64(math.erfc(y)),
        lambda alpha, y, w: -2 / math.sqrt(math.pi) * exp_of(alpha, -y * y),
        lambda alpha, y, w: 4 / math.sqrt(math.pi) * y * exp_of(alpha, -y * y),
        lambda alpha, y: Piece(0.0, -1.0, -1.0, SMOOTH) if y < 0 else Piece(INF, -1.0, 1.0, SMOOTH),
        is_exact=lambda alpha, y: y == 0,
        error=lambda alpha, back: 2 * FEW_ROUNDINGS,
        slope_error=_bell_error,
        span=(0.0, 2.0),
    ),
)
