"""The value of a typed formula at any scale, with none of the solver's arithmetic.

A value is a fraction or, where that would be irrational or too long, an interval whose exponents have no limit.
"""

import contextlib
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import partial, reduce
from typing import Any

from mpmath.ctx_iv import MPIntervalContext
from mpmath.libmp import from_man_exp, to_rational, to_str

from symnpp.model.expr import Call, Expr, Named, Num, Param, Pi, Power, Product, Sum, Var, has_variable
from symnpp.model.typed import Model

#: A `Fraction` or an interval.
Value = Any
ZERO, ONE = Fraction(0), Fraction(1)
_MAX_BITS = 30_000
_IV = MPIntervalContext()
#: Enough to see 1e-9 beside 1e308.
_IV.prec = 1280
_LARGEST = _IV.mpf(2) ** _MAX_BITS


class Undefined(ArithmeticError):
    """The point is outside a formula's domain."""


class Undecided(ArithmeticError):
    """An interval is too wide to tell whether a formula is defined, or even its exponent is too long to hold."""


def _bits(value: Fraction) -> int:
    return max(value.numerator.bit_length(), value.denominator.bit_length())


def _interval(value: Value) -> Any:
    return _IV.mpf(value.numerator) / value.denominator if isinstance(value, Fraction) else value


def _combine(operation: Callable[[Any, Any], Any], a: Value, b: Value) -> Value:
    if isinstance(a, Fraction) and isinstance(b, Fraction):
        return value if _bits(value := operation(a, b)) <= _MAX_BITS else _interval(value)
    value = operation(_interval(a), _interval(b))
    return ZERO if value.a == value.b == 0 else value


def minus(a: Value, b: Value) -> Value:
    return _combine(operator.sub, a, b)


def times(a: Value, b: Value) -> Value:
    return _combine(operator.mul, a, b)


def exceeds(a: Value, b: Value) -> bool:
    """True only if a > b is certain."""
    difference = minus(a, b)
    return bool((difference if isinstance(difference, Fraction) else difference.a) > 0)


def shown(value: Value) -> str:
    low = _interval(value)._mpi_[0]
    return to_str(low, 12) if abs(low[2]) < 10**9 else "a number far beyond floating point"


def fraction_above(value: Value) -> Fraction:
    if isinstance(value, Fraction):
        return value
    if abs(value._mpi_[1][2]) > _MAX_BITS:
        raise Undecided
    return Fraction(*map(int, to_rational(value._mpi_[1])))


def _sign(value: Value) -> int:
    if not (sign := exceeds(value, ZERO) - exceeds(ZERO, value)) and not isinstance(value, Fraction):
        raise Undecided
    return sign


def _larger(a: Value, b: Value) -> Value:
    if exceeds(a, b) or exceeds(b, a) or isinstance(a, Fraction) and isinstance(b, Fraction):
        return a if exceeds(a, b) else b
    a, b = _interval(a), _interval(b)
    return _IV.mpf([max(a.a, b.a), max(a.b, b.b)])


def _exp(value: Value) -> Value:
    if (size := abs(_interval(value)).b) > _LARGEST:
        raise Undecided
    if size < 2**64:
        return _IV.exp(_interval(value)) if size > 0 else ONE
    # mpmath can take minutes here, and a power of two on each side is close enough.
    twos = _interval(value) / _IV.ln2
    return _IV.make_mpf((from_man_exp(1, int(twos.a) - 1), from_man_exp(1, int(twos.b) + 1)))


def _log(value: Value) -> Value:
    if _sign(value) <= 0:
        raise Undefined
    return ZERO if isinstance(value, Fraction) and value == 1 else _IV.log(_interval(value))


