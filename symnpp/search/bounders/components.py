"""Solves components that share no variable one by one, and again in boxes that fix the integers which link them."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections import Counter
from typing import TYPE_CHECKING

from symnpp.box.nodes import Node
from symnpp.box.observers import Separation
from symnpp.box.trail import BY_COMPONENTS, EMPTY, record, tighten
from symnpp.canonical.components import Pieces
from symnpp.lifting.arrays import HIGH, LOW
from symnpp.model.errors import InputError
from symnpp.runtime.clock import heed, unless_late
from symnpp.search.advice import listed
from symnpp.search.bounders import Bounder, Case
from symnpp.structure.partition import Partition, partition_of

if TYPE_CHECKING:
    from symnpp.search.apart import Apart

#: Nodes with the same integers before this starts. With more relations than the second figure it starts at the root.
_AFTER, _MANY_RELATIONS = 30, 150
#: Nodes after which linking integers that have few values are split first.
_SPLITS_FIRST_AFTER = 100
#: The share of the gap that is handed out, and the searches that are kept.
_SHARE, MOST_KEPT = 0.4, 100
_REASON = "The problem falls into components that share no variable, which were solved one by one."


class Components(Bounder):
    def applies(self) -> bool:
        #: By the values of the linking integers. A search's gap is 0 while its components have relative gaps.
        self._visits: Counter[Case] = Counter()
        self.searches: dict[Case, tuple[Apart, float]] = {}
        self._nodes_seen = 0
        self._problem = self.space.program.lifted.canonical
        return self.finder.count > 1 and self._problem.scale is None and not self._is_one_piece()

    def _is_one_piece(self) -> bool:
        """Whether a few long rows plainly join all variables, which is far cheaper to see than the components."""
        left, joined = set(self._problem.variables), set[str]()
        for row in self._problem.rows[:10] if not self._problem.integers else ():
            if not joined or not joined.isdisjoint(row.function.linear):
                joined |= row.function.linear.keys() & left
        return joined == left

    @functools.cached_property
    def _pieces(self) -> Pieces:
        return Pieces(self.incumbent.model)

    @functools.cached_property
    def _partition(self) -> Partition | None:
        found = None
        with unless_late():
            heed()
            found = partition_of(self._problem, self._pieces.links)
        if found:
            place = {name: j for j, name in enumerate(self._problem.variables)}
            self._linking = [place[name] for name in found.linking]
        return found

    def before_root(self) -> bool:
        if self.space.program.relations.count <= _MANY_RELATIONS or not self._partition:
            return True
        return self._look(_AFTER, 3 * len(self._partition.groups))

    def before_lp(self, node: Node) -> bool:
        self._nodes_seen += 1
        if self._nodes_seen <= _AFTER and not (self.searches or self.earlier) or not self._partition:
            return True
        return self._look(1 if self._linking else _AFTER, len(self._partition.groups))

    def wanted_split(self, chosen: int) -> tuple[int, float] | None:
        if self._nodes_seen < _SPLITS_FIRST_AFTER or not (self._partition and self._has_few_cases):
            return None
        ends = zip(self._linking, *self.space.box[:, self._linking].tolist(), strict=True)
        return next(((j, (low + high) // 2) for j, low, high in ends if low < high), None)

    @functools.cached_property
    def _has_few_cases(self) -> bool:
        low, high = self.space.root[:, self._linking]
        return bool((high - low + 1).prod() <= MOST_KEPT and abs(low).max(initial=0.0) < 1e15)

    def _look(self, visits: int, turns: int) -> bool:
        low, high = self.space.box[:, self._linking]
        if (low < high).any() or abs(low).max(initial=0.0) > 1e15:
            return True
        assert self._partition
        self._visits[case := tuple(zip(self._partition.linking, map(int, low.tolist()), strict=True))] += visits
        saved_gap = self.earlier.gap(case) if self.earlier else None
        if self._visits[case] < _AFTER and saved_gap is None:
            return True
        try:
            if case not in self.searches:
                self._begin(case, saved_gap or 0.0, is_resumed=saved_gap is not None)
            return case not in self.searches or self._advance(case, turns)
        except (ArithmeticError, InputError):  # alone, a component has numbers that are out of reach
            self._partition = None
            return True

    def _begin(self, case: Case, gap: float, is_resumed: bool = False) -> None:
        """It begins nothing once the time is up."""
        from symnpp.search.apart import Apart

        assert self._partition
        options, groups, fixed = self.incumbent.options, self._partition.groups, dict(case)
        share = (2 * gap or options.largest_gap) * _SHARE / len(groups)
        options = dataclasses.replace(options, abs_gap=share, rel_gap=0.0 if gap else _SHARE * options.rel_gap)
        with unless_late():
            search = Apart(self._pieces.components(groups, fixed), fixed, options, self.space.observer)
            if self.earlier and is_resumed:
                self.earlier.restore(case, search)
            if len(self.searches) >= MOST_KEPT:
                del self.searches[next(iter(self.searches))]
            self.searches[case] = search, gap

    def _advance(self, case: Case, turns: int) -> bool:
        """Where the components' values cancel, their relative gaps are too wide, and they are solved again."""
        (search, gap), best = self.searches[case], self.incumbent
        if not search.is_over and search.bound < best.cutoff:
            search.run(min(turns, 200))
            if (x := search.point(self._problem.variables)) is not None:
                self.finder.consider(x)
        if not self._linking and best.options.certificate is None and search.bound < math.inf:
            self.proved[0] = max(self.proved[0], search.bound)
        if search.bound >= best.cutoff and not self._linking:
            self.reason = _REASON * (best.x is not None)
        elif search.is_over and not gap and 0 < best.cutoff - search.bound < math.inf:
            self._begin(case, best.wanted_gap(best.value))
        is_ready = search.is_over or search.bound >= best.cutoff or self.space.seconds_left() <= 0
        return not is_ready or search.bound <= self.space.bound or self._use(search, case)

    def _use(self, search: Apart, case: Case) -> bool:
        space, line = self.space, self.space.line
        if empty := search.bound > space.box[HIGH, space.objective] or search.bound == math.inf:
            record(space.trail, EMPTY, LOW, 0.0, BY_COMPONENTS)
        else:
            empty = tighten(space.region, space.objective, LOW, search.bound, BY_COMPONENTS, 0.0)
        if space.observer:
            fixed = {j: value for j, (_, value) in zip(self._linking, case, strict=True)}
            space.observer.separated(Separation(fixed, search.components, list(search.bounds), search.bound))
            space.observer.tightened(line)
        return not empty and space.bound < self.incumbent.cutoff

    def why_open(self) -> str:
        search = self.searches[()][0] if () in self.searches else None
        if search is None or search.is_over:
            return ""
        names = listed(search.components[max(search.waiting, key=search.gap)].variables)
        return (
            f"The problem falls into {len(search.components):,} components that share no variable, with "
            f"{len(search.waiting):,} still open. The gap is widest in the one that has {names}. Narrower ranges there "
            "may help."
        )
