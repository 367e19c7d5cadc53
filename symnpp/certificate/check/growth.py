"""Checks that no point lies far out towards some infinite ends, or right beside some poles.

Let R be how far a point goes towards the furthest of those ends; beside poles, how large the largest reciprocal is. One
of them is then ±R, and each other is R times a number in a range, which is halved until every cell is seen to be empty
for all R >= start. In a cell, each quantity lies between two *ends* (c, (q, p, r)), which stand for
c·e^(qR)·R^p·(ln R)^r. A `way` is +1 for an upper end and -1 for a lower one.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from flint import arb

from symnpp.certificate.check.balls import INF, Ball, Range, ball, down, up
from symnpp.certificate.check.box import Box
from symnpp.certificate.check.table import Table, kind_of
from symnpp.certificate.check.waves import SHAPES, Stairs, Wave
from symnpp.certificate.layout import Rejected
from symnpp.model.evaluate.walk import Evaluator
from symnpp.model.functions.definition import Function
from symnpp.model.numbers import ONE, Number, float_above, float_below, is_integer
from symnpp.runtime.clock import heed

Order = tuple[Any, Any, Any]
End = tuple[float, Order]
Span = tuple[End, End]

_FLAT, _LOG, _LINEAR, _INVERSE = (0, 0, 0), (0, 0, 1), (0, 1, 0), (0, -1, 0)
_MOST_CELLS = 20_000


def check_growth(table: Table, root: Box, is_at_poles: bool, start: float, ends: list[Any]) -> dict[int, Range]:
    """The ranges that follow. Each of the `ends` is a quantity and whether it is the high one."""
    if not 3 <= start < 1e100 or math.frexp(start)[0] != 0.5:
        raise Rejected("its start is not a power of two within the limits")
    whole: dict[int, Range] = {}
    for quantity, is_high in ends:
        low, high = whole.get(table.quantity(quantity), (-INF, INF))
        whole[quantity] = (low, 1.0) if is_high else (-1.0, high)
        if is_at_poles:
            near = -root.high[quantity] if is_high else root.low[quantity]
            if not (near > 0 or (near == 0 and root.nonzero[quantity])):
                raise Rejected(f"{table.text(quantity)} does not stay on one side of its pole")
            whole[quantity] = (-1.0, 0.0) if is_high else (0.0, 1.0)
    cells = [whole | {q: (1.0 if is_high != is_at_poles else -1.0,) * 2} for q, is_high in ends]
    for _ in range(_MOST_CELLS):
        if not cells:
            break
        cell = cells.pop()
        if not _Spans(start).empties(table, root, {q: _span(ends, is_at_poles) for q, ends in cell.items()}):
            seen = {q: (0.0 if a == -INF else a, 0.0 if b == INF else b) for q, (a, b) in cell.items()}
            q = max(seen, key=lambda q: seen[q][1] - seen[q][0])
            if seen[q][1] - seen[q][0] < 2.0**-16:
                raise Rejected("comparing growth leaves some points far out")
            cells += [cell | {q: (cell[q][0], sum(seen[q]) / 2)}, cell | {q: (sum(seen[q]) / 2, cell[q][1])}]
    if cells:
        raise Rejected("comparing growth needs more cells than the limit")
    if is_at_poles:
        return {q: (1 / start, INF) if high else (-INF, -1 / start) for q, (_, high) in whole.items()}
    return {q: (low * start, high * start) for q, (low, high) in whole.items()}


def _span(cell: Range, is_at_poles: bool) -> Span:
    low, high = cell
    if not is_at_poles:
        return _end(low, _LINEAR), _end(high, _LINEAR)
    return _end(down(1 / arb(high)) if high else -INF, _INVERSE), _end(up(1 / arb(low)) if low else INF, _INVERSE)


def _end(c: float, order: Order = _FLAT) -> End:
    return c, order if 0 < abs(c) < INF else _FLAT


def _out(value: Ball, way: int) -> float:
    return up(value) if way > 0 else down(value)


def _product(a: float, b: float, way: int) -> float:
    return 0.0 if not (a and b) else a * b if INF in (abs(a), abs(b)) else _out(arb(a) * b, way)


def _turned(span: Span) -> Span:
    return (-span[1][0], span[1][1]), (-span[0][0], span[0][1])


class _Spans(Evaluator[Span]):
    """Each result holds wherever it is defined, for all R >= start."""

    def __init__(self, start: float) -> None:
        super().__init__({}, {})
        self.start = arb(start)

    def empties(self, table: Table, root: Box, cell: dict[int, Span]) -> bool:
        spans: list[Span] = []
        for quantity, entry in enumerate(table.entries):
            heed()
            span = self._within(cell.get(quantity) or self._defined(table, entry, spans), *root[quantity])
            if span is None:
                return True
            spans.append(span)
        for parts, low, high in table.exact_rows:
            ends = -INF if low is None else float_below(low), INF if high is None else float_above(high)
            if self._within(self.sum(list(parts.values()), [spans[part] for part in parts]), *ends) is None:
                return True
        return False

    def _defined(self, table: Table, entry: dict[str, Any], spans: list[Span]) -> Span:
        if (kind := kind_of(entry)) == "variable":
            return _end(-INF), _end(INF)
        if kind not in ("sum", "term"):
            return self.call(kind, [spans[entry[kind]]])
        parts = table.parts(entry[kind])
        if kind == "term":
            return self.product([self.power(spans[part], alpha) for part, alpha in parts.items()], ())
        constant = self.number(table.number(entry["constant"]))
        return self.sum([ONE, *parts.values()], [constant, *(spans[part] for part in parts)])

    def _within(self, span: Span, low: float, high: float) -> Span | None:
        """An end gives way to a limit that says more, unless it grows past any limit."""
        least, most = self._restated(span[0], _FLAT, -1), self._restated(span[1], _FLAT, 1)
        if least > high or most < low:
            return None
        (a, below), (b, above) = span
        return (
            _end(low) if low > least and not (a > 0 and below > _FLAT) else span[0],
            _end(high) if high < most and not (b < 0 and above > _FLAT) else span[1],
        )

    def _ratio(self, top: Order, bottom: Order) -> Ball:
        """A bound on one order over another. It is the value at the start, if the logarithm never rises from there."""
        q, p, r = (ball(a - b) for a, b in zip(top, bottom, strict=True))
        log = self.start.log()
        if top > bottom or not q * self.start + p + (r / log if top[2] > bottom[2] else 0) <= 0:
            return None
        return (q * self.start + p * log + r * log.log()).max(arb(-2000)).exp().upper()

    def _restated(self, end: End, order: Order, way: int) -> float:
        """A c for which (c, order) lies beyond the end."""
        c, own = end
        if own == order or not 0 < abs(c) < INF:
            return c
        if c * way > 0:
            return way * INF if (ratio := self._ratio(own, order)) is None else _out(ratio * c, way)
        return 0.0 if (ratio := self._ratio(order, own)) is None else _out(c / ratio, way)

    def _total(self, ends: list[End], way: int) -> End:
        order = max((own for c, own in ends if c), default=_FLAT)
        parts = [way * self._restated(end, order, way) for end in ends]
        if INF in parts:
            return _end(way * INF)
        return _end(way * up(sum((arb(max(part, -1e300)) for part in parts), arb(0))), order)

    def _furthest(self, ends: list[End], way: int) -> End:
        outer = [own for c, own in ends if c * way > 0]
        order = max(outer) if outer else min((own for c, own in ends if abs(c) < 1e300), default=_FLAT)
        return _end(way * max(way * self._restated(end, order, way) for end in ends), order)

    def number(self, number: Number) -> Span:
        return _end(float_below(number)), _end(float_above(number))

    def sum(self, weights: Sequence[Any], values: list[Span]) -> Span:
        pairs = zip(weights, values, strict=True)
        spans = [value if weight == 1 else self.times(self.number(weight), value) for weight, value in pairs]
        return self._total([low for low, _ in spans], -1), self._total([high for _, high in spans], 1)

    def times(self, first: Span, second: Span) -> Span:
        corners = [(a, b, (u[0] + v[0], u[1] + v[1], u[2] + v[2])) for a, u in set(first) for b, v in set(second)]
        low, high = (self._furthest([_end(_product(a, b, way), own) for a, b, own in corners], way) for way in (-1, 1))
        return low, high

    def extreme(self, values: list[Span], side: int) -> Span:
        return self._furthest([low for low, _ in values], -1), self._furthest([high for _, high in values], 1)

    def absolute(self, value: Span) -> Span:
        if value[0][0] >= 0 or value[1][0] <= 0:
            return value if value[0][0] >= 0 else _turned(value)
        return _end(0.0), self._furthest([value[1], _turned(value)[1]], 1)

    def power(self, base: Span, alpha: Number) -> Span:
        if not isinstance(alpha, Fraction) or not alpha:
            return _end(-INF), _end(INF)
        is_odd = is_integer(alpha) and alpha % 2 == 1
        if is_odd and base[0][0] < 0 < base[1][0]:
            below, above = (_raised(end, alpha, 1) if alpha > 0 else _end(INF) for end in (_turned(base)[1], base[1]))
            return (-below[0], below[1]), above
        small, large = self.absolute(base)[:: 1 if alpha > 0 else -1]
        size = _raised(small, alpha, -1), _raised(large, alpha, 1)
        return _turned(size) if is_odd and base[0][0] < 0 else size

    def curve(self, function: Function, value: Span) -> Span:
        if function.name in ("exp", "log"):
            at = self._exp if function.name == "exp" else self._log
            return at(value[0], -1), at(value[1], 1)
        if function.identity:
            return function.identity(self, value)
        if function.name == "floor":
            return self.sum([ONE, ONE], [value, (_end(-1.0), _end(0.0))])
        low, high = self._restated(value[0], _FLAT, -1), self._restated(value[1], _FLAT, 1)
        relation = Wave(function.name, 0, 1) if function.name in SHAPES else {"step": Stairs(True, 0, 1)}[function.name]
        least, most = relation.range_of(0, Box([False] * 2, [False] * 2, (-INF, low), (INF, high)))
        return (_end(least), _end(most)) if least <= most else (_end(-INF), _end(INF))

    def _exp(self, end: End, way: int) -> End:
        """exp(c·ln R) is R^c."""
        if end[0] * way > 0:
            order = next((order for order in (_FLAT, _LOG) if order >= end[1]), _LINEAR)
        else:
            order = next((order for order in (_LINEAR, _LOG) if order <= end[1]), _FLAT)
        if order != _FLAT and 1e-50 < abs(c := self._restated(end, order, way)) < 1e50:
            return 1.0, (Fraction(c), 0, 0) if order == _LINEAR else (0, Fraction(c), 0)
        if (c := self._restated(end, _FLAT, way)) * way > 1e4:
            return _end(INF if way > 0 else 0.0)
        return _end(max(_out(arb(min(max(c, -1e4), 1e4)).exp(), way), 0.0))

    def _log(self, end: End, way: int) -> End:
        """ln ln R lies between 0 and ln R."""
        c, (q, p, r) = end
        if not 0 < c < INF:
            return _end(-INF if c <= 0 else INF)
        parts = ((arb(c).log(), _FLAT), (ball(q), _LINEAR), (ball(p + r if r * way > 0 else p), _LOG))
        return self._total([_end(_out(value, way), order) for value, order in parts], way)


def _raised(end: End, alpha: Fraction, way: int) -> End:
    """For an end of a value that is not negative."""
    c, (q, p, r) = end
    if not 0 < c < INF:
        return _end(INF if way > 0 and (c <= 0) == (alpha < 0) else 0.0)
    return _end(max(_out(arb(c) ** ball(alpha), way), 0.0), (q * alpha, p * alpha, r * alpha))
