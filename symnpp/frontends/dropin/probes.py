"""Points at which a function is likeliest to differ from its formula: corners, whole points and singular points."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from symnpp.model.evaluate.floats import FloatEvaluator
from symnpp.model.expr import Call, Column, Expr, Num, Power, Product, Sum, Var, variables_in, walk
from symnpp.model.logic import COMPARISONS
from symnpp.model.numbers import ONE
from symnpp.model.rows import columns_in, each_row
from symnpp.read.traced.extended import Range

_MOST_POINTS, _MOST_SINGULAR = 64, 24
#: With much data, the points read about so many numbers in all, but are never fewer than this.
_MOST_READ, _FEWEST_POINTS = 3_000_000, 12


def probes(box: Mapping[Var, Range], formulas: Sequence[Expr], centre: np.ndarray) -> Iterator[np.ndarray]:
    """All combinations of each variable's marked values if they are few, and otherwise a fixed sample."""
    point = dict(zip((variable.name for variable in box), centre.tolist(), strict=True))
    marks = {name: [value, math.floor(value), math.ceil(value), 0.0, 1.0, -1.0] for name, value in point.items()}
    data = sum(len(column.values) for column in {node for node in walk(formulas) if type(node) is Column})
    most = min(max(_MOST_READ // (data + 1), _FEWEST_POINTS), _MOST_POINTS)
    parts = (each for part in _singular(formulas) for each in (_at_the_ends(part) if data else [part]))
    for part in itertools.islice(parts, _MOST_SINGULAR):
        for name in variables_in([part])[:2]:
            with contextlib.suppress(ArithmeticError):  # a secant step, which is exact if the part is linear
                at_0, at_1 = (FloatEvaluator(point | {name: value}, {})(part) for value in (0.0, 1.0))
                marks[name].append(at_0 / (at_0 - at_1))
    choices = [_inside(marks[variable.name], each) for variable, each in box.items()]
    if math.prod(map(len, choices)) <= most:
        yield from map(np.array, itertools.product(*choices))
        return
    random = np.random.default_rng(0)
    yield from (np.array([values[end] for values in choices]) for end in (0, -1))
    for share in np.linspace(0, 1, most):
        moved = (random.random(len(centre)) < share) | (np.arange(len(centre)) == random.integers(len(centre)))
        picks = random.integers(0, [len(values) for values in choices])
        yield np.where(moved, [values[pick] for values, pick in zip(choices, picks, strict=True)], centre)


def _inside(values: list[float], within: Range) -> list[float]:
    low, high, is_whole = within
    kept = {value + 0.0 for value in (low, high, *values) if low <= value <= high and math.isfinite(value)}
    return sorted(value for value in kept if value.is_integer() or not is_whole)


def _at_the_ends(part: Expr) -> list[Expr]:
    """Its first and last rows, if it has rows."""
    return [row for (row,) in each_row([part], (0, -1))] if columns_in([part]) else [part]


def _singular(formulas: Sequence[Expr]) -> Iterator[Expr]:
    """The parts at whose zeros a formula may have a pole, a jump or the end of its domain."""
    for node in walk(formulas):
        if isinstance(node, Product):
            yield from node.under
        elif isinstance(node, Power):
            if not isinstance(node.exponent, Num) or node.exponent.value < 0 or node.exponent.value.denominator > 1:
                yield node.base
        elif isinstance(node, Call) and node.function in COMPARISONS:
            yield Sum((ONE, -ONE), node.args)
        elif isinstance(node, Call) and node.function in ("log", "log2", "log10", "sqrt", "xlogx", "sign", "atan2"):
            yield from node.args
