"""Exact real numbers: fractions, and irrationals held as a formula with a tight enclosure."""

from __future__ import annotations

import functools
import hashlib
import math
from collections.abc import Hashable
from fractions import Fraction
from typing import Any

from symnpp.model.expr import Call, Expr, Named, Num, Pi, Power, Product, Sum, bottom_up, children, flattened, height
from symnpp.model.functions.definition import Function
from symnpp.model.functions.exponentials import EXP, LOG
from symnpp.model.identities import constant_equals
from symnpp.runtime.clock import heed, warming_up

#: The largest size of a constant is 10^MAX_DIGITS, and the smallest non-zero size is its reciprocal.
MAX_DIGITS = 300
#: A fraction longer than this is kept as a formula instead of being multiplied out.
_MAX_BITS = 20_000
_PRECISION = 320
_MOST_SHOWN, _DEEPEST = 100_000, 150

ZERO, ONE = Fraction(0), Fraction(1)


class Undefined(ArithmeticError):
    """A zero denominator, a negative base under a fractional power or the logarithm of a non-positive number."""


class OutOfReach(ArithmeticError):
    """A number that is too large or too small to work with, or whose sign cannot be decided."""


@functools.cache
@warming_up()
def intervals(precision: int = _PRECISION) -> Any:
    """mpmath's interval arithmetic."""
    from mpmath.ctx_iv import MPIntervalContext

    context = MPIntervalContext()
    context.prec = precision
    return context


class Irrational:
    """A number known to be non-zero, to far more digits than a float has. Equal when built in the same way."""

    __slots__ = ("ends", "key", "tree")

    def __init__(self, tree: Expr, ends: Any, key: bytes) -> None:
        #: One node for each operation, so a long sum is too deep for a recursive walk. See `expr` and `bottom_up`.
        self.tree = tree
        self.ends, self.key = ends, key

    @property
    def expr(self) -> Expr:
        """The formula to show or convert, in which a chain of sums or of products is one node.

        One that is still too deep or too long to write out is shown by its value, as a `let` is by its name.
        """
        flat = flattened(self.tree)
        sizes: dict[Expr, int] = {}
        for node in bottom_up(flat):
            sizes[node] = 1 + sum(sizes[child] for child in children(node))
        return flat if sizes[flat] <= _MOST_SHOWN and height(flat) < _DEEPEST else Named(f"about {float(self)}", flat)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (list(bottom_up(self.tree)), self.ends, self.key)  # children first, so pickle stays shallow

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Irrational) and self.key == other.key

    def __repr__(self) -> str:
        return f"Irrational({float(self)!r})"

    def __float__(self) -> float:
        low, high = enclosure(self)
        return float((low + high) / 2)

    def __add__(self, other: Number | int) -> Number:
        if not other:
            return self
        expr = Sum((ONE, ONE), (self.tree, _tree(other)))
        return _settle(expr, _interval(self) + _interval(other), "+", self, other)

    def __mul__(self, other: Number | int) -> Number:
        if other == 0 or other == 1:
            return self if other else ZERO
        expr: Expr = Product((self.tree, other.tree)) if isinstance(other, Irrational) else _scaled(other, self.tree)
        return _settle(expr, _interval(self) * _interval(other), "*", self, other)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Number:
        return self * -1

    def __abs__(self) -> Number:
        return self * sign(self)

    def __sub__(self, other: Number | int) -> Number:
        return ZERO if self == other else self + -other

    def __rsub__(self, other: Number | int) -> Number:
        return -self + other

    def __truediv__(self, other: Number | int) -> Number:
        if not isinstance(other, Irrational):
            return self * (ONE / other)
        return ONE if self == other else _quotient(self, other)

    def __rtruediv__(self, other: Number | int) -> Number:
        return _quotient(other, self) if other else ZERO

    def __lt__(self, other: Number | int) -> bool:
        return sign(self - other) < 0

    def __le__(self, other: Number | int) -> bool:
        return sign(self - other) <= 0

    def __gt__(self, other: Number | int) -> bool:
        return sign(self - other) > 0

    def __ge__(self, other: Number | int) -> bool:
        return sign(self - other) >= 0


Number = Fraction | Irrational


def to_expr(number: Number | int) -> Expr:
    return number.expr if isinstance(number, Irrational) else Num(Fraction(number))


def _tree(number: Number | int) -> Expr:
    return number.tree if isinstance(number, Irrational) else Num(Fraction(number))


def _restored(nodes: list[Expr], ends: Any, key: bytes) -> Irrational:
    return Irrational(nodes[-1], ends, key)


def sign(number: Number | int) -> int:
    value = enclosure(number)[0] if isinstance(number, Irrational) else number
    return (value.numerator > 0) - (value.numerator < 0)


def is_integer(number: Number | int) -> bool:
    if not isinstance(number, Irrational):
        return number.denominator == 1
    if not number - round(enclosure(number)[0]):
        raise OutOfReach("a whole number is written here as a formula that is not exact; write the number itself")
    return False


def enclosure(number: Number) -> tuple[Fraction, Fraction]:
    """Fractions below and above the number."""
    if not isinstance(number, Irrational):
        return number, number
    from mpmath.libmp import to_rational

    low, high = (Fraction(*map(int, to_rational(end))) for end in number.ends)
    return low, high


def float_below(number: Number) -> float:
    return _directed(enclosure(number)[0] if isinstance(number, Irrational) else number, -1)


def float_above(number: Number) -> float:
    return _directed(enclosure(number)[1] if isinstance(number, Irrational) else number, 1)


