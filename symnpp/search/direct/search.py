"""Sets up the search in the variables, runs it in slices, and tells an observer of its steps."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from symnpp.numeric.relax.forms import NUMBERS, Forms
from symnpp.runtime import clock, kernel
from symnpp.runtime.kernel import FloatTable
from symnpp.runtime.tuning import TUNING
from symnpp.search.box.observers import Observer, Sweep, SweepPlan
from symnpp.search.box.workspace import Workspace
from symnpp.search.direct import boxes
from symnpp.search.direct.amplitudes import amplitudes_in
from symnpp.search.direct.boxes import BOUND, NUMBER, RANGES, Boxes
from symnpp.search.direct.minorants import SCALARS, VECTORS, Minorants
from symnpp.search.direct.ratios import as_recorded, ratios_among
from symnpp.search.points.finder import PointFinder


def _doubled(work: Boxes) -> Boxes:
    fields: dict[str, Any] = {name: getattr(work, name) for name in Boxes.__annotations__}
    room = len(work.heap)
    fields["nodes"] = np.vstack([work.nodes, np.zeros_like(work.nodes)])
    fields["heap"] = np.append(work.heap, room + np.arange(room))
    return Boxes(**fields)


class DirectSearch:
    """It leaves out the constraints, and so stops for good if a point that breaks them beats the cut-off."""

    def __init__(self, space: Workspace, finder: PointFinder, root: FloatTable, observer: Observer | None) -> None:
        """`root` has a range for each of the objective's variables."""
        program, objective = space.program, finder.objective
        n, m = len(objective.variables), len(objective.squares)
        self.space, self.finder, self._observer, self.is_useless, self._found = space, finder, observer, False, 0
        ratios, arguments = ratios_among(program, objective.arguments), objective.arguments.copy()
        arguments[ratios.places] = program.column_count + np.arange(len(ratios.places))
        count, others, other_weights = program.column_count, objective.others, objective.other_weights
        if len(ratios.places):
            count += len(ratios.places) + 1
            others, other_weights = np.append(others, count - 1), np.append(other_weights, 1.0)
        shape = (program.rows, program.columns, program.relations, program.box)
        box, numbers, slopes = np.zeros((2, count)), np.zeros((NUMBERS, count)), np.zeros((count, n))
        lists = (objective.variables, objective.order, objective.is_outer)
        forms = Forms(*shape, *lists, box, numbers, slopes, np.zeros(count, np.int64))
        terms = (objective.squares, arguments, objective.weights, others, other_weights)
        scratch = [np.zeros(shape) for shape in ((2 * n + 2, m), m, m, (VECTORS, n), SCALARS, (2, n), (n, n), (n, n))]
        root, width, room = root.copy(), RANGES + 2 * n, 4 * boxes.RESERVE
        floats = TUNING.variables_memory * finder.incumbent.options.memory_limit * 2**17
        self._most_room = min(floats / (width + 1), 2**21)
        self.work = work = Boxes(
            Minorants(forms, *terms, objective.constant, *scratch),  # type: ignore[arg-type]
            ratios,
            amplitudes_in(program, objective),
            finder.evaluation,
            root,
            np.zeros((room, width)),
            np.arange(room),
            np.zeros(boxes.COUNTS, np.int64),
            np.array([math.inf]),
            np.zeros((2, count)),
            np.zeros((2 * n + 2, width)),
        )
        work.nodes[0], work.counts[boxes.OPEN] = [-math.inf, -math.inf, 0, *root.ravel()], 1
        #: Every box that was dropped has no point below this.
        self._cutoff = math.inf
        #: Roughly, in microseconds.
        self.node_cost = 2 + len(objective.order) * (0.04 + 0.004 * n) + 0.004 * m * n * n
        kernel.compile_all()
        if observer:
            observer.begin_sweeps(SweepPlan(objective.variables, root, objective.order, objective.squares))

    @property
    def is_over(self) -> bool:
        return self.is_useless or not self.work.counts[boxes.OPEN]

    @property
    def bound(self) -> float:
        work = self.work
        least = work.nodes[work.heap[: work.counts[boxes.OPEN]], BOUND].min(initial=work.stuck[0])
        return min(float(least), self._cutoff)

    def run(self, microseconds: float) -> None:
        work, finder, incumbent, observer = self.work, self.finder, self.finder.incumbent, self._observer
        last = work.counts[boxes.SPENT] + 1 + microseconds / self.node_cost
        while not self.is_over and work.counts[boxes.SPENT] < last and clock.seconds_left() > 0:
            if work.counts[boxes.OPEN] + 3 * boxes.RESERVE > len(work.heap) and 2 * len(work.heap) <= self._most_room:
                self.work = work = _doubled(work)
            most, self._cutoff = min(last - work.counts[boxes.SPENT], 1e4 / self.node_cost), incumbent.cutoff
            work.at.given[:] = np.clip(0.0, *finder.limits[:, : finder.count]) if incumbent.x is None else incumbent.x
            ending = boxes.search.run(work, 1 if observer else 1 + int(most), self._cutoff)
            if observer and work.counts[boxes.PLANES] >= 0:
                observer.swept(self._sweep())
            if ending == boxes.FOUND_A_POINT:
                self._take(finder.point[: finder.count].copy())
            self.is_useless |= ending == boxes.BEATEN_OUTSIDE or work.counts[boxes.GIVEN_UP] > TUNING.variables_given_up

    def _take(self, x: np.ndarray) -> None:
        """Points that the typed problem keeps refusing would cost more than the search."""
        self._found += 1
        if self.finder.consider(x) and self._found.bit_count() < 3:
            self.finder.descend(x, self.finder.limits)
        self.is_useless = self._found > 3000

    def _sweep(self) -> Sweep:
        work, (planes, split) = self.work, self.work.counts[[boxes.PLANES, boxes.SPLIT]].tolist()
        history, numbered = work.history[: planes + 1], work.counts.item(boxes.NUMBERED)
        ranges, cut = history[:, RANGES:].reshape(planes + 1, 2, -1), work.minorants.forms.is_cut
        division = None if split < 0 else (split, history.item(planes, boxes.KEY), numbered - 1, numbered)
        places, duals = as_recorded(work.ratios, work.minorants.duals[:planes])
        marked = np.append(work.minorants.squares[places], work.amplitudes.products[work.amplitudes.errors > 0])
        return Sweep(int(history[0, NUMBER]), ranges, history[:, BOUND], cut, marked, duals, division, self._cutoff)
