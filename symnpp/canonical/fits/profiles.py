"""Bounds a fit on a *cell* of the variables in g, which may be infinite, whatever values A and C take.

Only g's profile over the rows matters then. So each row's g is compared with that of a reference row, in ways that stay
bounded where g itself vanishes, levels out or grows without limit.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from symnpp.canonical.fits.spans import NOUGHT, UNIT, Library, Span
from symnpp.canonical.fits.template import Node, Template
from symnpp.canonical.terms import CanonicalProblem
from symnpp.model.functions.rounding import INF
from symnpp.model.numbers import float_above, float_below

Range = tuple[float, float]
Cell = Mapping[int, Range]


class Compared(NamedTuple):
    """Each row's v, beside the reference row's r."""

    value: Span
    #: v - r.
    difference: Span
    #: v = ratio·r. If it is unknown at both ends, r may be 0 and v not.
    ratio: Span
    #: v - r = κ·direction, with one κ for all rows.
    direction: Span


def first_cell(template: Template, problem: CanonicalProblem) -> Cell:
    ends = {j: (problem.lower.get(name), problem.upper.get(name)) for j, name in enumerate(problem.variables)}
    return {
        j: (-INF if low is None else float_below(low), INF if high is None else float_above(high))
        for j, (low, high) in ends.items()
        if j in template.g.variables
    }


def hull(template: Template, kept: Iterable[tuple[Cell, Range]]) -> dict[int, Range]:
    """The variables' ranges over cells, each with its range of C. There are none if there is no cell."""
    ranges: dict[int, Range] = {}
    for cell, offsets in kept:
        for j, (low, high) in ({template.offset: offsets} | dict(cell)).items():
            least, most = ranges.get(j, (low, high))
            ranges[j] = min(least, low), max(most, high)
    ranges.pop(-1, None)
    return ranges


class Profiles:
    def __init__(self, template: Template, objective: float, library: Library) -> None:
        """It is about the points whose objective is at most the one given."""
        self.template, self.library, squares = template, library, template.squares
        with np.errstate(all="ignore"):
            inner = Span(objective, objective).over(Span.of([squares.scale])[0])
            inner = inner if squares.power == 1 else inner.size.power(1 / squares.power, library)
            self.limit = float((inner - Span.of([squares.constant])[0]).high)
            reach = Span(self.limit, self.limit).over(Span(template.weights, template.weights)).size
            reach = np.nextafter(np.sqrt(reach.high), INF)
            #: Each row's A·g + C.
            self._fitted = template.targets + Span(-reach, reach)

    def compare(self, node: Node, cell: Cell, row: int) -> Compared:
        if node.kind == "variable":
            return Compared(Span(*cell[node.detail]), NOUGHT, UNIT, NOUGHT)
        parts = [self.compare(part, cell, row) for part in node.parts]
        if node.kind == "times":
            found = functools.reduce(lambda a, b: _times(a, b, row), parts)
        else:
            found = _sum(node, parts, row) if node.kind == "sum" else self._curve(node, parts[0], row)
        if node.is_shared:
            return Compared(found.value, NOUGHT, UNIT, NOUGHT)
        value, difference, ratio, direction = found
        difference, ratio = difference & (value - value[row]), ratio & value.over(value[row])
        ratio, alike = ratio & (UNIT + difference.over(value[row])), self.template.kinds == self.template.kinds[row]
        return Compared(value, difference.but(alike, 0.0), ratio.but(alike, 1.0), direction.but(alike, 0.0))

    def _curve(self, node: Node, part: Compared, row: int) -> Compared:
        """The direction is by the mean value theorem."""
        library, alpha = self.library, node.detail
        if node.kind == "exp":
            value, ratio = part.value.exp(library), part.difference.exp(library)
            return Compared(value, (ratio - UNIT) * value[row], ratio, part.direction * (ratio | UNIT))
        between, is_known = part.ratio | UNIT, (part.ratio.low > -INF) | (part.ratio.high < INF)
        if node.kind == "log":
            direction = part.direction.over(between)
            return Compared(part.value.log(library), part.ratio.log(library), UNIT.where(False), direction)
        value, ratio = part.value.power(alpha, library), part.ratio.power(alpha, library).where(is_known)
        difference = ((ratio - UNIT) * value[row]).where(is_known)
        if alpha == 2:
            difference &= part.difference * (part.value + part.value[row])
        direction = (part.direction * between.power(alpha - 1, library)).where(between.low > 0)
        return Compared(value, difference, ratio, direction)

    @np.errstate(all="ignore")
    def judge(self, cell: Cell, row: int) -> Range | None:
        """None if no such point is in the cell, and otherwise the range of C there."""
        g, offsets = self.compare(self.template.g, cell, row), UNIT.where(False)
        if self.template.has_offset:
            if (rise := self._rise(g.ratio - UNIT, self._fitted[row])) is None:
                return None
            offsets = self._fitted[row] - rise
        elif self._rise(g.ratio, NOUGHT) is None:
            return None
        return None if self._rise(g.direction, self._fitted[row]) is None else (float(offsets.low), float(offsets.high))

    def _rise(self, profile: Span, level: Span) -> Span | None:
        """The range of a, where the rows' values are level + a·profile. None if their squares must pass the limit."""
        count = len(self.template.weights)
        profile = Span(np.broadcast_to(profile.low, count), np.broadcast_to(profile.high, count))
        each = (self._fitted - level).over(profile)
        low, high = float(each.low.max()), float(each.high.min())
        rows = np.flatnonzero(profile.size.high < 1e50)
        pieces = [(a, b) for a, b in ((low, min(high, 0.0)), (max(low, 0.0), high)) if a <= b]
        left = [ends for ends in pieces if not self._least(profile[rows], rows, level, Span(*ends)) > self.limit]
        return Span(left[0][0], left[-1][1]) if left else None

    def _least(self, profile: Span, rows: np.ndarray, level: Span, rise: Span) -> float:
        """By r² >= 2λr - λ², which holds for any λ."""
        weights, targets = self.template.weights[rows], self.template.targets[rows]
        guess = _misses(weights, targets.low, profile, level, rise)
        dual = Span(guess, guess)
        weighted = dual * Span(weights, weights)
        gain = (weighted * targets).total() - level * weighted.total() - rise * (weighted * profile).total()
        return float((gain + gain - (weighted * dual).total()).low)


