"""Finds an optimal point, grows a box around it until its faces hold none, and goes on with what is left."""

from __future__ import annotations

import contextlib
import math
from collections import deque
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from symnpp.canonical.build import canonicalize_model
from symnpp.canonical.lifting.arrays import HIGH, LOW
from symnpp.canonical.periods import with_one_period
from symnpp.model.numbers import Number, float_above, float_below
from symnpp.model.options import Options
from symnpp.model.outcome import Optimum, Outcome, Progress, Status
from symnpp.model.rounded import loosened
from symnpp.model.typed import Model
from symnpp.runtime.clock import Clock, OutOfTime
from symnpp.runtime.kernel import Floats, FloatTable
from symnpp.search.claims import in_users_sense
from symnpp.studies.optima import boxes
from symnpp.studies.optima.oracle import Oracle
from symnpp.studies.optima.pieces import Piece, pieces

#: In a variable's scale: a box's first reach, the width that may hold several optima, and what counts as endless.
_FIRST_REACH, _WIDE, _ENDLESS = 1e-6, 0.05, 1e4
_GROWTH, _FACE_NODES = 3.7, 2000
#: The most optima that are listed: in all, and while some of what is left has no end.
_MOST, _MOST_IF_ENDLESS = 1000, 100
_BETWEEN = (0.382, 0.707, 0.1716)
_UNPROVED = (
    "the best point meets the constraints only within the tolerance, and no exactly feasible point could be proved "
    "beside it, so the true optimum may be slightly worse. This happens where constraints touch or repeat each other."
)


def add_optima(model: Model, options: Options, outcome: Outcome) -> None:
    outcome.optima, outcome.optima_complete = [], outcome.status in (Status.INFEASIBLE, Status.UNBOUNDED)
    if outcome.status is not Status.OPTIMAL or outcome.x is None:
        outcome.notes += [] if outcome.optima_complete else ["No optima are listed, as none was proved."]
        return
    clock = Clock(None if options.time_limit is None else max(options.time_limit - outcome.seconds, 0.0))
    best = np.array([outcome.x[name] for name in model.variables])
    last = Progress(outcome.seconds, outcome.nodes, outcome.objective, outcome.bound)
    with clock.running(), clock.interruptible(), np.errstate(all="ignore"):
        listing = _Listing(Oracle(model, options, clock, best, last))
        with clock.abandoning():
            listing.run(best)
        outcome.optima = listing.optima()
    outcome.optima_complete = not listing.doubts
    outcome.notes += [f"There may be more optima: {doubt}" for doubt in dict.fromkeys(listing.doubts)]
    outcome.nodes, outcome.seconds = outcome.nodes + listing.oracle.nodes, outcome.seconds + clock.seconds()


def _outside(bound: Number | None, way: int) -> float:
    """A float whose decimal is the bound, or lies just beyond it."""
    if bound is None or not abs(bound) < 10**300:
        return way * math.inf
    end = float_above(bound) if way > 0 else float_below(bound)
    return float(bound) if Fraction(repr(float(bound))) == bound else math.nextafter(end, way * math.inf)


@dataclass(eq=False)
class _Cluster:
    #: It is searched no further.
    box: FloatTable
    pieces: list[Piece]

    @property
    def points(self) -> list[Floats]:
        return [piece.x for piece in self.pieces if piece.x is not None]


