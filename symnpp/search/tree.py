"""The branch-and-bound loop, which both methods share."""

from __future__ import annotations

import math
from typing import Protocol

from symnpp.model.options import Options
from symnpp.model.outcome import Status
from symnpp.runtime.clock import Clock
from symnpp.search.box.nodes import Node, Queue
from symnpp.search.points.incumbent import SMALL, Incumbent


class Method(Protocol):
    """The parts of a search. `bound`, `find_point` and `branch` work on the node that `tighten` was given."""

    #: A bound on the whole problem, apart from the tree's.
    plain_bound: float

    def start(self) -> list[Node]:
        """The root, or nothing if it is already closed."""

    def tighten(self, node: Node) -> bool:
        """False if the box holds no point better than the cut-off."""

    def bound(self) -> float:
        """A lower bound on the box, infinite if it holds no such point."""

    def find_point(self) -> None: ...

    def branch(self, queue: Queue) -> bool:
        """Pushes the boxes that replace this one. False if it cannot be split."""

    def finish(self) -> None:
        """A last chance to improve the best point."""

    def remarks(self) -> list[str]:
        """For the user: what else the search has seen of an optimum."""

    def why_closed(self) -> str:
        """For the user: any structure that gave the proof."""

    def advice(self) -> str:
        """For the user, if the gap is open: what was proved in its place."""

    def why_open(self, queue: Queue) -> str:
        """For the user, at a limit: what holds the gap open in these boxes."""

    def why_stuck(self) -> str:
        """For the user: what kept the gap open, and what to add."""

    def ray(self) -> str | None:
        """For the user: a ray that proves the problem unbounded, if one can be found."""


class Tree:
    """Every point of the problem is in an open node, or in a dropped box with `bound` as a valid bound."""

    def __init__(self, method: Method, incumbent: Incumbent, options: Options, clock: Clock) -> None:
        self.method, self.incumbent, self.options, self.clock = method, incumbent, options, clock
        self.queue = Queue(options.memory_limit)
        self.nodes = self.iterations = self.max_open_nodes = 0
        #: The least bound of the boxes that were too small to split, and the node count at which to give up after one.
        self.stuck_bound, self.patience = math.inf, math.inf
        #: The node count at which the gap first became as small as it needs to be, if the search aims for less.
        self._closed_at: int | None = None

    @property
    def bound(self) -> float:
        return min(self.queue.bound, self.stuck_bound, self.incumbent.cutoff)

    def run(self, until: float, nodes: float = math.inf) -> None:
        """Searches until no node is open or a limit is reached; for so many nodes; or, after one, until that time."""
        method, queue, incumbent, clock = self.method, self.queue, self.incumbent, self.clock
        end = clock.limit
        node_limit = min(self.nodes + nodes, math.inf if self.options.node_limit is None else self.options.node_limit)
        while queue and self.nodes < node_limit and clock.seconds() < end and not clock.interrupted:
            if self.nodes >= self.patience and self.stuck_bound < incumbent.cutoff:
                return
            if abs(incumbent.value) < SMALL and self._has_refined_enough():
                return
            node = queue.pop()
            if node.bound >= incumbent.cutoff:
                continue
            self.nodes, end = self.nodes + 1, min(until, end)
            if not method.tighten(node) or (bound := method.bound()) >= incumbent.cutoff:
                continue
            method.find_point()
            if bound >= incumbent.cutoff:
                continue
            if method.branch(queue):
                self.iterations += 1
                self.max_open_nodes = max(self.max_open_nodes, len(queue))
            elif clock.seconds_left() <= 0:  # its LP may have been cut short
                queue.push(node)
            elif bound < min(incumbent.cutoff, self.stuck_bound):
                self.stuck_bound, self.patience = bound, min(self.patience, self.nodes + self._grace(bound))

    def _grace(self, stuck_bound: float) -> int:
        """Nodes to go on for once a box is given up. A better point may yet close the gap, unless it has no bound."""
        return 1000 if stuck_bound == -math.inf else self.nodes + 3000

    def _has_refined_enough(self) -> bool:
        """An optimum of zero has no relative gap, so little is spent on one that may be zero."""
        incumbent = self.incumbent
        if not (incumbent.is_ambitious and incumbent.is_near(bound := self.bound)):
            return False
        if self._closed_at is None:
            self._closed_at = self.nodes
        extra = 10 + self._closed_at // 8 if incumbent.may_be_zero(bound) else 1000 + 2 * self._closed_at
        return incumbent.is_zero(bound) or self.nodes >= self._closed_at + extra

    def stop_reason(self) -> Status | None:
        """Why the search cannot go on, or None if it can. A closed gap is OPTIMAL, with or without a point."""
        if self.bound >= self.incumbent.cutoff or self._has_refined_enough():
            return Status.OPTIMAL
        if self.clock.interrupted:
            return Status.INTERRUPTED
        if not self.queue or (self.nodes >= self.patience and self.stuck_bound < self.incumbent.cutoff):
            return Status.PRECISION_LIMIT
        if self.options.node_limit is not None and self.nodes >= self.options.node_limit:
            return Status.NODE_LIMIT
        return Status.TIME_LIMIT if self.clock.seconds_left() <= 0 else None
