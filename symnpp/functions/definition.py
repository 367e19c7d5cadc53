"""What a function's definition holds. Reading, printing, evaluating and bounding all follow from it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from symnpp.functions.rounding import FEW_ROUNDINGS, INF

#: How a piece ends.
SMOOTH, CORNER, POLE = range(3)


class Piece(NamedTuple):
    """From some y up to `end`, a curve only rises (+1) or falls (-1), and is convex (+1), concave (-1) or straight."""

    end: float
    rise: float
    bend: float
    joint: int


def _never(alpha: float, y: float) -> bool:
    return False


def _no_inverse(alpha: float, w: float, y: float) -> float:
    return math.nan


def _few_roundings(alpha: float, back: bool) -> float:
    return FEW_ROUNDINGS


def _no_strength(alpha: float) -> float:
    return 0.01


def _steep(alpha: float) -> float:
    return 1e6


def _where_it_is(alpha: float, y: float, w: float) -> float:
    return y


@dataclass(frozen=True, eq=False)
class Curve:
    """The facts of w = f(y) in floating point. Kernels call them. Each takes an α, which only powers use."""

    name: str
    #: f(y), with its limit at an infinite y or at an end of the domain. It never raises.
    value: Callable[[float, float], float]
    #: f'(y) and f''(y), given y and w. They may be infinite.
    slope: Callable[[float, float, float], float]
    curvature: Callable[[float, float, float], float]
    #: The piece that starts at y.
    piece: Callable[[float, float], Piece]
    #: The domain's ends. One at which the value is infinite is left out.
    domain: Callable[[float], tuple[float, float]] = lambda alpha: (-INF, INF)
    #: The point at which the value is w, on the piece that starts at y. Without one it is found by bisection.
    inverse: Callable[[float, float, float], float] = _no_inverse
    #: Whether the value at y has no rounding error, and then neither has the inverse at that value.
    is_exact: Callable[[float, float], bool] = _never
    #: The relative error of any other value, or with `back` of the inverse.
    error: Callable[[float, bool], float] = _few_roundings
    #: How firmly it bends: tangents need over 1e-6, and chords between whole numbers over 0.05.
    strength: Callable[[float], float] = _no_strength
    #: For local solves, what stands in for an infinite slope.
    edge_slope: Callable[[float], float] = _steep
    #: Where to put a tangent that cuts off (y, w), if the curve is far steeper at y than it need be.
    cutting_point: Callable[[float, float, float], float] = _where_it_is


@dataclass(frozen=True, eq=False)
class Function:
    """A function that a formula may call. It has a `curve`, a `formula` in simpler operations, or both.

    Floats prefer the curve. The canonical form and the exact arithmetics prefer the formula.
    """

    name: str
    #: For a format with `str.format`, whose one field is the arguments. By default they are in brackets after `\name`.
    latex: str = ""
    #: The name of SymPy's class for it, if it has one, and the number of its operator in .nl files.
    sympy: str = ""
    nl: int | None = None
    #: If SymPy has no class for it: its form there, given the module, whether to evaluate, and the arguments.
    as_sympy: Callable[..., Any] | None = None
    aliases: tuple[str, ...] = ()
    #: None is one or more.
    arity: int | None = 1
    #: What the argument must be beside zero, as ">" or ">=", if anything.
    needs: str = ""
    curve: Curve | None = None
    #: With a curve: its value on one of mpmath's intervals, given their context; and the rational points of its graph.
    enclose: Callable[[Any, Any], Any] | None = None
    rational_points: tuple[tuple[int, int], ...] = ()
    #: Given an arithmetic (an `Evaluator`) and the arguments in it.
    formula: Callable[..., Any] | None = None
    #: Given an arithmetic, a value in it and the argument's sign: an argument that gives the value.
    undo: Callable[[Any, Any, int], Any] | None = None
