"""Between the search's nodes, which number columns, and the file's boxes, which name quantities."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW
from symnpp.runtime.kernel import Floats, FloatTable, Ints
from symnpp.search.box.nodes import Node, Queue, changed_ranges
from symnpp.search.checkpoint.file import BOX, PARENT, RANGE, Block, Summary
from symnpp.search.checkpoint.hints import restore_hints
from symnpp.search.checkpoint.names import column_names
from symnpp.search.lifted import LiftedMethod

#: Boxes in a block. Saving needs memory for one block only.
_BLOCK = 4096


def open_nodes(queue: Queue, cutoff: float) -> list[Node]:
    """The last is the one that the search would take next, so that a resumed dive goes on."""
    if Queue.__len__(queue):  # a subclass also counts the nodes that are with workers
        queue.push(following := queue.pop(), dive=True)
        nodes = [node for node in queue if node.bound < cutoff and node is not following]
        return [*nodes, following] if following.bound < cutoff else nodes
    return [node for node in queue if node.bound < cutoff]


def as_blocks(nodes: list[Node]) -> Iterator[Block]:
    """The quantities are the columns. Bases are left out: they are most of a node, and only save a few pivots."""
    numbers = np.fromiter((node.number for node in nodes), np.float64, len(nodes))
    numbers[-1:] = np.inf
    order = np.argsort(numbers)  # siblings, which share a parent, come together
    for start in range(0, len(nodes), _BLOCK):
        yield _block([nodes[i] for i in order[start : start + _BLOCK].tolist()])


def _block(nodes: list[Node]) -> Block:
    bounds, minus_depths, _, states, columns, sides, values, promises = zip(*nodes, strict=True)
    _, first, parent = np.unique(np.array(list(map(id, states)), np.uint64), return_index=True, return_inverse=True)
    boxes = np.empty(len(nodes), BOX)
    entries = (bounds, np.negative(minus_depths), parent, columns, sides, values, promises)
    for name, entry in zip(BOX.names or (), entries, strict=True):
        boxes[name] = entry
    changes = [changed_ranges(states[i]) for i in first.tolist()]
    table = np.concatenate(changes).reshape(-1, 3)
    ranges = np.empty(len(table), RANGE)
    ranges["quantity"], ranges["low"], ranges["high"] = table.T
    return Block(boxes, (np.array(list(map(len, changes))) // 3).astype(PARENT), ranges)


def _matched(saved: list[str], names: list[str]) -> Ints:
    """The column for each saved quantity, or -1. Columns that share a name are handed out in order."""
    columns: dict[str, list[int]] = defaultdict(list)
    for column in reversed(range(len(names))):
        columns[names[column]].append(column)
    return np.array([columns[name].pop() if columns[name] else -1 for name in saved], np.int64)


class Translation:
    """Puts saved boxes on a prepared method's columns. No step loses a point of the problem."""

    def __init__(self, summary: Summary, method: LiftedMethod) -> None:
        self.summary, self.method, self.space = summary, method, method.space
        self.names = names = column_names(method.space.program)
        #: The last entry is for the quantity -1.
        self._columns = np.append(_matched(summary.quantities, names), -1)
        self._has_new_columns = np.count_nonzero(self._columns >= 0) < len(names)
        self._within = self.space.box[:, : len(names)].copy()
        self._same_columns = summary.quantities == names

    def load_root(self) -> None:
        self.space.box[:, : len(self.names)] = self._whole_box(self.summary.root)

    def settle_root(self) -> bool:
        """False if the root box proves empty."""
        summary, method, space = self.summary, self.method, self.space
        if summary.stuck_box:
            method.stuck_box = self._whole_box(summary.stuck_box)
        if self._same_columns:
            restore_hints(summary, method)
        self.load_root()
        alive = not self._has_new_columns or space.propagate_all()
        space.settle_root()
        self._within = space.root
        return alive

    def _whole_box(self, ends: list[list[float]]) -> FloatTable:
        box, known = self._within.copy(), self._columns[:-1] >= 0
        columns = self._columns[:-1][known]
        for side in (LOW, HIGH):
            box[side, columns] = self._fitted(columns, side, np.array(ends[side])[known])
        return box

    def _fitted(self, columns: Ints, sides: Ints | int, ends: Floats) -> Floats:
        """Ends as the search expects them: within the root box, and whole for a whole-valued column."""
        outward = np.where(sides == LOW, np.floor(ends), np.ceil(ends))
        ends = np.where(self.space.program.columns.integer[columns] != 0, outward, ends)
        return np.clip(ends, *self._within[:, columns])

    def nodes(self, block: Block) -> Iterator[Node]:
        boxes, states = block.boxes, self._states(block)
        columns = self._columns[boxes["quantity"]]
        nodes = map(
            Node,
            boxes["bound"].tolist(),
            (-boxes["depth"].astype(np.int64)).tolist(),
            self.method.numbers,
            map(states.__getitem__, boxes["parent"].tolist()),
            columns.tolist(),
            boxes["side"].tolist(),
            self._fitted(columns, boxes["side"], boxes["value"]).tolist(),
            np.where(columns >= 0, boxes["promise"], 0.0).tolist(),
        )
        return filter(None, map(self._completed, nodes)) if self._has_new_columns else nodes

    def _states(self, block: Block) -> list[Floats]:
        columns = self._columns[block.ranges["quantity"]]
        known = columns >= 0
        ranges, columns = block.ranges[known], columns[known]
        ends = (self._fitted(columns, LOW, ranges["low"]), self._fitted(columns, HIGH, ranges["high"]))
        entries = np.column_stack([columns, *ends]).ravel()
        parents = np.repeat(np.arange(len(block.parents)), block.parents)[known]
        counts = np.bincount(parents, minlength=len(block.parents))
        states = []
        for count, end in zip(counts.tolist(), (3 * counts.cumsum()).tolist(), strict=True):
            state = np.zeros(2 + 3 * count)
            state[0], state[2:] = count, entries[end - 3 * count : end]
            states.append(state)
        return states

    def _completed(self, node: Node) -> Node | None:
        """Works out the ranges that the file says nothing about. None if the box proves empty."""
        space = self.space
        space.load(node, self.method.incumbent.cutoff)
        if space.bound > space.box[HIGH, space.objective] or not space.propagate_all():
            return None
        return Node(node.bound, node.minus_depth, node.number, space.save())
