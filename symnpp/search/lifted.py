"""The default method: branching on the forms and terms of the lifted problem."""

from __future__ import annotations

import itertools
import math
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW
from symnpp.canonical.lifting.lift import LiftedProblem, lift
from symnpp.canonical.scaling import searched_form
from symnpp.numeric.lp.dense import DenseLP
from symnpp.runtime.clock import Clock, unbroken
from symnpp.runtime.kernel import Floats, FloatTable
from symnpp.runtime.tuning import TUNING
from symnpp.search import techniques
from symnpp.search.advice import in_the_boxes
from symnpp.search.box.needs import mark_needs
from symnpp.search.box.nodes import Node, Queue
from symnpp.search.box.observers import Observer
from symnpp.search.box.root import arguments, set_up, terms_without_logarithms, tighten_by_lp, with_more_logarithms
from symnpp.search.box.workspace import Workspace
from symnpp.search.branching import HISTORY_ROWS, Branching, choose, learn
from symnpp.search.far.horizon import Horizon
from symnpp.search.far.stuck import why_stuck
from symnpp.search.points.attainment import about_attainment
from symnpp.search.points.finder import PointFinder
from symnpp.search.points.incumbent import Incumbent
from symnpp.search.roles import Earlier, Propagator, Strategy, Technique

if TYPE_CHECKING:
    from symnpp.search.reliability import Reliability


