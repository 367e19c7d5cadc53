"""The default method: branching on the forms and terms of the lifted problem."""

from __future__ import annotations

import itertools
import json
import math
import os

import numpy as np

from symnpp.canonical.arrays import HIGH, INTEGER, LOW, Program
from symnpp.canonical.lift import LiftedProblem
from symnpp.canonical.relations import suits_logarithms
from symnpp.search.branching import COUNT, GAIN, PRICE, SPATIAL, choose
from symnpp.search.incumbent import Incumbent
from symnpp.search.needs import mark_needs
from symnpp.search.nodes import Node, Queue
from symnpp.search.observer import Observer
from symnpp.search.points import PointFinder
from symnpp.search.root import arguments, tighten_by_lp
from symnpp.search.stuck import why_stuck
from symnpp.search.tree import Clock
from symnpp.search.unbounded import find_ray
from symnpp.search.workspace import Workspace

T = json.loads(os.environ.get("TUNE", "{}"))


class LiftedMethod:
    def __init__(
        self, lifted: LiftedProblem, incumbent: Incumbent, clock: Clock, observer: Observer | None = None
    ) -> None:
        self.lifted, self.incumbent, self.clock, self.observer = lifted, incumbent, clock, observer
        self.numbers = itertools.count(1)
        self.visited = 0
        self.stuck_box: np.ndarray | None = None
        #: A bound on the whole problem that did not rely on a cut-off.
        self.plain_bound = -math.inf
        self._next_descent = 0.0
        self._descents = self._tightening_pivots = 0
        self._dive_until = 0

    # The root

    def start(self) -> list[Node]:
        if not self.prepare() or not self._tighten_root():
            return []
        self.space.settle_root()
        return [Node(self.space.bound, 0, 0, np.zeros(2))]

    def prepare(self) -> bool:
        """Chooses the estimators: logarithms for the terms whose factors prove positive. False if infeasible."""
        table = self.lifted.table
        terms = [index for index in range(self.lifted.objective) if suits_logarithms(table, index)]
        factors = {part for index in terms for part in table[index].parts}
        if not factors or self.lifted.plainly_positive(factors):
            alive = self._use(Program(self.lifted, factors.__contains__))
        else:
            alive = self._use(Program(self.lifted)) and self._use_proved_signs(terms, sorted(factors))
        if not alive:
            return False
        space, program = self.space, self.space.program
        mark_needs(program, space.box)
        self.arguments = arguments(program)
        self.finder = PointFinder(program, self.incumbent, self.clock.seconds_left)
        self.history = np.zeros((PRICE + 2, program.column_count + 9))
        self.history[-1, :6] = [
            T.get("mult", 1),
            T.get("quot", 1),
            T.get("eff", 0.5),
            T.get("wid", 1),
            T.get("cvx", 0.3),
            T.get("mix", 0.7),
        ]
        self._choose = (program.relations, program.shapes, program.columns, space.root, space.box, space.x)
        self._choose += (space.lp.multipliers, space.prices, self.history, program.variable_count)
        self._next_descent = T.get("first", 300) if self._has_nonlinear_rows() else T.get("firstlin", 20000)
        self.has_integers = bool(self.lifted.canonical.integers)
        self.nonlinear_rows = self._has_nonlinear_rows()
        return True

    def _has_nonlinear_rows(self) -> bool:
        canonical = self.lifted.canonical
        return any(
            row.function.terms or not canonical.auxiliaries.keys().isdisjoint(row.function.linear)
            for row in canonical.rows
        )

    def _use_proved_signs(self, terms: list[int], factors: list[int]) -> bool:
        space, table = self.space, self.lifted.table
        columns = space.program.column_of[factors]
        unsure = columns[(space.box[LOW, columns] <= 0) & (space.box[HIGH, columns] > 0)]
        if len(unsure) and not (tighten_by_lp(space, unsure, 3e4, lambda x: None) and space.propagate(0, 20)):
            return False
        positive = {part for part, low in zip(factors, space.box[LOW, columns], strict=True) if low > 0}
        if not any(positive.issuperset(table[index].parts) for index in terms):
            return True
        return self._use(Program(self.lifted, positive.__contains__), space)

    def _use(self, program: Program, earlier: Workspace | None = None) -> bool:
        self.space = space = Workspace(program, self.observer, self.clock.seconds_left)
        if earlier is not None:
            columns = program.column_of[earlier.program.quantities]
            space.box[:, columns[columns >= 0]] = earlier.box[:, np.flatnonzero(columns >= 0)]
        if self.observer:
            self.observer.begin(space)
        return space.is_consistent() and space.propagate(0, 20)

    def _tighten_root(self) -> bool:
        space, finder, incumbent = self.space, self.finder, self.incumbent
        model, columns = incumbent.model, arguments(space.program)
        if model.start:
            finder.consider(np.array([model.start.get(name, 0.0) for name in model.variables]))
        for sweep in range(T.get("sweeps", 4)):
            space.trail[0, 0] = 1
            space.relax()
            self._set_precision(space.bound)
            if not space.minimise(10, 10 * space.precision):
                return False
            if sweep == 0:
                self.plain_bound = space.bound
            self._first_points(sweep)
            before = space.box[HIGH, columns] - space.box[LOW, columns]
            if not (space.cut_off(incumbent.cutoff) and space.propagate(0, 20)):
                return False
            space.trail[0, 0] = 1
            if not tighten_by_lp(space, columns, T.get("obbt", 1e4), finder.consider):
                return False
            if not (space.cut_off(incumbent.cutoff) and space.propagate(0, 20)):
                return False
            with np.errstate(invalid="ignore", divide="ignore"):
                kept = np.nan_to_num((space.box[HIGH, columns] - space.box[LOW, columns]) / before, nan=1.0)
            if not len(kept) or kept.mean() > T.get("kept", 0.7) or self.clock.seconds_left() <= 0:
                break
        return True

    def _first_points(self, sweep: int) -> None:
        space, finder, incumbent = self.space, self.finder, self.incumbent
        finder.consider(space.x)
        if space.bound < incumbent.cutoff and len(space.program.relations) and sweep == 0:
            low, high = space.box[:, : finder.count]
            unbounded = math.isinf(space.bound)
            guess = np.clip(1.0, low, high) if unbounded or not space.solved else space.x
            if unbounded or (self.nonlinear_rows and T.get("rootnlp", 1)):
                finder.descend(guess, space.box)

    def _set_precision(self, bound: float) -> None:
        value = self.incumbent.value
        size = min(abs(value), abs(bound)) if value < math.inf else abs(bound) if bound > -math.inf else 0.0
        size = abs(value) if value < math.inf else min(size, 1e6)
        self.space.precision = 1e-4 * self.incumbent.options.allowed_gap(size) + 1e-15 * (size + 1e-3)

    # The parts of the loop

    def tighten(self, node: Node) -> bool:
        self.node, self.visited = node, self.visited + 1
        self.space.load(node, self.incumbent.cutoff)
        if self.space.propagate(1):
            return True
        self._learn(math.inf)
        return False

    def bound(self) -> float:
        space, node, cutoff = self.space, self.node, self.incumbent.cutoff
        self._set_precision(node.bound)
        distance = cutoff - node.bound if cutoff - node.bound < math.inf else min(1 + abs(node.bound), 1e6) * 0.01
        space.relax()
        line = space.line
        alive = space.minimise(T.get("rounds", 4), T.get("worth", 0.05) * distance) and space.propagate(line)
        if alive and self._tightens_here():
            pivots, line = space.lp.pivots, space.line
            alive = tighten_by_lp(
                space, self.arguments, T.get("nodeobbt", 2e4), self.finder.consider
            ) and space.propagate(line)
            self._tightening_pivots += space.lp.pivots - pivots
            if alive:
                space.relax()
                alive = space.minimise(T.get("rounds", 4), T.get("worth", 0.05) * distance)
        bound = space.bound if alive else math.inf
        self._learn(bound)
        return bound

    def _tightens_here(self) -> bool:
        if self.visited < T.get("after", 50) or not len(self.arguments) or self.incumbent.cutoff == math.inf:
            return False
        return (
            self._tightening_pivots < T.get("share", 0) * self.space.lp.pivots
            and self.node.minus_depth % T.get("every", 1) == 0
        )

    def _learn(self, bound: float) -> None:
        """Records what the branching that made this node gained."""
        node = self.node
        if node.promise:
            found = self.space.x.item(self.space.objective) if bound < math.inf and self.space.solved else bound
            gain = min(found, self.incumbent.cutoff) - node.bound
            line = node.side
            if node.promise < 0:
                line, gain = line + SPATIAL, min(max(gain, 0.0) / -node.promise + 0.01, T.get("cap", 1.0))
            else:
                gain = max(gain, 0.0) / max(node.promise, 0.02)
            if gain < math.inf:
                for column in (node.column, -1):
                    self.history[GAIN + line, column] += gain
                    self.history[COUNT + line, column] += 1

    def find_point(self) -> None:
        space, finder = self.space, self.finder
        if not space.solved:
            space.x[:] = np.clip(0.0, *space.box[:, : len(space.x)])
        finder.consider(space.x)
        if space.lp.pivots + 5 * self.visited >= self._next_descent and space.bound < self.incumbent.cutoff:
            x = space.x[: finder.count]
            if self.has_integers and self.visited > 1 and np.abs(x - np.round(x))[~finder.continuous].max() > 1e-6:
                return
            before, value = finder.effort, self.incumbent.cutoff
            self._descents += 1
            if self.nonlinear_rows and self._descents % 4:
                finder.project(space.x)
            else:
                finder.descend(space.x, finder.limits if self._descents % 8 else space.root)
            patience = 1 if self.incumbent.value < value or value == math.inf else min(2 + self._descents / 2, 20)
            self._next_descent = space.lp.pivots + 5 * self.visited + patience * (finder.effort - before + 20)

    def branch(self, queue: Queue) -> bool:
        space, node, incumbent = self.space, self.node, self.incumbent
        bound = space.bound
        distance = incumbent.cutoff - bound if incumbent.cutoff - bound < math.inf else 1.0
        column, point, below, above, _ = choose.run(*self._choose, space.solved, T.get("scale", 0.1) * distance)
        if column < 0:
            self._last_resort()
            return False
        state, depth = space.save(), node.minus_depth - 1
        step = space.program.columns.item(column, INTEGER)
        left = Node(bound, depth, next(self.numbers), state, column, HIGH, point, below)
        right = Node(bound, depth, next(self.numbers), state, column, LOW, point + step, above)
        if self.observer:
            self.observer.split(node, (left, right))
        if space.x.item(column) < point + 0.4 * step:
            left, right = right, left
        queue.push(left)
        queue.push(right, self._dives(queue, bound))
        return True

    def _dives(self, queue: Queue, bound: float) -> bool:
        cutoff = self.incumbent.cutoff
        if cutoff == math.inf:
            return self.node.minus_depth % 60 != 1
        if not self.has_integers:
            return False
        best = queue.bound
        return bound - best < T.get("dive", 0.25) * (cutoff - best)

    def _last_resort(self) -> None:
        space = self.space
        if not self.finder.project(space.x):
            self.finder.project(space.x, tight=1.0)
        if space.bound < self.incumbent.cutoff and (
            self.stuck_box is None or space.bound < self.stuck_box[LOW, space.objective]
        ):
            self.stuck_box = space.box[:, : len(space.x)].copy()

    def finish(self) -> None:
        """A point within the gap may still be wrong in its third digit, so polishes it."""
        incumbent = self.incumbent
        cheap = len(incumbent.model.variables) < 10 or self.visited > 3000
        if (
            cheap
            and incumbent.x is not None
            and incumbent.value > self.plain_bound + 1e-12 * abs(incumbent.value)
            and len(self.space.program.relations)
        ):
            cutoff = incumbent.cutoff
            self.finder.descend(incumbent.x, self.finder.limits, only_inside=True)
            incumbent.cutoff = cutoff

    def why_stuck(self) -> str:
        return why_stuck(self.space.program, self.space.root, self.stuck_box, self.incumbent)

    def ray(self) -> str | None:
        return find_ray(self.space.program, self.stuck_box, self.incumbent)
