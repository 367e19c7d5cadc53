"""Replays the steps, to show that no feasible point has an objective below the claim.

The invariant: every such point lies in the current box or in a waiting one. A box is dropped only when it is *closed*:
empty, or with the objective's range at or above the claim. The proof holds if no box is left at the end.
"""

from __future__ import annotations

import dataclasses
import json
import struct
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

from flint import arb

from symnpp.certificate import layout
from symnpp.certificate.check.archive import Archive, finite, place
from symnpp.certificate.check.balls import INF, Range
from symnpp.certificate.check.box import NOTHING, Box, Inequality
from symnpp.certificate.check.growth import check_growth
from symnpp.certificate.check.relations import Curve
from symnpp.certificate.check.sums.fits import check_profiles
from symnpp.certificate.check.sums.groups import Group, declared_group
from symnpp.certificate.check.sweeps import Sweep
from symnpp.certificate.check.table import Relation, Table
from symnpp.certificate.layout import EMPTY, Rejected
from symnpp.model.evaluate.exact_points import least_cost
from symnpp.model.rounded import loosened
from symnpp.model.typed import Model
from symnpp.runtime.clock import heed

#: Memory for the boxes of waiting nodes.
MAX_WAITING_BYTES = 2**31
#: Checks the components' records, which come next. It returns their bound, and the number of steps to it.
Separate = Callable[[list[list[str]], dict[str, int], list[list[str]]], tuple[float, int]]