class _Listing:
    def __init__(self, oracle: Oracle) -> None:
        self.oracle, model = oracle, oracle.model
        self.clusters: list[_Cluster] = []
        #: The reasons why the list is not proved complete.
        self.doubts: list[str] = [] if oracle.is_proved else [_UNPROVED]
        self._is_whole = np.array([name in model.integers for name in model.variables], bool)
        self._limits = self._first_region(model)

    def _first_region(self, model: Model) -> FloatTable:
        """The typed bounds, or one period where those have no end."""
        plain = canonicalize_model(loosened(model))
        periodic, ends = with_one_period(plain), []
        for name in model.variables:
            is_endless = name in periodic.periods and not (name in plain.lower and name in plain.upper)
            if is_endless:
                self.doubts.append(f"they repeat in {name} every {float(periodic.periods[name]):.7g}, without end.")
            problem = periodic if is_endless else plain
            ends.append((_outside(problem.lower.get(name), -1), _outside(problem.upper.get(name), 1)))
        box = np.array(ends).reshape(-1, 2).T
        return np.where(self._is_whole, [np.ceil(box[LOW]), np.floor(box[HIGH])], box)

    def run(self, best: Floats) -> None:
        regions = deque([self._limits])
        x: Floats | None = best if ((self._limits[LOW] <= best) & (best <= self._limits[HIGH])).all() else None
        try:
            while regions:
                if x is None:
                    x, is_empty = self.oracle.ask(regions[0])
                if x is None:
                    self.doubts += [] if is_empty else [self._why_open()]
                    regions.popleft()
                    continue
                count = sum(len(cluster.pieces) for cluster in self.clusters)
                if count >= (_MOST if all(np.isfinite(region).all() for region in regions) else _MOST_IF_ENDLESS):
                    self.doubts.append(f"the list stops at {count:,}. Narrow the ranges to see others.")
                    return
                if np.abs(x[self._is_whole]).max(initial=0.0) > 1e15:
                    self.doubts.append("some are whole numbers too large for floating point.")
                    regions.popleft()
                else:
                    hole = self._add(x)
                    regions = deque(part for each in regions for part in boxes.without(each, hole, self._is_whole))
                x = None
        except OutOfTime:
            self.doubts.append(self._why_open())
        finally:
            self.clusters = self.clusters or [_Cluster(point := np.array([best, best]), [Piece(point, best)])]

    def _why_open(self) -> str:
        if self.oracle.clock.interrupted:
            return "the search for them was stopped before it had covered the ranges. Let it run for longer."
        if self.oracle.is_spent:
            limit = "time" if self.oracle.clock.seconds_left() <= 0 else "node"
            return (
                f"the search for them met a limit before it had covered the ranges. Raise {limit}_limit "
                f"(--{limit}-limit), or narrow the ranges."
            )
        return "a part of the ranges could not be ruled out. Bounds on every variable may help."

    def _scale(self, x: Floats) -> Floats:
        width = self._limits[HIGH] - self._limits[LOW]
        return np.maximum(np.minimum(np.maximum(np.abs(x), 1.0), width), 1e-9 * np.abs(x) + 1e-280)

    def _add(self, x: Floats) -> FloatTable:
        """Lists the optimum at x, in place of any that its box meets, and returns that box."""
        scale = self._scale(x)
        box = self._clipped(x + np.outer((-1, 1), _FIRST_REACH * scale * ~self._is_whole))
        known = [point for cluster in self.clusters for point in cluster.points]
        nearest = min(known, key=lambda point: np.abs((point - x) / scale).max(), default=None)
        if nearest is not None and self._are_joined(x, nearest):
            box = self._clipped(boxes.hull([box, np.array([nearest, nearest]), np.array([2 * x - nearest] * 2)]))
        met: list[_Cluster] = []
        while True:
            box = self._grown(box, x, scale)
            others = [each for each in self.clusters if each not in met and boxes.overlap(each.box, box) is not None]
            if not others:
                break
            met, box = met + others, boxes.hull([box, *(each.box for each in others)])
        points = [point for cluster in met for point in cluster.points] + [x]
        is_several = any(not self._are_joined(x, point) for point in points[:-1])
        cluster = _Cluster(box, [Piece(box, points[0])])
        place = self.clusters.index(met[0]) if met else len(self.clusters)
        self.clusters = [each for each in self.clusters if each not in met]
        self.clusters.insert(place, cluster)
        if is_several or (box[HIGH] - box[LOW] > _WIDE * scale).any():
            cluster.pieces = pieces(self.oracle, box, points, scale)
        return box

    def _clipped(self, box: FloatTable) -> FloatTable:
        return np.clip(box, *self._limits)

    def _are_joined(self, first: Floats, second: Floats) -> bool:
        """Whether the straight way between them stays optimal, at a few places."""
        if (first != second)[self._is_whole].any():
            return False
        return all(self.oracle.is_nearly_optimal(first + share * (second - first)) for share in _BETWEEN)

    def _grown(self, box: FloatTable, x: Floats, scale: Floats) -> FloatTable:
        """Faces move out while they hold an optimal point. One that stays in doubt is searched with what is left."""
        faces = deque((side, j) for j in np.flatnonzero(~self._is_whole).tolist() for side in (LOW, HIGH))
        settled = 0
        while settled < len(faces):
            (side, j), settled = faces[0], settled + 1
            faces.rotate(-1)
            while (end := box[side, j]) != self._limits[side, j]:
                beside = np.where(np.arange(len(x)) == j, end, x)
                is_open = self.oracle.is_nearly_optimal(beside)
                if not is_open and self.oracle.ask(boxes.with_end(box, 1 - side, j, end), _FACE_NODES).x is None:
                    break
                reach = _GROWTH * max(abs(end - x[j]), _FIRST_REACH * scale[j])
                reach = math.inf if reach > _ENDLESS * scale[j] else reach
                box, settled = self._clipped(boxes.with_end(box, side, j, x[j] + (2 * side - 1) * reach)), 1
        return box

    def optima(self) -> list[Optimum]:
        model, found = self.oracle.model, []
        for box, x in (piece for cluster in self.clusters for piece in cluster.pieces):
            if x is None:
                self.doubts.append(self._why_open())
                continue
            with contextlib.suppress(OutOfTime):
                better = self.oracle.ask(box, 0, x).x if np.isfinite(box).all() else None
                is_better = better is not None and self.oracle.value_at(better) <= self.oracle.value_at(x)
                x = better if is_better and better is not None and self._are_joined(x, better) else x
            point, ends = (dict(zip(model.variables, (each + 0.0).tolist(), strict=True)) for each in (x, box.T))
            objective = in_users_sense(model, self.oracle.value_at(x))
            found.append(Optimum(x=point, objective=objective, box={name: tuple(pair) for name, pair in ends.items()}))
        return sorted(found, key=lambda each: [round(value, 4) for value in each.x.values()])
