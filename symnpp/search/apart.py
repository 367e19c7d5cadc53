"""Searches the components of a problem, each in a tree of its own, a slice at a time."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import math
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

from symnpp.canonical.presolve import presolved
from symnpp.model.options import Options
from symnpp.model.outcome import Status
from symnpp.model.typed import Model
from symnpp.runtime import clock
from symnpp.runtime.tuning import TUNING
from symnpp.search.claims import proved_bound
from symnpp.search.points.incumbent import Incumbent
from symnpp.search.roles import Search
from symnpp.search.shortcut import as_convex
from symnpp.search.tree import Tree


class Apart:
    def __init__(
        self,
        components: list[Model],
        fixed: Mapping[str, int],
        options: Options,
        search: Search,
        take: Callable[[dict[str, float], float], None],
    ) -> None:
        """The gaps in `options` are for each component. `take` gets each better point of them all, and its value."""
        self.components, self._fixed, self._search, self._take = components, fixed, search, take
        memory = options.memory_limit / len(components)
        self._options = dataclasses.replace(options, node_limit=None, memory_limit=memory)
        self.trees: dict[int, tuple[Tree, Any]] = {}
        #: From a checkpoint: fills a component's new tree, or else returns False.
        self.resumes: dict[int, Callable[[Tree, Any], bool]] = {}
        self.waiting = deque(range(len(components)))
        self.bounds = [-math.inf] * len(components)
        self.points: dict[int, dict[str, float]] = {}
        #: Those of a checkpoint's points are not known.
        self._values = [math.inf] * len(components)
        #: The nodes of all the trees, and what closed the last one that ended.
        self.nodes, self.reason = 0, ""
        #: Those that needed no tree.
        self._closed: set[int] = set()

    @property
    def is_over(self) -> bool:
        return not self.waiting or math.inf in self.bounds

    @property
    def bound(self) -> float:
        if math.inf in self.bounds:
            return math.inf
        return math.nextafter(math.fsum(min(each, 1e290) for each in self.bounds), -math.inf)

    def gap(self, k: int) -> float:
        """A waiting component's. It is infinite until this run has searched it."""
        return self.trees[k][0].incumbent.value - self.bounds[k] if k in self.trees else math.inf

    def _note_point(self, k: int, best: Incumbent) -> None:
        with contextlib.suppress(ArithmeticError):
            if best.x is not None:
                self.points[k], self._values[k] = best.restored(best.x), best.value

    def _hand_on(self) -> None:
        if len(self.points) == len(self.components):
            point = {name: value for each in self.points.values() for name, value in each.items()}
            self._take(point, sum(self._values))

    def _improved(self, k: int, best: Incumbent) -> None:
        """A root can take long, and its first points may already show that it is in vain."""
        if k not in self.trees and len(self.points.keys() - {k}) == len(self.components) - 1:
            self._note_point(k, best)
            self._hand_on()

    def run(self, turns: int) -> None:
        self._take_turns(turns)
        self._hand_on()

    def _take_turns(self, turns: int) -> None:
        """A component that the clock stops keeps its place, so that a checkpoint has it."""
        for _ in range(turns):
            if self.is_over or clock.seconds_left() <= 0:
                return
            has_begun = (k := self.waiting[0]) in self.trees or k in self.resumes
            if k not in self.trees:
                with clock.unless_late():
                    self._start(k)
            if k in self._closed:
                self.waiting.popleft()
                continue
            if k not in self.trees:
                return
            tree, method = self.trees[k]
            best, before = tree.incumbent, tree.nodes
            tree.run(math.inf, TUNING.component_turn if has_begun else 0)
            self.nodes += tree.nodes - before
            self.bounds[k] = min(proved_bound(tree), best.cutoff)
            self.waiting.popleft()
            if tree.stop_reason() in (None, Status.TIME_LIMIT, Status.INTERRUPTED):
                self.waiting.append(k)
            else:
                self.reason = method.why_closed()
                if clock.seconds_left() > 0:
                    method.finish()
                del self.trees[k]
            self._note_point(k, best)

    def _start(self, k: int) -> None:
        model = self.components[k]
        incumbent, observer = Incumbent(presolved(model), self._options), self._search.space.observer
        observer = observer.of_component(model, self._fixed) if observer else None
        if not (observer or k in self.resumes) and (outcome := as_convex(incumbent.reduction, self._options)):
            assert outcome.x is not None and outcome.objective is not None and outcome.bound is not None
            side, self.points[k], self.reason = -1 if model.maximize else 1, outcome.x, outcome.message
            self._values[k], self.bounds[k] = side * outcome.objective, side * outcome.bound
            self._closed.add(k)
            return
        incumbent.on_improvement = functools.partial(self._improved, k, incumbent)
        method = self._search.of(incumbent, clock.current(), observer)
        tree, method.plain_bound = Tree(method, incumbent, self._options, clock.current()), self.bounds[k]
        if not (k in self.resumes and self.resumes[k](tree, method)):
            for node in method.start():
                tree.queue.push(node)
        self.trees[k] = tree, method
        self.resumes.pop(k, None)
