"""Boxes that reach infinity or a pole: when to seek a proof about them, and when to give one up."""

from __future__ import annotations

import math

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW
from symnpp.runtime.kernel import FloatTable, Ints
from symnpp.runtime.tuning import TUNING
from symnpp.search.box.nodes import Node, Queue
from symnpp.search.box.workspace import Workspace
from symnpp.search.far.tails import Tails
from symnpp.search.far.unbounded import find_ray
from symnpp.search.points.incumbent import Incumbent

#: Operations for proving tails: by the number of splits that led outward, and by the number of stuck boxes.
_TAIL_BUDGETS, _TAIL_BUDGETS_IF_STUCK = {8: 1000, 64: 5000, 512: 20_000, 4096: 100_000}, {1: 30_000, 2: 3000, 3: 3000}


class Horizon:
    """Each question is about the box in the workspace, which is about to be split on `column`."""

    def __init__(self, space: Workspace, incumbent: Incumbent, arguments: Ints) -> None:
        self.space, self.incumbent, self.arguments = space, incumbent, arguments
        self.tails = Tails(space)
        self.ray: str | None = None
        self.is_open_ended = bool(np.isinf(space.box[:, : space.program.variable_count]).any())
        self._whole = np.flatnonzero(space.program.columns.integer[: space.program.variable_count])
        self.has_whole_poles = bool(len(self._whole) and space.program.columns.nonzero.any())
        self._splits = self._far_splits = self._outward_splits = self._unbounded_boxes = self._stuck_boxes = 0

    def instead_of_a_hair(self, column: int) -> tuple[int, float] | None:
        """A split of an integer, if the box is beside a pole or the chosen range is only rounding around zero."""
        box = self.space.box
        if column >= 0 and self.space.bound > -1e12 and max(-box.item(LOW, column), box.item(HIGH, column)) > 1e-9:
            return None
        low, high = box[:, self._whole]
        unfixed = np.flatnonzero((low < high) & (high - low < 1e3) & (np.abs(low) < 1e9))
        return next(((int(self._whole[i]), float((low[i] + high[i]) // 2)) for i in unfixed), None)

    def is_in_sight(self, depth: int) -> bool:
        """False if the questions below need not be asked."""
        return self.is_open_ended or depth > TUNING.hopeless_depth or self.space.bound == -math.inf

    def is_hopeless(self, column: int, depth: int) -> bool:
        space = self.space
        if self._is_endless(column):
            return True
        if space.bound == -math.inf:  # around a pole or along a ray, every split leaves another such box
            self._unbounded_boxes += 1
            if self._unbounded_boxes in TUNING.ray_attempts and not self.ray:
                self.ray = self.find_ray(space.box[:, : len(space.x)].copy())
            return bool(self.ray) or depth > TUNING.hopeless_depth or self._unbounded_boxes > TUNING.hopeless_boxes
        # So deep in the tree, a range is infinite because floats cannot hold it.
        is_whole = space.program.columns.integer[column]
        return depth > TUNING.hopeless_depth and not is_whole and self._is_infinite(space.box)

    def _is_endless(self, column: int) -> bool:
        """Splits far out along a variable that nothing bounds can go on for ever, whatever the box's bound."""
        box, root = self.space.box, self.space.root
        if max(-box.item(LOW, column), box.item(HIGH, column)) < 1e6 or _width(root, column) < math.inf:
            return False
        self._far_splits += 1
        return self._far_splits > TUNING.hopeless_boxes

    def _is_infinite(self, box: FloatTable) -> bool:
        return bool(np.isinf(box[:, self.arguments]).any())

    def proves_tails(self, column: int, stuck: bool) -> bool:
        """Tries after more and more splits that lead outward, and before giving up."""
        if stuck:
            self._stuck_boxes += 1
            budget = _TAIL_BUDGETS_IF_STUCK.get(self._stuck_boxes)
        elif self.space.bound == -math.inf or _width(self.space.box, column) == math.inf:
            self._outward_splits += 1
            budget = _TAIL_BUDGETS.get(self._outward_splits)
        else:
            return False
        if budget is None or self.ray:
            return False
        if proved := self.tails.prove(self.incumbent.cutoff, budget):
            self._stuck_boxes = 0
        return proved

    def takes_children(self, queue: Queue, children: tuple[Node, Node]) -> bool:
        """Queues the children itself if infinite boxes now go first and this is one."""
        self._splits += 1
        if self._splits < TUNING.infinite_first_after:
            return False
        if self._splits == TUNING.infinite_first_after:
            queue.promote(self._stays_infinite)
        if not self._is_infinite(self.space.box):
            return False
        for child in children:
            queue.push(child, dive=self._stays_infinite(child))
        return True

    def _stays_infinite(self, node: Node) -> bool:
        return self._is_infinite(node.box(self.space.root))

    def find_ray(self, box: FloatTable | None) -> str | None:
        return find_ray(self.space.program, box, self.incumbent)


def _width(box: FloatTable, column: int) -> float:
    return box.item(HIGH, column) - box.item(LOW, column)
