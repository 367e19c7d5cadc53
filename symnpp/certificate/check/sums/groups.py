"""Checks rows Σ coefficient·quantity >= constant that rest on several relations together."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from flint import arb

from symnpp.certificate.check.balls import INF, Ball, Range, ball, down
from symnpp.certificate.check.box import Box, Inequality
from symnpp.certificate.check.formulas import Formula
from symnpp.certificate.check.sweeps import Sweep
from symnpp.certificate.check.table import Table
from symnpp.model.numbers import ONE, sign
from symnpp.runtime.clock import heed

#: An envelope's argument lies within this, and one row may take so many cells.
_REACH, _MOST_CELLS = 2.0**51, 20_000


class Envelope:
    """Its last quantity is y, and the plan defines the others through y. A row is checked on cells of y's range."""

    def __init__(self, table: Table, quantities: list[int], plan: list[Any]) -> None:
        self.table, self.quantities = table, quantities
        self._plan = [(table.quantity(quantity), reason) for quantity, reason in plan]
        self._bounds = functools.lru_cache(4096)(self._on_cell)

    def holds(self, coefficients: Sequence[float], constant: float, box: Box) -> bool:
        (low, high), step = box[self.quantities[-1]], box.whole[self.quantities[-1]]
        weights, tilt = tuple(coefficients[:-1]), arb(coefficients[-1])
        if not max(-low, high) <= _REACH:
            return False
        reach = 2.0 ** math.frexp(max(-low, high))[1]
        cells = [(low, high) if low == high else (-reach, reach)]
        for _ in range(_MOST_CELLS):
            if not cells:
                return True
            left, right = cell = cells.pop()
            a, b = max(left, low), min(right, high)
            if a > b or (a == b and low < high and not step):  # a neighbour has that one point too
                continue
            if right - left <= 4 * (high - low) and any(
                limit + (slope + tilt) * a >= constant and limit + (slope + tilt) * b >= constant
                for limit, slope in self._bounds(weights, cell)
            ):
                continue
            middle = float(math.floor(left / 2 + right / 2)) if step else left / 2 + right / 2
            if not (left < middle + step and middle < right):
                return False
            cells += [(left, middle), (middle + step, right)]
        return False

    def _on_cell(self, weights: tuple[float, ...], cell: Range) -> list[tuple[Ball, Ball]]:
        """Lines (limit, slope) in y that lie below the weighted sum."""
        heed()
        *members, y = self.quantities
        count, root = len(self.table.names), self.table.root
        box = Box(root.whole, root.nonzero, [-INF] * count, [INF] * count)
        box.narrow(y, *cell)
        if box.empty or (sweep := Sweep(self.table, self._plan, box)).box.empty:
            return [(arb(INF), arb(0))]
        start: dict[int, Ball] = {}
        for member, weight in zip(members, weights, strict=True):
            start[member] = start.get(member, 0) + arb(weight)
        lines = []
        for rest, limit in (sweep.below(start, set(), {}), (start, arb(0))):
            slope = rest.pop(y, arb(0))
            lines.append((limit - Inequality({q: -g for q, g in rest.items()}, 0, sweep.box).largest(), slope))
        return lines


class _Convex:
    """Its quantities are w and then the members u, which have the weights a. S is c + Σ a·term(u)."""

    def __init__(self, table: Table, quantities: list[int], numbers: list[Any]) -> None:
        self.table, self.quantities = table, quantities
        self.c, *self.weights = map(table.number, numbers)
        self._members = quantities[1 : len(numbers)]

    def _sum(self, terms: list[Formula]) -> Formula | None:
        if sign(self.c) < 0 or not all(sign(a) > 0 for a in self.weights):
            return None
        return self.table.atoms.sum(zip(self.weights, terms, strict=True), self.c)


class Cone(_Convex):
    """w = √S, or w = S/v for a further quantity v, with squares for terms. Cauchy and Schwarz's inequality decides."""

    @functools.cached_property
    def _is_identity(self) -> bool:
        atoms, names, (w, *_, v) = self.table.atoms, self.table.names, self.quantities
        if (total := self._sum([{atoms.monomial([(names[u], 2)]): ONE} for u in self._members])) is None:
            return False
        has_divisor = len(self.quantities) == len(self._members) + 2
        factors = [(atoms.name(total), 1), (names[v], -1)] if has_divisor else [(atoms.name(total), ONE / 2)]
        return atoms.equal(self.table.formulas[w], {atoms.monomial(factors): ONE})

    def holds(self, coefficients: Sequence[float], constant: float, box: Box) -> bool:
        count, v = len(self._members), self.quantities[-1]
        if not (self._is_identity and coefficients[0] == 1 and len(coefficients) <= count + 2):
            return False
        size = sum((arb(g) * g / ball(a) for g, a in zip(coefficients[1:], self.weights, strict=False)), arb(0))
        if constant > 0:
            size += arb(constant) * constant / ball(self.c)
        if len(coefficients) == count + 1:
            return bool(size <= 1)
        return (box.low[v] > 0 or (box.low[v] == 0 and box.nonzero[v])) and bool(size <= 4 * arb(coefficients[-1]))


class SoftMax(_Convex):
    """w = ln S, with exponentials for terms. For shares g that sum to 1 with c's own, w >= Σ g·(u + ln a - ln g)."""

    @functools.cached_property
    def _is_identity(self) -> bool:
        atoms, formulas = self.table.atoms, self.table.formulas
        total = self._sum([atoms.call("exp", formulas[u]) for u in self._members])
        return total is not None and atoms.equal(formulas[self.quantities[0]], atoms.call("log", total))

    def holds(self, coefficients: Sequence[float], constant: float, box: Box) -> bool:
        shares = [-Fraction(each) for each in coefficients[1:]]
        pairs = list(zip([ONE - sum(shares), *shares], [self.c, *self.weights], strict=True))
        if not (self._is_identity and coefficients[0] == 1 and all(share >= 0 for share, _ in pairs)):
            return False
        return down(sum((ball(g) * (ball(a) / ball(g)).log() for g, a in pairs if g), arb(0))) >= constant


Group = Envelope | Cone | SoftMax
_KINDS: dict[str, type[Group]] = {"envelope": Envelope, "cone": Cone, "soft_max": SoftMax}


def declared_group(table: Table, kind: str, quantities: list[Any], details: list[Any]) -> Group:
    return _KINDS[kind](table, [*map(table.quantity, quantities)], details)