def _directed(exact: Fraction, direction: int) -> float:
    top, bottom = exact.as_integer_ratio()
    try:
        value = top / bottom
    except OverflowError:
        return math.nextafter(math.inf if top > 0 else -math.inf, direction * math.inf)
    numerator, denominator = value.as_integer_ratio()
    is_short = direction * (top * denominator - numerator * bottom) > 0
    return math.nextafter(value, direction * math.inf) if is_short else value


def checked(number: Number) -> Number:
    """The number, if its size is within the limits. Exact algebra comes through here, so it heeds the clock."""
    heed()
    if isinstance(number, Irrational) or not number:
        return number
    top, bottom = number.numerator.bit_length(), number.denominator.bit_length()
    if abs(top - bottom) > 3 * MAX_DIGITS or top > _MAX_BITS:
        _check_size(_interval(number))
    if top > _MAX_BITS:
        return Irrational(Num(number), _interval(number)._mpi_, _key(number))
    return number


def accumulate(into: dict[Any, Number], key: Hashable, value: Number) -> None:
    if key in into:
        value = checked(into[key] + value)
    if value:
        into[key] = value
    else:
        into.pop(key, None)


def pi() -> Number:
    return _settle(Pi(), +intervals().pi, "pi")


def power(base: Number, exponent: Number) -> Number:
    if not exponent or base == 1:
        return ONE
    if not base:
        if sign(exponent) < 0:
            raise Undefined("division by zero")
        return ZERO
    if sign(base) < 0:
        if not is_integer(exponent):
            raise Undefined("a negative number under a fractional power")
        return power(-base, exponent) * (-1 if enclosure(exponent)[0] % 2 else 1)
    if isinstance(base, Fraction) and isinstance(exponent, Fraction):
        top, bottom = (_exact_root(n, exponent.denominator) for n in (base.numerator, base.denominator))
        if top and bottom and max(top, bottom).bit_length() * abs(exponent.numerator) <= _MAX_BITS:
            return checked(Fraction(top, bottom) ** exponent.numerator)
    value = _exp(_interval(exponent) * intervals().log(_interval(base)))
    return _settle(Power(_tree(base), _tree(exponent)), value, "^", base, exponent)


def call(function: Function, number: Number) -> Number:
    """For a function that can be enclosed."""
    if function.enclose is None:
        raise TypeError(f"{function.name} has no enclosure")
    if any(sign(number * a + b) < (relation == ">") for a, b, relation in function.needs):
        raise Undefined(f"{function.name} of a number outside its domain")
    for x, value in function.rational_points:
        if number == x:
            return Fraction(value)
    try:
        value = function.enclose(intervals(), _interval(number))
    except OverflowError:
        raise _too_far() from None
    return _settle(Call(function.name, (_tree(number),)), value, function.name, number)


def exp(number: Number) -> Number:
    return call(EXP, number)


def log(number: Number) -> Number:
    return call(LOG, number)


def _scaled(weight: Fraction | int, expr: Expr) -> Expr:
    if isinstance(expr, Sum) and len(expr.args) == 1:
        return Sum((weight * expr.weights[0],), expr.args)
    return Sum((Fraction(weight),), (expr,))


def _quotient(top: Number | int, bottom: Irrational) -> Number:
    expr = Product((_tree(top),), (bottom.tree,))
    return _settle(expr, _interval(top) / _interval(bottom), "/", top, bottom)


def _exact_root(n: int, degree: int) -> int | None:
    if degree == 1 or n == 1:
        return n
    if degree > n.bit_length():
        return None
    root = 1 << -(-n.bit_length() // degree)
    while (smaller := ((degree - 1) * root + n // root ** (degree - 1)) // degree) < root:
        root = smaller
    return root if root**degree == n else None


def _interval(number: Number | int) -> Any:
    context = intervals()
    if isinstance(number, Irrational):
        return context.make_mpf(number.ends)
    return context.mpf(number.numerator) / context.mpf(number.denominator)


def _exp(interval: Any) -> Any:
    if abs(interval).b > 3 * MAX_DIGITS:
        raise _too_far()
    return intervals().exp(interval)


def _too_far() -> OutOfReach:
    return OutOfReach(f"a constant's size must lie between 1e-{MAX_DIGITS} and 1e{MAX_DIGITS}")


def _check_size(interval: Any) -> None:
    size, limit = abs(interval), intervals().mpf(10**MAX_DIGITS)
    if size.a > limit.b or (size * limit).b < 1:
        raise _too_far()


def _key(number: Number | int) -> bytes:
    if isinstance(number, Irrational):
        return number.key
    return hashlib.sha256(f"{number.numerator:x}/{number.denominator:x}".encode()).digest()


def _settle(expr: Expr, interval: Any, operator: str, *operands: Number | int) -> Number:
    """The number that `expr` stands for, given its enclosure; a fraction when one can be proved equal to it."""
    heed()
    if not (interval.delta * 2**100).b < abs(interval).a:
        if 0 in interval and constant_equals(expr, 0):
            return ZERO
        raise OutOfReach("a constant is so close to zero that its sign cannot be decided; simplify it")
    _check_size(interval)
    if abs(interval).b < 2**53:
        whole = round(float(interval.mid))
        if whole in interval and constant_equals(expr, whole):
            return Fraction(whole)
    key = hashlib.sha256(operator.encode() + b"".join(map(_key, operands))).digest()
    return Irrational(expr, interval._mpi_, key)
