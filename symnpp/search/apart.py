"""Searches the components of a problem, each in a tree of its own, a slice at a time."""

from __future__ import annotations

import dataclasses
import math
from collections import deque
from collections.abc import Mapping

import numpy as np

from symnpp.box.observers import Observer
from symnpp.canonical.scaling import searched_form
from symnpp.lifting.lift import lift
from symnpp.model.options import Options
from symnpp.model.typed import Model
from symnpp.points.incumbent import Incumbent
from symnpp.runtime import clock
from symnpp.runtime.kernel import Floats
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
        self._trees: dict[int, Tree] = {}
        self._waiting = deque(range(len(components)))
        self.bounds = [-math.inf] * len(components)
        self._points: dict[int, dict[str, float]] = {}

    @property
    def is_over(self) -> bool:
        return not self._waiting or math.inf in self.bounds

    @property
    def bound(self) -> float:
        if math.inf in self.bounds:
            return math.inf
        return math.nextafter(math.fsum(min(each, 1e290) for each in self.bounds), -math.inf)

    def point(self, variables: tuple[str, ...]) -> Floats | None:
        if len(self._points) < len(self.components):
            return None
        values = {name: value for point in self._points.values() for name, value in point.items()}
        return np.array([values[name] for name in variables])

    def run(self, turns: int) -> None:
        for _ in range(turns):
            if self.is_over or clock.seconds_left() <= 0:
                return
            if tree := self._trees.pop(k := self._waiting.popleft(), None):
                tree.run(math.inf, TURN)
            else:
                tree = self._start(self.components[k])
            best = tree.incumbent
            self.bounds[k] = min(max(tree.bound, tree.method.plain_bound), best.cutoff)
            if tree.stop_reason() is None:
                self._trees[k] = tree
                self._waiting.append(k)
            elif clock.seconds_left() > 0:
                tree.method.finish()
            if best.x is not None:
                self._points[k] = best.named(best.x)

    def _start(self, model: Model) -> Tree:
        incumbent, observer = Incumbent(model, self._options), self._observer
        observer = observer.of_component(model, self._fixed) if observer else None
        method = LiftedMethod(lift(searched_form(model)), incumbent, clock.current(), observer)
        tree = Tree(method, incumbent, self._options, clock.current())
        for node in method.start():
            tree.queue.push(node)
        return tree
