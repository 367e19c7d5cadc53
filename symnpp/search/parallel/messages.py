"""What passes between the coordinator and a worker."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterator

import numpy as np

from symnpp._version import __version__
from symnpp.canonical.lifting.arrays import Program
from symnpp.model.options import Options
from symnpp.search.box.nodes import Node
from symnpp.search.checkpoint.names import column_names, formulas_in_order
from symnpp.search.lifted import LiftedMethod
from symnpp.search.tree import Tree

# These are plain classes because Dask looks inside dataclasses, lists and tuples, which is slow.


def fingerprint(program: Program) -> str:
    """Equal only for programs in which a node means the same. Cuts are left out, as each process finds its own."""
    digest = hashlib.sha256(ascii((__version__, column_names(program))).encode())
    start, relations = program.rows.start[: program.first_cut + 1], program.relations
    for array in (start, program.rows.index[: start[-1]], program.members, relations.kind, relations.needs):
        digest.update(array.tobytes())
    digest.update(b"%d" % program.row_count)
    return digest.hexdigest()


class Job:
    """All that a worker needs once."""

    def __init__(self, method: LiftedMethod) -> None:
        incumbent, options = method.incumbent, method.incumbent.options
        self.key = os.urandom(8).hex()
        #: Sent ahead of the model, so that serialising a deep formula never recurses far.
        self.formulas = formulas_in_order(incumbent.model)
        self.model = incumbent.model
        self.options = Options(abs_gap=options.abs_gap, rel_gap=options.rel_gap, feas_tol=options.feas_tol)
        self.wary = incumbent.wary
        self.fingerprint = fingerprint(method.space.program)
        self.restart_box = method.restart_box


class Batch:
    """Nodes as three arrays."""

    def __init__(self, nodes: list[Node]) -> None:
        states = {id(node.state): node.state for node in nodes}
        place = {key: i for i, key in enumerate(states)}
        self._table = np.array([(*node[:2], place[id(node.state)], *node[4:]) for node in nodes], float)
        self._ends = np.cumsum([0, *map(len, states.values())])
        self._states = np.concatenate([np.zeros(0), *states.values()])

    def nodes(self, numbers: Iterator[int]) -> Iterator[Node]:
        ends = self._ends.tolist()
        states = [self._states[start:end].copy() for start, end in zip(ends, ends[1:], strict=False)]
        for bound, minus_depth, parent, column, side, value, promise in self._table.tolist():
            state = states[int(parent)]
            yield Node(bound, int(minus_depth), next(numbers), state, int(column), int(side), value, promise)


class Findings:
    """What a search knows beside its open nodes. The cut-off and the stuck bound cover every box it let go of."""

    def __init__(self, tree: Tree, method: LiftedMethod) -> None:
        incumbent = tree.incumbent
        self.x, self.value, self.cutoff = incumbent.x, incumbent.value, incumbent.cutoff
        self.stuck_bound, self.stuck_box, self.patience = tree.stuck_bound, method.stuck_box, tree.patience
        self.plain_bound = method.plain_bound

    def add_to(self, tree: Tree, method: LiftedMethod) -> None:
        incumbent = tree.incumbent
        if self.x is not None and self.value < incumbent.value:
            incumbent.x, incumbent.value = self.x.copy(), self.value
        incumbent.cutoff = min(incumbent.cutoff, self.cutoff)
        method.plain_bound = max(method.plain_bound, self.plain_bound)
        tree.patience = min(tree.patience, self.patience)
        if self.stuck_bound < tree.stuck_bound:
            tree.stuck_bound = self.stuck_bound
            method.stuck_box = None if self.stuck_box is None else self.stuck_box.copy()


class Slice:
    """Nodes to search for a short while."""

    def __init__(self, tree: Tree, method: LiftedMethod, nodes: list[Node], seconds: float, budget: int | None) -> None:
        self.batch, self.findings, self.history = Batch(nodes), Findings(tree, method), method.history.copy()
        #: The box that the nodes are stored against, which a second start narrows.
        self.root = method.space.root.copy()
        self.seconds, self.first_node = seconds, tree.nodes
        self.node_limit = None if budget is None else tree.nodes + budget
        #: Zero when the coordinator is over its own limit, which makes the worker go depth-first too.
        self.memory_limit = tree.options.memory_limit * (tree.queue.bytes < 0.9 * 2**20 * tree.options.memory_limit)


class Remainder:
    """What is left of a slice."""

    def __init__(self, tree: Tree, method: LiftedMethod, work: Slice, seconds: float) -> None:
        self.batch = Batch([node for node in tree.queue if node.bound < tree.incumbent.cutoff])
        self.findings = Findings(tree, method)
        with np.errstate(all="ignore"):
            self.learnt = np.nan_to_num(method.history - work.history, posinf=0.0, neginf=0.0)
        self.nodes, self.iterations, self.seconds = tree.nodes - work.first_node, tree.iterations, seconds
