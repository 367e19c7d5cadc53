"""Lends open nodes to workers, and takes in what is left of them."""

from __future__ import annotations

import contextlib
import logging
import math
import queue
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from symnpp.search.box.nodes import Node, Queue
from symnpp.search.lifted import LiftedMethod
from symnpp.search.parallel.lanes import Event, Lane, Lanes
from symnpp.search.parallel.messages import Remainder, Slice
from symnpp.search.tree import Tree

#: Seconds in a slice while nodes are scarce.
SHORT_SLICE = 0.05
#: Seconds after which a slice's nodes are taken back from a worker that does not answer. It doubles each time.
OVERDUE = 30.0
#: The floats of state that one slice may carry.
_LARGEST_BATCH = 500_000
_log = logging.getLogger("symnpp")


def slice_seconds(workers: int) -> float:
    """Longer with more workers, so that the coordinator sees at most about 50 slices a second."""
    return min(max(1.0, 0.02 * workers), 5.0)


class Loan(NamedTuple):
    nodes: list[Node]
    bound: float
    #: The most nodes that the worker may visit, if there is a limit.
    budget: int
    since: float


@dataclass
class Costs:
    """Totals over the time in which workers searched. They are logged at the level DEBUG, as the record's `costs`."""

    #: When the first slice was lent, on the search's clock.
    began: float = math.inf
    slices: int = 0
    nodes: int = 0
    #: Seconds that workers searched, and seconds from lending to taking in.
    searching: float = 0.0
    away: float = 0.0
    #: The coordinator's processor seconds: on nodes, and in all, which includes Dask's client.
    handling: float = 0.0
    processor: float = 0.0


class LendingQueue(Queue):
    """A lent node stays open until its remainder arrives, so the bound and a checkpoint never miss it."""

    def __init__(self, memory_limit: float) -> None:
        super().__init__(memory_limit)
        self.loans: dict[Lane, Loan] = {}

    @property
    def waiting(self) -> int:
        return super().__len__()

    def __len__(self) -> int:
        return self.waiting + sum(len(loan.nodes) for loan in self.loans.values())

    def __iter__(self) -> Iterator[Node]:
        yield from super().__iter__()
        for loan in self.loans.values():
            yield from loan.nodes

    @property
    def bound(self) -> float:
        return min([super().bound, *(loan.bound for loan in self.loans.values())])


