"""Minimises seeded NumPy functions on small integer boxes, and tests each answer against enumeration.

The functions are full of poles, edges of domains, infinities, truths and integers. A case is drawn again if rounding,
overflow or underflow decides any value, as a formula has none of these. The exit status is 1 if any answer is false,
or any call is refused or crashes. With --data, each function sums or constrains a term over a few rows of data, which
are recorded in columns.
"""

import argparse
import collections
import functools
import itertools
import math
import operator
import sys
import warnings
from collections.abc import Callable
from random import Random
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from scipy import special

import symnpp
from symnpp.model import rows

#: The length of the data, and the fewest rows that are then recorded in columns.
_ROWS, _FEWEST_ROWS = 16, 7


class Term(NamedTuple):
    text: str
    call: Callable[[np.ndarray], Any]
    #: Whether floats hold its finite values exactly. Only such a term is given to an operation with jumps or edges.
    is_exact: bool = True


def _named(module: Any, names: str) -> dict[str, Callable[..., Any]]:
    return {name: getattr(module, name) for name in names.split()}


def _reduced(name: str) -> Callable[..., Any]:
    return lambda a, b: getattr(np, name)(np.stack([a, b]), axis=0)


#: Each family has its number of arguments, whether they must be exact, and whether exact ones give an exact result.
_FAMILIES: list[tuple[int, bool, bool, dict[str, Callable[..., Any]]]] = [
    (1, False, True, _named(np, "negative abs square isnan isinf isfinite")),
    (1, False, True, {"nan_to_num": lambda a: np.nan_to_num(a, nan=1.5, posinf=4, neginf=-4)}),
    (1, False, False, _named(np, "exp expm1 tanh arctan arcsinh") | _named(special, "erf erfc expit ndtr")),
    (1, True, True, _named(np, "floor ceil rint trunc sign signbit logical_not")),
    (1, True, True, {"astype(float)": lambda a: np.ravel(a).astype(float)}),
    (1, True, False, _named(np, "log log1p log2 sqrt cbrt arcsin arccosh arctanh") | _named(special, "entr logit")),
    (2, False, True, _named(operator, "add sub mul") | _named(np, "maximum minimum")),
    (2, False, True, {name: _reduced(name) for name in ("sum", "prod", "min", "diff")}),
    (2, False, False, _named(np, "hypot logaddexp")),
    (2, True, True, _named(operator, "lt le eq ne and_ or_ xor") | _named(np, "floor_divide remainder fmod")),
    (2, True, True, _named(np, "copysign heaviside logical_and")),
    (2, True, False, _named(np, "divide power arctan2") | _named(special, "xlogy xlog1py rel_entr")),
    (2, True, False, {"saturation": lambda a, b: 1 / (1 + np.divide(a, b)), "decay": lambda a, b: np.exp(-a / b)}),
    (2, True, True, {"sign of quotient": lambda a, b: np.sign(np.divide(a, b))}),
    (3, True, True, {"where": np.where, "mask": lambda a, b, c: np.where(a < b, c, np.inf)}),
]


#: It makes a leaf of another kind, given whether that must be exact.
Leaf = Callable[[bool], Term]


def _term(random: Random, count: int, depth: int, is_exact: bool, leaf: Leaf | None = None) -> Term:
    if depth <= 0:
        if leaf and random.random() < 0.5:
            return leaf(is_exact)
        k, shift = random.randrange(count), random.choice((0, 0, 0, 1, -1, 0.5))
        if random.random() < 0.2:
            value = np.float64(random.choice((0, 0, 1, -1, 2, 0.5, math.inf, -math.inf)))
            return Term(str(value), lambda x: value)
        if random.random() < 0.15:
            return Term(f"x[{k}].astype(int)", lambda x: x[k].astype(int))
        return Term(f"(x[{k}] + {shift})", lambda x: x[k] + shift) if shift else Term(f"x[{k}]", lambda x: x[k])
    arity, needs_exact, keeps_exact, family = random.choice([each for each in _FAMILIES if each[2] or not is_exact])
    name = random.choice(sorted(family))
    is_exact = is_exact or needs_exact
    parts = [_term(random, count, depth - random.choice((1, 1, 2)), is_exact, leaf) for _ in range(arity)]

    def call(x: np.ndarray) -> Any:
        arguments = [part.call(x) for part in parts]
        if name in ("signbit", "copysign") and x.dtype == float and np.isnan(arguments[-1]).any():
            raise ValueError("the sign of a NaN depends on the processor")
        result = np.ravel(family[name](*arguments))
        if result.dtype in (np.float16, np.float32, np.int8):
            raise TypeError("a short type rounds too much")
        if name in ("and_", "or_", "xor") and x.dtype == float and result.dtype != bool:
            raise TypeError("the bits of integers are not recorded")
        return result if len(result) > 1 else result[0]

    text = f"{name}({', '.join(part.text for part in parts)})"
    return Term(text, call, keeps_exact and all(part.is_exact for part in parts))


_VALUES = ((1, 2, 0.5, 4), (0, 1, 2, 0.5), (-2, -1, 0.5, 1), (-1, -0.0, 0, 2), (0, 1), (1, 2, 3, math.inf, math.nan))
_TOTALS: dict[str, Callable[[Any, np.ndarray], Any]] = {
    "sum": lambda r, _: np.sum(r),
    "mean": lambda r, _: r.mean(),
    "builtin sum": lambda r, _: sum(r),
    "weighted": lambda r, k: (k - 1.0) @ r,
    "masked": lambda r, k: r[k > 0].sum(),
    "chosen": lambda r, k: np.where(k == 1, r, 0.5).sum(),
    "steps": lambda r, _: np.sum(1.0 * r[1:] - r[:-1]),
    "joined": lambda r, k: np.concatenate([r[::2], k, r[:2]]).sum(),
    "table": lambda r, _: (r[:, None] * np.array([1.0, -0.5])).sum(axis=1).sum(),
}


