"""The default method: branching on the forms and terms of the lifted problem."""

from __future__ import annotations

import itertools
import math

import numpy as np

from symnpp.canonical.arrays import HIGH, INTEGER, LOW
from symnpp.canonical.lift import LiftedProblem
from symnpp.clock import Clock
from symnpp.kernel import Floats, FloatTable
from symnpp.search.attainment import about_attainment
from symnpp.search.branching import KINKED, choose, learn
from symnpp.search.horizon import Horizon
from symnpp.search.incumbent import Incumbent
from symnpp.search.needs import mark_needs
from symnpp.search.nodes import Node, Queue
from symnpp.search.observer import Observer
from symnpp.search.points import PointFinder
from symnpp.search.root import arguments, set_up, terms_without_logarithms, tighten_by_lp, with_more_logarithms
from symnpp.search.schedule import PointSchedule
from symnpp.search.stuck import why_stuck
from symnpp.search.workspace import Workspace

#: Passes of tightening by LP at the root, which go on while the ranges keep less than this share of their widths.
_ROOT_PASSES, _STILL_SHRINKING = 4, 0.7
#: Estimated microseconds for one pass, at the root and in the tree.
_ROOT_BUDGET, _NODE_BUDGET = 5e3, 2e4
#: In the tree, tightening by LP may take this share of the pivots, at every so many levels, after so many nodes.
_NODE_SHARE, _NODE_LEVELS, _NODE_AFTER = 0.15, 4, 50
#: Tangents are added for so many rounds, while they promise this share of the distance to the cut-off.
_CUT_ROUNDS, _CUT_GAIN, _ROOT_CUT_GAIN = 4, 0.05, 1e-4
#: The share of that distance which an error is worth even when neither objective nor constraints feel it.
_IDLE_ERROR = 0.1


