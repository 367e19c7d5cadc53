"""What each ufunc of NumPy and `scipy.special` records for single values."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from symnpp.model import logic
from symnpp.model.expr import Call, Expr, Num, Pi, Sum
from symnpp.model.numbers import ONE, ZERO
from symnpp.read.traced import blame, nodes
from symnpp.read.traced.extended import CURVES
from symnpp.read.traced.symbols import UFUNCS, Symbol, cast, is_data, is_truth, is_whole, node_of

_PI, _PLUS, _MINUS = Symbol(Pi()), (ONE, ONE), (ONE, -ONE)
_NEVER = Call("<", (Num(ONE), Num(ZERO)))


def _number(value: Any) -> Expr:
    return nodes.numeric(node_of(value))


def _on_nodes(rule: Callable[..., Expr]) -> Callable[..., Symbol]:
    return lambda *values: Symbol(rule(*map(_number, values)))


def _calling(name: str) -> Callable[..., Any]:
    return _on_nodes(lambda *args: Call(name, args))


def _decided(test: Any) -> Any:
    """A column that stands for truths splits its rows."""
    return cast(test, "b") if is_data(test) else test


def where(test: Any, yes: Any, no: Any) -> Any:
    if type(test := _decided(test)) is not Symbol:
        return yes if test else no
    if is_truth(yes) and is_truth(no):
        return _joined("or", _joined("and", test, yes), _joined("and", np.logical_not(test), no))
    return Symbol(Call("if", (nodes.condition(test.node), _number(yes), _number(no))), is_whole(yes) and is_whole(no))


def unless(usual: Any, test: Any, value: Any) -> Any:
    """As `where(test, value, usual)`, for an exception that is left out of the formula unless the answer needs it."""
    if type(test) is not Symbol:
        return value if test else usual
    return Symbol(nodes.meaning(_number(usual), "unless", _number(usual), test.node, _number(value)))


def _signed(value: Any, like: Any) -> Symbol:
    """For a zero, whose sign a later division would show."""
    return Symbol(nodes.meaning(_number(value), "signed", _number(value), _number(like)))


def _rarely(test: Any) -> Any:
    """A test for an infinity or a NaN. Python may decide on it if the bounds settle it."""
    holds = nodes.extended()(test).holds
    if isinstance(holds, bool):
        return np.bool_(holds)
    return Symbol(nodes.meaning(_NEVER, "or", test, test))


def _is_nan(x: Any) -> Any:
    node = _number(x)
    return _rarely(nodes.negated(Call("=", (node, node))))


def _add(a: Any, b: Any) -> Any:
    if is_truth(a) and is_truth(b):
        return _joined("or", a, b)
    return Symbol(Sum(_PLUS, (_number(a), _number(b))))


def _multiply(a: Any, b: Any) -> Any:
    return _joined("and", a, b) if is_truth(a) and is_truth(b) else Symbol(nodes.times(_number(a), _number(b)))


def _joined(word: str, a: Any, b: Any) -> Any:
    a, b = _decided(a), _decided(b)
    symbols = [nodes.condition(each.node) for each in (a, b) if type(each) is Symbol]
    if any(type(each) is not Symbol and bool(each) == (word == "or") for each in (a, b)):
        return np.bool_(word == "or")
    return Symbol(logic.joined(word, symbols)) if symbols else np.bool_(word == "and")


def _compared(relation: str, a: Any, b: Any) -> Any:
    test = Call(relation, (_number(a), _number(b)))
    constants = [each for each in (a, b) if type(each) is not Symbol]
    if all(map(math.isfinite, constants)):
        return Symbol(test)
    on_finite = np.sign(-constants[0] if type(a) is Symbol else constants[0]) in logic.COMPARISONS[relation]
    return ~_rarely(nodes.negated(test)) if on_finite else _rarely(test)


def _extreme(name: str, neutral: float, a: Any, b: Any) -> Symbol:
    args = [_number(each) for each in (a, b) if type(each) is Symbol or each != neutral]
    return Symbol(Call(name, tuple(args)) if args[1:] else args[0])


def _xlogy(x: Any, y: Any) -> Any:
    if x is y:
        return _calling("xlogx")(x)
    return unless(where(x == 0, 0.0, x * np.log(y)), np.isnan(y), np.nan)


def _rel_entr(x: Any, y: Any) -> Any:
    varies = type(x) is Symbol and not is_data(x)
    usual = (_calling("xlogx")(x) if varies else x * np.log(where(x, x, 1))) - x * np.log(y)
    edge = np.less(x, 0) | np.less(y, 0) | np.equal(y, 0) | np.isinf(x) | np.isinf(y)
    value = where(np.greater(x, 0) & np.greater(y, 0), x * np.log(np.divide(x, y)), np.inf)
    value = where(np.isnan(x) | np.isnan(y), np.nan, where(np.equal(x, 0) & np.greater_equal(y, 0), 0.0, value))
    return unless(usual, edge, value)


def _arctan2(y: Any, x: Any) -> Any:
    """At the origin, on the cut and at an infinity, the angle goes by the sign bits."""
    edge = np.isinf(x) | np.isinf(y) | (np.equal(y, 0) & (np.equal(x, 0) | (np.less(x, 0) & np.signbit(y))))
    quarters = where(np.isinf(y), where(np.isinf(x), 2 - np.sign(x), 2), where(np.signbit(x), 4, 0))
    angle = where(np.isnan(x) | np.isnan(y), np.nan, np.copysign(quarters * _PI / 4, y))
    return _signed(unless(_calling("atan2")(y, x), edge, angle), y)


def _divided(x: Any, y: Any, name: str) -> Any:
    """The quotient or the remainder of a division with a whole result. For integers, each is 0 if y is."""
    quotient = np.trunc(x / y) if name == "fmod" else np.floor(x / y)
    goes_round = (name != "fmod") & ((np.less(x, 0) & np.greater(y, 0)) | (np.greater(x, 0) & np.less(y, 0)))
    if name == "floor_divide":
        value = unless(quotient, np.isinf(y) & np.isfinite(x) & goes_round, -1.0)
        value = unless(value, np.isinf(x) & np.not_equal(y, 0), np.nan)
    else:
        value = unless(x - y * quotient, np.isinf(y) & np.isfinite(x), where(goes_round, y, x))
        value = _signed(value, x if name == "fmod" else y)
    return unless(value, np.equal(y, 0), 0) if is_whole(x) and is_whole(y) else value


def _arcsinh(x: Any) -> Any:
    """x + sqrt(x² + 1) cancels far below 0, so there the function's oddness is used."""
    if nodes.extended()(x.node).low >= -100 and np.isfinite(x) is np.True_:
        return _signed(np.log(x + np.sqrt(x**2 + 1)), x)
    return _signed(np.sign(x) * np.log(abs(x) + np.sqrt(x**2 + 1)), x)