class Replay:
    def __init__(self, model: Model, archive: Archive, table: Table, claim: float, separate: Separate) -> None:
        self.model, self.archive, self.table, self.claim, self._separate = model, archive, table, claim, separate
        self.stages = iter(archive.summary["stages"])
        self.node, self.leaves, self.bounds = 0, 1, 0
        #: None once the current node is closed or split, when its further steps are not needed.
        self.box: Box | None = table.root
        self.waiting: dict[int, Box] = {}
        #: The root as it was when it was first split, and what a sweep goes through.
        self._root = table.root
        self._plan: list[tuple[int, int]] = []
        self._squares: list[int] = []
        self._groups: list[Group] = []
        #: For the next sum of rows.
        self._group_rows = b""
        #: The values of some variables, and a bound that holds where they have them.
        self._separations: list[tuple[dict[int, int], float]] = []

    def run(self) -> None:
        on_a_box = {layout.SPLIT: self._split, layout.PROPAGATE: self._propagate, layout.COMBINE: self._combine}
        on_a_box |= {layout.SWEEP: self._sweep, layout.USE: self._use, layout.POINT: self._point}
        on_a_box |= {layout.MARKED_SWEEP: lambda box, body: self._sweep(box, body, has_marks=True)}
        others = {layout.ENTER: self._enter, layout.AGAIN: self._again, layout.GROWTH: self._growth}
        others |= {layout.SEPARATE: self._separation, layout.PROFILES: self._profiles}
        for count, (kind, body) in enumerate(self.archive.records(), 1):
            try:
                if kind == layout.DECLARE:
                    self._declare()
                elif self.table.objective < 0 or not (kind in on_a_box or kind in others or kind == layout.GROUP_ROWS):
                    raise Rejected("the record is of an unknown kind, or comes before the declarations")
                elif kind in others:
                    others[kind](body)
                elif self.box is not None and kind in on_a_box:
                    on_a_box[kind](self.box, body)
                self._group_rows = body if kind == layout.GROUP_ROWS else b""
            except Rejected as reason:
                raise Rejected(f"step {count} (node {self.node}): {reason}") from None
            if self.box is not None and self._is_closed(self.box):
                self.box = None
        if self.table.objective < 0:
            raise Rejected("it declares nothing")
        self._wait(self.node, self.box)
        for node in self.waiting:
            more = f", nor are {len(self.waiting) - 1:,} others" if len(self.waiting) > 1 else ""
            raise Rejected(f"the tree does not prove the claim: node {node} is not closed{more}")

    def _is_closed(self, box: Box) -> bool:
        return box.empty or box.low[self.table.objective] >= self.claim

    # The tree

    def _declare(self) -> None:
        stage = next(self.stages, None)
        if stage is None or self.leaves > 1:
            raise Rejected("declarations are missing, or come after a split")
        if self.box is not None:
            self.table.declare(stage)
            self._groups += [declared_group(self.table, *entry) for entry in stage.get("groups", ())]
            if self.claim > -INF:
                self.box.narrow(self.table.objective, -INF, self.claim)

    def _wait(self, node: int, box: Box | None) -> None:
        if box is not None and not self._is_closed(box):
            if node in self.waiting:
                raise Rejected(f"two nodes have the number {node}")
            if len(self.waiting) * (16 * len(box.low) + 400) > MAX_WAITING_BYTES:
                raise Rejected(f"the open nodes need more than the limit of {MAX_WAITING_BYTES // 2**20:,} MiB")
            self.waiting[node] = box

    def _enter(self, body: bytes) -> None:
        self._wait(self.node, self.box)
        (self.node,) = layout.NODE.unpack(body)
        self.box = self.waiting.pop(self.node, None)

    def _split(self, box: Box, body: bytes) -> None:
        quantity, point, below, above = layout.CUT.unpack(body)
        quantity, point = self.table.quantity(quantity), finite(point)
        self._root = box.copy() if box is self._root else self._root
        other, step = box.copy(), box.whole[quantity] and point.is_integer() and abs(point) < 2**53
        box.narrow(quantity, -INF, point)
        other.narrow(quantity, point + step, INF)
        self._wait(below, box)
        self._wait(above, other)
        self.box, self.leaves = None, self.leaves + 1

    def _again(self, body: bytes) -> None:
        """Drops the tree, and starts another from a box that holds the root."""
        if self.box is None and not self.waiting:  # the first tree is already a proof
            return
        (self.node,) = layout.NODE.unpack_from(body)
        (ranges, plan, squares), _ = _lists(body[layout.NODE.size :], (layout.RANGE, layout.DEFINITION, layout.NUMBER))
        self._plan = [(self.table.quantity(quantity), reason) for quantity, reason in plan]
        self._squares = [self.table.quantity(quantity) for (quantity,) in squares]
        self.box, self.waiting, self.leaves = self._root.copy(), {}, self.leaves + 1
        for quantity, low, high in ranges:
            least, most = self.box[self.table.quantity(quantity)]
            self.box.low[quantity], self.box.high[quantity] = min(least, finite(low)), max(most, finite(high))

    # Bounds

    def _growth(self, body: bytes) -> None:
        if self.waiting or self.box:
            ends = list(layout.END.iter_unpack(body[layout.START.size :]))
            is_at_poles, start = layout.START.unpack_from(body)
            self._narrow_all(check_growth(self.table, self._root, is_at_poles, start, ends))

    def _profiles(self, body: bytes) -> None:
        if (self.waiting or self.box) and self.claim > -INF:
            ranges = check_profiles(self.model, self.table.facts.problem, json.loads(body), self.claim)
            places = {entry.get("variable"): quantity for quantity, entry in enumerate(self.table.entries)}
            self._narrow_all({places[name]: ends for name, ends in ranges.items()} or {self.table.objective: NOTHING})

    def _narrow_all(self, ranges: dict[int, Range]) -> None:
        for box in filter(None, (self._root, self.box, *self.waiting.values())):
            for quantity, proved in ranges.items():
                box.narrow(quantity, *proved)
        self.waiting = {node: box for node, box in self.waiting.items() if not box.empty}

    def _separation(self, body: bytes) -> None:
        pairs, groups, *prices = json.loads(body)
        fixed = {self.table.quantity(quantity): int(value) for quantity, value in pairs}
        named = {self.table.entries[quantity]["variable"]: value for quantity, value in fixed.items()}
        bound, bounds = self._separate(groups, named, prices[0] if prices else [])
        self._separations.append((fixed, bound))
        self.bounds += bounds

    def _use(self, box: Box, body: bytes) -> None:
        fixed, bound = self._separations[place(layout.NUMBER.unpack(body)[0], self._separations)]
        if any(box[quantity] != (value, value) for quantity, value in fixed.items()):
            raise Rejected("the box does not fix the variables that link the components")
        box.empty |= bound == INF
        box.narrow(self.table.objective, min(bound, 1e308), INF)

    def _point(self, box: Box, body: bytes) -> None:
        point = {}
        for quantity, entry in enumerate(self.table.entries):
            if "variable" in entry:
                low, high = (box.exact_end(quantity, is_high) for is_high in (False, True))
                if low != high:
                    raise Rejected(f"the box does not fix {self.table.text(quantity)}")
                point[entry["variable"]] = low
        doubt = max(finite(self.archive.summary["doubt"]), 0.0)  # a negative one would tighten the constraints
        cost = least_cost(loosened(dataclasses.replace(self.model, doubt=doubt)), point)
        box.empty, self.bounds = cost == INF, self.bounds + 1
        box.narrow(self.table.objective, min(cost, 1e308), INF)

    def _sweep(self, box: Box, body: bytes, has_marks: bool = False) -> None:
        sweep, objective, start = Sweep(self.table, self._plan, box), self.table.objective, (len(self._plan) + 7) // 8
        box.empty = sweep.box.empty
        box.narrow(objective, sweep.box.low[objective], INF)
        sweep.box.low[objective], sweep.box.high[objective] = -INF, box.high[objective]
        cut, marked = self._with_bits(body), self._with_bits(body[start:]) if has_marks else set()
        ratios, start = [square for square in self._squares if square in marked], start * (1 + has_marks)
        sweep.gathered = marked.difference(ratios)
        while start < len(body) and not self._is_closed(box):
            *duals, count = struct.unpack_from(shape := f"<{len(self._squares) + len(ratios)}dI", body, start)
            start += struct.calcsize(shape)
            slopes = {square: 2 * dual for square, dual in zip(self._squares, duals, strict=False)}
            rises = zip(ratios, duals[len(self._squares) :], strict=True)
            sweep.ratios = {square: (finite(slopes[square]) / 2, finite(rise)) for square, rise in rises}
            inequality = sweep.plane(cut | {square for square in slopes if not abs(slopes[square]) > 0}, slopes)
            for bound in layout.BOUND.iter_unpack(body[start : (start := start + count * layout.BOUND.size)]):
                if self._is_news(box, *bound) and not self._follows(box, bound, inequality):
                    raise self._failure("the sweep", *bound)
                if bound[0] not in (EMPTY, objective):
                    sweep.box.narrow(bound[0], *box[bound[0]])

    def _with_bits(self, bits: bytes) -> set[int]:
        return {quantity for k, (quantity, _) in enumerate(self._plan) if bits[k // 8] & (128 >> k % 8)}

    def _accept(self, box: Box, quantity: int, is_high: bool, value: float, proved: Range) -> bool:
        """Moves one end of a range to `value`, if the proved range allows it."""
        low, high = box.narrowed(quantity, *proved)
        if not (high <= value if is_high else low >= value):
            return False
        if (low, high) == NOTHING:
            box.empty = True
        box.narrow(quantity, *((-INF, value) if is_high else (value, INF)))
        self.bounds += 1
        return True

    def _is_news(self, box: Box, quantity: int, is_high: bool, value: float) -> bool:
        heed()
        if quantity == EMPTY:
            return not self._is_closed(box)
        low, high = box[self.table.quantity(quantity)]
        return (finite(value) < high if is_high else finite(value) > low) and not self._is_closed(box)

    def _follows(self, box: Box, bound: tuple[int, bool, float], inequality: Inequality) -> bool:
        box.empty = box.empty or inequality.is_impossible()
        return box.empty or (bound[0] != EMPTY and self._accept(box, *bound, inequality.range_of(bound[0])))

    def _failure(self, source: str, quantity: int, is_high: bool, value: float) -> Rejected:
        if quantity == EMPTY:
            return Rejected(f"{source} does not show that the box is empty")
        return Rejected(f"{source} does not give {self.table.text(quantity)} {'<=' if is_high else '>='} {value!r}")

    def _propagate(self, box: Box, body: bytes) -> None:
        last: Inequality | None = None
        last_reason = None
        for quantity, is_high, value, reason in layout.REASONED_BOUND.iter_unpack(body):
            bound = quantity, is_high, value
            if not self._is_news(box, *bound):
                continue
            if reason < 0:
                self._by_relation(box, place(-1 - reason, self.table.relations), *bound)
            elif not (last and reason == last_reason and self._follows(box, bound, last)):
                last, last_reason = self._by_row(box, place(reason, self.table.rows), *bound), reason

    def _by_relation(self, box: Box, number: int, quantity: int, is_high: bool, value: float) -> None:
        relation = self.table.relations[number]
        if quantity == EMPTY:
            box.empty = any(box.narrowed(q, *relation.range_of(q, box)) == NOTHING for q in relation.members)
        elif self._accept(box, quantity, is_high, value, relation.range_of(quantity, box)):
            return
        elif quantity == relation.members[0] and self._accept(box, quantity, is_high, value, relation.exact_range(box)):
            return
        elif quantity in relation.members and self._cuts_off_nothing(box, relation, quantity, is_high, value):
            self._accept(box, quantity, is_high, value, (-INF, value) if is_high else (value, INF))
            return
        if not box.empty:
            raise self._failure(f"relation {number}", quantity, is_high, value)

    def _cuts_off_nothing(self, box: Box, relation: Relation, quantity: int, is_high: bool, value: float) -> bool:
        """Whether the relation has no point beyond the bound. This needs no inverse function."""
        beyond, result = box.copy(), relation.members[0]
        if isinstance(relation, Curve) and quantity != result and relation.stops_at(is_high, value, box):
            return True
        step = 1.0 if box.whole[quantity] and value.is_integer() and abs(value) < 2**53 else 0.0
        beyond.narrow(quantity, *((value + step, INF) if is_high else (-INF, value - step)))
        return beyond.empty or beyond.narrowed(result, *relation.range_of(result, beyond)) == NOTHING

    def _by_row(self, box: Box, number: int, quantity: int, is_high: bool, value: float) -> Inequality:
        """Returns the side of the row that gave the bound, as the next bound often comes from it too."""
        for exact, rows in ((False, self.table.rows), (True, self.table.exact_rows)):
            parts, low, high = rows[number]
            for sign in (1, -1) if quantity not in parts else (1,) if (parts[quantity] > 0) != is_high else (-1,):
                if (low if sign > 0 else high) is not None:
                    side = (parts, low) if sign > 0 else ({part: -g for part, g in parts.items()}, -high)
                    if self._follows(box, (quantity, is_high, value), inequality := Inequality(*side, box, exact)):
                        return inequality
        raise self._failure(f"row {number}", quantity, is_high, value)

    def _combine(self, box: Box, body: bytes) -> None:
        (rows, estimators, bounds), exact = _lists(body, (layout.ROW, layout.ESTIMATOR, layout.BOUND))
        inequality = None
        for bound in bounds:
            if self._is_news(box, *bound):
                inequality = inequality or self._add_up(box, rows, estimators, exact)
                if not self._follows(box, bound, inequality):
                    raise self._failure("the sum of rows", *bound)

    def _add_up(self, box: Box, rows: list[Any], estimators: list[Any], exact: bytes) -> Inequality:
        table = self.table
        number: Any = Fraction if exact else arb
        grouped = list(self._rows_of_groups(box))
        given = [each[-1] for each in rows + estimators + grouped]
        multipliers: list[Any] = self.archive.exact_multipliers(exact) if exact else [arb(finite(y)) for y in given]
        if len(multipliers) != len(given):
            raise Rejected("the exact multipliers do not match the rows")
        total: dict[int, Any] = {}
        limit = zero = number(0)
        for (row, _), y in zip(rows, multipliers, strict=False):
            heed()
            parts, low, high = (table.exact_rows if exact else table.rows)[place(row, table.rows)]
            if (end := low if y > 0 else high) is None:
                raise Rejected(f"the multiplier of row {row} has the wrong sign")
            limit += y * end
            for part, g in parts.items():
                total[part] = total.get(part, zero) + y * g
        for (index, side, on_a, on_b, _), y in zip(estimators, multipliers[len(rows) :], strict=False):
            heed()
            relation = table.relations[place(index, table.relations)]
            if not y > 0 or side not in (1, -1):
                raise Rejected(f"the multiplier or the side of an estimator of relation {index} has the wrong sign")
            constant = relation.least(side, finite(on_a), finite(on_b), box)
            if constant == -INF:
                raise Rejected(f"an estimator of relation {index} has no finite constant on this box")
            limit += y * number(min(constant, 1e300))
            for part, g in zip(relation.members, (side, on_a, on_b), strict=False):
                total[part] = total.get(part, zero) + y * number(g)
        for (entries, constant, _), y in zip(grouped, multipliers[len(rows) + len(estimators) :], strict=True):
            if not y > 0:
                raise Rejected("the multiplier of a group's row has the wrong sign")
            limit += y * number(constant)
            for part, g in entries:
                total[part] = total.get(part, zero) + y * number(g)
        return Inequality(total, limit, box, bool(exact))

    def _rows_of_groups(self, box: Box) -> Iterator[tuple[list[tuple[int, float]], float, float]]:
        """The entries, constant and multiplier of each, once it is seen to hold on the box."""
        body, start = self._group_rows, 0
        while start < len(body):
            index, multiplier, constant = layout.GROUP_ROW.unpack_from(body, start)
            group, start = self._groups[place(index, self._groups)], start + layout.GROUP_ROW.size
            coefficients = [*map(finite, struct.unpack_from(f"<{len(group.quantities)}d", body, start))]
            start += 8 * len(coefficients)
            if not group.holds(coefficients, finite(constant), box):
                raise Rejected(f"a row of group {index} does not hold on this box")
            yield list(zip(group.quantities, coefficients, strict=True)), constant, multiplier


def _lists(body: bytes, shapes: tuple[struct.Struct, ...]) -> tuple[list[list[Any]], bytes]:
    """Three counts, then that many of each shape, and what is left."""
    start, lists = layout.COUNTS.size, []
    for count, shape in zip(layout.COUNTS.unpack_from(body), shapes, strict=True):
        lists.append(list(shape.iter_unpack(body[start : (start := start + count * shape.size)])))
    return lists, body[start:]
