"""Steps for a search in the variables alone, which are short because the checker chooses the estimators itself.

A sweep gives each quantity the range that its definition does. The objective is then written in terms of the variables
by going back through the definitions, with a curve's secant or a product's tangent plane in place of each relation.
Any order and any slopes would be sound, as every range and constant is derived from a declared row or relation.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

from flint import arb

from symnpp.certificate.check.archive import finite, place
from symnpp.certificate.check.balls import INF, Ball, up
from symnpp.certificate.check.box import Box, Inequality
from symnpp.certificate.check.relations import Bilinear, Curve
from symnpp.certificate.check.table import Relation, Table
from symnpp.certificate.layout import Rejected
from symnpp.runtime.clock import heed


class Sweep:
    def __init__(self, table: Table, plan: Sequence[tuple[int, int]], box: Box) -> None:
        """`plan` has each quantity with the row, or -1 - the relation, that defines it."""
        self.table, self.plan, self.box = table, plan, box.copy()
        self._constants: dict[tuple[int, int, float, float], float] = {}
        self._slopes: dict[int, tuple[float, float]] = {}
        #: For the next plane: the squares that are bounded as ratios, each with its μ and σ.
        self.ratios: dict[int, tuple[float, float]] = {}
        #: The products whose remainders are added up before they are bounded.
        self.gathered: set[int] = set()
        box = self.box
        for quantity, _ in plan:
            box.low[quantity], box.high[quantity] = -INF, INF
        for quantity, reason in plan:
            heed()
            if reason < 0:
                box.narrow(quantity, *self._relation(reason).range_of(quantity, box))
            for sign in (1, -1) if reason >= 0 else ():
                parts, end = self._equation(reason)
                side = Inequality({part: sign * g for part, g in parts.items()}, sign * end, box)
                box.narrow(quantity, *side.range_of(quantity))
            if box.empty:
                return
        self._first = box.copy()

    def _relation(self, reason: int) -> Relation:
        return self.table.relations[place(-1 - reason, self.table.relations)]

    def _equation(self, reason: int) -> tuple[dict[int, Ball], Ball]:
        exact = self.table.exact_rows[place(reason, self.table.rows)]
        if exact.low is None or exact.low != exact.high:
            raise Rejected(f"row {reason} is not an equation")
        return self.table.rows[reason][:2]

    def _slope(self, reason: int) -> tuple[float, float]:
        """Of the relation's result, by each argument."""
        if reason not in self._slopes:
            relation, box = self._relation(reason), self._first
            if isinstance(relation, Bilinear):
                a0, b0 = (box.low[member] / 2 + box.high[member] / 2 for member in relation.members[1:])
                self._slopes[reason] = b0, a0
            else:
                (w, y), at = relation.members, Box(box.whole, box.nonzero, box.low, box.high)
                at.low[w], at.high[w], values = -INF, INF, []
                for end in (ends := at.narrowed(y, *relation.range_of(y, at))):
                    at.low[y] = at.high[y] = end
                    values.append(sum(relation.range_of(w, at)) / 2)
                self._slopes[reason] = (values[1] - values[0]) / (ends[1] - ends[0]) if ends[0] < ends[1] else 0.0, 0.0
        return self._slopes[reason]

    def plane(self, kept: set[int], tangents: dict[int, float]) -> Inequality:
        """The `kept` quantities are bounded by their ranges, and those in `tangents` get the slope given."""
        remainders: dict[int, dict[int, Ball]] = {}
        rest, limit = self.below({self.table.objective: arb(1)}, kept, tangents, remainders)
        for amplitude, weights in remainders.items():
            limit -= self._remainder(amplitude, weights, kept)
        total = {part: -g for part, g in rest.items()}
        total[self.table.objective] = total.get(self.table.objective, arb(0)) + 1
        return Inequality(total, limit, self.box)

    def below(
        self, weights: dict[int, Ball], kept: set[int], tangents: dict[int, float], remainders: dict | None = None
    ) -> tuple[dict, Ball]:
        """(rest, limit) such that the weighted sum is at least limit + Σ rest.

        If `remainders` is given, Σ remainders[a][g]·(a - a0)·(g - g0) is to be added, for the gathered products.
        """
        rest, limit = dict(weights), arb(0)
        for quantity, reason in reversed(self.plan):
            heed()
            if (weight := rest.get(quantity, 0)) == 0 or (quantity in kept and quantity not in self.ratios):
                continue
            if quantity in self.ratios:
                terms, gain = self._as_ratio(quantity, reason, weight)
                limit += gain
                if self.ratios[quantity][0]:
                    del rest[quantity]
            elif remainders is not None and quantity in self.gathered:
                a, g = self._factors(quantity, reason)
                a0, g0, shapes = self._middle(a), self._middle(g), remainders.setdefault(a, {})
                terms, shapes[g] = [(a, -weight * g0), (g, -weight * a0)], shapes.get(g, 0) + rest.pop(quantity)
                limit -= weight * a0 * g0
            elif reason >= 0:
                parts, end = self._equation(reason)
                if self.table.exact_rows[reason].parts.get(quantity) != -1:
                    raise Rejected(f"row {reason} does not define its quantity")
                del rest[quantity]
                terms = [(part, -weight * g) for part, g in parts.items() if part != quantity]
                limit -= weight * end
            else:
                terms, gain = self._estimator(quantity, reason, float(weight), tangents.get(quantity))
                limit += gain
            for part, g in terms:
                rest[part] = rest.get(part, 0) - g
        return rest, limit

    @functools.cached_property
    def _reasons(self) -> dict[int, int]:
        return dict(self.plan)

    def _middle(self, quantity: int) -> Ball:
        return arb(finite(self._first.low[quantity] / 2 + self._first.high[quantity] / 2))

    def _factors(self, product: int, reason: int) -> list[int]:
        """One that has no definition comes first."""
        if (
            reason >= 0
            or not isinstance(relation := self._relation(reason), Bilinear)
            or relation.members[0] != product
        ):
            raise Rejected(f"{self.table.text(product)} is not a product")
        return sorted(relation.members[1:], key=self._reasons.__contains__)

    def _remainder(self, amplitude: int, weights: dict[int, Ball], kept: set[int]) -> float:
        """A bound on the size of (a - a0)·Σ weight·(g - g0)."""
        centre, size = sum(weight * self._middle(g) for g, weight in weights.items()), 0.0
        for side in (1, -1):
            rest, limit = self.below({g: side * weight for g, weight in weights.items()}, kept, {})
            fall = Inequality({part: -g for part, g in rest.items()}, 0, self.box).largest()
            size = max(size, finite(up(fall - limit + side * centre)))
        return max(up(abs(self._middle(amplitude) - end) * size) for end in self._first[amplitude])

    def _as_ratio(self, square: int, reason: int, weight: Ball) -> tuple[list, Ball]:
        """For u = α·q - e and N = q·D: u² >= 2μ·u·D - (μ·D)² >= 2μ·(α·N - e·D) - σ·D - k.

        Here k is the most of (μ·D)² - σ·D, which is convex. With μ = 0 that is never positive, and the square is kept.
        """
        curve = self._relation(reason)
        is_square = isinstance(curve, Curve) and curve.members[0] == square and curve.degree == 2
        if not (is_square and weight > 0 and (row := self._reasons.get(u := curve.members[1], -1)) >= 0):
            raise Rejected(f"{self.table.text(square)} is not the square of a sum, with a positive weight")
        parts, end = self._equation(row)
        q, *more = [part for part in parts if part != u] or [u]
        product = self._relation(self._reasons[q]) if self._reasons.get(q, 0) < 0 else None
        is_defined = self.table.exact_rows[row].parts.get(u) == -1 and not more
        if not (is_defined and isinstance(product, Bilinear) and q in product.members[1:]):
            raise Rejected(f"{self.table.text(u)} is not a ratio and a constant")
        (top, a, b), (mu, rise) = product.members, map(arb, self.ratios[square])
        divisor = b if q == a else a
        ends = [arb(finite(each)) for each in self._first[divisor]]
        most = arb.max(*((mu * each) * (mu * each) - rise * each for each in ends))
        return [(top, -2 * mu * parts[q] * weight), (divisor, (2 * mu * end + rise) * weight)], -weight * most

    def _estimator(self, quantity: int, reason: int, weight: float, slope: float | None) -> tuple[list, Ball]:
        """Σ terms >= gain, in which the quantity has about this weight."""
        relation = self._relation(reason)
        on_a, on_b = self._slope(reason) if slope is None else (slope, 0.0)
        own = 1.0 if quantity == relation.members[0] else -on_a
        if not (own and math.isfinite(multiplier := weight / own) and math.isfinite(on_a + on_b)):
            return [], 0
        side = 1 if multiplier > 0 else -1
        if (key := (reason, side, -side * on_a, -side * on_b)) not in self._constants:
            self._constants[key] = relation.least(*key[1:], self._first)
        if not -INF < self._constants[key] < INF:
            return [], 0
        size = arb(abs(multiplier))
        terms = [(part, size * g) for part, g in zip(relation.members, key[1:], strict=False)]
        return terms, size * self._constants[key]
