"""How a typed formula behaves along a path x(s) as s grows without limit, in exact arithmetic.

A value is a `Series`: a few terms coefficient·order, largest first, and perhaps a remainder that is at most some
constant times a smaller order. An *order* is a product of powers of s, of its repeated logarithms and of exponentials
of orders. Any two orders are equal, or their ratio tends to 0 or ∞, so the first term gives the sign for all large s.
Whatever cannot be decided raises an `ArithmeticError`.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from symnpp.model import numbers
from symnpp.model.evaluate.walk import Evaluator
from symnpp.model.expr import Call, Expr, Num, Power, Product, Sum
from symnpp.model.functions.definition import Function
from symnpp.model.numbers import ONE, ZERO, Number, OutOfReach, Undefined, accumulate, checked, to_expr

#: exp(Σ weight·scale). A scale is an order that tends to ∞, or a whole k for ln(...ln(s)), taken k times.
Order = frozenset[tuple["int | Order", Number]]

CONSTANT: Order = frozenset()
STEP: Order = frozenset({(1, ONE)})
_MAX_TERMS, _TAYLOR_TERMS, _MAX_MULTIPLIED_POWER = 8, 2, 8


def _as_order(scale: int | Order) -> Order:
    return frozenset({(scale + 1, ONE)}) if isinstance(scale, int) else scale


def _as_scale(order: Order) -> int | Order:
    scale, weight = next(iter(order))
    return scale - 1 if len(order) == 1 and isinstance(scale, int) and scale > 1 and weight == 1 else order


def _times(first: Order, second: Order, exponent: Number = ONE) -> Order:
    """first·second^exponent."""
    weights = dict(first)
    for scale, weight in second:
        accumulate(weights, scale, weight * exponent)
    return frozenset(weights.items())


def _compare_scales(first: int | Order, second: int | Order) -> int:
    if isinstance(first, int) and isinstance(second, int):
        return second - first
    return compare(_as_order(first), _as_order(second))


@functools.lru_cache(maxsize=4096)
def compare(first: Order, second: Order) -> int:
    """+1 if first/second tends to ∞, -1 if it tends to 0, and 0 if they are the same."""
    ratio = dict(_times(first, second, -ONE))
    if not ratio and first != second:
        raise OutOfReach("one order is written in two ways")
    return numbers.sign(ratio[max(ratio, key=functools.cmp_to_key(_compare_scales))]) if ratio else 0


_BY_SIZE = functools.cmp_to_key(compare)


@dataclass(frozen=True, slots=True)
class Series:
    terms: tuple[tuple[Order, Number], ...] = ()
    #: None when the terms are the whole value.
    remainder: Order | None = None

    @staticmethod
    def of(terms: Iterable[tuple[Order, Number]], remainders: Iterable[Order | None] = ()) -> Series:
        total: dict[Order, Number] = {}
        for order, coefficient in terms:
            accumulate(total, order, coefficient)
        orders = sorted(total, key=_BY_SIZE, reverse=True)
        dropped = [order for order in remainders if order is not None] + orders[_MAX_TERMS : _MAX_TERMS + 1]
        remainder = max(dropped, key=_BY_SIZE) if dropped else None
        kept = [order for order in orders if remainder is None or compare(order, remainder) > 0]
        return Series(tuple((order, total[order]) for order in kept), remainder)

    @staticmethod
    def constant(value: Number) -> Series:
        return Series(((CONSTANT, value),) if value else ())

    def sign(self) -> int:
        """The sign for all large s."""
        if not self.terms and self.remainder is not None:
            raise OutOfReach("the known terms cancel")
        return numbers.sign(self.terms[0][1]) if self.terms else 0

    def diverges(self) -> int:
        """+1 if the value tends to ∞, -1 if to -∞, else 0."""
        return self.sign() if self.terms and compare(self.terms[0][0], CONSTANT) > 0 else 0

    def is_whole(self) -> bool:
        """Whether this is a polynomial with whole coefficients, and so whole at every whole s."""
        powers = [pair for order, _ in self.terms for pair in order]
        values = [value for _, value in (*powers, *self.terms)]
        whole = all(isinstance(value, Fraction) and value.denominator == 1 for value in values)
        return self.remainder is None and whole and all(scale == 1 and power > 0 for scale, power in powers)

    def _size(self) -> Order | None:
        return self.terms[0][0] if self.terms else self.remainder

    def scaled(self, weight: Number, order: Order = CONSTANT) -> Series:
        return self * Series(((order, weight),) if weight else ())

    def __add__(self, other: Series) -> Series:
        return Series.of(self.terms + other.terms, (self.remainder, other.remainder))

    def __sub__(self, other: Series) -> Series:
        return self + other.scaled(-ONE)

    def __mul__(self, other: Series) -> Series:
        pairs = ((self.remainder, other._size()), (other.remainder, self._size()))
        return Series.of(
            ((_times(first, second), checked(a * b)) for first, a in self.terms for second, b in other.terms),
            (_times(first, second) for first, second in pairs if first is not None and second is not None),
        )

    def _factored(self) -> tuple[Order, Number, Series]:
        """(order, c, u) such that the value is c·order·(1 + u), where u tends to zero."""
        order, c = self.terms[0]
        return order, c, Series(self.terms[1:], self.remainder).scaled(ONE / c, _times(CONSTANT, order, -ONE))

    def _taylor(self, first: Number, ratio: Callable[[int], Number]) -> Series:
        """Σ a_k·u^k over k >= 1, for this u that tends to zero, where a_1 = first and a_(k+1) = ratio(k)·a_k."""
        total, term = Series(), self.scaled(first)
        for k in range(1, _TAYLOR_TERMS + 1):
            total, term = total + term, (term * self).scaled(ratio(k))
        return total + Series((), term._size())

    def power(self, alpha: Number) -> Series:
        if isinstance(alpha, Fraction) and alpha.denominator == 1 and 0 <= alpha <= _MAX_MULTIPLIED_POWER:
            return functools.reduce(Series.__mul__, [self] * alpha.numerator, _UNIT)
        if not self.sign():
            return Series.constant(numbers.power(ZERO, alpha))
        order, c, small = self._factored()
        binomial = _UNIT + small._taylor(alpha, lambda k: (alpha - k) / (k + 1))
        return binomial.scaled(numbers.power(c, alpha), _times(CONSTANT, order, alpha))

    def log(self) -> Series:
        if self.sign() <= 0:
            raise Undefined("the logarithm of a number that is not positive")
        order, c, small = self._factored()
        leading = Series.of([(CONSTANT, numbers.log(c)), *((_as_order(scale), weight) for scale, weight in order)])
        return leading + small._taylor(ONE, lambda k: Fraction(-k, k + 1))

    def exp(self) -> Series:
        if self.remainder is not None and compare(self.remainder, CONSTANT) >= 0:
            raise OutOfReach("an exponent is not known closely enough")
        large = frozenset((_as_scale(order), c) for order, c in self.terms if compare(order, CONSTANT) > 0)
        small = Series(tuple(term for term in self.terms if compare(term[0], CONSTANT) < 0), self.remainder)
        factor = numbers.exp(dict(self.terms).get(CONSTANT, ZERO))
        return (_UNIT + small._taylor(ONE, lambda k: Fraction(1, k + 1))).scaled(factor, large)

    def formula(self, step: Expr) -> Expr:
        """The terms, smallest first."""
        parts = [_term_formula(order, c, step) for order, c in reversed(self.terms)]
        return Sum(tuple(w for w, _ in parts), tuple(part for _, part in parts)) if parts else Num(ZERO)


_UNIT = Series.constant(ONE)


def _term_formula(order: Order, c: Number, step: Expr) -> tuple[Fraction, Expr]:
    factors = []
    for scale, weight in sorted(order, key=lambda pair: _BY_SIZE(_as_order(pair[0])), reverse=True):
        if isinstance(scale, int):
            base = step
            for _ in range(scale - 1):
                base = Call("log", (base,))
            factors.append(base if weight == 1 else Power(base, to_expr(weight)))
        else:
            factors.append(Call("exp", (Series(((scale, weight),)).formula(step),)))
    if not factors or not isinstance(c, Fraction):
        factors.insert(0, to_expr(abs(c)))
        c = Fraction(numbers.sign(c))
    return c, factors[0] if len(factors) == 1 else Product(tuple(factors))


def _compare_values(first: Series, second: Series) -> int:
    return (first - second).sign()


class PathEvaluator(Evaluator[Series]):
    """It raises unless the formula, as typed, is defined for all large s."""

    def __init__(self, path: Mapping[str, Series], params: Mapping[str, Expr], spend: Callable[[int], None]) -> None:
        super().__init__(path, params)
        self.spend = spend

    def __call__(self, expr: Expr) -> Series:
        value = super().__call__(expr)
        length = len(value.terms) if isinstance(expr, Product | Power | Call) else 1
        self.spend(1 + length * sum(1 if isinstance(c, Fraction) else 10 for _, c in value.terms))
        return value

    def number(self, number: Number) -> Series:
        return Series.constant(number)

    def sum(self, weights: Sequence[Fraction], values: list[Series]) -> Series:
        terms = [(order, c * weight) for weight, part in zip(weights, values, strict=True) for order, c in part.terms]
        self.spend(len(terms) + len(values) // 16)
        return Series.of(terms, (part.remainder for part in values))

    def times(self, first: Series, second: Series) -> Series:
        return first * second

    def power(self, base: Series, alpha: Number) -> Series:
        return base.power(alpha)

    def curve(self, function: Function, value: Series) -> Series:
        if function.name in ("exp", "log"):
            return getattr(value, function.name)()
        if function.name == "step":
            return Series.constant(ONE * (value.sign() >= 0))
        if function.identity:
            return function.identity(self, value)
        assert function.curve is not None
        limit = dict(value.terms).get(CONSTANT, ZERO)
        small = value - Series.constant(limit)
        size = small._size()
        if size is not None and compare(size, CONSTANT) >= 0:
            if function.needs:
                raise OutOfReach("the argument is not seen to stay within the domain")
            if function.curve.is_stairs:
                return value if value.is_whole() else value + Series((), CONSTANT)
            return Series((), CONSTANT)  # the others are bounded
        at = self.constants.curve(function, limit)
        if function.curve.is_stairs:
            return Series.constant(at - (at == limit and small.sign() < 0))
        assert function.derivatives is not None
        slope, curvature = function.derivatives(self.constants, limit) if size is not None else (ZERO, ZERO)
        rest = (small * small).scaled(curvature / 2) + Series((), small.power(3 * ONE)._size())
        return Series.constant(at) + small.scaled(slope) + rest

    def sign(self, value: Series) -> int:
        return value.sign()

    def extreme(self, values: list[Series], side: int) -> Series:
        return (max if side > 0 else min)(values, key=functools.cmp_to_key(_compare_values))
