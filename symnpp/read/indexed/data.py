"""Formulas of data alone, worked out for all of their rows at once."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from symnpp.model.evaluate.rows import RowBalls
from symnpp.model.expr import Call, Column, Expr, Named, Num, Power, Product, Sum, children, has_variable, variables_in
from symnpp.model.rows import by_row, each_row, picked
from symnpp.read.check import Checker
from symnpp.read.limits import MAX_EXPONENT

#: Each row's numerator, as Python's integers, and their one denominator.
Exact = tuple[Any, int]
#: Constants beyond this size, or below its reciprocal, are near the limits.
_FAR, _MOST_BITS = 1e280, 4000


class Inexact(Exception):
    """The formula's values need not be fractions with a short common denominator."""


def exactly(expr: Expr, checker: Checker) -> Exact:
    """For a formula that has been checked."""

    @functools.cache
    def of(node: Expr) -> Exact:
        match node:
            case Column():
                return _scaled(node)
            case _ if checker.is_constant(node) and isinstance(number := checker.value(node), Fraction):
                return number.numerator, number.denominator
            case Named(_, body):
                return of(body)
            case Sum(weights, args):
                scales = [weight / of(arg)[1] for weight, arg in zip(weights, args, strict=True)]
                bottom = math.lcm(*(scale.denominator for scale in scales))
                return sum(of(arg)[0] * int(scale * bottom) for scale, arg in zip(scales, args, strict=True)), bottom
            case Product(over, under) if all(checker.is_constant(each) and of(each)[0] for each in under):
                parts = [*map(of, over), *(Fraction(*of(each)[::-1]).as_integer_ratio() for each in under)]
                return math.prod(top for top, _ in parts), math.prod(bottom for _, bottom in parts)
            case Power(base, Num(power)) if power in range(9) and of(base)[1].bit_length() < _MOST_BITS:
                return of(base)[0] ** int(power), of(base)[1] ** int(power)
            case Call("abs", (arg,)):
                return abs(of(arg)[0]), of(arg)[1]
            case Call("floor", (arg,)):
                return of(arg)[0] // of(arg)[1], 1
        raise Inexact

    try:
        return of(expr)
    finally:
        of.cache_clear()


def _scaled(column: Column) -> Exact:
    """No two decimals of 15 digits have the same float, so one that gives the float is the one that it prints."""
    for scale in (10**digits for digits in range(16) if column.exact is None):
        if abs(tops := np.rint(column.values * scale)).max() >= 1e15:
            break
        if (tops / scale == column.values).all():
            return tops.astype(np.int64).astype(object), scale
    ratios = [each.as_integer_ratio() for each in column.exact or map(Decimal, map(repr, column.values.tolist()))]
    common = 1
    for bottom in {bottom for _, bottom in ratios}:
        if (common := math.lcm(common, bottom)).bit_length() > _MOST_BITS:
            raise Inexact
    return np.array([top * (common // bottom) for top, bottom in ratios], object), common


@np.errstate(all="ignore")
def signs(expr: Expr, checker: Checker) -> Any:
    """NaN in the rows where it takes more than fractions to tell."""
    middle, radius = RowBalls({}, checker.params)(expr)
    found = np.where(abs(middle) > radius, np.sign(middle), np.nan)
    if len(open_rows := np.flatnonzero(np.isnan(found))):
        try:
            found[open_rows] = np.sign(exactly(picked([expr], open_rows)[0], checker)[0])
        except Inexact:
            return found
    return found


@np.errstate(all="ignore")
def extremes(expr: Expr, side: int, checker: Checker) -> list[Expr]:
    """The formula in those rows where it may be largest, or least for side -1."""
    middle, radius = RowBalls({}, checker.params)(expr)
    rows = np.flatnonzero(side * middle + 2 * radius >= np.max(side * middle - 2 * radius))
    try:
        tops, bottom = exactly(picked([expr], rows)[0], checker)
    except Inexact:
        return [row for (row,) in each_row([expr], rows.tolist())]
    return [Num(Fraction(side * (side * tops).max(), bottom))]


@np.errstate(all="ignore")
def doubtful(roots: Sequence[Expr], checker: Checker) -> Any:
    """Marks each row in which the checks on constants might find a fault, were it written out."""
    balls, found = RowBalls({}, checker.params), np.False_
    for part, least, most in _constants(roots):
        middle, radius = balls(part)
        is_tiny = abs(middle) < 1 / _FAR
        if isinstance(part, Power):
            is_tiny &= balls(part.base)[0] != 0
        elif getattr(part, "function", "") != "exp":
            is_tiny &= middle != 0
        found = found | is_tiny | ~((middle - radius >= least) & (abs(middle) + radius < most))
    return found


def _constants(roots: Sequence[Expr]) -> Iterator[tuple[Expr, float, float]]:
    """With the least value and the largest size that each may have."""
    for node in by_row(roots):
        if not variables_in([node]):
            yield from [(node, -_FAR, _FAR)] * (type(node) is not Column)
        data = [part for part in children(node) if not variables_in([part])]
        if isinstance(node, Product) and any(map(has_variable, data)) and (data[1:] or data[0] in node.under):
            yield Product(*(tuple(filter(data.__contains__, side)) for side in (node.over, node.under))), -_FAR, _FAR
        elif isinstance(node, Power) and node.exponent in data:
            yield node.exponent, -_FAR, MAX_EXPONENT
        elif isinstance(node, Power) and node.base in data:
            yield node.base, 0, _FAR