def _root(whole: int, degree: int) -> int:
    """Rounded down."""
    root = 1 << -(-whole.bit_length() // degree)
    while (smaller := ((degree - 1) * root + whole // root ** (degree - 1)) // degree) < root:
        root = smaller
    return root


def _power(base: Value, exponent: Value) -> Value:
    rational = isinstance(exponent, Fraction)
    if rational and exponent.denominator == 1 and abs(exponent) <= 10**6:
        if exponent < 0 and not _sign(base):
            raise Undefined
        short = isinstance(base, Fraction) and _bits(base) * abs(exponent) <= _MAX_BITS
        return (base if short else _interval(base)) ** int(exponent)
    if (sign := _sign(base)) < 0:
        raise Undefined if rational and exponent.denominator > 1 else Undecided
    if not sign:
        return _power(base, Fraction(_sign(exponent)))
    if rational and isinstance(base, Fraction) and 1 < (degree := exponent.denominator) <= 100:
        root = Fraction(_root(base.numerator, degree), _root(base.denominator, degree))
        if root**degree == base:
            return _power(root, Fraction(exponent.numerator))
    return _exp(times(exponent, _log(base)))


def _by_arb(name: str, *values: Value) -> Value:
    """The solver's exact values come from mpmath, so these come from Arb."""
    import flint

    if name != "atan2" and isinstance(values[0], Fraction) and (name, values[0]) in _KNOWN:
        return Fraction(_KNOWN[name, values[0]])
    if any(abs(_interval(value)).b > 2**4000 or 0 < abs(_interval(value)).a < _IV.mpf(2) ** -9000 for value in values):
        raise Undecided
    ends = [
        [flint.fmpq(*(side * fraction_above(side * value)).as_integer_ratio()) for side in (-1, 1)] for value in values
    ]
    with flint.ctx.workprec(_IV.prec):
        found = getattr(flint.arb, name)(*(flint.arb(low).union(high) for low, high in ends))
        if not found.is_finite():
            raise Undecided
        pairs = (end.man_exp() for end in (found.lower(), found.upper()))
        return _IV.make_mpf(tuple(from_man_exp(int(mantissa), int(exponent)) for mantissa, exponent in pairs))


_KNOWN = {(name, ZERO): name.startswith("cos") for name in "sin cos tan asin atan sinh cosh tanh erf".split()}
_KNOWN["acos", ONE] = False


def _within_one(name: str, value: Value) -> Value:
    if _sign(minus(ONE, abs(value))) < 0:
        raise Undefined
    return _by_arb(name, value)


def _angle(y: Value, x: Value) -> Value:
    if not (_sign(y) or _sign(x)):
        raise Undefined
    return _by_arb("atan2", y, x) if _sign(y) else ZERO if _sign(x) > 0 else +_IV.pi


def _floor(value: Value) -> Value:
    whole = Fraction(fraction_above(value) // 1)
    if _sign(minus(value, whole)) < 0:
        raise Undecided
    return whole


_FUNCTIONS: dict[str, Callable[..., Value]] = {
    "sqrt": lambda value: _power(value, ONE / 2),
    "exp": _exp,
    "log": _log,
    "log10": lambda value: _combine(operator.truediv, _log(value), _log(10 * ONE)),
    "abs": abs,
    "max": lambda *values: reduce(_larger, values),
    "min": lambda *values: -reduce(_larger, (-value for value in values)),
    **{name: partial(_by_arb, name) for name in "sin cos tan atan sinh cosh tanh erf".split()},
    **{name: partial(_within_one, name) for name in ("asin", "acos")},
    "atan2": _angle,
    "log2": lambda value: _combine(operator.truediv, _log(value), _log(2 * ONE)),
    "log1p": lambda value: _log(minus(value, -ONE)),
    "cbrt": lambda value: times(Fraction(_sign(value)), _power(abs(value), ONE / 3)),
    "hypot": lambda x, y: _power(minus(_power(x, 2 * ONE), -_power(y, 2 * ONE)), ONE / 2),
    "xlogx": lambda value: times(value, _log(value)) if _sign(value) else ZERO,
    "floor": _floor,
    "ceil": lambda value: -_floor(-value),
    "sign": lambda value: Fraction(_sign(value)),
}


def evaluate(expr: Expr, point: Mapping[str, Value], params: Mapping[str, Expr]) -> Value:
    """Raises `Undefined` or `Undecided`."""

    def value(expr: Expr) -> Value:
        match expr:
            case Num(number):
                return number
            case Pi():
                return +_IV.pi
            case Var(name):
                return point[name]
            case Param(name):
                return value(params[name])
            case Named(_, body):
                return value(body)
            case Sum(weights, args):
                return reduce(minus, (times(-w, value(arg)) for w, arg in zip(weights, args, strict=True)), ZERO)
            case Product(over, under):
                return reduce(times, [*map(value, over), *(_power(value(arg), -ONE) for arg in under)], ONE)
            case Power(base, exponent):
                below = value(base)
                if has_variable(exponent) and _sign(below) <= 0:
                    raise Undefined
                return _power(below, value(exponent))
            case Call("if", (condition, *branches)):
                if not (taken := branches[not holds(condition) :]):
                    raise Undefined
                return value(taken[0])
            case Call("among", (subject, *members)):
                return _FUNCTIONS["min"](*(abs(minus(value(subject), value(member))) for member in members))
            case Call("any" | "or", alternatives):
                excesses = []
                for alternative in alternatives:
                    with contextlib.suppress(Undefined):
                        excesses.append(value(alternative))
                if not excesses:
                    raise Undefined
                return _FUNCTIONS["min"](*excesses)
            case Call("and", parts):
                return _FUNCTIONS["max"](*map(value, parts))
            case Call(relation, (left, right)) if relation[0] in "<=>":
                difference = minus(value(left), value(right))
                return {"<": difference, ">": -difference, "=": abs(difference)}[relation[0]]
            case Call(function, args):
                return _FUNCTIONS[function](*map(value, args))

    def holds(condition: Any) -> bool:
        if condition.function in ("and", "or"):
            return (all if condition.function == "and" else any)(map(holds, condition.args))
        return "=><"[_sign(minus(*map(value, condition.args)))] in condition.function

    return value(expr)


def decimals(point: Mapping[str, Any]) -> dict[str, Value]:
    """A float stands for the decimal that prints it."""
    return {name: Fraction(str(x)) if isinstance(x, float | int) else x for name, x in point.items()}


@dataclass(frozen=True)
class Measure:
    #: The objective, negated if it is maximised.
    cost: Value
    #: The most by which a constraint is missed.
    violation: Value
    #: The most by which an integer is not whole.
    fraction: Value

    @property
    def feasible(self) -> bool:
        """True only if that is certain, which it is not where an irrational constraint is tight."""
        return all(isinstance(miss, Fraction) and not miss for miss in (self.violation, self.fraction))


def measure(model: Model, point: Mapping[str, Any]) -> Measure:
    """Raises `Undefined` or `Undecided`."""
    x = decimals(point)
    misses = [ZERO]
    for name in (name for declared in model.declarations if declared.binary for name in declared.names):
        misses += [-x[name], minus(x[name], ONE)]
    for each in model.constraints:
        excess = minus(evaluate(each.left, x, model.params), evaluate(each.right, x, model.params))
        misses.append({"<=": excess, ">=": -excess, "=": abs(excess)}[each.relation])
    fractions = (abs(minus(x[name], Fraction(round(fraction_above(x[name]))))) for name in model.integers)
    objective = ZERO if model.objective is None else evaluate(model.objective, x, model.params)
    return Measure(
        -objective if model.maximize else objective, reduce(_larger, misses), reduce(_larger, fractions, ZERO)
    )
