"""Bounds a sum of parts by choosing a cell for each variable, and halves the chosen cells until the gap closes.

Links form a forest, so the best choice is found from the leaves up. A row is priced instead; where that leaves a gap,
the range of the variable whose choice jumps at the best price is split.
"""

from __future__ import annotations

import heapq
import itertools

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW
from symnpp.canonical.shapes.parts import Parts
from symnpp.model.functions.rounding import INF, TINY
from symnpp.model.numbers import float_above, float_below
from symnpp.runtime import clock
from symnpp.runtime.kernel import Floats, FloatTable, Ints
from symnpp.runtime.tuning import TUNING
from symnpp.search.box.observers import Division
from symnpp.search.points.finder import PointFinder
from symnpp.search.structure.cells import SLOPES, Cells, error_of


def _require_modest(*arrays: Floats) -> None:
    """Then no product overflows, and nothing can make up for the -1e300 that stands for an unknown bound."""
    if not all(np.abs(array).max(initial=0.0) < 1e50 for array in arrays):
        raise OverflowError("a number is too large")


class Sums:
    def __init__(self, parts: Parts, box: FloatTable, finder: PointFinder) -> None:
        self.cells, self.box, self.finder = Cells(parts, box), box, finder
        self.best, self.all, self.work = finder.incumbent, np.arange(box.shape[1]), 0
        self.row = np.array([*map(float, parts.row)])
        self.low = -INF if parts.low is None else float_below(parts.low)
        self.high = INF if parts.high is None else float_above(parts.high)
        if (np.abs(self.row[np.array([*map(bool, parts.row)])]) < 1e-200).any():
            raise OverflowError("a coefficient underflows")
        _require_modest(box, self.row, np.array([end for end in (parts.low, parts.high) if end is not None], float))
        self.tilts = np.zeros((2, len(parts.links)))
        #: The last price that was bracketed, and the one that gave the best point.
        self._price = self.best_price = 0.0

    def prove(self) -> Division:
        """Its bound reaches the cut-off, unless the time or the cells run out."""
        tree: dict[int, tuple[float, ...]] = {}
        numbers, waiting, closed = itertools.count(1), [(-INF, 0, self.box)], INF
        while waiting:
            _, number, box = heapq.heappop(waiting)
            bound, price, split = self._priced(box) if self.row.any() else self._linked()
            if split is None:
                tree[number], closed = (price,), min(closed, bound)
                if bound < self.best.cutoff:
                    closed = min([closed, *(node[0] for node in waiting)])
                    break
                continue
            tree[number] = (*split, next(numbers), next(numbers))
            for side, child in zip((HIGH, LOW), tree[number][2:], strict=True):
                heapq.heappush(waiting, (bound, int(child), half := box.copy()))
                half[side, split[0]] = split[1]
        cuts = [np.unique(self.cells.ends[:, j, :count]).tolist() for j, count in enumerate(self.cells.counts)]
        return Division(closed, cuts, self.tilts.T.tolist(), [tree.get(number, ()) for number in range(next(numbers))])

    def _may_go_on(self) -> bool:
        return self.work < TUNING.parts_bounds and clock.seconds_left() > 0

    def _singles(self, box: FloatTable, tilt: Floats, size: Floats) -> FloatTable:
        """Infinite for the cells that are not in the box."""
        _require_modest(size)
        cells, k = self.cells, self.cells.counts.max()
        ends, self.work = cells.ends[:, :, :k], self.work + 2000 + len(self.all) * k
        inside = (
            (np.arange(k) < cells.counts[:, None])
            & (ends[LOW] >= box[LOW, :, None])
            & (ends[HIGH] <= box[HIGH, :, None])
        )
        least = cells.least(cells.singles[:, :, :k], (ends, tilt[:, None], size[:, None]))
        return np.where(inside, np.nan_to_num(least, nan=-1e300, neginf=-1e300, posinf=-1e300), INF)

    def _point(self, chosen: Ints, slopes: FloatTable) -> Floats:
        """In each chosen cell, where a line between the ends of its slopes crosses zero."""
        (low, high), (least, most) = self.cells.ends[:, self.all, chosen], slopes
        share = np.where(least >= 0, 0.0, np.where(most <= 0, 1.0, least / (least - most)))
        return low * (1 - share) + high * share

    def _refine(self, chosen: Ints, errors: Floats) -> bool:
        """Halves the chosen cells that have the largest errors."""
        errors = np.nan_to_num(errors, nan=INF)
        worst = np.flatnonzero(errors >= errors.max() / 300)
        return self.cells.split(worst, chosen[worst])

    def _errors(self, chosen: Ints) -> Floats:
        cells = self.cells
        widths = np.diff(cells.ends[:, self.all, chosen], axis=0)[0]
        return error_of(cells.singles[:, self.all, chosen], widths)

    def _linked(self) -> tuple[float, float, None]:
        cells, count = self.cells, len(self.all)
        child, parent, edges = cells.child, cells.parent, np.arange(len(cells.child))
        both = np.concatenate([child, parent])
        while True:
            tilt, size = (
                np.bincount(both, each.ravel(), count).astype(float) for each in (self.tilts, np.abs(self.tilts))
            )
            values = self._singles(self.box, tilt, size)
            k, (below, above) = values.shape[1], -self.tilts[:, :, None, None]
            sides = (
                (cells.ends[:, child, :k, None], below, abs(below)),
                (cells.ends[:, parent, None, :k], above, abs(above)),
            )
            pairs = np.nan_to_num(
                cells.least(cells.pairs[:, :, :k, :k], *sides), nan=-1e300, neginf=-1e300, posinf=-1e300
            )
            self.work += 2 * pairs.size
            for e in edges:
                pairs[e] += values[child[e], :, None]
                values[parent[e]] += pairs[e].min(axis=0)
            chosen, bound = values.argmin(axis=1), float(np.delete(values.min(axis=1), child).sum())
            if bound >= self.best.cutoff or not self._may_go_on():
                return bound if bound > -1e299 else -INF, 0.0, None
            for e in edges[::-1]:
                chosen[child[e]] = pairs[e, :, chosen[parent[e]]].argmin()
            facts = cells.pairs[:, edges, chosen[child], chosen[parent]]
            widths = np.diff(cells.ends[:, self.all, chosen], axis=0)[0]
            ends = [np.bincount(both, facts[SLOPES + side :: 2].ravel(), count) for side in (LOW, HIGH)]
            self.finder.consider(self._point(chosen, cells.singles[SLOPES : SLOPES + 2, self.all, chosen] + ends))
            tilts = facts[SLOPES::2] / 2 + facts[SLOPES + 1 :: 2] / 2
            steps = (np.abs(tilts - self.tilts) * widths[both].reshape(2, -1)).ravel()
            shared = np.tile(error_of(facts, widths[child], widths[parent]), 2) + steps
            if not self._refine(chosen, self._errors(chosen) + np.bincount(both, shared, count)):
                return bound if bound > -1e299 else -INF, 0.0, None
            self.tilts = tilts

    def _at_price(self, box: FloatTable, price: float) -> tuple[float, Ints, Floats]:
        """The bound, the chosen cells, and the ends of them at which it is taken."""
        _require_modest(np.array(price))
        cells, tilt = self.cells, price * self.row
        values = self._singles(box, tilt, np.abs(tilt))
        chosen, charge = values.argmin(axis=1), price * (self.high if price > 0 else self.low) if price else 0.0
        bound = float(values[self.all, chosen].sum() - charge - cells.slack * abs(charge) - TINY)
        x = self._point(chosen, cells.singles[SLOPES : SLOPES + 2, self.all, chosen] + tilt)
        return bound if -1e299 < bound < INF else -INF, chosen, x

    def _bracket(self, box: FloatTable) -> list[tuple[float, float, Ints, Floats]]:
        """A price at which the point is over the row's limit and one at which it is under; or else one alone."""
        ends = [(0.0, *self._at_price(box, 0.0))]
        total = self.row @ ends[0][3]
        if self.low <= total <= self.high:
            return ends
        side, limit = (1.0, self.high) if total > self.high else (-1.0, self.low)
        price = side * (abs(self._price) or 1.0)
        for _ in range(80):
            found = (price, *self._at_price(box, price))
            ends[slice(0, 1) if side * (self.row @ found[3] - limit) > 0 else slice(1, 2)] = [found]
            if found[1] >= self.best.cutoff:
                return [found]
            if ends[1:]:  # the bound is concave in the price, so it is highest below where its tangents meet
                (p, at_p, _, x), (q, at_q, _, y) = ends
                rise, fall = self.row @ x - limit, self.row @ y - limit
                price = (at_q - at_p + rise * p - fall * q) / (rise - fall)
                gain = at_p + rise * (price - p) - max(at_p, at_q)
                distance = 1e-3 if self.best.x is None else self.best.cutoff - max(at_p, at_q)
                if not (side * p < side * price < side * q and gain > 0.02 * distance):
                    break
            else:
                price *= 4
        return ends

    def _priced(self, box: FloatTable) -> tuple[float, float, tuple[int, float] | None]:
        while True:
            ends = self._bracket(box)
            price, bound, chosen, _ = max(ends, key=lambda end: end[1])
            self._price = ends[-1][0] if ends[1:] else self._price
            if bound >= self.best.cutoff or not self._may_go_on() or (price and not ends[1:]):
                return bound, price, None
            x, y = ends[0][3], ends[-1][3]
            limit = self.high if price > 0 or ends[-1][0] > 0 else self.low
            share = np.clip(np.nan_to_num((self.row @ x - limit) / (self.row @ (x - y))), 0, 1) if ends[1:] else 0.0
            self.best_price = price if self.finder.consider(x + share * (y - x)) else self.best_price
            distance = self.best.cutoff - bound
            errors = [self._errors(end[2]) for end in ends]
            first, last = ends[0][2], ends[-1][2]
            (a, b), (c, d) = (self.cells.ends[:, self.all, each] for each in (first, last))
            jumps = np.abs(self.row) * np.maximum(c - b, a - d)
            if jumps.max() > 0 and max(each.sum() for each in errors) < 0.5 * distance < INF:
                j = int(jumps.argmax())
                cuts = self.cells.ends[LOW, j, : self.cells.counts[j]]
                cuts = cuts[(cuts >= min(b[j], d[j])) & (cuts <= max(a[j], c[j]))]
                return bound, price, (j, float(cuts[np.abs(cuts - (x + share * (y - x))[j]).argmin()]))
            larger = errors[0] >= errors[-1]
            if not self._refine(np.where(larger, first, last), np.maximum(errors[0], errors[-1])):
                return bound, price, None
