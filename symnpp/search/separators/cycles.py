"""Triangle and longer odd-cycle inequalities for products of columns in [0, 1] (Barahona and Mahjoub, 1986).

Each product is an edge, and each factor has one to a vertex that stands for 0. For 0s and 1s, y = a + b - 2·a·b says
whether an edge's ends differ, which an even number do on any closed walk. So if an odd number of its edges count as
1 - y and the others as y, the sum is at least 1. It is linear in each factor, so that holds between 0 and 1 too.
"""

from __future__ import annotations

from symnpp.model.functions.rounding import INF
from symnpp.runtime.kernel import Floats, Ints, Kernel, Record
from symnpp.search.separators.draft import WORK, Draft, add_variable, clear, is_full, offer

#: Each edge adds this, so that of two equal walks the shorter is found.
_TOLL = 1e-3


class Graph(Record):
    draft: Draft
    #: Each vertex's column. The last has none.
    column: Ints
    #: The edges from vertex i are those from start[i] on: the other end, and the product's column or -1.
    start: Ints
    target: Ints
    product: Ints
    #: Scratch. A *state* is twice a vertex, plus the parity of the walk to it. `heap` holds states, with their `keys`.
    length: Floats
    distance: Floats
    previous: Ints
    edge: Ints
    heap: Ints
    keys: Floats
    is_covered: Ints


def _push(graph: Graph, size: int, state: int, key: float) -> None:
    while size and graph.keys[(size - 1) // 2] > key:
        graph.heap[size], graph.keys[size], size = (
            graph.heap[(size - 1) // 2],
            graph.keys[(size - 1) // 2],
            (size - 1) // 2,
        )
    graph.heap[size], graph.keys[size] = state, key


def _pop(graph: Graph, size: int) -> None:
    """`size` is the number that stay."""
    state, key, place = graph.heap[size], graph.keys[size], 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += child + 1 < size and graph.keys[child + 1] < graph.keys[child]
        if graph.keys[child] >= key:
            break
        graph.heap[place], graph.keys[place], place = graph.heap[child], graph.keys[child], child
    graph.heap[place], graph.keys[place] = state, key


def _shortest_odd_walk(graph: Graph, source: int) -> int:
    """By Dijkstra's method. Two walks of unlike parity to one vertex make it. Returns that vertex, or -1."""
    distance, size, best, middle = graph.distance, 1, 0.98, -1
    for state in range(len(distance)):
        distance[state] = INF
    distance[2 * source], graph.heap[0], graph.keys[0] = 0.0, 2 * source, 0.0
    while size and 2 * graph.keys[0] < best:
        state, key, size = graph.heap[0], graph.keys[0], size - 1
        _pop(graph, size)
        for e in range(graph.start[state // 2], graph.start[state // 2 + 1] if key == distance[state] else 0):
            for odd in range(2):
                reached, total = 2 * graph.target[e] + (state + odd) % 2, key + abs(odd - graph.length[e]) + _TOLL
                if total < min(distance[reached], best) and size < len(graph.heap):
                    distance[reached], graph.previous[reached], graph.edge[reached] = total, state, e
                    if total + distance[reached ^ 1] < best:
                        best, middle = total + distance[reached ^ 1], reached // 2
                    if 2 * total < best:
                        _push(graph, size, reached, total)
                        size += 1
        graph.draft.counts[WORK] += 40 + 8 * (graph.start[state // 2 + 1] - graph.start[state // 2])
    return middle


def _write(graph: Graph, source: int, middle: int) -> None:
    draft, limit = graph.draft, 1.0
    clear(draft)
    for state in (2 * middle, 2 * middle + 1):
        while state != 2 * source:
            before, product = graph.previous[state], graph.product[graph.edge[state]]
            sign = -1.0 if (state + before) % 2 else 1.0
            for vertex in (state // 2, before // 2):
                graph.is_covered[vertex] += 1
                if vertex < len(graph.column):
                    add_variable(draft, graph.column[vertex], sign)
            if product >= 0:
                add_variable(draft, product, -2 * sign)
            limit, state = limit - (sign < 0), before
    offer(draft, limit, abs(limit), 200)


@Kernel
def find_cycles(graph: Graph, budget: int) -> None:
    draft, count = graph.draft, len(graph.column)
    for i in range(count + 1):
        graph.is_covered[i] = 0
        for e in range(graph.start[i], graph.start[i + 1]):
            y = draft.x[graph.column[i]] if i < count else 0.0
            y += draft.x[graph.column[graph.target[e]]] if graph.target[e] < count else 0.0
            graph.length[e] = min(max(y - (2 * draft.x[graph.product[e]] if graph.product[e] >= 0 else 0.0), 0.0), 1.0)
    budget += draft.counts[WORK]
    for i in range(count):
        source = (i + budget) % count
        if graph.is_covered[source] < 8 and draft.counts[WORK] < budget and not is_full(draft):
            middle = _shortest_odd_walk(graph, source)
            if middle >= 0:
                _write(graph, source, middle)
