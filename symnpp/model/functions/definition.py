"""What a function's definition holds. Reading, printing, evaluating and bounding all follow from it."""

from __future__ import annotations

import functools
import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from symnpp.model.functions.rounding import FEW_ROUNDINGS, INF

#: How a piece ends.
SMOOTH, CORNER, POLE = range(3)
#: A domain: each (a, b, relation) compares a·x + b with zero.
Needs = tuple[tuple[int, int, str], ...]
POSITIVE: Needs = ((1, 0, ">"),)
NOT_NEGATIVE: Needs = ((1, 0, ">="),)
WITHIN_ONE: Needs = ((1, 1, ">="), (-1, 1, ">="))


class Piece(NamedTuple):
    """From some y up to `end`, a curve only rises (+1) or falls (-1), and is convex (+1), concave (-1) or straight."""

    end: float
    rise: float
    bend: float
    joint: int


def s_shaped(y: float, bend: float) -> Piece:
    """Of a rising curve that has this bend above zero, and the other below."""
    return Piece(0.0, 1.0, -bend, SMOOTH) if y < 0 else Piece(INF, 1.0, bend, SMOOTH)


@functools.lru_cache(maxsize=16)
def _plain_context(precision: int, thread: int) -> Any:
    """One for each thread, as mpmath's functions raise its precision while they work."""
    from mpmath.ctx_mp import MPContext

    context = MPContext()
    context.prec = precision
    return context


def by_its_ends(name: str, is_odd: bool = True) -> Callable[[Any, Any], Any]:
    """Encloses a monotone function of mpmath's, which is given 40 more bits than are relied on."""

    def enclose(context: Any, y: Any) -> Any:
        if not abs(y).b < context.mpf(2) ** 2000:
            raise OverflowError("an argument is too large to work with")
        plain = _plain_context(context.prec + 40, threading.get_ident())
        f, ends = getattr(plain, name), map(plain.make_mpf, y._mpi_)
        values = sorted(plain.sign(end) * f(abs(end)) if is_odd else f(end) for end in ends)
        return context.mpf(values) * (1 + context.mpf([-1, 1]) / 2**context.prec)

    return enclose


def _never(alpha: float, y: float) -> bool:
    return False


def _no_inverse(alpha: float, w: float, y: float) -> float:
    return math.nan


def _few_roundings(alpha: float, back: bool) -> float:
    return FEW_ROUNDINGS


def _slope_roundings(alpha: float, y: float, slope: float) -> float:
    return 2 * FEW_ROUNDINGS * abs(slope)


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
    #: Given y and the computed f'(y): a bound on its error. By default, that of two library functions and a division.
    slope_error: Callable[[float, float, float], float] = _slope_roundings
    #: How firmly it bends: tangents need over 1e-6, and chords between whole numbers over 0.05.
    strength: Callable[[float], float] = _no_strength
    #: For local solves, what stands in for an infinite slope.
    edge_slope: Callable[[float], float] = _steep
    #: Where to put a tangent that cuts off (y, w), if the curve is far steeper at y than it need be.
    cutting_point: Callable[[float, float, float], float] = _where_it_is
    #: No value lies outside this range.
    span: tuple[float, float] = (-INF, INF)
    #: If it repeats. Then its slope and curvature are at most 1 in size.
    period: float = 0.0
    #: Its values are whole and rise by one at each jump, and `inverse` is the least y at which the value reaches w.
    is_stairs: bool = False


@dataclass(frozen=True, eq=False)
class Function:
    """A function that a formula may call. It has a `curve`, a `formula` in simpler operations, or both.

    Floats prefer the curve. The canonical form and the exact arithmetics prefer the formula.
    """

    name: str
    #: For a format with `str.format`, whose one field is the arguments. By default they are in brackets after the name.
    latex: str = ""
    #: The name of SymPy's class for it, if it has one, and the number of its operator in .nl files.
    sympy: str = ""
    nl: int | None = None
    #: If SymPy has no class for it: its form there, given the module, whether to evaluate, and the arguments.
    as_sympy: Callable[..., Any] | None = None
    aliases: tuple[str, ...] = ()
    #: None is one or more.
    arity: int | None = 1
    #: A curve's domain. A formula has that of its operations.
    needs: Needs = ()
    curve: Curve | None = None
    #: With a curve: its value on one of mpmath's intervals, given their context; and the rational points of its graph.
    enclose: Callable[[Any, Any], Any] | None = None
    rational_points: tuple[tuple[int, int], ...] = ()
    #: Given the exact arithmetic and a number: any other value that is known exactly, or None.
    exact: Callable[[Any, Any], Any] | None = None
    #: For growth far out and beside poles: a formula in exponentials, or the first two derivatives at an exact number.
    identity: Callable[[Any, Any], Any] | None = None
    derivatives: Callable[[Any, Any], tuple[Any, Any]] | None = None
    #: Given an arithmetic (an `Evaluator`) and the arguments in it.
    formula: Callable[..., Any] | None = None
    #: Given an arithmetic, a value in it and a float: an argument near the float that gives about that value.
    undo: Callable[[Any, Any, float], Any] | None = None