class Coordinator:
    """Stands in for `Tree.run`. Whenever no worker is at hand, it searches by itself."""

    def __init__(self, tree: Tree, method: LiftedMethod, lanes: Lanes, most_workers: float) -> None:
        self.tree, self.method, self.lanes, self._most_workers = tree, method, lanes, most_workers
        self.queue = LendingQueue(tree.options.memory_limit)
        for node in tree.queue:
            self.queue.push(node)
        tree.queue = self.queue
        #: Lanes that wait for a slice, and those left over because of the limit or because they share a process.
        self._idle: list[Lane] = []
        self._spare: list[Lane] = []
        self._batch_size, self._overdue = 64, OVERDUE
        self.costs = Costs()
        #: The first failure, for the user.
        self.trouble = ""

    def run(self, until: float) -> None:
        self._take_events(0.0)
        if not self._idle and not self.queue.loans:
            self.tree.run(until)
            return
        clock, handling, processor = self.tree.clock, time.thread_time(), time.process_time()
        while clock.seconds() < until and self.tree.stop_reason() is None:
            self._lend()
            if not self.queue.loans:
                break
            self._take_events(0.05)
        self._recall_overdue()
        self.costs.handling += time.thread_time() - handling
        self.costs.processor += time.process_time() - processor

    def finish(self) -> None:
        """Waits a moment for the slices that are still out, and takes back the rest."""
        tree = self.tree
        deadline = tree.clock.seconds() + (1.0 if tree.clock.interrupted else 0.25)
        while self.queue.loans and tree.bound < tree.incumbent.cutoff and tree.clock.seconds() < deadline:
            self._take_events(0.05)
        for lane in list(self.queue.loans):
            self._recall(lane)
        _log.debug("%s", self.costs, extra={"costs": self.costs})

    # Lending

    def _lend(self) -> None:
        tree, loans = self.tree, self.queue.loans
        workers = len(self._idle) + len(loans)
        while self._idle and self.queue.waiting and (budget := self._budget()) != 0:
            # A share of the nodes stays behind for a worker that comes back with none.
            shares = len(self._idle) + bool(loans)
            if not (nodes := self._best_nodes(min(math.ceil(self.queue.waiting / shares), self._batch_size))):
                continue
            scarce = len(self.queue) + len(nodes) < 8 * workers
            seconds = min(SHORT_SLICE if scarce else slice_seconds(workers), tree.clock.seconds_left())
            lane, now = self._idle.pop(), tree.clock.seconds()
            loans[lane] = Loan(nodes, min(node.bound for node in nodes), budget or 0, now)
            lane.send(Slice(tree, self.method, nodes, seconds, budget))
            self.costs.began = min(self.costs.began, now)

    def _budget(self) -> int | None:
        """An idle worker's share of the nodes that the limit still allows."""
        if (limit := self.tree.options.node_limit) is None:
            return None
        left = limit - self.tree.nodes - sum(loan.budget for loan in self.queue.loans.values())
        return max(math.ceil(left / len(self._idle)), 0)

    def _best_nodes(self, count: int) -> list[Node]:
        nodes: list[Node] = []
        size, cutoff = 0, self.tree.incumbent.cutoff
        while self.queue.waiting and len(nodes) < count and size < _LARGEST_BATCH:
            if (node := self.queue.pop()).bound < cutoff:
                nodes.append(node)
                size += len(node.state)
        return nodes

    # Taking in

    def _take_events(self, wait: float) -> None:
        with contextlib.suppress(queue.Empty):
            self._take(self.lanes.events.get(timeout=wait))
            while True:
                self._take(self.lanes.events.get_nowait())

    def _take(self, event: Event) -> None:
        lane, loans = event.lane, self.queue.loans
        if lane is None:
            self._tell(f"The Dask scheduler did not answer ({event.failure}). No part of the search was lost.")
            return
        if event.remainder is not None and lane in loans:
            self._absorb(loans.pop(lane), event.remainder)
        self._recall(lane)
        self._idle = [other for other in self._idle if other is not lane]
        self._spare = [other for other in self._spare if other is not lane]
        if event.failure:
            self._tell(f"The worker {lane.address} failed ({event.failure}). No part of the search was lost.")
            spare, self._spare = self._spare, []
            for other in spare:
                self._enlist(other)
        else:
            self._enlist(lane)

    def _enlist(self, lane: Lane) -> None:
        working = [*self._idle, *self.queue.loans]
        wanted = len(working) < self._most_workers and all(other.process != lane.process for other in working)
        if not lane.closed:
            (self._idle if wanted else self._spare).append(lane)

    def _absorb(self, loan: Loan, remainder: Remainder) -> None:
        tree, method, costs = self.tree, self.method, self.costs
        remainder.findings.add_to(tree, method)
        for node in remainder.batch.nodes(method.numbers):
            self.queue.push(node)
        with np.errstate(all="ignore"):
            method.history += remainder.learnt
        method.visited += remainder.nodes
        tree.nodes += remainder.nodes
        tree.iterations += remainder.iterations
        tree.max_open_nodes = max(tree.max_open_nodes, len(self.queue))
        # Enough nodes to keep a worker busy for a slice, even as the tree dies out.
        rate = remainder.nodes / max(remainder.seconds, 1e-3)
        self._batch_size = max(16, int(0.5 * rate * slice_seconds(len(self._idle) + len(self.queue.loans) + 1)))
        costs.slices, costs.nodes = costs.slices + 1, costs.nodes + remainder.nodes
        costs.searching += remainder.seconds
        costs.away += tree.clock.seconds() - loan.since

    def _recall(self, lane: Lane) -> None:
        if loan := self.queue.loans.pop(lane, None):
            for node in loan.nodes:
                self.queue.push(node)

    def _recall_overdue(self) -> None:
        since = self.tree.clock.seconds() - self._overdue
        if late := [lane for lane, loan in self.queue.loans.items() if loan.since < since]:
            self._overdue *= 2
            for lane in late:
                self._recall(lane)

    def _tell(self, trouble: str) -> None:
        if not self.trouble:
            self.trouble = trouble
            _log.warning("%s", trouble)