class LiftedMethod:
    def __init__(
        self, lifted: LiftedProblem, incumbent: Incumbent, clock: Clock, observer: Observer | None = None
    ) -> None:
        self.lifted, self.incumbent, self.clock, self.observer = lifted, incumbent, clock, observer
        self.numbers = itertools.count(1)
        self.visited = 0
        self.plain_bound = -math.inf
        #: Of the boxes that were given up, the one with the least bound.
        self.stuck_box: FloatTable | None = None
        #: The first program's box, if `restart` replaced that program.
        self.restart_box: FloatTable | None = None
        self._tightening_pivots = 0

    # The root

    def start(self) -> list[Node]:
        if not (self.prepare() and self._tighten_root() and self.restart()):
            return []
        if self.restart_box is not None and not self._tighten_root():
            return []
        self.space.settle_root()
        return [Node(self.space.bound, 0, 0, np.zeros(2))]

    def prepare(self) -> bool:
        """Builds the program and propagates its typed box. False if that is empty."""
        return self._adopt(*set_up(self.lifted, self.observer, self.clock.seconds_left))

    def restart(self) -> bool:
        """Changes the program if the box now allows more logarithms, as when a product of x >= 0 is maximised."""
        space, alive = with_more_logarithms(self.space)
        if space is self.space:
            return True
        self.restart_box = self.space.box[:, : len(self.space.x)].copy()
        return self._adopt(space, alive)

    def _adopt(self, space: Workspace, alive: bool) -> bool:
        self.space = space
        if not alive:
            return False
        program = space.program
        mark_needs(program, space.box)
        self.arguments = arguments(program)
        self.finder = PointFinder(program, self.incumbent, self.clock.seconds_left, space.box)
        self.schedule = PointSchedule(space, self.finder)
        self.horizon = Horizon(space, self.incumbent, self.arguments)
        self.history = np.zeros((KINKED + 1, program.column_count + 1))
        self._choose = (
            *(program.relations, program.shapes, program.columns, space.root, space.box),
            *(space.x, space.prices, self.history, program.variable_count),
        )
        return True

    def _tighten_root(self) -> bool:
        space, columns = self.space, self.arguments
        for sweep in range(_ROOT_PASSES):
            space.relax()
            self._set_precision(space.bound)
            if not space.minimise(10, self._distance(space.bound), _ROOT_CUT_GAIN):
                return False
            self.finder.consider(space.x)
            if sweep == 0:
                self.plain_bound = space.bound if self.restart_box is None else self.plain_bound
                self.schedule.at_root()
            before = space.box[HIGH, columns] - space.box[LOW, columns]
            if not (self._apply_cutoff() and self._push_ends(seek_inside=sweep == 0) and self._apply_cutoff()):
                return False
            with np.errstate(invalid="ignore", divide="ignore"):
                kept = np.nan_to_num((space.box[HIGH, columns] - space.box[LOW, columns]) / before, nan=1.0)
            if not len(kept) or kept.mean() > _STILL_SHRINKING or self.clock.seconds_left() <= 0:
                break
        return True

    def _push_ends(self, seek_inside: bool) -> bool:
        """A product is zero and flat at most corners, so a point that makes it positive is sought between them."""
        space, finder, corners = self.space, self.finder, []
        seek_inside = seek_inside and bool(terms_without_logarithms(space.program))

        def look_at(x: Floats) -> None:
            finder.consider(x)
            if seek_inside:
                corners.append(x.copy())

        if not tighten_by_lp(space, self.arguments, _ROOT_BUDGET, look_at):
            return False
        if corners:
            self.schedule.between_corners(np.mean(corners, axis=0))
        return True

    def _apply_cutoff(self) -> bool:
        return self.space.cut_off(self.incumbent.cutoff) and self.space.propagate_all()

    def _distance(self, bound: float) -> float:
        """How far a bound is from closing its box, or a guess at that while either end is missing."""
        distance = self.incumbent.cutoff - bound
        return distance if distance < 1e100 else 0.01 * min(1 + abs(bound), 1e6) if bound > -math.inf else 1.0

    def _set_precision(self, bound: float) -> None:
        """LPs are solved well within the gap that is allowed at the value where the search may end."""
        value = self.incumbent.value
        size = abs(value) if value < math.inf else min(abs(bound), 1e6) if bound > -math.inf else 0.0
        gap = self.incumbent.wanted_gap(size) if size else 1e-3 * self.incumbent.allowed_gap(size)
        self.space.precision = 1e-4 * gap + 1e-15 * (size + min(gap * 1e3, 1e-3)) + 1e-290

    # The parts of the loop

    def tighten(self, node: Node) -> bool:
        self.node, self.visited, cutoff = node, self.visited + 1, self.incumbent.cutoff
        self.space.load(node, cutoff)
        tails = self.horizon.tails
        if (not tails.proved or tails.apply()) and self.space.propagate(1):
            return True
        if node.promise:
            learn.run(self.history, node.column, node.side, node.promise, cutoff - node.bound)
        return False

    def bound(self) -> float:
        space, node, cutoff = self.space, self.node, self.incumbent.cutoff
        if not self.visited & 15 or node.bound == -math.inf:
            self._set_precision(node.bound)
        distance = self._distance(node.bound)
        space.relax()
        line = space.line
        alive = space.minimise(_CUT_ROUNDS, distance, _CUT_GAIN) and space.propagate(line)
        if node.promise:
            found = space.x.item(space.objective) if alive and space.solved else space.bound if alive else cutoff
            learn.run(self.history, node.column, node.side, node.promise, min(found, cutoff) - node.bound)
        if alive and not node.minus_depth % _NODE_LEVELS and self._can_afford_tightening():
            pivots = space.lp.pivots
            alive = tighten_by_lp(space, self.arguments, _NODE_BUDGET, self.finder.consider) and space.propagate(1)
            self._tightening_pivots += space.lp.pivots - pivots + len(self.arguments)
            if alive:
                space.relax()
                alive = space.minimise(_CUT_ROUNDS, distance, _CUT_GAIN)
        return space.bound if alive else math.inf

    def _can_afford_tightening(self) -> bool:
        useful = self.visited > _NODE_AFTER and len(self.arguments) > 0 and self.incumbent.cutoff < math.inf
        return useful and self._tightening_pivots < _NODE_SHARE * self.space.lp.pivots

    def find_point(self) -> None:
        self.schedule.at_node(self.visited)

    def branch(self, queue: Queue) -> bool:
        if self.horizon.has_whole_poles and self.horizon.is_on_a_pole():
            return True
        space, node, bound = self.space, self.node, self.space.bound
        column, point, below, above = choose.run(*self._choose, space.solved, _IDLE_ERROR * self._distance(bound))
        if self.horizon.has_whole_poles and (split := self.horizon.instead_of_a_hair(column)):
            (column, point), below, above = split, 0.0, 0.0
        horizon = self.horizon if column < 0 or self.horizon.is_in_sight(-node.minus_depth) else None
        if horizon:
            stuck = column < 0 or horizon.is_hopeless(column, -node.minus_depth)
            if horizon.proves_tails(column, stuck):
                queue.push(Node(bound, node.minus_depth, node.number, space.save()), dive=True)
                return True
            if stuck:
                self._give_up()
                return False
        state, depth = space.save(), node.minus_depth - 1
        step = space.program.columns.item(column, INTEGER)
        left = Node(bound, depth, next(self.numbers), state, column, HIGH, point, below)
        right = Node(bound, depth, next(self.numbers), state, column, LOW, point + step, above)
        if self.observer:
            self.observer.split(node, (left, right))
        if space.x.item(column) < point + 0.4 * step:
            left, right = right, left
        if not (horizon and horizon.takes_children(queue, (left, right))):
            queue.push(left)
            queue.push(right, self._dives(queue, bound))
        return True

    def _dives(self, queue: Queue, bound: float) -> bool:
        """Dives find points: always while there is none, and otherwise while the bound is near the best."""
        cutoff = self.incumbent.cutoff
        if cutoff == math.inf:
            return self.node.minus_depth % 60 != 1
        if self.schedule.points_come_free:
            return False
        best = queue.bound
        return bound - best < 0.15 * (cutoff - best)

    def _give_up(self) -> None:
        space = self.space
        if space.bound > -math.inf or self.stuck_box is None:
            self.schedule.as_last_resort()
        least = self.incumbent.cutoff if self.stuck_box is None else self.stuck_box[LOW, space.objective]
        if space.bound < least:
            self.stuck_box = space.box[:, : len(space.x)].copy()

    def finish(self) -> None:
        incumbent = self.incumbent
        if incumbent.x is not None and incumbent.value > self.plain_bound + 1e-12 * abs(incumbent.value):
            cutoff = incumbent.cutoff  # the search is over, so it is this one that bounds the dropped boxes
            self.schedule.polish(incumbent.x, self.visited)
            incumbent.cutoff = cutoff

    def remarks(self) -> list[str]:
        return about_attainment(self.finder)

    def why_stuck(self) -> str:
        return why_stuck(self.space.program, self.space.root, self.stuck_box, self.incumbent)

    def ray(self) -> str | None:
        return self.horizon.ray or self.horizon.find_ray(self.stuck_box)
