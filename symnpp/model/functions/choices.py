"""Functions that choose between values."""

from __future__ import annotations

from fractions import Fraction

from symnpp.model.functions.definition import CORNER, SMOOTH, Curve, Function, Piece
from symnpp.model.functions.rounding import INF

ABS = Function(
    "abs",
    r"\left|{}\right|",
    sympy="Abs",
    nl=15,
    aliases=("fabs",),
    formula=lambda on, x: on.absolute(x),
    undo=lambda on, w, near: on.sum([Fraction(-1 if near < 0 else 1)], [w]),
    curve=Curve(
        "abs",
        lambda alpha, y: abs(y),
        lambda alpha, y, w: 1.0 if y > 0 else -1.0 if y < 0 else 0.0,
        lambda alpha, y, w: 0.0,
        lambda alpha, y: Piece(0.0, -1.0, 0.0, CORNER) if y < 0 else Piece(INF, 1.0, 0.0, SMOOTH),
        inverse=lambda alpha, w, y: -w if y < 0 else w,
        is_exact=lambda alpha, y: True,
    ),
)
MIN = Function(
    "min",
    sympy="Min",
    nl=11,
    aliases=("minimum",),
    arity=None,
    formula=lambda on, *args: on.extreme(list(args), -1),
    undo=lambda on, w, near: w,
)
MAX = Function(
    "max",
    sympy="Max",
    nl=12,
    aliases=("maximum",),
    arity=None,
    formula=lambda on, *args: on.extreme(list(args), 1),
    undo=lambda on, w, near: w,
)
