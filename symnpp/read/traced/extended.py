"""What NumPy makes of a recorded formula on a box: IEEE arithmetic, with its infinities, NaNs and signed zeros.

A formula as recorded has no value once a part has none, but NumPy goes on: 1/(1 + 1/x) is 0 at 0. So each node gets
the conditions under which it is not finite, and an operation that makes a number of that gets a branch for it.
The ranges that settle conditions are worked out in plain floats, as NumPy's values are, since rounding keeps order.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from symnpp.model.expr import Call, Column, Expr, Num, Over, Pi, Power, Product, Sum, Var, bottom_up, children
from symnpp.model.logic import COMPARISONS
from symnpp.model.numbers import ONE, ZERO, sign
from symnpp.read.traced.conditions import ABOVE, AT, BELOW, Signs, Truth, no
from symnpp.read.traced.some_row import RowPredicates

INF = math.inf
#: As a number or a weight, it is told from 0 by its identity.
MINUS_ZERO = Fraction(0)
_NOTHING = Product((Num(ZERO),), (Num(ZERO),))
#: For each of the model's functions of one argument: NumPy's, and the ends of its domain.
CURVES: dict[str, tuple[Callable[..., Any], float, float]] = {
    **{name: (getattr(np, name), -INF, INF) for name in "exp cbrt sin cos tan sinh cosh tanh floor ceil sign".split()},
    **{name: (getattr(np, name), 0.0, INF) for name in ("log", "log2", "log10", "sqrt")},
    "abs": (np.abs, -INF, INF),
    "atan": (np.arctan, -INF, INF),
    "log1p": (np.log1p, -1.0, INF),
    "asin": (np.arcsin, -1.0, 1.0),
    "acos": (np.arccos, -1.0, 1.0),
    "erf": (special.erf, -INF, INF),
    "erfc": (special.erfc, -INF, INF),
    "xlogx": (lambda x: special.xlogy(x, x), 0.0, INF),
}
#: The ranges of those that are not monotone on each side of 0.
_SPANS = {"sin": (-1.0, 1.0), "cos": (-1.0, 1.0), "tan": (-INF, INF), "xlogx": (-1.0, INF)}
_NEVER_ZERO = ("exp", "cosh", "erfc")
_ZERO_AT_ZERO = ("power", *"abs cbrt sinh tanh sqrt atan log1p asin erf sign".split())


class Range(NamedTuple):
    low: float = -INF
    high: float = INF
    is_whole: bool = False

    @classmethod
    def of(cls, low: float, high: float, is_whole: bool) -> Range:
        return cls(float(np.ceil(low)), float(np.floor(high)), True) if is_whole else cls(float(low), float(high))


@dataclass(slots=True)
class Value:
    #: It is defined exactly where NumPy's value is finite, and is that value.
    formula: Expr
    #: The range of the finite values.
    low: float = -INF
    high: float = INF
    #: Where it is not finite, and where it is NaN.
    lost: Truth = False
    nan: Truth = False
    #: Where it is inf, where it is -inf, and where its sign bit is set. At a NaN these may say anything.
    up: Truth = False
    down: Truth = False
    minus: Truth = False
    zero: Truth = False
    #: Wherever it is finite but the formula as recorded does not have that value, this holds.
    departs: Truth = False
    #: It is built from whole variables and numbers by +, - and *.
    is_whole: bool = False
    #: If it is slope·variable + offset, these three.
    line: tuple[Fraction, Var, Fraction] | None = None


class Comparison(NamedTuple):
    holds: Truth
    departs: Truth


def is_minus(number: Fraction) -> bool:
    return number.numerator < 0 or number is MINUS_ZERO


def _float(number: Fraction) -> float:
    try:
        return float(number)
    except OverflowError:
        return INF if number > 0 else -INF


def _number(number: Fraction) -> Value:
    size = _float(number)
    return Value(Num(number), size, size, minus=is_minus(number), zero=not number, is_whole=number.denominator == 1)


def _constant(number: float) -> Value:
    if not math.isfinite(number):
        return Value(_NOTHING, INF, -INF, True, math.isnan(number), number > 0, number < 0, number < 0)
    return replace(_number(Fraction(repr(number))), minus=math.copysign(1, number) < 0)


def _hull(ends: Iterable[float]) -> tuple[float, float]:
    """An end that is NaN, as inf - inf is, could be anything."""
    ends = [*ends]
    return (-INF, INF) if any(map(math.isnan, ends)) else (min(ends), max(ends))


def _hazards(node: Expr, signs: Mapping[Expr, int]) -> tuple[Sequence[Expr], bool]:
    """The parts of whose infinity or NaN it could make a number, and whether it could make one of finite parts."""
    match node:
        case Product(_, under):
            return under, not all(signs[part] for part in under)
        case Power(base, exponent) if signs[base] > 0:
            return [exponent], False
        case Power(base, Num(alpha)):
            return [base] * (alpha <= 0), alpha < 0 or alpha.denominator > 1
        case Call(name, (argument,)) if name in CURVES and CURVES[name][1] > -INF:
            return [], signs[argument] <= 0 or CURVES[name][2] < INF
        case Call(name, args) if name not in ("if", "abs", "sin", "cos"):
            return args, False
    return [], False


class Extended(RowPredicates):
    """Calling it on a node gives a `Value`, or for a condition a `Comparison`.

    `meanings` holds what a node stands for in NumPy, where that is not what it says. They may use these calls:
    "not"; "signbit"; "signed", a value with the sign bit of another; and "unless", a value, a condition and the
    value where that holds.

    A column is treated as a variable over the range of its data, so a condition may differ from row to row.
    """

    def __init__(self, box: Mapping[Var, Range], meanings: dict[Expr, Expr] | None = None) -> None:
        super().__init__()
        self.box, self.meanings = box, {} if meanings is None else meanings
        self._done: dict[Expr, Any] = {}
        self._fractions: dict[Expr, Truth] = {}

    def __call__(self, root: Expr) -> Any:
        stack, done = [root], self._done
        with np.errstate(all="ignore"):
            while stack:
                if (node := stack.pop()) in done:
                    continue
                parts = children(meant := self.meanings.get(node, node))
                if waiting := [part for part in parts if part not in done]:
                    stack += [node, *waiting]
                else:
                    done[node] = self._value(meant, [done[part] for part in parts])
        return done[root]

    def suspects(self, roots: Sequence[Expr]) -> list[Expr]:
        """A quick test: the roots in which anything that could make a number of an infinity or a NaN could get one."""
        risky: set[Expr] = set()
        found: set[Expr] = set()
        signs: dict[Expr, int] = {}
        for node in bottom_up(Call("", tuple(roots))):
            parts = children(node)
            absorbed, is_risky = _hazards(node, signs)
            is_general_power = type(node) is Power and type(node.exponent) is not Num and signs[node.base] <= 0
            is_suspect = is_general_power or node in self.meanings or not risky.isdisjoint(absorbed)
            if is_suspect or not found.isdisjoint(parts):
                found.add(node)
            if is_risky or not risky.isdisjoint(parts):
                risky.add(node)
            signs[node] = 0 if node in risky else self._sign(node, [signs[part] for part in parts])
        return [root for root in roots if root in found]

    def _sign(self, node: Expr, signs: list[int]) -> int:
        """1 or -1 if a finite node plainly has that sign all over the box, given those of its parts; otherwise 0."""
        match node:
            case Num(number):
                return sign(number)
            case Var():
                low, high, _ = self.box.get(node, Range())
                return (low > 0) - (high < 0)
            case Column(_, values):
                return int(values.min() > 0) - int(values.max() < 0)
            case Over():
                return signs[0]
            case Sum(weights):
                terms = {sign(weight) * each for weight, each in zip(weights, signs, strict=True)}
                return terms.pop() if len(terms) == 1 else 0
            case Product():
                return math.prod(signs)
            case Power():
                return int(signs[0] > 0)
        return int(isinstance(node, Call) and node.function in _NEVER_ZERO)

    def _value(self, node: Expr, parts: list[Any]) -> Value | Comparison:
        match node:
            case Var():
                low, high, is_whole = self.box.get(node, Range())
                return self._signed(Value(node, low, high, is_whole=is_whole, line=(ONE, node, ZERO)))
            case Num(number):
                return _number(number)
            case Column():
                return self._column(node)
            case Over(_, count):
                return self._total(parts[0], count)
            case Pi():
                return Value(node, math.pi, math.pi)
            case Sum(weights):
                return functools.reduce(self._plus, map(self._scaled, weights, parts))
            case Product(_, under):
                return self._over(*parts) if under else self._times(*parts)
            case Power(_, Num(alpha)):
                return self._raised(parts[0], alpha)
            case Power():
                return self._power(*parts)
        assert isinstance(node, Call)
        return self._call(node.function, parts)

    def _call(self, name: str, parts: list[Any]) -> Value | Comparison:
        first, last = parts[0], parts[-1]
        if name in CURVES:
            return self._curve(name, first)
        if name == "if":
            chosen = self._choose(first.holds, *parts[1:])
            return replace(chosen, departs=self.any(first.departs, chosen.departs))
        if name == "unless":
            return self._choose(parts[1].holds, replace(last, departs=True), first)
        if name == "signed":
            return replace(first, minus=last.minus)
        if name == "not":
            return Comparison(no(first.holds), first.departs)
        if name in ("and", "or"):
            holds = (self.all if name == "and" else self.any)(first.holds, last.holds)
            goes_on = first.holds if name == "and" else no(first.holds)
            return Comparison(holds, self.any(first.departs, self.all(goes_on, last.departs)))
        departs = self.any(first.departs, last.departs, first.lost, last.lost)
        if name == "signbit":
            return Comparison(first.minus, self.any(departs, self.all(first.zero, first.minus)))
        if name in COMPARISONS:
            return Comparison(self._compare(first, frozenset(COMPARISONS[name]), last), departs)
        if name in ("max", "min"):
            return replace(self._extreme(name, first, last), departs=departs)
        lost = self.any(first.lost, last.lost)
        low, high = {"hypot": (0.0, INF), "atan2": (-math.pi, math.pi)}[name]
        value = self._signed(Value(Call(name, (first.formula, last.formula)), low, high, lost, lost, departs=departs))
        if name == "atan2":
            return value
        up = self.any(self._is_infinite(first), self._is_infinite(last))
        return replace(value, nan=self.all(lost, no(up)), up=up, zero=self.all(first.zero, last.zero))

    # Conditions

    def _is_infinite(self, value: Value) -> Truth:
        return self.any(value.up, value.down) is not False and self.all(value.lost, no(value.nan))

    def _within(self, value: Value, signs: Signs, level: Fraction) -> Truth:
        """Where it is finite, and less the level has one of the signs."""
        low, high, at = value.low, value.high, _float(level)
        possible = {sign for sign, can in ((-1, low < at), (0, low <= at <= high), (1, high > at)) if can}
        if signs.isdisjoint(possible):
            return False
        if signs >= possible or value.line is None:
            return self.all(no(value.lost), signs >= possible or self.test(value.formula, level, signs))
        slope, variable, offset = value.line
        level, signs = (level - offset) / slope, signs if slope > 0 else frozenset(-sign for sign in signs)
        if level.denominator > 1 and self.box.get(variable, Range()).is_whole:  # it is never at the level
            signs = signs | AT if 1 in signs else signs - AT
        return self.test(variable, level, signs)

    def _signed(self, value: Value) -> Value:
        value.zero, value.minus = self._within(value, AT, ZERO), self.any(value.down, self._within(value, BELOW, ZERO))
        return value

    def _lies(self, value: Value, signs: Signs, level: Fraction = ZERO) -> Truth:
        """As `_within`. A product's sign is asked of its factors, so that many conditions turn out to be one."""
        if level or self._within(value, signs, level) in (True, False):
            return self._within(value, signs, level)
        side = self.pick(value.minus, -1 in signs, 1 in signs)
        return self.all(no(value.lost), self.pick(value.zero, 0 in signs, side))

    def _compare(self, a: Value, signs: Signs, b: Value) -> Truth:
        if a is b:
            return 0 in signs and no(a.nan)
        if type(b.formula) is Num and b.lost is False:
            finite = self._lies(a, signs, b.formula.value)
        elif type(a.formula) is Num and a.lost is False:
            finite = self._lies(b, frozenset(-sign for sign in signs), a.formula.value)
        else:
            finite = self._within(self._plus(a, self._scaled(-ONE, b)), signs, ZERO)
        above = self.any(self.all(a.up, no(b.up)), self.all(b.down, no(a.down)))
        below = self.any(self.all(b.up, no(a.up)), self.all(a.down, no(b.down)))
        same = self.any(self.all(a.up, b.up), self.all(a.down, b.down))
        infinite = self.any(*({-1: below, 0: same, 1: above}[sign] for sign in sorted(signs)))
        return self.any(finite, self.all(no(a.nan), no(b.nan), infinite))

    # Values

    def _column(self, column: Column) -> Value:
        values, zeros = column.values, column.values == 0
        value = Value(
            column, float(values.min()), float(values.max()), is_whole=bool((np.rint(values) == values).all())
        )
        value = self._signed(value)
        value.zero = bool(zeros.any()) and value.zero
        if (bits := np.signbit(values))[zeros].any():
            value.minus = bool(bits.all()) or self.test(Column(f"signbit_{column.name}", 1.0 * bits), ZERO, ABOVE)
        return value

    def _total(self, a: Value, count: int) -> Value:
        lost, nan, up, down, departs = map(self.somewhere, (a.lost, a.nan, a.up, a.down, a.departs))
        low, high, nan = count * a.low, count * a.high, self.any(nan, self.all(up, down))
        value = Value(Over(a.formula, count), low, high, lost, nan, up, down, departs=departs, is_whole=a.is_whole)
        return self._signed(value)

    def _choose(self, test: Truth, yes: Value, otherwise: Value) -> Value:
        if isinstance(test, bool):
            return yes if test else otherwise
        if yes.lost is True:
            test, yes, otherwise = test.opposite, otherwise, yes
        branches = [yes.formula] if otherwise.lost is True else [yes.formula, otherwise.formula]
        value = Value(Call("if", (test.node, *branches)), min(yes.low, otherwise.low), max(yes.high, otherwise.high))
        for name in ("lost", "nan", "up", "down", "minus", "zero", "departs"):
            setattr(value, name, self.pick(test, getattr(yes, name), getattr(otherwise, name)))
        return value

    def _scaled(self, weight: Fraction, a: Value) -> Value:
        if weight == 1:
            return a
        if type(a.formula) is Num and a.formula.value and weight:
            return replace(_number(weight * a.formula.value), departs=a.departs)
        value = self._times(_number(weight), a)
        value.formula = Sum((weight,), (a.formula,))
        value.line = (weight * a.line[0], a.line[1], weight * a.line[2]) if weight and a.line else None
        return value

    def _plus(self, a: Value, b: Value) -> Value:
        nan = self.any(a.nan, b.nan, self.all(a.up, b.down), self.all(a.down, b.up))
        flags = self.any(a.lost, b.lost), nan, self.any(a.up, b.up), self.any(a.down, b.down)
        low, high = _hull([a.low + b.low, a.high + b.high])
        value = Value(Sum((ONE, ONE), (a.formula, b.formula)), low, high, *flags)
        for line, other in ((a.line, b), (b.line, a)):
            if line and type(other.formula) is Num and other.lost is False:
                value.line = line[0], line[1], line[2] + other.formula.value
        value = self._signed(value)
        if min(a.low, b.low) >= 0 or max(a.high, b.high) <= 0:
            value.zero = self.all(a.zero, b.zero)
        value.minus = self.any(value.minus, self.all(a.zero, b.zero, a.minus, b.minus))
        value.departs, value.is_whole = self.any(a.departs, b.departs), a.is_whole and b.is_whole
        return value

    def _times(self, a: Value, b: Value) -> Value:
        low, high = _hull(x * y if x and y else 0.0 for x in (a.low, a.high) for y in (b.low, b.high))
        value = Value(Product((a.formula, b.formula)), low, high, self.any(a.lost, b.lost))
        a_infinite, b_infinite = self.any(a.up, a.down), self.any(b.up, b.down)
        infinite, value.minus = self.any(a_infinite, b_infinite), self.differ(a.minus, b.minus)
        value.nan = self.any(a.nan, b.nan, self.all(a.zero, b_infinite), self.all(b.zero, a_infinite))
        value.up, value.down = self.all(infinite, no(value.minus)), self.all(infinite, value.minus)
        value.zero = self.all(no(value.lost), self.any(a.zero, b.zero))
        value.departs = self.all(no(a.lost), no(b.lost), self.any(a.departs, b.departs))
        value.is_whole = a.is_whole and b.is_whole
        return value

    def _over(self, a: Value, b: Value) -> Value:
        return self._times(a, self._raised(b, -ONE))

    def _raised(self, a: Value, alpha: Fraction) -> Value:
        if not alpha:
            return replace(_constant(1.0), departs=self.any(a.departs, a.lost))
        facts = (lambda y: np.power(y, _float(alpha))), -INF if alpha.denominator == 1 else 0.0, INF
        return self._mapped("power", Power(a.formula, Num(alpha)), a, *facts)

    def _curve(self, name: str, a: Value) -> Value:
        return self._mapped(name, Call(name, (a.formula,)), a, *CURVES[name])

    def _mapped(self, name: str, formula: Expr, a: Value, f: Callable[..., Any], first: float, last: float) -> Value:
        """NumPy itself is asked for the value at each argument where the formula has none."""
        ends = [max(a.low, first) + 0.0, min(a.high, last) or (-0.0 if a.low < 0 else 0.0)]
        ends += [0.0, -0.0] * (ends[0] < 0 < ends[1])
        low, high = _SPANS.get(name) or _hull(float(f(end)) for end in ends)
        outside = [
            self._lies(a, side, Fraction(end)) for side, end in ((BELOW, first), (ABOVE, last)) if abs(end) < INF
        ]
        pole = max(first, 0.0) if name == "power" else first
        at_pole = pole > -INF and bool(np.isinf(f(pole))) and self._lies(a, AT, Fraction(pole))
        lost = self.any(a.lost, *outside, at_pole)
        value = self._signed(Value(formula, low, high, lost, lost, departs=a.departs))
        if name in _NEVER_ZERO or name in _ZERO_AT_ZERO:
            value.zero = not f(0.0) and a.zero
        if name != "sign" and np.signbit(f(-0.0)) and not np.signbit(f(0.0)):  # an odd function
            value.minus = self.any(value.minus, self.all(a.zero, a.minus)) if name in _SPANS else a.minus
        if lost is True:
            value = _constant(math.nan)
        cases = [(self.all(no(a.nan), a.up), INF), (self.all(no(a.nan), a.down), -INF)]
        cases += [(self.all(at_pole, a.minus), pole or -0.0), (self.all(at_pole, no(a.minus)), pole)]
        results: dict[str, list[Truth]] = {}
        for test, argument in cases:
            if test is not False:
                results.setdefault(repr(float(f(argument))), []).append(test)
        return self._except(value, lost, {result: self.any(*tests) for result, tests in results.items()})

    def _except(self, value: Value, lost: Truth, results: dict[str, Truth]) -> Value:
        """Where the value is `lost` it is NaN, but for the given results."""
        value.up, value.down = results.pop("inf", False), results.pop("-inf", False)
        value.nan = self.all(lost, no(value.up), no(value.down))
        value.minus = self.pick(lost, value.down, value.minus)
        for result, test in results.items():
            if result != "nan":
                value = self._choose(test, replace(_constant(float(result)), departs=True), value)
        return value

    def _extreme(self, name: str, a: Value, b: Value) -> Value:
        """An infinity on the losing side leaves the other value. Of two zeros, the second is taken."""
        pick, side = (max, ABOVE) if name == "max" else (min, BELOW)
        a_loses, b_loses = (self.all(no(each.nan), each.down if name == "max" else each.up) for each in (a, b))
        value = Value(Call(name, (a.formula, b.formula)), pick(a.low, b.low), pick(a.high, b.high))
        value.lost, value.nan = self.any(a.lost, b.lost), self.any(a.nan, b.nan)
        value.up, value.down = name == "max" and self.any(a.up, b.up), name == "min" and self.any(a.down, b.down)
        value = self._signed(value)
        value.minus = self.any(
            value.minus, self.all(value.zero, self.pick(self._compare(a, side, b), a.minus, b.minus))
        )
        return self._choose(a_loses, b, self._choose(b_loses, a, value))

    def _has_fraction(self, a: Value) -> Truth:
        if a.is_whole:
            return False
        if a.line and abs(a.line[0]) == 1 == a.line[2].denominator:
            a = self(a.line[1])
        if a.formula not in self._fractions:
            rest = self._plus(a, self._scaled(-ONE, self._curve("floor", a)))
            test = self._fractions[a.formula] = self._within(rest, ABOVE, ZERO)
            if type(a.formula) is Var and not isinstance(test, bool):
                test.opposite.whole = a.formula
        return self._fractions[a.formula]

    def _power(self, a: Value, b: Value) -> Value:
        """C's `pow`: the size is exp(b·log|a|), but for the cases that are 1; a negative base needs a whole b."""
        size = self._curve("exp", self._times(b, self._curve("log", self._curve("abs", a))))
        halves = self._scaled(-2 * ONE, self._curve("floor", self._scaled(ONE / 2, b)))
        is_odd = self._within(self._plus(b, halves), AT, ONE)
        has_fraction = self._has_fraction(b)
        is_complex = self.all(self._lies(a, BELOW), has_fraction)
        is_one = self.any(b.zero, self._lies(a, AT, ONE), self.all(self._lies(a, AT, -ONE), self._is_infinite(b)))
        value = self._choose(self.all(a.minus, is_odd), self._scaled(-ONE, size), size)
        value = self._choose(is_one, _constant(1.0), self._choose(is_complex, _constant(math.nan), value))
        unusual = self.any(
            a.lost, b.lost, self.all(a.zero, self._lies(b, BELOW)), not b.is_whole and self._lies(a, BELOW)
        )
        usual = Value(Power(a.formula, b.formula), value.low, value.high, departs=self.any(a.departs, b.departs))
        usual.zero, usual.minus = self.all(a.zero, no(b.zero)), self.all(a.minus, is_odd)
        through_infinity = self.all(self.any(a.lost, b.lost), no(value.lost))
        negative_base = not b.is_whole and self.all(self._lies(a, BELOW), no(b.lost), no(has_fraction))
        departs = self.any(usual.departs, through_infinity, negative_base)
        return replace(self._choose(unusual, value, usual), departs=departs)
