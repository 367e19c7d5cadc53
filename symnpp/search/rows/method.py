"""The search for a problem with sums over rows: a good point, then convexity, then branching on the variables."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import itertools
import math

import numpy as np

from symnpp.canonical.build import canonicalize_model
from symnpp.canonical.lifting.arrays import HIGH, LOW
from symnpp.canonical.shapes.rows import RowSteps
from symnpp.model import rows
from symnpp.model.evaluate.intervals import Intervals, added
from symnpp.model.evaluate.rows import RowBalls
from symnpp.model.rounded import loosened
from symnpp.numeric.relax.forms import halfway
from symnpp.runtime.clock import Clock, unbroken, unless_late
from symnpp.runtime.kernel import Floats, FloatTable
from symnpp.runtime.tuning import TUNING
from symnpp.search.advice import listed
from symnpp.search.box.known import SolutionLost
from symnpp.search.box.nodes import Node, Queue
from symnpp.search.points.incumbent import Incumbent
from symnpp.search.points.probe import float_inside
from symnpp.search.ranges import implied_box
from symnpp.search.rows.bounds import Bounds, Verdict
from symnpp.search.rows.convex import RowLagrangian
from symnpp.search.rows.exclusion import Exclusion
from symnpp.search.rows.free import fitted_box
from symnpp.search.rows.points import RowPoints
from symnpp.search.structure import convex

_FARTHEST = 1e100


class RowMethod:
    """A node's state is its level of clusters, what its parent's bound had to gain, and its box."""

    bounds: Bounds | None = None
    _verdict: Verdict | None = None
    _is_set_up = False

    def __init__(self, incumbent: Incumbent, clock: Clock) -> None:
        self.incumbent, self.clock, self.plain_bound, self._reason = incumbent, clock, -math.inf, ""
        self.model = model = loosened(incumbent.model)
        short = tuple(each for each in model.constraints if not rows.has_rows((each.left, each.right)))
        self._short = dataclasses.replace(model, objective=None, constraints=short)
        with unbroken():
            self.problem = problem = canonicalize_model(self._short)
            self.writer = RowSteps(model, problem)
            inner = [
                [float_inside(typed[name], side) if name in typed else beyond for name in model.variables]
                for side, typed, beyond in ((LOW, problem.lower, -math.inf), (HIGH, problem.upper, math.inf))
            ]
            self._is_integer = np.array([name in model.integers for name in model.variables], bool)
            self.points = RowPoints(
                incumbent, model, self._rounded(np.array(inner).reshape(2, -1)), self.writer.constraints, clock
            )
        incumbent.measure, self._numbers = self.points.largest, itertools.count(1)
        self.root = self._rounded(self.writer.box)
        #: Work: after which the search gives up, and that went into points.
        self._patience, self._on_points = math.inf, 0.0
        #: Boxes that hold no better point; the cut-off at the last search for one, and the passes before the next.
        self._excluded, self._excluded_at, self._exclusion_due = list[FloatTable](), math.inf, TUNING.exclusion_wait
        self._parts = rows.size(model)

    def _rounded(self, box: FloatTable) -> FloatTable:
        return np.where(self._is_integer, [np.ceil(box[LOW]), np.floor(box[HIGH])], box) if self.model.integers else box

    # The root

    @unbroken()
    def start(self) -> list[Node]:
        """Under any time limit, the first local solves get as long as a local solver would take."""
        points, best = self.points, self.incumbent
        if (self.root[LOW] > self.root[HIGH]).any():
            return []
        with unless_late():
            self._try_convexity()
        if self.plain_bound >= best.cutoff:
            return []
        with Clock(max(self.clock.seconds_left(), 1 + 5e-7 * self._parts)).running():
            points.start_from([points.given(), *(points.drawn() for _ in range(TUNING.rows_starts))])
        with unless_late():
            with contextlib.suppress(ArithmeticError):
                if (self.problem.rows and not self._narrow_root()) or not self._set_up():
                    return []
            self._is_set_up = self.clock.seconds_left() > 0
        return [Node(self.plain_bound, 0, 0, np.append([0.0, 1.0], self.root))]

    def _try_convexity(self) -> None:
        with contextlib.suppress(ArithmeticError):
            if 0 < len(self.model.variables) <= TUNING.newton_variables:
                tape, function = self.writer.convex_tape(), functools.partial(RowLagrangian, self.writer)
                guesses = (self.points.drawn() for _ in range(20))
                if proof := convex.prove(self.problem, tape, self.incumbent, guesses, self.points.offer, function):
                    self.plain_bound, self._reason = (
                        proof.bound,
                        convex.reason(tape) * (proof.bound >= self.incumbent.cutoff),
                    )
                    self._check(self.root, proof.bound, self.root)

    def _narrow_root(self) -> bool:
        if (box := implied_box(self._short, self.problem)) is not None:
            self.root = self._rounded(
                np.array([np.maximum(box[LOW], self.root[LOW]), np.minimum(box[HIGH], self.root[HIGH])])
            )
        return box is not None and bool((self.root[LOW] <= self.root[HIGH]).all())

    def _set_up(self) -> bool:
        """A box on which the objective all but overflows is as hard to search as an infinite one."""
        is_wide = np.abs(self.root).max(initial=0.0) >= _FARTHEST
        if self.model.objective is not None:
            ranges = dict(zip(self.model.variables, map(tuple, self.root.T.tolist()), strict=True))
            low, high = Intervals(ranges, self.model.params)(self.model.objective)
            if not ranges and (ball := RowBalls({}, self.model.params)(self.model.objective))[1] < math.inf:
                low, high = added([(ball[0], ball[0]), (-ball[1], ball[1])])
            self.plain_bound = max(self.plain_bound, -high if self.model.maximize else low)
            is_wide |= high - low > 1e30 * (1 + abs(self.incumbent.value))
        bounds = Bounds(self.writer)
        if is_wide and self.incumbent.x is not None:
            if (box := fitted_box(self.writer, bounds, self._short, self.root, self.incumbent)) is None:
                return False
            self.root = self._rounded(box)
            self._check(self.writer.box, -math.inf, self.root)
        if np.abs(self.root).max(initial=math.inf if not self.root.size else 0.0) < _FARTHEST:
            self.bounds = bounds
            if rows.can_be_written(self.model):
                self._patience = TUNING.rows_patience * self._parts
        return True

    def _exclude(self, bounds: Bounds) -> None:
        """Round the best point, whenever that is new."""
        best, free = self.incumbent, ~self._is_integer & (self.root[LOW] < self.root[HIGH])
        if best.x is None or best.cutoff >= self._excluded_at or not 0 < free.sum() <= TUNING.exclusion_variables:
            return
        if bounds.work >= self._exclusion_due * bounds.full_pass * free.sum():
            self._excluded_at, self._exclusion_due = best.cutoff, 3 * self._exclusion_due
            wrapping, found = bounds.wrapping, None
            with unless_late():
                found = Exclusion(self.writer, wrapping.sum, wrapping.side, self.root, best.x, free).found()
            if found:
                self._check(found[0], bound := wrapping.bound(found[1]), found[0])
                self._excluded += [found[0]] * (bound >= best.cutoff)

    # The parts of the loop

    def tighten(self, node: Node) -> bool:
        self.node = node
        return True

    def bound(self) -> float:
        node, cutoff = self.node, self.incumbent.cutoff
        if self.bounds is None or self.bounds.work > self._patience:
            self._verdict = None
            return node.bound
        box = node.state[2:].reshape(2, -1)
        self._exclude(self.bounds)
        if any((np.clip(box, *each) == box).all() for each in self._excluded):
            return math.inf
        self._verdict = verdict = self.bounds.judge(box, int(node.state[0]), cutoff, node.state[1])
        self._check(box, verdict.bound if verdict else cutoff, verdict.box if verdict else box)
        return max(verdict.bound, node.bound) if verdict else math.inf

    @functools.cached_property
    def _known(self) -> tuple[Floats, float] | None:
        if (given := self.incumbent.options.known_solution) is None:
            return None
        x = np.array([given[name] for name in self.model.variables], float)
        return (x, typed.objective) if (typed := self.incumbent.typed(x)) else None

    def _check(self, box: FloatTable, bound: float, left: FloatTable) -> None:
        """The known-solution check."""
        if self._known and (self._known[0] == np.clip(self._known[0], *box)).all():
            x, value = self._known[0], self._known[1] + 1e-12 * abs(self._known[1])
            if value < bound or (value < self.incumbent.cutoff and (x != np.clip(x, *left)).any()):
                raise SolutionLost("a bound on a sum over rows loses the known solution")

    def find_point(self) -> None:
        """A point that is sure to be better is polished. Other starts get a share of the work."""
        if not (self.bounds and (verdict := self._verdict)):
            return
        is_due = self._on_points < 0.2 * self.bounds.work
        if verdict.promise > verdict.blame.sum() and (is_due or not self.problem.rows):
            self._on_points += self._parts / 100
            if self.points.offer(verdict.point) or (is_due and self.problem.rows):
                self._on_points += self._parts / 5
                self.points.polish(verdict.point)
        elif verdict.promise > 0 and (
            (is_due and self.bounds.work > 1e5)
            or (self.node.number % 8 == 0 and self.points.looks_better(verdict.point))
        ):
            self._on_points += 2e4
            self.points.start_from([verdict.point])

    def branch(self, queue: Queue) -> bool:
        if (verdict := self._verdict) is None or self.bounds is None:
            return False
        node, box = self.node, self._rounded(verdict.box)
        level, (low, high) = node.state[0], node.state[2:].reshape(2, -1)

        def push(level: float, box: FloatTable) -> bool:
            state = np.concatenate([[level, verdict.room], *box])
            queue.push(Node(max(verdict.bound, node.bound), node.minus_depth - 1, next(self._numbers), state))
            return True

        width = box[HIGH] - box[LOW]
        if (width < 0).any():
            return True
        if (width / (high - low))[low < high].prod() < 0.25:  # it is bounded again as it is
            return push(level, box)
        for inner in self._excluded:  # a box that is not far larger is cut along its faces
            crosses = (box[LOW] < inner) & (inner < box[HIGH])
            if crosses.any() and (box[LOW] <= inner[HIGH]).all() and (inner[LOW] <= box[HIGH]).all():
                overlap = np.minimum(box[HIGH], inner[HIGH]) - np.maximum(box[LOW], inner[LOW])
                if (width <= 3 * overlap).all():
                    side, j = np.argwhere(crosses)[0]
                    below, above = box.copy(), box.copy()
                    below[HIGH, j] = above[LOW, j] = inner[side, j]
                    return push(level, below) and push(level, above)
        sizes = np.abs(box).max(axis=0)
        share = width / np.minimum(self.root[HIGH] - self.root[LOW], 1e3 * sizes)
        scores = (1e-6 * verdict.room + verdict.blame[:-1] * (width / (high - low))) * share**0.1
        scores = np.where(width > 5e-16 * sizes + 1e-120, scores, 0.0)
        j = int(scores.argmax())
        if verdict.blame[-1] > TUNING.finer_clusters * scores[j] and not self.bounds.is_finest(int(level)):
            return push(level + 1, box)
        point = halfway(*box[:, j])
        fractions = np.abs(verdict.point - np.rint(verdict.point)) * (self._is_integer & (width > 0))
        if fractions.max() > 1e-6 and verdict.blame.sum() < verdict.room / 2:  # errors alone do not hold the gap open
            point = verdict.point[j := int(fractions.argmax())]
        elif not scores[j] > 0:
            return False
        below, above = box.copy(), box.copy()
        if self._is_integer[j]:
            point = min(max(np.floor(point), box[LOW, j]), box[HIGH, j] - 1)
        below[HIGH, j], above[LOW, j] = point, point + (self._is_integer[j] and abs(point) < 2**52)
        return push(level, below) and push(level, above)

    def finish(self) -> None:
        return

    def remarks(self) -> list[str]:
        return []

    def why_closed(self) -> str:
        return self._reason

    def advice(self) -> str:
        return ""

    def why_open(self, queue: Queue) -> str:
        if not self._is_set_up:
            return "The search had not yet begun to split boxes."
        return (
            self.why_stuck()
            if self.bounds is None
            else "The bound on the sum over rows is still loose. Narrower ranges may help."
        )

    def why_stuck(self) -> str:
        if endless := [
            name for name, ends in zip(self.model.variables, self.root.T, strict=True) if abs(ends).max() >= _FARTHEST
        ]:
            return f"Over so many rows, a proof needs finite bounds on {listed(endless)}."
        if self.bounds is None:
            return "Over so many rows, a formula of this kind has no bound. A condition on the variables is one."
        return "Rounding in the sum over rows, or a pole, holds the gap open. Raise rel_gap (--rel-gap)."

    def ray(self) -> str | None:
        return None
