"""Between a search and what the file holds of it. A component's search is kept in the same way as the whole one."""

from __future__ import annotations

import contextlib
import functools
import math
from collections import deque
from collections.abc import Iterable

import numpy as np

from symnpp.runtime.clock import heed
from symnpp.search.apart import Apart
from symnpp.search.checkpoint.boxes import Translation, as_blocks, open_nodes
from symnpp.search.checkpoint.file import Block, Component, Summary, Unusable
from symnpp.search.checkpoint.hints import add_hints
from symnpp.search.checkpoint.names import column_names, problem_name
from symnpp.search.claims import proved_bound, supports_cutoff
from symnpp.search.lifted import LiftedMethod
from symnpp.search.points.incumbent import Incumbent
from symnpp.search.roles import Case
from symnpp.search.strategies.subproblems import MOST_KEPT, Subproblems
from symnpp.search.tree import Tree

# Saving


def snapshot(tree: Tree, method: LiftedMethod, problem: str) -> tuple[Summary, Iterable[Block]]:
    incumbent, nodes = tree.incumbent, open_nodes(tree.queue, tree.incumbent.cutoff)
    summary = Summary(
        problem=problem,
        abs_gap=tree.options.largest_gap,
        rel_gap=float(tree.options.rel_gap),
        feas_tol=tree.options.largest_violation,
        point=None if incumbent.x is None else incumbent.named(incumbent.x),
        cutoff=incumbent.cutoff,
        stuck_bound=tree.stuck_bound,
        patience=tree.patience,
        plain_bound=proved_bound(tree),
        nodes=tree.nodes,
        iterations=tree.iterations,
        max_open_nodes=tree.max_open_nodes,
        wary=incumbent.wary,
        presolve=list(map(list, incumbent.reduction.steps)),
        components=_components(method) if nodes else [],
    )
    if tree.nodes and (nodes or tree.stuck_bound < math.inf):
        summary.quantities = column_names(method.space.program)
        summary.root = method.space.root.tolist()
        summary.stuck_box = [] if method.stuck_box is None else method.stuck_box.tolist()
        add_hints(summary, method)
    return summary, as_blocks(nodes)


def _components(method: LiftedMethod) -> list[Component]:
    """Those that this run has not come to are handed on as they were."""
    cases = dict(method.earlier.cases) if isinstance(method.earlier, _Saved) else {}
    if subproblems := method.techniques.get(Subproblems):
        for case, (search, gap) in subproblems.searches.items():
            cases[case] = _records(search, case, gap, cases.pop(case, []))
    return [each for records in list(cases.values())[-MOST_KEPT:] for each in records]


def _records(search: Apart, case: Case, gap: float, earlier: list[Component]) -> list[Component]:
    """Those that are still waiting come in the order of their turns."""
    records, saved, waiting = [], {each.problem: each for each in earlier}, set(search.waiting)
    for k in [*search.waiting, *(k for k in range(len(search.components)) if k not in waiting)]:
        problem = problem_name(search.components[k])
        record = Component(problem, dict(case), gap, search.bounds[k], search.points.get(k), k not in waiting)
        if k in search.resumes:
            record = saved[problem]
        elif k in search.trees:
            record.search, blocks = snapshot(*search.trees[k], problem)
            record.blocks = list(blocks)
        records.append(record)
    return records


# Resuming


def saved_bound(summary: Summary, blocks: list[Block]) -> float:
    """In version 1, `plain_bound` leaves out what the tree has proved."""
    boxes = (float(block.boxes["bound"].min(initial=math.inf)) for block in blocks)
    return max(summary.plain_bound, min(summary.stuck_bound, summary.cutoff, *boxes))


def restore_point(incumbent: Incumbent, summary: Summary, finished: bool) -> None:
    variables = incumbent.model.variables
    incumbent.wary = incumbent.wary or bool(summary.wary)
    if summary.point is not None and summary.point.keys() == set(variables):
        x = np.array([summary.point[name] for name in variables])
        if np.isfinite(x).all() and (typed := incumbent.typed(x)):
            incumbent.offer(x, typed.objective)
    incumbent.cutoff = summary.cutoff if finished else min(incumbent.cutoff, summary.cutoff)
    if not supports_cutoff(incumbent):
        raise Unusable("the problem does not bear out its best point")


def restore_search(tree: Tree, method: LiftedMethod, summary: Summary, blocks: list[Block]) -> bool:
    """False if it had not passed its root, so the tree must start. The bound and the components are kept even so."""
    method.plain_bound = saved_bound(summary, blocks)
    method.earlier = _Saved(summary.components) if summary.components else None
    if blocks and not (summary.nodes and summary.quantities):
        return False
    tree.nodes, tree.iterations, tree.max_open_nodes = summary.nodes, summary.iterations, summary.max_open_nodes
    tree.stuck_bound, tree.patience, method.visited = summary.stuck_bound, summary.patience, summary.nodes
    if method.prepare() and summary.quantities:
        _restore_boxes(tree, method, summary, blocks)
    return True


def _restore_boxes(tree: Tree, method: LiftedMethod, summary: Summary, blocks: list[Block]) -> None:
    translation = Translation(summary, method)
    translation.load_root()
    if not method.restart():
        return
    if method.restart_box is not None:
        translation = Translation(summary, method)
    if not translation.settle_root():
        return
    blocks.reverse()
    while blocks:  # each is freed as it is used
        heed()
        nodes = list(translation.nodes(blocks.pop()))
        for node in nodes:
            tree.queue.push(node, dive=not blocks and node is nodes[-1])


class _Saved:
    """The file's components. Each is known by the digest of its own problem, so no record can reach another."""

    def __init__(self, records: list[Component]) -> None:
        self.cases: dict[Case, list[Component]] = {}
        for record in records:
            self.cases.setdefault(tuple(sorted(record.fixed.items())), []).append(record)

    def gap(self, case: Case) -> float | None:
        return self.cases[case][0].gap if case in self.cases else None

    def restore(self, case: Case, search: Apart) -> None:
        places = {problem_name(model): k for k, model in enumerate(search.components)}
        known = {places[each.problem]: each for each in self.cases[case] if each.problem in places}
        waiting = [k for k in search.waiting if k not in known] + [k for k in known if not known[k].is_over]
        search.waiting = deque(waiting)
        for k, record in known.items():
            search.bounds[k] = record.bound
            if record.point is not None and record.point.keys() == set(search.components[k].variables):
                search.points[k] = record.point
            if record.search and record.search.problem == record.problem:
                search.resumes[k] = functools.partial(_resume, record.search, record.blocks)


def _resume(summary: Summary, blocks: list[Block], tree: Tree, method: LiftedMethod) -> bool:
    """A component's point is not checked before it is saved, so one that fails only costs its tree."""
    if [*map(tuple, summary.presolve)] != [*tree.incumbent.reduction.steps]:
        return False
    with contextlib.suppress(Unusable):
        restore_point(tree.incumbent, summary, finished=False)
        return restore_search(tree, method, summary, list(blocks))
    incumbent = tree.incumbent
    incumbent.x, incumbent.value, incumbent.cutoff = None, math.inf, math.inf
    return False
