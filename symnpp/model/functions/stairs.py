"""Functions with jumps. Both curves rise by one at each jump, and have the upper value there."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np

from symnpp.model.functions.definition import SMOOTH, Curve, Function, Piece
from symnpp.model.functions.rounding import INF

_ONE = Fraction(1)


def _flat(alpha: float, y: float, w: float) -> float:
    return 0.0


def _rising(alpha: float, y: float) -> Piece:
    return Piece(INF, 1.0, 0.0, SMOOTH)


def _always(alpha: float, y: float) -> bool:
    return True


def _negated(on: Any, x: Any) -> Any:
    return on.sum([-_ONE], [x])


FLOOR = Function(
    "floor",
    r"\left\lfloor {}\right\rfloor ",
    sympy="floor",
    nl=13,
    exact=lambda on, x: on.floor(x),
    curve=Curve(
        "floor",
        lambda alpha, y: np.floor(y),
        _flat,
        _flat,
        _rising,
        inverse=lambda alpha, w, y: np.ceil(w),
        is_exact=_always,
        is_stairs=True,
    ),
)

#: 1 where x >= 0, and otherwise 0. Conditions are made of it. It cannot be typed, and prints as an `if`.
STEP = Function(
    "step",
    exact=lambda on, x: Fraction(on.sign(x) >= 0),
    curve=Curve(
        "step",
        lambda alpha, y: np.float64(1.0 if y >= 0 else 0.0),
        _flat,
        _flat,
        _rising,
        inverse=lambda alpha, w, y: -INF if w <= 0 else 0.0 if w <= 1 else INF,
        is_exact=_always,
        span=(0.0, 1.0),
        is_stairs=True,
    ),
)

CEIL = Function(
    "ceil",
    r"\left\lceil {}\right\rceil ",
    sympy="ceiling",
    nl=14,
    aliases=("ceiling",),
    formula=lambda on, x: _negated(on, on.call("floor", [_negated(on, x)])),
)

SIGN = Function(
    "sign",
    sympy="sign",
    aliases=("sgn",),
    formula=lambda on, x: on.sum([_ONE, -_ONE], [on.step(x), on.step(_negated(on, x))]),
)