class LiftedMethod:
    def __init__(
        self, lifted: LiftedProblem, incumbent: Incumbent, clock: Clock, observer: Observer | None = None
    ) -> None:
        self.lifted, self.incumbent, self.clock, self.observer = lifted, incumbent, clock, observer
        self.numbers = itertools.count(1)
        self.visited = 0
        #: Those that apply, by their class.
        self.techniques: dict[type[Technique], Any] = {}
        self.strategies: list[Strategy] = []
        self.earlier: Earlier | None = None
        self.plain_bound = -math.inf
        #: Of the boxes that were given up, the one with the least bound.
        self.stuck_box: FloatTable | None = None
        #: The first program's box, if `restart` replaced that program.
        self.restart_box: FloatTable | None = None
        self._reliability: Reliability | None = None
        #: When the search is due to start again. It is None where the tree comes from elsewhere.
        self._second_start: float | None = None

    @classmethod
    def of(cls, incumbent: Incumbent, clock: Clock, observer: Observer | None = None) -> LiftedMethod:
        """For the incumbent's problem."""
        if observer:
            observer.presolved(incumbent.reduction.steps)
        return cls(lift(searched_form(incumbent.model)), incumbent, clock, observer)

    @property
    def work(self) -> float:
        return self.space.microseconds + self.visited * (60 + self.space.program.column_count / 2)

    # The root

    def start(self) -> list[Node]:
        if not (self.prepare() and self._before_root() and self._tighten_root()):
            return []
        if self.clock.seconds_left() > 0 and not self.restart():
            return []
        if self.restart_box is not None and not self._tighten_root():
            return []
        self.space.settle_root()
        is_parallel = self.incumbent.options.workers > 1 or self.incumbent.options.scheduler is not None
        due = 0.0 if is_parallel else TUNING.second_start_wait * self.finder.patience
        self._second_start = math.inf if isinstance(self.space.lp, DenseLP) else due
        return [Node(self.space.bound, 0, 0, np.zeros(2))]

    def prepare(self) -> bool:
        """Builds the program and propagates its typed box. False if that is empty."""
        return self._adopt(*set_up(self.lifted, self.observer))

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
        space.use_groups()
        self.arguments = arguments(program)
        self.finder = PointFinder(program, self.incumbent, space.box)
        self._make_techniques()
        self.horizon = Horizon(space, self.incumbent, self.arguments)
        canonical, n = program.lifted.canonical, program.column_count
        self._every_lp_point_is_feasible = not (canonical.integers or canonical.has_nonlinear_rows)
        self.history = np.zeros((HISTORY_ROWS, n + 1))
        shape = (program.relations, program.groups, program.columns, program.variable_count)
        found = (space.root, space.box, space.x, space.prices, space.errors, space.losses)
        self._branching = Branching(*shape, *found, self.history, np.zeros(n), np.zeros(n), np.full((2, n), np.nan))
        return True

    def _make_techniques(self) -> None:
        """One that has several roles is made once."""
        lists: list[list[Any]] = [techniques.STRATEGIES, techniques.SEPARATORS, techniques.BRANCHING_RULES]
        lists += [techniques.BEFORE_LP, techniques.AFTER_LP, techniques.BEFORE_SPLIT]
        made = {kind: kind(self) for kind in dict.fromkeys(itertools.chain(*lists))}
        self.techniques = {kind: each for kind, each in made.items() if each.applies()}
        self.every_strategy = [made[kind] for kind in techniques.STRATEGIES]
        applied = [[made[kind] for kind in kinds if kind in self.techniques] for kinds in lists]
        self.strategies, self._separators, self._rules, self._before_lp, self._after_lp, self._before_split = applied
        self.heuristics = [kind(self.space, self.finder) for kind in techniques.HEURISTICS]

    @unbroken()
    def _before_root(self) -> bool:
        for heuristic in self.heuristics:
            heuristic.before_root()
        alive = all(strategy.before_root() for strategy in self.strategies)
        self.plain_bound = max([self.plain_bound, *(strategy.bound for strategy in self.strategies)])
        return alive

    @unbroken()
    def _tighten_root(self) -> bool:
        space, columns = self.space, self.arguments
        for sweep in range(TUNING.obbt_root_passes):
            space.relax()
            self._set_precision(space.bound)
            if not space.minimise(self._distance(space.bound), 10, TUNING.root_tangent_gain):
                return False
            self.finder.consider(space.x)
            if sweep == 0:
                self.plain_bound = max(self.plain_bound, space.bound if self.restart_box is None else -math.inf)
                for heuristic in self.heuristics:
                    heuristic.at_root()
            before = space.box[HIGH, columns] - space.box[LOW, columns]
            if not (self._apply_cutoff() and self._push_ends(seek_inside=sweep == 0) and self._apply_cutoff()):
                return False
            with np.errstate(invalid="ignore", divide="ignore"):
                kept = np.fmin((space.box[HIGH, columns] - space.box[LOW, columns]) / before, 1.0)
            if not len(kept) or kept.mean() > TUNING.obbt_still_shrinking or self.clock.seconds_left() <= 0:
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

        if not tighten_by_lp(space, self.arguments, TUNING.obbt_root_pass, look_at):
            return False
        if corners:
            for heuristic in self.heuristics:
                heuristic.between_corners(np.mean(corners, axis=0))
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
        if self._second_start is None and not isinstance(self.space.lp, DenseLP):  # it needs cuts of its own
            root = self.space.root.copy()
            self._strengthen()
            self.space.root[:] = root
        self.node, self.visited, cutoff = node, self.visited + 1, self.incumbent.cutoff
        self.space.load(node, cutoff)
        alive = not self.horizon.tails.proved or self.horizon.tails.apply()
        for strategy in self.strategies:
            alive = alive and strategy.at_node()
            self.plain_bound = max(self.plain_bound, strategy.bound)
        if self._before_lp:
            alive = alive and self._narrow(self._before_lp, self._distance(node.bound))
        if alive and self.space.propagate():
            return True
        if node.promise:
            learn.run(self._branching, node.column, node.side, node.promise, cutoff - node.bound)
        return False

    def bound(self) -> float:
        space, node, cutoff = self.space, self.node, self.incumbent.cutoff
        if not self.visited & 15 or node.bound == -math.inf:
            self._set_precision(node.bound)
        distance = self._distance(node.bound)
        scale = min(distance, 1 + abs(cutoff)) if node.number and cutoff < math.inf else 0.0
        space.coarseness = TUNING.envelope_coarseness * scale
        space.relax()
        line = space.line
        alive = space.minimise(distance) and space.propagate(line)
        if node.promise:
            found = space.x.item(space.objective) if alive and space.solved else space.bound if alive else cutoff
            learn.run(self._branching, node.column, node.side, node.promise, min(found, cutoff) - node.bound)
        for separator in self._separators:
            alive = alive and separator.in_tree(distance)
        return space.bound if alive and self._narrow(self._after_lp, distance) else math.inf

    def _narrow(self, propagators: list[Propagator], distance: float) -> bool:
        for propagator in propagators:
            if not propagator.narrow(distance):
                if self.observer:
                    self.observer.closed(type(propagator).__name__, self.incumbent.cutoff)
                return False
        return True

    def find_point(self) -> None:
        for heuristic in self.heuristics:
            heuristic.at_node(self.visited)

    def branch(self, queue: Queue) -> bool:
        space, node = self.space, self.node
        if self._before_split and not self._narrow(self._before_split, self._distance(space.bound)):
            return True
        if self._second_start is not None and space.microseconds >= self._second_start:
            if self.incumbent.options.certificate is None:
                return self._start_again(queue)
            self._strengthen()
        if self._reliability and not self._reliability.look_ahead(-node.minus_depth, self._distance(space.bound)):
            return True
        bound = space.bound
        idle = TUNING.idle_error * self._distance(bound)
        column, point, below, above = choose.run(self._branching, space.solved, idle)
        if self.horizon.has_whole_poles and (split := self.horizon.instead_of_a_hair(column)):
            (column, point), below, above = split, 0.0, 0.0
        is_far = self.horizon.is_in_sight(-node.minus_depth)
        for rule in self._rules:
            if split := rule.split(column):
                (column, point), below, above, is_far = split, 0.0, 0.0, is_far and self.horizon.is_open_ended
                break
        horizon = self.horizon if column < 0 or is_far else None
        if horizon:
            stuck = column < 0 or horizon.is_hopeless(column, -node.minus_depth)
            if horizon.proves_tails(column, stuck):
                queue.push(Node(bound, node.minus_depth, node.number, space.save()), dive=True)
                return True
            if stuck:
                self._give_up()
                return False
        state, depth = space.save(), node.minus_depth - 1
        step = space.program.columns.integer.item(column)
        left = Node(bound, depth, next(self.numbers), state, column, HIGH, point, below)
        right = Node(bound, depth, next(self.numbers), state, column, LOW, point + step, above)
        if self.observer:
            self.observer.split(node, (left, right))
        if space.x.item(column) < point + 0.4 * step:
            left, right = right, left
        if not (horizon and horizon.takes_children(queue, (left, right))):
            queue.push(left)
            queue.push(right, self._dives(queue, bound))
        for heuristic in self.heuristics:
            heuristic.with_the_box(is_urgent=False)
        return True

    def _start_again(self, queue: Queue) -> bool:
        """The first splits were chosen blindly, so the tree is dropped. Its bound is kept."""
        if self.stuck_box is None:
            self.plain_bound = max(self.plain_bound, min(queue.bound, self.space.bound))
        queue.clear()
        if root := self._strengthen():
            queue.push(root)
        return True

    def _strengthen(self) -> Node | None:
        from symnpp.search.reliability import Reliability
        from symnpp.search.second_start import SecondStart

        self._second_start = math.inf
        if self.incumbent.model.integers:
            self._reliability = Reliability(self.space, cast(Any, self.space.lp), self._branching)
        if self.incumbent.options.certificate is not None:
            return None
        return SecondStart(self.space, self.finder, self.heuristics, self._separators, self._aim).root()

    def _aim(self, bound: float) -> float:
        self._set_precision(bound)
        return self._distance(bound)

    def _dives(self, queue: Queue, bound: float) -> bool:
        """Dives find points: always while there is none, and otherwise while the bound is near the best."""
        cutoff = self.incumbent.cutoff
        if cutoff == math.inf:
            return self.node.minus_depth % 60 != 1
        if self._every_lp_point_is_feasible:
            return False
        best = queue.bound
        return bound - best < 0.15 * (cutoff - best)

    def _give_up(self) -> None:
        space = self.space
        if space.bound > -math.inf or self.stuck_box is None:
            for heuristic in self.heuristics:
                heuristic.as_last_resort()
        for strategy in self.strategies:
            strategy.as_last_resort()
            self.plain_bound = max(self.plain_bound, strategy.bound)
        least = self.incumbent.cutoff if self.stuck_box is None else self.stuck_box[LOW, space.objective]
        if space.bound < least:
            self.stuck_box = space.box[:, : len(space.x)].copy()

    def finish(self) -> None:
        incumbent = self.incumbent
        if incumbent.x is not None and incumbent.value > self.plain_bound + 1e-12 * abs(incumbent.value):
            cutoff = incumbent.cutoff  # the search is over, so it is this one that bounds the dropped boxes
            for heuristic in self.heuristics:
                heuristic.polish(incumbent.x, self.visited)
            incumbent.cutoff = cutoff

    def remarks(self) -> list[str]:
        return about_attainment(self.finder)

    def why_closed(self) -> str:
        return " ".join(strategy.reason for strategy in self.strategies if strategy.reason)

    def advice(self) -> str:
        return " ".join(filter(None, (strategy.advice() for strategy in self.strategies)))

    def why_open(self, queue: Queue) -> str:
        reasons = filter(None, (strategy.why_open() for strategy in self.strategies))
        return " ".join(reasons) or in_the_boxes(self.space.program, self.space.root, queue)

    def why_stuck(self) -> str:
        return why_stuck(self.space.program, self.space.root, self.stuck_box, self.incumbent)

    def ray(self) -> str | None:
        return self.horizon.ray or self.horizon.find_ray(self.stuck_box)
