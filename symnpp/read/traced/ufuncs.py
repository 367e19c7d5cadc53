"""What each ufunc of NumPy and `scipy.special` records for single values."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from symnpp.model import logic
from symnpp.model.expr import Call, Expr, Pi, Sum
from symnpp.model.numbers import ONE
from symnpp.read.traced import blame, nodes
from symnpp.read.traced.symbols import UFUNCS, Symbol, node_of

_PI, _PLUS, _MINUS = Symbol(Pi()), (ONE, ONE), (ONE, -ONE)


def _number(value: Any) -> Expr:
    return nodes.numeric(node_of(value))


def _is_truth(value: Any) -> bool:
    return logic.is_condition(value.node) if type(value) is Symbol else isinstance(value, np.bool_)


def _on_nodes(rule: Callable[..., Expr]) -> Callable[..., Symbol]:
    return lambda *values: Symbol(rule(*map(_number, values)))


def _calling(name: str) -> Callable[..., Any]:
    return _on_nodes(lambda *args: Call(name, args))


def where(test: Any, yes: Any, no: Any) -> Any:
    if type(test) is not Symbol:
        return yes if test else no
    return Symbol(Call("if", (nodes.condition(test.node), _number(yes), _number(no))))


def _add(a: Any, b: Any) -> Any:
    """NumPy adds two truths as `or`, but counts them in a sum, and nothing here tells which is under way."""
    if _is_truth(a) and _is_truth(b):
        blame.refuse("two conditions are added", "Write a | b for either, or 1*a + 1*b or np.sum to count them.")
    return Symbol(Sum(_PLUS, (_number(a), _number(b))))


def _multiply(a: Any, b: Any) -> Any:
    return _joined("and", a, b) if _is_truth(a) and _is_truth(b) else Symbol(nodes.times(_number(a), _number(b)))


def _joined(word: str, a: Any, b: Any) -> Any:
    symbols = [nodes.condition(each.node) for each in (a, b) if type(each) is Symbol]
    if any(type(each) is not Symbol and bool(each) == (word == "or") for each in (a, b)):
        return np.bool_(word == "or")
    return Symbol(logic.joined(word, symbols))


def _compared(relation: str, test: Callable[[float, float], bool], a: Any, b: Any) -> Any:
    if any(type(each) is not Symbol and not math.isfinite(each) for each in (a, b)):
        return np.bool_(test(*(0.0 if type(each) is Symbol else each for each in (a, b))))
    return Symbol(Call(relation, (_number(a), _number(b))))


def _extreme(name: str, neutral: float, a: Any, b: Any) -> Symbol:
    args = [_number(each) for each in (a, b) if type(each) is Symbol or each != neutral]
    return Symbol(Call(name, tuple(args)) if args[1:] else args[0])


def _xlogy(x: Any, y: Any) -> Any:
    if x is y:
        return _calling("xlogx")(x)
    return where(x == 0, 0, x * np.log(y))


def _rel_entr(x: Any, y: Any) -> Any:
    return (_calling("xlogx")(x) if type(x) is Symbol else x * np.log(x or 1)) - x * np.log(y)


def _whole_only(word: str) -> Callable[[Any, Any], Any]:
    """On numbers, & and | work on the bits."""

    def rule(a: Any, b: Any) -> Any:
        if not all(_is_truth(each) or type(each) is not Symbol for each in (a, b)):
            raise TypeError("& and | take only conditions; put each comparison in brackets")
        return _joined(word, a, b)

    return rule


_SAME = "exp log log2 log10 log1p sqrt cbrt sin cos tan sinh cosh tanh floor ceil sign hypot erf".split()
_RENAMED = {"absolute": "abs", "fabs": "abs", "arcsin": "asin", "arccos": "acos", "arctan": "atan", "arctan2": "atan2"}
_RELATIONS = {
    "less": ("<", operator.lt),
    "less_equal": ("<=", operator.le),
    "greater": (">", operator.gt),
    "greater_equal": (">=", operator.ge),
    "equal": ("=", operator.eq),
}
_erf = _calling("erf")
_RULES: dict[str, Callable[..., Any]] = {
    "add": _add,
    "subtract": _on_nodes(lambda a, b: Sum(_MINUS, (a, b))),
    "multiply": _multiply,
    "divide true_divide": _on_nodes(nodes.divide),
    "power float_power": _on_nodes(nodes.power),
    "negative": _on_nodes(functools.partial(nodes.scaled, -ONE)),
    "positive conjugate": _on_nodes(lambda x: x),
    "square": lambda x: x**2,
    "reciprocal": lambda x: 1 / x,
    "maximum": functools.partial(_extreme, "max", -math.inf),
    "minimum": functools.partial(_extreme, "min", math.inf),
    "clip": lambda x, low, high: np.minimum(np.maximum(x, low), high),
    "heaviside": lambda x, middle: where(x > 0, 1, where(x < 0, 0, middle)),
    "copysign": lambda x, y: where(y < 0, -abs(x), abs(x)),
    "rint": lambda x: np.floor(x / 2 + 0.25) + np.ceil(x / 2 - 0.25),  # halves go to the even side
    "trunc": lambda x: +x if _is_truth(x) else where(x < 0, np.ceil(x), np.floor(x)),
    "floor_divide": lambda x, y: np.floor(x / y),
    "remainder": lambda x, y: x - y * np.floor(x / y),
    "fmod": lambda x, y: x - y * np.trunc(x / y),
    "expm1": lambda x: np.exp(x) - 1,
    "exp2": lambda x: 2**x,
    "exp10": lambda x: 10**x,
    "logaddexp": lambda x, y: np.log(np.exp(x) + np.exp(y)),
    "logaddexp2": lambda x, y: np.log2(2.0**x + 2.0**y),
    "arcsinh": lambda x: np.log(x + np.sqrt(x**2 + 1)),
    "arccosh": lambda x: np.log(x + np.sqrt(x**2 - 1)),
    "arctanh": lambda x: (np.log1p(x) - np.log1p(-x)) / 2,
    "radians deg2rad": lambda x: x * _PI / 180,
    "degrees rad2deg": lambda x: 180 * x / _PI,
    "not_equal": lambda a, b: ~np.equal(a, b),
    "logical_and": functools.partial(_joined, "and"),
    "logical_or": functools.partial(_joined, "or"),
    "bitwise_and": _whole_only("and"),
    "bitwise_or": _whole_only("or"),
    "logical_not invert": lambda x: Symbol(logic.negated(nodes.condition(x.node))),
    "erfc": lambda x: 1 - _erf(x),
    "ndtr": lambda x: (1 + _erf(x / math.sqrt(2))) / 2,
    "expit": lambda x: 1 / (1 + np.exp(-x)),
    "log_expit": lambda x: -np.log(1 + np.exp(-x)),
    "logit": lambda x: np.log(x) - np.log(1 - x),
    "xlogy": _xlogy,
    "xlog1py": lambda x, y: _xlogy(x, 1 + y),
    "entr": lambda x: -_xlogy(x, x),
    "rel_entr": _rel_entr,
}
UFUNCS.update({name: _calling(_RENAMED.get(name, name)) for name in (*_SAME, *_RENAMED)})
UFUNCS.update({name: functools.partial(_compared, *pair) for name, pair in _RELATIONS.items()})
UFUNCS.update({name: rule for names, rule in _RULES.items() for name in names.split()})