def _over_rows(random: Random, count: int, is_exact: bool) -> Term:
    """A term that has a value for each row."""

    def data(_: bool) -> Term:
        values, k = np.array(random.choices(random.choice(_VALUES), k=_ROWS), float), random.randrange(count)
        if np.isfinite(values).all():
            values = values.astype(random.choice((float, float, float, int, bool)))
        text, way = str(values.tolist()), random.randrange(6)
        if way == 0:
            places = np.array(random.choices(range(count), k=_ROWS))
            return Term(f"x[{places.tolist()}]", lambda x: x[places])
        if way < 3:
            return Term(f"(x[{k}] {' *-'[way]} {text})", lambda x: x[k] * values if way == 1 else x[k] - values)
        return Term(text, lambda x: values)

    while True:
        term = _term(random, count, random.randint(1, 2), is_exact, data)
        if 0 < term.text.count("x[") < term.text.count("["):  # it has both variables and data
            return term


def _total(random: Random, count: int, is_exact: bool) -> Term:
    term, name = _over_rows(random, count, is_exact), random.choice(sorted(_TOTALS))
    keys = np.array(random.choices(range(3), k=_ROWS))
    return Term(f"{name}({term.text}, {keys.tolist()})", lambda x: _TOTALS[name](term.call(x), keys), term.is_exact)


class Case(NamedTuple):
    function: Term
    bounds: list[tuple[int, int]]
    #: The function's finite values, by their points.
    values: dict[tuple[int, ...], float]
    #: Each of its rows must be at least -1.
    constraint: Term | None = None


def numpy_case(seed: int, has_data: bool = False) -> Case:
    random = Random(seed)
    while True:
        lows = [random.randint(-3, 1) for _ in range(random.randint(1, 3))]
        bounds = [(low, low + random.choice((0, 2, 3, 4, 6))) for low in lows]
        constraint = None
        if not has_data:
            term = _term(random, len(lows), random.randint(1, 3), False)
        elif random.random() < 0.2:
            term, constraint = _term(random, len(lows), 1, False), _over_rows(random, len(lows), True)
        elif random.random() < 0.6:
            term = _total(random, len(lows), False)
        else:
            term = _term(random, len(lows), 1, False, functools.partial(_total, random, len(lows)))
        slope = random.choice((0, 0, 0.25, -0.25))
        function = Term(f"{term.text} + {slope}*sum(x)", lambda x: term.call(x) + slope * np.sum(x))  # noqa: B023
        points = itertools.product(*(range(low, high + 1) for low, high in bounds))
        try:
            with np.errstate(all="ignore", over="raise", under="raise"):
                values = {point: float(function.call(np.array(point, float))) for point in points}
                for point in values if constraint else ():
                    sides = 1.0 * constraint.call(np.array(point, float))
                    values[point] += 0.0 if (np.isfinite(sides) & (sides >= -1)).all() else math.nan
        except (TypeError, ValueError, FloatingPointError):  # NumPy refuses the types, or a value is out of range
            continue
        finite = {point: value for point, value in values.items() if math.isfinite(value)}
        if finite and max(map(abs, finite.values())) < 1e6:
            return Case(function, bounds, finite, constraint)


def verdict(case: Case, time_limit: float = 10.0) -> tuple[str, str]:
    """It is "right", "open", or "FAULT" with the reason."""
    limits = case.constraint and {"type": "ineq", "fun": lambda x: case.constraint.call(x) + 1.0}
    try:
        with warnings.catch_warnings(action="ignore"), mock.patch.object(rows, "FEWEST_ROWS", _FEWEST_ROWS):
            found = symnpp.minimize(case.function.call, None, (), case.bounds, limits, True, time_limit=time_limit)
    except Exception as error:
        return "FAULT", f"{type(error).__name__}: {error}"
    least = min(case.values.values())
    slack = 1e-6 * max(1.0, abs(least))
    if found.status in (2, 3) or (found.bound is not None and found.bound > least + 1e-3 * slack):
        return "FAULT", f"{found.message} The bound is {found.bound}, and the least value {least}."
    if found.x is not None and not abs(found.fun - case.values.get(tuple(found.x), math.nan)) <= slack:
        return "FAULT", f"the value at {found.x} is not {found.fun}"
    if found.success and found.fun > least + 2 * slack:
        return "FAULT", f"{found.fun} is called optimal, and the least value is {least}"
    return ("right", "") if found.success else ("open", found.message)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--time-limit", type=float, default=10.0, help="seconds for each function")
    parser.add_argument("--data", action="store_true", help="functions over rows of data")
    arguments, tally = parser.parse_args(), collections.Counter[str]()
    for seed in range(arguments.first, arguments.first + arguments.count):
        kind, reason = verdict(case := numpy_case(seed, arguments.data), arguments.time_limit)
        tally[kind] += 1
        if kind != "right":
            text = case.function.text + (f" with {case.constraint.text} >= -1" if case.constraint else "")
            print(f"{seed} {kind} {text} on {case.bounds}: {reason}", flush=True)
    print(f"{tally['right']} right, {tally['open']} open, {tally['FAULT']} with a fault")
    return int(tally["FAULT"] > 0)


if __name__ == "__main__":
    sys.exit(main())
