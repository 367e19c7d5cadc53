"""The exponential and logarithms."""

from __future__ import annotations

import dataclasses
import math
from fractions import Fraction
from typing import Any

import numpy as np

from symnpp.model.functions.definition import NOT_NEGATIVE, POSITIVE, SMOOTH, Curve, Function, Piece
from symnpp.model.functions.rounding import FEW_ROUNDINGS, INF

#: Where y·ln y is least.
_VALLEY = 1 / math.e


def exp_of(alpha: float, y: float) -> float:
    return np.float64(math.exp(y) if y < 709.78 else INF)


def _log(alpha: float, y: float) -> float:
    return np.float64(math.log(y) if y > 0 else -INF)


def _enclosed_exp(context: Any, y: Any) -> Any:
    limit = context.mpf(2) ** 2000  # beyond it, even the exponent of the result takes too long to find
    if y.b < -limit:
        return context.mpf([0, context.exp(-limit).b])
    if not abs(y).b <= limit:
        raise OverflowError("an exponent is too large to work with")
    return context.exp(y)


EXP = Function(
    "exp",
    sympy="exp",
    nl=44,
    enclose=_enclosed_exp,
    rational_points=((0, 1),),
    undo=lambda on, w, near: on.call("log", [w]),
    curve=Curve(
        "exp",
        exp_of,
        lambda alpha, y, w: w,
        lambda alpha, y, w: w,
        lambda alpha, y: Piece(INF, 1.0, 1.0, SMOOTH),
        inverse=lambda alpha, w, y: _log(alpha, w),
        is_exact=lambda alpha, y: y == 0,
        strength=lambda alpha: 1.0,
        cutting_point=lambda alpha, y, w: min(y, math.log(max(w, 1.0)) + 6),
    ),
)

LOG = Function(
    "log",
    r"\ln\left({}\right)",
    sympy="log",
    nl=43,
    aliases=("ln",),
    needs=POSITIVE,
    enclose=lambda context, y: context.log(y),
    rational_points=((1, 0),),
    undo=lambda on, w, near: on.call("exp", [w]),
    curve=Curve(
        "log",
        _log,
        lambda alpha, y, w: 1 / y if y > 0 else INF,
        lambda alpha, y, w: -1 / y / y if y > 0 else -INF,
        lambda alpha, y: Piece(INF, 1.0, -1.0, SMOOTH),
        domain=lambda alpha: (0.0, INF),
        inverse=lambda alpha, w, y: exp_of(alpha, w),
        is_exact=lambda alpha, y: y == 1,
        strength=lambda alpha: 1.0,
        edge_slope=lambda alpha: 1e12,
        cutting_point=lambda alpha, y, w: max(y, 0.01 * exp_of(alpha, w)),
    ),
)


def _to_base(on: Any, x: Any, base: int) -> Any:
    return on.divide(on.call("log", [x]), on.call("log", [on.number(Fraction(base))]))


LOG10 = Function(
    "log10",
    r"\log_{{10}}\left({}\right)",
    nl=42,
    as_sympy=lambda sympy, evaluate, x: sympy.log(x, 10) if evaluate else sympy.log(x, evaluate=False) / sympy.log(10),
    formula=lambda on, x: _to_base(on, x, 10),
    curve=Curve(
        "log10",
        lambda alpha, y: math.log10(y) if y > 0 else -INF,
        lambda alpha, y, w: 1 / y / math.log(10) if y > 0 else INF,
        lambda alpha, y, w: -1 / y / y / math.log(10) if y > 0 else -INF,
        lambda alpha, y: Piece(INF, 1.0, -1.0, SMOOTH),
        domain=lambda alpha: (0.0, INF),
        is_exact=lambda alpha, y: y == 1,
    ),
)

LOG2 = Function(
    "log2",
    r"\log_{{2}}\left({}\right)",
    sympy="log2",
    aliases=("log_2",),
    as_sympy=lambda sympy, evaluate, x: sympy.log(x, 2) if evaluate else sympy.log(x, evaluate=False) / sympy.log(2),
    formula=lambda on, x: _to_base(on, x, 2),
)

LOG1P = Function(
    "log1p",
    sympy="log1p",
    as_sympy=lambda sympy, evaluate, x: sympy.log(1 + x, evaluate=evaluate),
    formula=lambda on, x: on.call("log", [on.sum([Fraction(1)] * 2, [x, on.number(Fraction(1))])]),
)

#: y·ln y, which the lifting finds in products.
XLOG = Curve(
    "xlog",
    lambda alpha, y: np.float64(y * math.log(y) if y > 0 else 0.0),
    lambda alpha, y, w: _log(alpha, y) + 1,
    lambda alpha, y, w: 1 / y if y > 0 else INF,
    lambda alpha, y: Piece(_VALLEY, -1.0, 1.0, SMOOTH) if y < _VALLEY else Piece(INF, 1.0, 1.0, SMOOTH),
    domain=lambda alpha: (0.0, INF),
    is_exact=lambda alpha, y: y == 1 or y == 0,
    slope_error=lambda alpha, y, slope: FEW_ROUNDINGS * (abs(slope) + 1),
    strength=lambda alpha: 1.0,
    edge_slope=lambda alpha: math.log(1e-12) + 1,
    cutting_point=lambda alpha, y, w: max(y, min(-0.1 * w, 0.1)),
)

XLOGX = Function(
    "xlogx",
    as_sympy=lambda sympy, evaluate, x: sympy.Piecewise((0, sympy.Eq(x, 0)), (x * sympy.log(x), True)),
    needs=NOT_NEGATIVE,
    enclose=lambda context, y: y * context.log(y) if y.b else y,
    rational_points=((0, 0), (1, 0)),
    identity=lambda on, x: on.times(x, on.call("log", [x])),
    curve=dataclasses.replace(XLOG, name="xlogx"),
)
