"""Answers one question by a search of its own: does this box hold an optimal point?"""

from __future__ import annotations

import dataclasses
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW
from symnpp.model.evaluate.exact_points import proved_cost
from symnpp.model.expr import Num, Var
from symnpp.model.options import Options
from symnpp.model.outcome import Progress
from symnpp.model.rounded import loosened
from symnpp.model.typed import Constraint, Model, Relation, Statement
from symnpp.runtime.clock import Clock, OutOfTime
from symnpp.runtime.kernel import Floats, FloatTable
from symnpp.search.lifted import LiftedMethod
from symnpp.search.points.incumbent import Incumbent
from symnpp.search.tree import Tree

#: The tolerance for an optimum of zero, in the objective's unit.
_AROUND_ZERO = 1e-9
#: The share of the objective's sensitivity that a point is assumed to gain at most by missing constraints.
_GENEROUS = 1e-6
_SIDES: tuple[tuple[int, Relation], ...] = ((LOW, ">="), (HIGH, "<="))
_IN_THE_BOX = Statement("in the box")


class Finding(NamedTuple):
    #: An optimal point. Without one, the box is proved to hold none, or else the search stopped first.
    x: Floats | None = None
    is_empty: bool = False


def _proved_value(model: Model, point: dict[str, float]) -> float:
    if model.objective is None:
        return 0.0
    cost = proved_cost(model, point)
    return proved_cost(loosened(model), point) if cost == math.inf and model.doubt else cost


class Oracle:
    """A point counts as optimal within `tolerance` of `value`, and a box as empty above half of that.

    The best point may gain by missing a constraint, so that no feasible point is as good. `value` is therefore that of
    an exactly feasible point, if one `is_proved` to exist, and otherwise a generous guess.
    """

    def __init__(self, model: Model, options: Options, clock: Clock, best: Floats, last: Progress) -> None:
        self.model, self.clock, self.nodes, self._last, self._told = model, clock, 0, last, 0.0
        self._progress, self._node_limit = options.progress, options.node_limit
        plain = Options(abs_gap=options.abs_gap, rel_gap=options.rel_gap, feas_tol=options.feas_tol)
        self._judge = judge = Incumbent(model, plain)
        method = LiftedMethod.of(judge, clock)
        if method.prepare():  # which gives the objective its unit, and the point its sensitivity
            method.finder.consider(best)
        self.value = self.value_at(best)
        proved = _proved_value(model, judge.named(best))
        self.is_proved = proved < math.inf
        self.value = (
            max(self.value, proved) if self.is_proved else self.value + _GENEROUS * (judge.sensitivity or judge.unit)
        )
        is_zero = abs(self.value) < _AROUND_ZERO * judge.unit and options.abs_gap is None
        wanted = _AROUND_ZERO * judge.unit if is_zero else judge.wanted_gap(self.value)
        self.tolerance = max(wanted, 1e-13 * abs(self.value), 1e-280)
        self._options = dataclasses.replace(
            plain, abs_gap=self.tolerance / 2, rel_gap=0.0, memory_limit=options.memory_limit
        )

    def value_at(self, x: Floats) -> float:
        """Of the minimised objective. It is infinite where x is not feasible."""
        typed = self._judge.typed(x)
        return math.inf if typed is None else typed.objective

    def is_nearly_optimal(self, x: Floats) -> bool:
        """Looser than what a search accepts, so that points on the rim of one optimum are not taken for others."""
        typed = self._judge.typed(x)
        return typed is not None and typed.share <= 1e-6 and typed.objective <= self.value + 2 * self.tolerance

    def ask(self, box: FloatTable, nodes: float = math.inf, start: Floats | None = None) -> Finding:
        """With a `start`, a local solve from there improves the point. Raises `OutOfTime` at a limit of the user's."""
        if self.is_spent:
            raise OutOfTime
        self._report()
        incumbent = Incumbent(self._within(box), self._options)
        incumbent.wary, incumbent.cutoff = True, self.value + self.tolerance / 2
        method = LiftedMethod.of(incumbent, self.clock)
        tree, enough = Tree(method, incumbent, self._options, self.clock), self.value + self.tolerance
        if start is not None:
            if method.prepare():
                method.finder.project(start)
                method.finder.descend(start, method.finder.limits)
        else:
            for node in method.start():
                tree.queue.push(node)
        while not (incumbent.value <= enough or method.plain_bound >= incumbent.cutoff or tree.stop_reason()):
            if tree.nodes >= min(nodes, self._nodes_left):
                break
            tree.run(math.inf, min(2 + tree.nodes // 4, 100, self._nodes_left - tree.nodes))
            self._report()
        self.nodes += max(tree.nodes, 1)
        if incumbent.value <= enough:
            return Finding(incumbent.x)
        return Finding(None, start is None and max(tree.bound, method.plain_bound) > self.value + self.tolerance / 4)

    @property
    def is_spent(self) -> bool:
        return self.clock.seconds_left() <= 0 or self._nodes_left <= 0

    @property
    def _nodes_left(self) -> float:
        return math.inf if self._node_limit is None else self._node_limit - self._last.nodes - self.nodes

    def _within(self, box: FloatTable) -> Model:
        bounds = [
            Constraint(Var(name), relation, Num(Fraction(repr(end))), _IN_THE_BOX)
            for side, relation in _SIDES
            for name, end in zip(self.model.variables, box[side].tolist(), strict=True)
            if np.isfinite(end)
        ]
        return dataclasses.replace(self.model, constraints=(*self.model.constraints, *bounds), start={})

    def _report(self) -> None:
        if self._progress and (now := self.clock.seconds()) > self._told + 0.2:
            self._told, last = now, self._last
            self._progress(last._replace(seconds=last.seconds + now, nodes=last.nodes + self.nodes))