def _expm1(x: Any) -> Any:
    """The difference keeps exp's convexity in sight, but it cancels if x is small all over the box."""
    value = nodes.extended()(x.node)
    if max(-value.low, value.high) < 1e-3 and value.lost is False:
        return 2 * np.exp(x / 2) * np.sinh(x / 2)
    return _signed(np.exp(x) - 1, x)


def _reciprocal(x: Any) -> Any:
    if is_whole(x):
        blame.refuse("reciprocal of an integer cannot be recorded", "Write 1/x.")
    return 1 / x


def _on_truths(name: str) -> Callable[..., Any]:
    """On integers, &, | and ~ work on the bits."""

    def rule(*values: Any) -> Any:
        if not all(map(is_truth, values)):
            blame.refuse("&, |, ^ and ~ are recorded only for conditions", "Put each comparison in brackets.")
        return UFUNCS[name](*values)

    return rule


_CALLED = {f.__name__: name for name, (f, *_) in CURVES.items() if isinstance(f, np.ufunc)}
_CALLED |= {"fabs": "abs", "hypot": "hypot"}
_RELATIONS = {"less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">=", "equal": "="}
_RULES: dict[str, Callable[..., Any]] = {
    "add": _add,
    "subtract": _on_nodes(lambda a, b: Sum(_MINUS, (a, b))),
    "multiply": _multiply,
    "divide true_divide": _on_nodes(nodes.divide),
    "power float_power": _on_nodes(nodes.power),
    "negative": _on_nodes(functools.partial(nodes.scaled, -ONE)),
    "positive conjugate": _on_nodes(lambda x: x),
    "square": lambda x: x**2,
    "reciprocal": _reciprocal,
    "maximum": functools.partial(_extreme, "max", -math.inf),
    "minimum": functools.partial(_extreme, "min", math.inf),
    "clip": lambda x, low, high: np.minimum(np.maximum(x, low), high),
    "heaviside": lambda x, middle: unless(where(x > 0, 1.0, where(x < 0, 0.0, middle)), np.isnan(x), np.nan),
    "signbit": lambda x: Symbol(nodes.meaning(Call("<", (_number(x), Num(ZERO))), "signbit", _number(x))),
    "copysign": lambda x, y: where(np.signbit(y), -abs(x), abs(x)),
    "isnan": _is_nan,
    "isinf": lambda x: np.equal(abs(x), np.inf),
    "isfinite": lambda x: np.less(abs(x), np.inf),
    "rint": lambda x: _signed(np.floor(x / 2 + 0.25) + np.ceil(x / 2 - 0.25), x),  # halves go to the even side
    "trunc": lambda x: x if is_whole(x) else where(x < 0, np.ceil(x), np.floor(x)),
    **{name: functools.partial(_divided, name=name) for name in ("floor_divide", "remainder", "fmod")},
    "arctan2": _arctan2,
    "expm1": _expm1,
    "exp2": lambda x: 2**x,
    "exp10": lambda x: 10**x,
    "logaddexp": lambda x, y: np.log(np.exp(x) + np.exp(y)),
    "logaddexp2": lambda x, y: np.log2(2.0**x + 2.0**y),
    "arcsinh": _arcsinh,
    "arccosh": lambda x: np.log(x + np.sqrt(x**2 - 1)),
    "arctanh": lambda x: (np.log1p(x) - np.log1p(-x)) / 2,
    "radians deg2rad": lambda x: x * _PI / 180,
    "degrees rad2deg": lambda x: 180 * x / _PI,
    "not_equal": lambda a, b: ~np.equal(a, b),
    "logical_and": functools.partial(_joined, "and"),
    "logical_or": functools.partial(_joined, "or"),
    "logical_xor": lambda a, b: where(np.not_equal(a, 0), np.equal(b, 0), np.not_equal(b, 0)),
    "logical_not": lambda x: Symbol(nodes.negated(nodes.condition(x.node))),
    **{f"bitwise_{word}": _on_truths(f"logical_{word}") for word in ("and", "or", "xor")},
    "invert": _on_truths("logical_not"),
    "ndtr": lambda x: UFUNCS["erfc"](-x / math.sqrt(2)) / 2,
    "log_ndtr": lambda x: np.log(UFUNCS["ndtr"](x)),
    "expit": lambda x: 1 / (1 + np.exp(-x)),
    "log_expit": lambda x: -np.log(1 + np.exp(-x)),
    "logit": lambda x: np.log(x) - np.log(1 - x),
    "xlogy": _xlogy,
    "xlog1py": lambda x, y: _xlogy(x, 1 + y),
    "entr": lambda x: unless(-_xlogy(x, x), x < 0, -np.inf),
    "rel_entr": _rel_entr,
}
UFUNCS.update({ufunc: _calling(name) for ufunc, name in _CALLED.items()})
UFUNCS.update({name: functools.partial(_compared, relation) for name, relation in _RELATIONS.items()})
UFUNCS.update({name: rule for names, rule in _RULES.items() for name in names.split()})
