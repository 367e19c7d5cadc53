"""The branch-and-bound over the variables, as one kernel."""

from __future__ import annotations

from symnpp.canonical.lifting.arrays import HIGH, LOW
from symnpp.model.functions.rounding import EPSILON, INF, TINY
from symnpp.numeric.relax.forms import enclose, halfway, middle
from symnpp.runtime.kernel import Floats, FloatTable, Ints, Kernel, Record
from symnpp.search.direct.amplitudes import Amplitudes, blame_amplitudes, owed, set_aside
from symnpp.search.direct.minorants import (
    POINT,
    Minorants,
    add_up_the_rest,
    best_plane,
    plane,
    prepare_tilts,
    tilt,
    trim,
)
from symnpp.search.direct.ratios import Ratios, blame_divisors, stand_in
from symnpp.search.direct.splitting import blame_terms, most_to_blame
from symnpp.search.points.values import Evaluation, fill

#: Columns of `Boxes.nodes`, after which come the low ends and the high ends.
KEY, BOUND, NUMBER, RANGES = range(4)
#: Places in `Boxes.counts`. The last two are of the latest node.
OPEN, NUMBERED, SPENT, GIVEN_UP, PLANES, SPLIT, COUNTS = range(7)
#: Why the kernel returns.
PAUSED, FOUND_A_POINT, BEATEN_OUTSIDE = range(3)
#: With fewer free places than this the search is depth-first.
RESERVE = 4096
#: How often the stand-ins of ratios are made for one box, while that closes much of its gap.
_RATIO_ROUNDS = 4


class Boxes(Record):
    minorants: Minorants
    ratios: Ratios
    amplitudes: Amplitudes
    at: Evaluation
    root: FloatTable
    #: `heap` lists the open nodes' lines of `nodes`, as a heap by KEY, and then the free lines.
    nodes: FloatTable
    heap: Ints
    counts: Ints
    #: The least bound of the boxes that were too small to split.
    stuck: Floats
    blame: FloatTable
    #: Of the latest node, laid out as `nodes`: how it came, and then how each plane left it.
    history: FloatTable