def _misses(weights: np.ndarray, targets: np.ndarray, profile: Span, level: Span, rise: Span) -> np.ndarray:
    """How far the targets stay from the nearest band of values. Any finite answer is safe."""
    below, above = (profile.low, profile.high) if rise.low >= 0 else (profile.high, profile.low)
    nearest, counted, misses = below / 2 + above / 2, weights, np.zeros(len(weights))
    for _ in range(8):
        if not (total := counted.sum()) > 0:
            break
        x, y = (counted @ nearest / total, counted @ targets / total) if level.low < level.high else (0.0, 0.0)
        a = (counted * (nearest - x)) @ (targets - y) / (counted @ (nearest - x) ** 2 + 1e-300)
        a = min(max(a, rise.low), rise.high)
        rest = targets - min(max(y - a * x, level.low), level.high)
        misses, earlier = rest - np.clip(rest, a * below, a * above), misses
        nearest, counted = np.where(rest > a * above, above, below), weights * (misses != 0)
        if (misses == earlier).all():
            break
    return np.where(np.abs(misses) < 1e100, misses, 0.0)


def _times(first: Compared, second: Compared, row: int) -> Compared:
    difference = first.difference * second.value + first.value[row] * second.difference
    own = [each.direction for each in (first, second) if each.direction is not NOUGHT]
    direction = difference if len(own) > 1 else own[0] if own else NOUGHT
    return Compared(first.value * second.value, difference, first.ratio * second.ratio, direction)


def _sum(node: Node, parts: list[Compared], row: int) -> Compared:
    terms = [_times(_column(number, row), part, row) for number, part in zip(node.numbers[1:], parts, strict=True)]
    constant = node.numbers[0]
    terms += [_column(constant, row)] * bool(constant.low.any() or constant.high.any() or not terms)
    total = functools.reduce(lambda a, b: _plus(a, b, row), terms)
    own = [each.direction for each in terms if each.direction is not NOUGHT]
    return total._replace(direction=own[0] if len(own) == 1 else total.difference)


def _column(numbers: Span, row: int) -> Compared:
    if not numbers.low.ndim:
        return Compared(numbers, NOUGHT, UNIT, NOUGHT)
    return Compared(numbers, difference := numbers - numbers[row], numbers.over(numbers[row]), difference)


def _plus(first: Compared, second: Compared, row: int) -> Compared:
    """For terms of one sign, the ratio is a mean of theirs, by their shares in the reference row."""
    a, b, ratio = first.value[row], second.value[row], UNIT.where(False)
    if min(a.low, b.low) >= 0 or max(a.high, b.high) <= 0:
        share = (UNIT + b.over(a).size).inverse() & (UNIT - (UNIT + a.over(b).size).inverse()) & Span(0.0, 1.0)
        ends = (Span(end, end) for end in (share.low, share.high))
        ratio = functools.reduce(operator.or_, (end * first.ratio + (UNIT - end) * second.ratio for end in ends))
        ratio = ratio.where((first.ratio.low > -INF) & (second.ratio.low > -INF))
    return Compared(first.value + second.value, first.difference + second.difference, ratio, NOUGHT)
