"""Open nodes, and the queue that orders them."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from symnpp.canonical.lifting.arrays import HIGH, LOW
from symnpp.numeric.lp.inverse import Simplex
from symnpp.runtime.kernel import Floats, FloatTable, Kernel, Record
from symnpp.search.box.trail import BY_BRANCHING, BY_CUTOFF, Region, record

#: What a node costs beside its state, which is counted for both siblings.
_NODE_BYTES = 330
#: Of a basis, in each number of a state.
_BITS = 48


class Node(NamedTuple):
    """A box: its parent's, with one end of `column` moved to `value`. Nodes order by bound, then deepest first."""

    bound: float
    minus_depth: int
    number: int
    #: The parent, shared with the sibling: the number c of changed columns and whether there is a basis, then c times
    #: (column, low, high). Then bits for the basic columns, the active rows and the columns at their high ends, and
    #: each active slot's side and point.
    state: Floats
    column: int = -1
    side: int = LOW
    value: float = 0.0
    #: What the branching rule expected of this child, to be compared with what it gains.
    promise: float = 0.0

    def box(self, root: FloatTable) -> FloatTable:
        box, changes = root.copy(), changed_ranges(self.state).reshape(-1, 3).T
        box[:, changes[0].astype(int)] = changes[1:]
        if self.column >= 0:
            box[self.side, self.column] = self.value
        return box


def changed_ranges(state: Floats) -> Floats:
    """The part of a node's state that lists (column, low, high)."""
    return state[2 : 2 + 3 * int(state.item(0))]


class Store(Record):
    """What a node's state is packed from and unpacked to, with room for the state itself."""

    region: Region
    root: FloatTable
    lp: Simplex
    points: Floats
    first_slot: int
    state: Floats


@Kernel
def pack(store: Store) -> int:
    """Writes the state of a node, and returns its length."""
    columns, box, root, lp, out = store.region.columns, store.region.box, store.root, store.lp, store.state
    end = 2
    for j in range(columns.count):
        if box[LOW, j] != root[LOW, j] or box[HIGH, j] != root[HIGH, j]:
            if columns.watched[j] or root[HIGH, j] - root[LOW, j] == math.inf:
                out[end], out[end + 1], out[end + 2] = j, box[LOW, j], box[HIGH, j]
                end += 3
    out[0], out[1], n, bits = (end - 2) // 3, 1, columns.count, end
    end += (n + box.shape[1]) // _BITS + 1
    for word in range(bits, end):
        out[word] = 0.0
    for t in range(lp.order[0]):
        out[bits + lp.basic[t] // _BITS] = int(out[bits + lp.basic[t] // _BITS]) | 1 << lp.basic[t] % _BITS
    for v in range(box.shape[1], box.shape[1] + n):
        out[bits + v // _BITS] = int(out[bits + v // _BITS]) | lp.at_high[v - box.shape[1]] << v % _BITS
    for v in range(n, box.shape[1]):
        if lp.position[v] >= 0:
            out[bits + v // _BITS] = int(out[bits + v // _BITS]) | 1 << v % _BITS
            if store.first_slot <= v - n < len(store.points):
                out[end], out[end + 1], end = lp.rows.value[lp.rows.start[v - n]], store.points[v - n], end + 2
    return end


def _unpack_basis(store: Store, bits: int) -> None:
    lp, state, n, basic, active = store.lp, store.state, store.root.shape[1], 0, 0
    at = bits + (n + lp.box.shape[1]) // _BITS + 1
    for j in range(n):
        lp.at_high[j] = 0
    for t in range(lp.order[0]):
        lp.position[n + lp.active[t]] = -1
    for word in range(at - bits):
        left, v = int(state[bits + word]), word * _BITS
        while left:
            if left & 1 and v < n:
                lp.basic[basic], basic = v, basic + 1
            elif left & 1 and v >= lp.box.shape[1]:
                lp.at_high[v - lp.box.shape[1]] = 1
            elif left & 1:
                lp.active[active], lp.position[v], active = v - n, active, active + 1
                if store.first_slot <= v - n < len(store.points):
                    lp.rows.value[lp.rows.start[v - n]], store.points[v - n], at = state[at], state[at + 1], at + 2
            left, v = left >> 1, v + 1
    lp.order[0] = min(basic, active)


@Kernel
def unpack(store: Store, objective: int, column: int, side: int, end: float, cutoff: float) -> None:
    """Loads a node, and starts the trail with its own bound and the cut-off. A state with no basis keeps the last."""
    box, trail, root, state = store.region.box, store.region.trail, store.root, store.state
    n, at = root.shape[1], 2
    for j in range(n):
        box[LOW, j], box[HIGH, j] = root[LOW, j], root[HIGH, j]
    for _ in range(int(state[0])):
        box[LOW, int(state[at])], box[HIGH, int(state[at])] = state[at + 1], state[at + 2]
        at += 3
    if state[1] > 0:
        _unpack_basis(store, at)
    trail.length[0] = 0
    if column >= 0:
        box[side, column] = end
        record(trail, column, side, end, BY_BRANCHING)
    if cutoff < box[HIGH, objective]:
        box[HIGH, objective] = cutoff
        record(trail, objective, HIGH, cutoff, BY_CUTOFF)


class Queue:
    """Best bound first, except while diving. Over its memory budget it is a stack, which cannot grow far."""

    def __init__(self, memory_limit: float) -> None:
        self._heap: list[Node] = []
        self._stack: list[Node] = []
        self._budget = memory_limit * 2**20
        self.bytes = 0

    def __len__(self) -> int:
        return len(self._heap) + len(self._stack)

    def __iter__(self) -> Iterator[Node]:
        yield from self._heap
        yield from self._stack

    @property
    def bound(self) -> float:
        return min((node.bound for node in self._heap[:1] + self._stack), default=math.inf)

    def push(self, node: Node, dive: bool = False) -> None:
        """With `dive` the node is the next to be popped."""
        self.bytes += _NODE_BYTES + node.state.nbytes
        if dive or self.bytes > self._budget:
            self._stack.append(node)
        else:
            heapq.heappush(self._heap, node)

    def clear(self) -> None:
        self._heap, self._stack, self.bytes = [], [], 0

    def promote(self, wanted: Callable[[Node], bool]) -> None:
        """Puts the wanted nodes ahead of all others, the one with the least bound first."""
        nodes, self._heap = sorted(self._heap), []
        ahead: list[Node] = []
        for node in nodes:
            (ahead if wanted(node) else self._heap).append(node)
        self._stack += reversed(ahead)

    def pop(self) -> Node:
        node = self._stack.pop() if self._stack else heapq.heappop(self._heap)
        self.bytes -= _NODE_BYTES + node.state.nbytes
        return node
