"""Searches the components of a problem, each in a tree of its own, a slice at a time."""

from __future__ import annotations

import dataclasses
import math
from collections import deque
from collections.abc import Callable, Mapping

import numpy as np

from symnpp.box.observers import Observer
from symnpp.canonical.scaling import searched_form
from symnpp.lifting.lift import lift
from symnpp.model.options import Options
from symnpp.model.outcome import Status
from symnpp.model.typed import Model
from symnpp.points.incumbent import Incumbent
from symnpp.runtime import clock
from symnpp.runtime.kernel import Floats
from symnpp.search.claims import proved_bound
from symnpp.search.lifted import LiftedMethod
from symnpp.search.tree import Tree

#: Nodes in a component's turn. Its root counts as a turn too.
TURN = 100


class Apart:
    def __init__(self, components: list[Model], fixed: Mapping[str, int], options: Options, observer: Observer | None):
        """The gaps in `options` are for each component."""
        self.components, self._fixed, self._observer = components, fixed, observer
        memory = options.memory_limit / len(components)
        self._options = dataclasses.replace(options, node_limit=None, memory_limit=memory)
        self.trees: dict[int, tuple[Tree, LiftedMethod]] = {}
        #: From a checkpoint: fills a component's new tree, or else returns False.
        self.resumes: dict[int, Callable[[Tree, LiftedMethod], bool]] = {}
        self.waiting = deque(range(len(components)))
        self.bounds = [-math.inf] * len(components)
        self.points: dict[int, dict[str, float]] = {}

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

    def point(self, variables: tuple[str, ...]) -> Floats | None:
        if len(self.points) < len(self.components):
            return None
        values = {name: value for point in self.points.values() for name, value in point.items()}
        return np.array([values[name] for name in variables])

    def run(self, turns: int) -> None:
        """A component that the clock stops keeps its place, so that a checkpoint has it."""
        for _ in range(turns):
            if self.is_over or clock.seconds_left() <= 0:
                return
            has_begun = (k := self.waiting[0]) in self.trees or k in self.resumes
            if k not in self.trees:
                with clock.unless_late():
                    self._start(k)
            if k not in self.trees:
                return
            tree, method = self.trees[k]
            tree.run(math.inf, TURN if has_begun else 0)
            best = tree.incumbent
            self.bounds[k] = min(proved_bound(tree), best.cutoff)
            self.waiting.popleft()
            if tree.stop_reason() in (None, Status.TIME_LIMIT, Status.INTERRUPTED):
                self.waiting.append(k)
            else:
                del self.trees[k]
                if clock.seconds_left() > 0:
                    method.finish()
            if best.x is not None:
                self.points[k] = best.named(best.x)

    def _start(self, k: int) -> None:
        model = self.components[k]
        incumbent, observer = Incumbent(model, self._options), self._observer
        observer = observer.of_component(model, self._fixed) if observer else None
        method = LiftedMethod(lift(searched_form(model)), incumbent, clock.current(), observer)
        tree, method.plain_bound = Tree(method, incumbent, self._options, clock.current()), self.bounds[k]
        if not (k in self.resumes and self.resumes[k](tree, method)):
            for node in method.start():
                tree.queue.push(node)
        self.trees[k] = tree, method
        self.resumes.pop(k, None)