def _push(work: Boxes, source: int, number: int) -> None:
    heap, nodes, place = work.heap, work.nodes, work.counts[OPEN]
    line = heap[place]
    for column in range(nodes.shape[1]):
        nodes[line, column] = work.history[source, column]
    is_crowded = place >= len(heap) - RESERVE
    nodes[line, NUMBER], nodes[line, KEY] = number, -1e300 * (1 + 1e-12 * number) if is_crowded else nodes[line, BOUND]
    work.counts[OPEN] += 1
    while place and nodes[heap[(place - 1) // 2], KEY] > nodes[line, KEY]:
        heap[place], place = heap[(place - 1) // 2], (place - 1) // 2
    heap[place] = line


def _pop(work: Boxes) -> None:
    heap, nodes, count = work.heap, work.nodes, work.counts[OPEN] - 1
    for column in range(nodes.shape[1]):
        work.history[0, column] = nodes[heap[0], column]
    line, heap[count], work.counts[OPEN], place = heap[count], heap[0], count, 0
    while 2 * place + 1 < count:
        child = 2 * place + 1
        child += child + 1 < count and nodes[heap[child + 1], KEY] < nodes[heap[child], KEY]
        if nodes[heap[child], KEY] >= nodes[line, KEY]:
            break
        heap[place], place = heap[child], child
    heap[place] = line


def _apply(work: Boxes, cutoff: float) -> float:
    """Trims by the next plane, and notes what is left. Returns the node's bound."""
    minorants, history, step = work.minorants, work.history, work.counts[PLANES] + 1
    forms, n = minorants.forms, len(minorants.forms.variables)
    bound = plane(minorants, step - 1) - owed(minorants, work.amplitudes, step - 1)
    if bound < cutoff:
        trim(minorants, cutoff - bound + 2 * EPSILON * abs(cutoff))
    for i in range(n):
        centre, half = middle(forms.box, forms.variables[i])
        doubt = 4 * EPSILON * (abs(centre) + half) + TINY
        low, high = centre + half * minorants.left[LOW, i] - doubt, centre + half * minorants.left[HIGH, i] + doubt
        history[step, RANGES + i] = max(low, history[0, RANGES + i])
        history[step, RANGES + n + i] = min(high, history[0, RANGES + n + i])
    history[step, BOUND], work.counts[PLANES] = max(bound, history[step - 1, BOUND]), step
    return history[step, BOUND]


def _bound(work: Boxes, cutoff: float) -> tuple[float, float]:
    """The latest node's bound, and the objective that is expected at its best point."""
    minorants, history = work.minorants, work.history
    forms, n = minorants.forms, len(minorants.forms.variables)
    for i in range(n):
        forms.box[LOW, forms.variables[i]] = history[0, RANGES + i]
        forms.box[HIGH, forms.variables[i]] = history[0, RANGES + n + i]
    history[0, BOUND] = max(history[0, BOUND], forms.box[LOW, work.at.objective]) if enclose(forms) else INF
    if history[0, BOUND] >= cutoff:
        return history[0, BOUND], INF
    set_aside(minorants, work.amplitudes)
    first, expected, has_ratios = -INF, INF, len(work.ratios.places) > 0
    for attempt in range(_RATIO_ROUNDS if has_ratios else 1):
        if has_ratios:
            stand_in(minorants, work.ratios, not attempt)
        add_up_the_rest(minorants)
        earlier, (first, expected) = first, best_plane(minorants, cutoff)
        if first >= cutoff or first - earlier < 0.3 * (cutoff - first):
            break
    bound = _apply(work, cutoff)
    if bound < cutoff and len(minorants.squares) and cutoff - first < 1e200:
        prepare_tilts(minorants, cutoff - first)
        for end in range(2 * n):
            if bound < cutoff and tilt(minorants, work.counts[PLANES], end // 2, end % 2, cutoff - first):
                bound = _apply(work, cutoff)
    return bound, expected


def _branch(work: Boxes, cutoff: float) -> None:
    """A box that was trimmed by much is bounded again as it is."""
    minorants, history, last = work.minorants, work.history, work.counts[PLANES]
    forms, n, kept = minorants.forms, len(minorants.forms.variables), 1.0
    for i in range(n):
        if history[0, RANGES + i] < history[0, RANGES + n + i]:
            width = history[last, RANGES + n + i] - history[last, RANGES + i]
            kept *= width / (history[0, RANGES + n + i] - history[0, RANGES + i])
        forms.box[LOW, forms.variables[i]] = history[last, RANGES + i]
        forms.box[HIGH, forms.variables[i]] = history[last, RANGES + n + i]
    if kept < 0.25:
        _push(work, last, int(history[0, NUMBER]))
        return
    room = min(cutoff - history[last, BOUND], 1e100)
    blame_terms(minorants, work.blame, room)
    blame_divisors(minorants, work.ratios, work.blame, room)
    blame_amplitudes(minorants, work.amplitudes, work.blame)
    i = most_to_blame(forms, work.blame, work.root, room)
    if i < 0 or work.counts[OPEN] + 2 > len(work.heap):
        work.stuck[0] = min(work.stuck[0], history[last, BOUND])
        work.counts[GIVEN_UP] += 1
        return
    low, high = history[last, RANGES + i], history[last, RANGES + n + i]
    point, work.counts[SPLIT] = halfway(low, high), i
    for side in range(2):
        history[last, RANGES + i], history[last, RANGES + n + i] = (point, high) if side else (low, point)
        work.counts[NUMBERED] += 1
        _push(work, last, work.counts[NUMBERED])
    history[last, RANGES + i], history[last, KEY] = low, point


@Kernel
def search(work: Boxes, most: int, cutoff: float) -> int:
    """Takes up to so many nodes. It returns early with a point that beats the cut-off, which is left in `at`."""
    forms, vectors, at = work.minorants.forms, work.minorants.vectors, work.at
    for _ in range(most):
        if not work.counts[OPEN]:
            break
        _pop(work)
        work.counts[PLANES], work.counts[SPLIT] = -1, -1
        if work.history[0, BOUND] >= cutoff:
            continue
        work.counts[PLANES], work.counts[SPENT] = 0, work.counts[SPENT] + 1
        bound, expected = _bound(work, cutoff)
        if bound >= cutoff:
            continue
        for i in range(len(forms.variables)):
            centre, half = middle(forms.box, forms.variables[i])
            at.given[forms.variables[i]] = centre + half * vectors[POINT, i]
        _branch(work, cutoff)
        if expected < cutoff or not work.counts[SPENT] & 7:
            worst = fill(at, False, cutoff, 1e-7, 1e-6, 1.0)[0]
            if worst < INF:
                return FOUND_A_POINT if worst <= 1 else BEATEN_OUTSIDE
    return PAUSED
