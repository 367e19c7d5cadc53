"""Bounds the problem by subproblems that other techniques do better on, each searched in a tree of its own.

Three things make them, alone or together. Components that share no variable are taken apart. Integers that link them,
or that keep a technique off, are fixed in the boxes that fix them. And rows are relaxed: left out until a point breaks
them (constraint generation), or else priced into the objective (Lagrangian relaxation).
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections import Counter

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW
from symnpp.canonical.shapes.components import Pieces, Prices
from symnpp.model.errors import InputError
from symnpp.runtime import clock
from symnpp.runtime.clock import heed, unless_late
from symnpp.runtime.kernel import Floats
from symnpp.runtime.tuning import TUNING
from symnpp.search.advice import listed
from symnpp.search.apart import Apart
from symnpp.search.box.observers import Separation
from symnpp.search.box.trail import BY_COMPONENTS, EMPTY, record, tighten
from symnpp.search.roles import BranchingRule, Case, Split, Strategy
from symnpp.search.structure.partition import Partition, partition_of
from symnpp.search.structure.relaxing import Relaxer

#: The share of the gap that is handed out, and the searches that are kept.
_SHARE, MOST_KEPT = 0.4, 100
_APART = "The problem falls into components that share no variable, which were solved one by one."


class _Refuted(Exception):
    """A point that is better than the cut-off breaks a relaxed row, so this relaxation can never close the gap."""


class Subproblems(Strategy, BranchingRule):
    _has_planned = False

    def applies(self) -> bool:
        program = self.space.program
        self._problem, is_endless = (
            program.lifted.canonical,
            bool(np.isinf(self.space.box[:, : self.finder.count]).any()),
        )
        self._is_large = program.relations.count > TUNING.subproblems_first_relations / (5 if is_endless else 1)
        self._plan: Partition | None = None
        self._prices: Prices = {}
        #: By the values of the linking integers. A search's gap is 0 while its components have relative gaps.
        self._visits: Counter[Case] = Counter()
        self.searches: dict[Case, tuple[Apart, float]] = {}
        #: The nodes of this run; and the one at which a plan is next sought, or a relaxed one next has its turn.
        self._now, self._due = 0, 0.0 if self._is_large or self.search.earlier else float(TUNING.subproblems_wait)
        return self.finder.count > 1 and self._problem.scale is None

    def before_root(self) -> bool:
        return not self._is_large or self._go_on(turns=3)

    def at_node(self) -> bool:
        self._now += 1
        return self._now <= self._due or self._go_on(turns=1)

    def _go_on(self, turns: int) -> bool:
        try:
            if self._plan is None:
                with unless_late():
                    heed()
                    self._choose_plan()
            return self._plan is None or self._look(turns * len(self._plan.groups))
        except _Refuted as refuted:
            if refuted.args != (self,):  # this search is itself the subproblem that is in vain
                raise
            self._drop_plan(self._now * 2 + TUNING.subproblems_wait * (not self._is_large))
            return self._now > 0 or not self._is_large or self._go_on(turns)
        except (ArithmeticError, InputError):  # alone, a subproblem has numbers that are out of reach
            self._drop_plan(math.inf)
        return True

    # Plans

    @functools.cached_property
    def _whole(self) -> Pieces:
        return Pieces(self.incumbent.model)

    @functools.cached_property
    def _relaxer(self) -> Relaxer:
        return Relaxer(self.finder, self._whole)

    def _drop_plan(self, due: float) -> None:
        self._plan, self._due = None, due
        self.searches.clear()
        self._visits.clear()

    def _choose_plan(self) -> None:
        """With every row, if that gives components. Otherwise, rows are relaxed only around a long objective."""
        is_first, self._has_planned = not self._has_planned, True
        if is_first and (self._problem.integers or not self._is_one_piece()) and self._adopt({}):
            return
        wait = TUNING.relaxing_wait * (1 + len(self.space.program.owners) / TUNING.relaxing_entries)
        if not self.finder.is_mostly_objective:
            self._drop_plan(math.inf)
        elif self.search.work < wait and not self._is_large:
            self._drop_plan(self._now + TUNING.subproblems_wait)
        elif not any(map(self._adopt, self._relaxer.untried(lambda prices: bool(self._plan_for(prices))))):
            self._drop_plan(4 * self._now + TUNING.subproblems_wait)

    def _is_one_piece(self) -> bool:
        """Whether a few long rows plainly join all variables, which is far cheaper to see than the components."""
        left, joined = set(self._problem.variables), set[str]()
        for row in self._problem.rows[:10]:
            if not joined or not joined.isdisjoint(row.function.linear):
                joined |= row.function.linear.keys() & left
        return joined == left

    def _plan_for(self, prices: Prices) -> Partition | None:
        pieces, problem = self._whole.relaxed(prices), self._problem
        plan = partition_of(problem, pieces.links)
        if plan is None and self.finder.is_mostly_objective and self.finder.continuous.any():
            unfixed = [name for name in problem.integers if problem.lower.get(name, 0) != problem.upper.get(name, 1)]
            rest = [name for name in problem.variables if name not in problem.integers]
            if (prices or unfixed) and self._are_few(unfixed) and self._is_suited(pieces):
                plan = Partition(sorted(problem.integers), [rest])
        return plan if plan and (not prices or self._are_few(plan.linking)) else None

    def _adopt(self, prices: Prices) -> bool:
        if (plan := self._plan_for(prices)) is None:
            return False
        self._plan, self._prices, self._pieces = plan, prices, self._whole.relaxed(prices)
        #: Whether the tree has little chance by itself, so that nothing waits.
        self._is_urgent = self._is_large or len(plan.groups) == 1
        self._linking, self._has_few_cases = self._columns(plan.linking), self._are_few(plan.linking)
        self._due = 0.0
        return True

    def _is_suited(self, pieces: Pieces) -> bool:
        """With the integers fixed."""
        kept = {each.statement for each in pieces.model.constraints}
        rows = [row for row in self._problem.rows if row.source.statement in kept]
        model, problem = (
            dataclasses.replace(pieces.model, declarations=()),
            dataclasses.replace(self._problem, rows=rows),
        )
        return any(each.suits(model, problem) for each in self.search.every_strategy)

    def _columns(self, names: list[str]) -> list[int]:
        place = {name: j for j, name in enumerate(self._problem.variables)}
        return [place[name] for name in names]

    def _are_few(self, names: list[str]) -> bool:
        low, high = self.finder.first_ranges[:, self._columns(names)]
        return bool((high - low + 1).prod() <= MOST_KEPT and abs(low).max(initial=0.0) < 1e15)

    def split(self, chosen: int) -> Split | None:
        if self._plan is None or not self._has_few_cases:
            return None
        if self._now < TUNING.linking_splits_wait and not self._is_urgent:
            return None
        ends = zip(self._linking, *self.space.box[:, self._linking].tolist(), strict=True)
        return next(((j, (low + high) // 2) for j, low, high in ends if low < high), None)

    # Searching

    def _look(self, turns: int) -> bool:
        low, high = self.space.box[:, self._linking]
        if (low < high).any() or abs(low).max(initial=0.0) > 1e15:
            return True
        assert self._plan
        case, earlier = tuple(zip(self._plan.linking, map(int, low.tolist()), strict=True)), self.search.earlier
        self._visits[case] += 1
        saved_gap = earlier.gap(case) if earlier else None
        is_at_once = not case or (self._is_urgent and self._has_few_cases) or saved_gap is not None
        if self._visits[case] < TUNING.subproblems_wait and not is_at_once:
            return True
        if case not in self.searches:
            self._begin(case, saved_gap or 0.0, is_resumed=saved_gap is not None)
        return case not in self.searches or self._advance(case, turns)

    def _begin(self, case: Case, gap: float, is_resumed: bool = False) -> None:
        """It begins nothing once the time is up."""
        assert self._plan
        best, groups, fixed = self.incumbent, self._plan.groups, dict(case)
        share = (2 * gap or best.options.largest_gap) * _SHARE / len(groups)
        start = best.options.start if best.x is None or not self._prices else best.named(best.x)
        rel_gap = 0.0 if gap else _SHARE * best.options.rel_gap
        options = dataclasses.replace(best.options, abs_gap=share, rel_gap=rel_gap, start=start)
        with unless_late():
            search = Apart(self._pieces.components(groups, fixed), fixed, options, self.search, self._take)
            if self.search.earlier and is_resumed:
                self.search.earlier.restore(case, search)
            if len(self.searches) >= MOST_KEPT:
                del self.searches[next(iter(self.searches))]
            self.searches[case] = search, gap

    def _take(self, point: dict[str, float], value: float) -> None:
        """A point of all the subproblems together, with the sum of their objectives."""
        x: Floats = np.array([point[name] for name in self._problem.variables])
        if not self.finder.consider(x) and self._prices and value < self.incumbent.cutoff:
            self.finder.descend(x, self.finder.limits)
        if self._prices and value < self.incumbent.cutoff:
            self._relaxer.keep_broken(point)
            raise _Refuted(self)

    def _advance(self, case: Case, turns: int) -> bool:
        """Where the components' values cancel, their relative gaps are too wide, and they are solved again."""
        (search, gap), best = self.searches[case], self.incumbent
        if not search.is_over and search.bound < best.cutoff:
            nodes = search.nodes
            search.run(min(turns, 200))
            if self._prices and not self._is_large:  # it may be no easier than the whole, so it gets as many nodes
                self._due = self._now + search.nodes - nodes
        if not self._linking and best.options.certificate is None and search.bound < math.inf:
            self.bound = max(self.bound, search.bound)
        if search.bound >= best.cutoff and not self._linking:
            self.reason = self._reason(search) * (best.x is not None)
        elif search.is_over and not gap and 0 < best.cutoff - search.bound < math.inf:
            self._begin(case, best.wanted_gap(best.value))
        is_ready = search.is_over or search.bound >= best.cutoff or clock.seconds_left() <= 0
        return not is_ready or search.bound <= self.space.bound or self._use(search, case)

    def _reason(self, search: Apart) -> str:
        priced = sum(map(bool, self._prices.values()))
        counts = {"left out": len(self._prices) - priced, "priced into the objective": priced}
        ways = [f"{count:,} constraint{'s' * (count > 1)} {way}" for way, count in counts.items() if count]
        relaxed = f"The bound was proved with {' and '.join(ways)}." * bool(ways)
        return " ".join(filter(None, [relaxed, _APART if len(search.components) > 1 else search.reason]))

    def _use(self, search: Apart, case: Case) -> bool:
        space, line = self.space, self.space.line
        if empty := search.bound > space.box[HIGH, space.objective] or search.bound == math.inf:
            record(space.trail, EMPTY, LOW, 0.0, BY_COMPONENTS)
        else:
            empty = tighten(space.region, space.objective, LOW, search.bound, BY_COMPONENTS, 0.0)
        if space.observer:
            fixed = {j: value for j, (_, value) in zip(self._linking, case, strict=True)}
            proof = Separation(
                fixed, search.components, list(search.bounds), search.bound, self._prices, self._whole.model
            )
            space.observer.separated(proof)
            space.observer.tightened(line)
        return not empty and space.bound < self.incumbent.cutoff

    def why_open(self) -> str:
        search = self.searches[()][0] if () in self.searches and not self._prices else None
        if search is None or search.is_over:
            return ""
        names = listed(search.components[max(search.waiting, key=search.gap)].variables)
        return (
            f"The problem falls into {len(search.components):,} components that share no variable, with "
            f"{len(search.waiting):,} still open. The gap is widest in the one that has {names}. Narrower ranges there "
            "may help."
        )
