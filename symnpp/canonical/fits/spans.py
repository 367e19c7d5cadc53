"""Intervals for all rows at once, rounded outward. An end may be infinite, and 0·∞ is 0."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any

import numpy as np

from symnpp.model.functions.rounding import EPSILON, FEW_ROUNDINGS, INF, TINY
from symnpp.model.numbers import Number, float_above, float_below

#: Given "exp" or "log", arguments and -1 or +1: bounds on the values from below or above.
Library = Callable[[str, Any, int], Any]


def in_floats(name: str, arguments: Any, way: int) -> Any:
    values = np.clip(getattr(np, name)(arguments), -1e300, 1e300)
    return np.where(way * values == 1e300, way * INF, values + way * (4 * FEW_ROUNDINGS * np.abs(values) + TINY))


class Span:
    __slots__ = ("high", "low")

    def __init__(self, low: Any, high: Any) -> None:
        self.low, self.high = np.minimum(low, 1e300), np.maximum(high, -1e300)

    @staticmethod
    def of(numbers: Iterable[Number]) -> Span:
        return Span(*np.array([(float_below(each), float_above(each)) for each in numbers]).T)

    def __getitem__(self, rows: Any) -> Span:
        return Span(self.low[rows], self.high[rows]) if self.low.ndim else self

    def __neg__(self) -> Span:
        return Span(-self.high, -self.low)

    def __add__(self, other: Span) -> Span:
        low, high = self.low + other.low, self.high + other.high
        low, high = np.minimum(low, 1e300), np.maximum(high, -1e300)
        return Span(low - 2 * EPSILON * np.abs(low), high + 2 * EPSILON * np.abs(high))

    def __sub__(self, other: Span) -> Span:
        return self + -other

    def __mul__(self, other: Span) -> Span:
        a, b, c, d = self.low * other.low, self.low * other.high, self.high * other.low, self.high * other.high
        low, high = np.fmin(np.fmin(a, b), np.fmin(c, d)), np.fmax(np.fmax(a, b), np.fmax(c, d))
        # A corner 0·∞ may be left out, as the other end of the infinite range gives 0 too, or else all are left out.
        low, high = np.nextafter(np.where(low == low, low, 0.0), -INF), np.nextafter(np.where(low == low, high, 0), INF)
        rises, falls, other_rises, other_falls = self.low >= 0, self.high <= 0, other.low >= 0, other.high <= 0
        low = np.where((rises & other_rises) | (falls & other_falls), np.maximum(low, 0.0), low)
        return Span(low, np.where((rises & other_falls) | (falls & other_rises), np.minimum(high, 0.0), high))

    def __and__(self, other: Span) -> Span:
        """Where they do not meet, nothing is defined, and any answer will do."""
        low, high = np.maximum(self.low, other.low), np.minimum(self.high, other.high)
        return Span(np.minimum(low, high), np.maximum(low, high))

    def __or__(self, other: Span) -> Span:
        return Span(np.minimum(self.low, other.low), np.maximum(self.high, other.high))

    def where(self, holds: Any) -> Span:
        """Unknown elsewhere."""
        return Span(np.where(holds, self.low, -INF), np.where(holds, self.high, INF))

    def but(self, rows: Any, value: float) -> Span:
        return Span(np.where(rows, value, self.low), np.where(rows, value, self.high))

    @property
    def has_no_zero(self) -> Any:
        return (self.low > 0) | (self.high < 0)

    @property
    def size(self) -> Span:
        return Span(np.maximum(np.maximum(self.low, -self.high), 0.0), np.maximum(-self.low, self.high))

    def inverse(self) -> Span:
        """Of the values that are not zero."""
        size = self.size
        low, high = np.maximum(np.nextafter(1 / np.abs(size.high), -INF), 0.0), np.nextafter(1 / np.abs(size.low), INF)
        rises = self.low >= 0
        return Span(np.where(rises, low, -high), np.where(rises, high, -low)).where(rises | (self.high <= 0))

    def over(self, other: Span) -> Span:
        return (self * other.inverse()).where(other.has_no_zero)

    def total(self) -> Span:
        error = (self.low.size + 4) * EPSILON
        low, high = self.low.sum() - error * np.abs(self.low).sum(), self.high.sum() + error * np.abs(self.high).sum()
        return Span(low if low == low else -INF, high if high == high else INF)

    def exp(self, library: Library) -> Span:
        return Span(np.maximum(library("exp", self.low, -1), 0.0), library("exp", self.high, 1))

    def log(self, library: Library) -> Span:
        """Of the values that are positive."""
        return Span(library("log", np.maximum(self.low, 0.0), -1), library("log", np.maximum(self.high, 0.0), 1))

    def power(self, alpha: Fraction, library: Library) -> Span:
        """Where it is defined."""
        if alpha < 0:
            return self.power(-alpha, library).inverse()
        if alpha in (0, 1):
            return self if alpha else UNIT
        size = self.size
        size = size * size if alpha == 2 else (size.log(library) * Span.of([alpha])[0]).exp(library)
        if alpha % 2 != 1:
            return size
        return Span(np.where(self.low >= 0, size.low, -size.high), np.where(self.high <= 0, -size.low, size.high))


NOUGHT, UNIT = Span(0.0, 0.0), Span(1.0, 1.0)
