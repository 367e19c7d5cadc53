"""A range for each quantity, and the bounds that one linear inequality gives on it."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterable
from fractions import Fraction
from itertools import accumulate
from typing import Any

from flint import arb

from symnpp.certificate.check.balls import INF, Range, down
from symnpp.model.numbers import ZERO, Number, float_below

EVERYTHING, NOTHING = (-INF, INF), (INF, -INF)


class Box:
    """Holds every point of one node that is feasible and better than the claimed bound."""

    def __init__(self, whole: list[bool], nonzero: list[bool], low: Iterable[float] = (), high: Iterable[float] = ()):
        self.whole, self.nonzero = whole, nonzero
        self.low, self.high = array("d", low), array("d", high)
        self.empty = False
        #: The variables' typed bounds, which `low` and `high` have only rounded outward.
        self.typed: dict[int, tuple[Number | None, Number | None]] = {}

    def __getitem__(self, quantity: int) -> Range:
        return self.low[quantity], self.high[quantity]

    def add(self, whole: bool, nonzero: bool) -> None:
        self.whole.append(whole)
        self.nonzero.append(nonzero)
        self.low.append(-INF)
        self.high.append(INF)

    def copy(self) -> Box:
        box = Box(self.whole, self.nonzero, self.low, self.high)
        box.empty, box.typed = self.empty, self.typed
        return box

    def exact_end(self, quantity: int, is_high: bool) -> Any:
        """An exact number, or the float ±∞."""
        end = self[quantity][is_high]
        if abs(end) == INF:
            return end
        typed = self.typed.get(quantity, (None, None))[is_high]
        return Fraction(end) if typed is None else (min if is_high else max)(typed, Fraction(end))

    def narrowed(self, quantity: int, low: float, high: float) -> Range:
        """What is left of a quantity's range within [low, high], or NOTHING."""
        low, high = max(self.low[quantity], low), min(self.high[quantity], high)
        if self.whole[quantity]:
            low = float(math.ceil(low)) if abs(low) < INF else low
            high = float(math.floor(high)) if abs(high) < INF else high
        return NOTHING if low > high or (low == high == 0 and self.nonzero[quantity]) else (low, high)

    def narrow(self, quantity: int, low: float, high: float) -> None:
        ends = self.narrowed(quantity, low, high)
        if ends == NOTHING:
            self.empty = True
        else:
            self.low[quantity], self.high[quantity] = ends


class Inequality:
    """Σ coefficient·quantity >= limit on a box. The numbers are all balls, or with `exact` all exact."""

    def __init__(self, coefficients: dict[int, Any], limit: Any, box: Box, exact: bool = False) -> None:
        self.coefficients, self.limit = coefficients, limit
        self._round_down = float_below if exact else down
        zero, low, high = ZERO if exact else arb(0), box.low, box.high
        #: The quantities whose terms have no largest value. `largest` has those of the others, in order.
        self.unbounded: list[int] = []
        largest = []
        for quantity, g in coefficients.items():
            if g > 0:
                end = box.exact_end(quantity, True) if exact else high[quantity]
            elif g < 0:
                end = box.exact_end(quantity, False) if exact else low[quantity]
            elif g == 0:
                end = 0.0
            else:  # a ball around zero
                g, end = g.abs_upper(), max(-low[quantity], high[quantity])
            if abs(end) == INF:
                self.unbounded.append(quantity)
                end = 0.0
            largest.append(g * end if end else zero)
        # Sums from both ends leave one term out with no subtraction, in which a huge term would drown the rest.
        self._before = list(accumulate(largest, initial=zero))
        self._after = list(accumulate(reversed(largest), initial=zero))
        self._places = dict(zip(coefficients, range(len(largest)), strict=True))

    def largest(self) -> Any:
        """Of the sum on the box."""
        return INF if self.unbounded else self._before[-1]

    def is_impossible(self) -> bool:
        return not self.unbounded and bool(self._before[-1] < self.limit)

    def has_no_slack(self) -> bool:
        """Whether the sum is at most the limit on the whole box."""
        return not self.unbounded and bool(self._before[-1] <= self.limit)

    def range_of(self, quantity: int) -> Range:
        g = self.coefficients.get(quantity, 0)
        if not (g > 0 or g < 0) or self.unbounded not in ([], [quantity]):
            return EVERYTHING
        place = self._places[quantity]
        end = self._round_down((self.limit - self._before[place] - self._after[-2 - place]) / abs(g))
        return (end, INF) if g > 0 else (-INF, -end)
