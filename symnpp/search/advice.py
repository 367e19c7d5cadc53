"""For a search that a limit or the user stopped: what held the gap open, and what to try."""

from __future__ import annotations

import decimal
import itertools
import math
from collections import Counter
from collections.abc import Iterable

import numpy as np

from symnpp.canonical.lifting.arrays import Program
from symnpp.canonical.lifting.wording import column_text
from symnpp.model.options import Options
from symnpp.model.outcome import Status
from symnpp.runtime.kernel import FloatTable
from symnpp.search.box.nodes import Queue
from symnpp.search.tree import Tree

#: The names that a sentence lists, and the open boxes that are asked where they were split.
_MOST_NAMES, _ASKED = 3, 200


def listed(names: Iterable[str]) -> str:
    *others, last = list(itertools.islice(names, _MOST_NAMES + 1))
    if len(others) == _MOST_NAMES:
        last = "others"
    return f"{', '.join(others)} and {last}" if others else last


def why_stopped(tree: Tree, status: Status, value: float | None, bound: float) -> str:
    """`value` is the best point's, if there is one. It and `bound` are for the minimised objective."""
    options = tree.options
    remedies = [how_to_go_on(status, options, is_stepping=tree.nodes > 0)]
    if tree.queue.bytes > 0.9 * 2**20 * options.memory_limit:
        remedies.append(
            "Raise memory_limit (--memory-limit) too: the open boxes filled it, so the search went depth-first, which "
            "lifts the bound slowly."
        )
    if value is None and options.method == "lifted":
        remedies.append("If you know a feasible point, give it as start (--start).")
    if value is not None and bound > -math.inf:
        remedies.append(_gap_that_would_do(value, value - bound))
    return "\n".join(filter(None, [_obstacle(tree, value is not None), " ".join(remedies), tree.method.advice()]))


def _obstacle(tree: Tree, has_point: bool) -> str:
    if tree.stuck_bound < min(tree.queue.bound, tree.incumbent.cutoff):
        return f"The weakest bound is in a box that the search gave up. {tree.method.why_stuck()}"
    if not tree.queue:
        return "The best point did not hold up on the problem as typed, and no time was left to seek another."
    if has_point:
        return tree.method.why_open(tree.queue)
    return f"No feasible point was found, and none was ruled out. {tree.method.why_open(tree.queue)}"


def how_to_go_on(status: Status, options: Options, is_stepping: bool) -> str:
    """`is_stepping` if another run like this one would get further."""
    remedy = "Let it run for longer"
    if status != Status.INTERRUPTED:
        remedy = f"Raise {status} (--{status.replace('_', '-')})"
    if options.checkpoint is not None and is_stepping:
        return f"{remedy}, or solve again to go on from the checkpoint."
    return f"{remedy}."


def _gap_that_would_do(value: float, gap: float) -> str:
    name, size = ("rel_gap", gap / abs(value)) if gap < 0.5 * abs(value) else ("abs_gap", gap)
    rounded = float(decimal.Context(2, decimal.ROUND_CEILING).create_decimal(1.06 * size))
    return f"If this point is near enough, {name} = {rounded:g} (--{name.replace('_', '-')}) accepts it."


def in_the_boxes(program: Program, root: FloatTable, queue: Queue) -> str:
    """From the open boxes with the least bound, and from where the first boxes in the queue were split."""
    least = queue.bound
    weakest = [node.box(root) for node in itertools.islice((node for node in queue if node.bound <= least), 8)]
    low, high = np.min(weakest, axis=(0, 1)), np.max(weakest, axis=(0, 1))
    endless = np.flatnonzero(np.isinf(high - low)[: program.variable_count]).tolist()
    poles = np.flatnonzero((program.columns.nonzero != 0) & (low <= 0) & (high >= 0)).tolist()
    splits = Counter(node.column for node in itertools.islice(queue, _ASKED) if node.column >= 0)

    def names(columns: Iterable[int]) -> str:
        return listed(column_text(program, column) for column in columns)

    if poles and least == -math.inf and not endless:
        return (
            f"The weakest bound is in a box where {names(poles)} may be 0, at which a formula has a pole or is "
            "undefined. A constraint that keeps away from 0 may help."
        )
    if endless and (least == -math.inf or not splits or splits.keys() & endless):
        return f"The weakest bound is in a box with no end in {names(endless)}. Finite bounds may help."
    if splits:
        return (
            f"The relaxation is still loose in {names(column for column, _ in splits.most_common())}, where the open "
            "boxes were last split. Narrower ranges there may help."
        )
    return "The search had not yet begun to split boxes."
