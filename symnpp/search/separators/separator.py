"""Holds the storage for all kinds of cut, and runs one round of them."""

from __future__ import annotations

from typing import Any

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW, Program, Rows
from symnpp.model.functions.table import PRODUCT
from symnpp.model.numbers import is_integer
from symnpp.numeric.lp.sparse import SparseLP
from symnpp.runtime import kernel
from symnpp.runtime.kernel import Ints
from symnpp.search.box.trial import Trial
from symnpp.search.box.workspace import Workspace
from symnpp.search.separators import cycles, pool, probing, rounding, sums
from symnpp.search.separators.draft import FOUND, WORK, Draft


def _whole(*shape: int, fill: int = 0) -> Ints:
    return np.full(shape, fill, np.int64)


class CutFinder:
    """Its cuts hold on the box that `settle` last saw, for the points that beat the cut-off."""

    def __init__(self, space: Workspace, lp: SparseLP) -> None:
        kernel.compile_all()
        self.space, program = space, space.program
        n, size, room = program.column_count, space.box.shape[1], program.row_count - program.first_cut
        self.draft = draft = Draft.of(program, space.box.copy(), np.zeros(size), lp.simplex.size)
        entries = len(program.rows.index) - program.rows.start[program.first_cut]
        self.pool = pool.Pool(
            *(draft, lp.simplex, program.first_cut, _whole(room), _whole(2 * room), _whole(2 * room)),
            *(Rows(_whole(room + 1), _whole(entries), np.zeros(entries)), np.zeros(n)),
        )
        is_whole = np.concatenate([program.columns.integer, _whole_rows(program)])
        lists = (_whole(size), np.zeros(size), _whole(2 * size), np.zeros((rounding.FIELDS, 2 * size)), np.zeros(2))
        self._sums = sums.Sums(
            rounding.Rounding(draft, is_whole, *lists), lp.work.basis, np.zeros(n), np.zeros(size), _whole(n)
        )
        self._trial, count = Trial(program), program.variable_count
        is_binary = (
            (program.columns.integer[:count] != 0) & (space.box[LOW, :count] == 0) & (space.box[HIGH, :count] == 1)
        )
        binaries, entries = np.flatnonzero(is_binary), min(2 * n * int(is_binary.sum()), 10**6)
        scratch: tuple[Any, ...] = (_whole(n + size), np.zeros((2, n)), _cliques(program, binaries))
        self._probing = probing.Probing(
            *(draft, space.region, self._trial.propagation, binaries),
            Rows(_whole(2 * len(binaries) + 1), _whole(entries), np.zeros(entries)),
            *(_whole(program.relations.count, fill=-1), np.zeros((4, program.relations.count))),
            *scratch,
        )
        self._graph = self._product_graph()

    @property
    def microseconds(self) -> float:
        return self.draft.counts.item(WORK) / 1e3

    def _product_graph(self) -> cycles.Graph | None:
        program, (low, high) = self.space.program, self.space.box
        members = program.members[program.relations.kind == PRODUCT]
        members = members[((low[members[:, 1:]] >= 0) & (high[members[:, 1:]] <= 1)).all(axis=1)]
        columns, ends = np.unique(members[:, 1:], return_inverse=True)
        if len(members) < max(len(columns), 3):
            return None
        count, (a, b) = len(columns), ends.reshape(-1, 2).T
        a, b = np.append(a, np.arange(count)), np.append(b, _whole(count, fill=count))
        order, products = np.argsort(np.append(a, b), kind="stable"), np.append(members[:, 0], _whole(count, fill=-1))
        start, states = np.append(0, np.bincount(np.append(a, b)).cumsum()), 2 * count + 2
        return cycles.Graph(
            *(self.draft, columns, start, np.append(b, a)[order], np.tile(products, 2)[order], np.zeros(len(order))),
            *(np.zeros(states), _whole(states), _whole(states), _whole(4 * len(order)), np.zeros(4 * len(order))),
            _whole(count + 1),
        )

    def probe(self, microseconds: float) -> bool:
        """Tightens the workspace's box, which must be the root. False if that is empty."""
        space, work = self.space, self._probing
        self._trial.load(space.box)
        work.seen[:], work.earlier[:], work.off[:] = -1, np.inf, -1
        space.clear_trail()
        is_empty = probing.probe.run(work, int(1e3 * microseconds))
        if space.observer:
            space.observer.tightened(0)
        return not is_empty and space.propagate()

    def at_root(self, microseconds: float, with_gomory: bool) -> int:
        """Just after an LP on the root box. Returns the number of new cuts."""
        space, draft, budget = self.space, self.draft, int(1e3 * microseconds)
        n, program = len(space.x), space.program
        draft.box[:], draft.x[:n], self._probing.seen[:] = space.box, space.x, -1
        self._trial.load(space.box)
        probing.lift_rows.run(self._probing)
        probing.lift_cliques.run(self._probing)
        self._by_structure(budget)
        if program.columns.integer.any() and not (self._graph and draft.counts[FOUND] > len(self._graph.column) / 10):
            sums.round_chains.run(self._sums, program.first_cut, 40 + n // 4, budget)
            if with_gomory:
                sums.round_basis.run(self._sums, 40 + n // 6, budget)
        return self._take(50 + n // 3)

    def in_tree(self, microseconds: float) -> int:
        self.draft.x[: len(self.space.x)] = self.space.x
        self._by_structure(int(1e3 * microseconds))
        return self._take(30 + len(self.space.x) // 10)

    @property
    def has_structure(self) -> bool:
        return bool(self._graph or (self._probing.off >= 0).any())

    def _by_structure(self, budget: int) -> None:
        probing.lift_tangents.run(self._probing)
        if self._graph:
            cycles.find_cycles.run(self._graph, budget)

    def _take(self, most: int) -> int:
        if not (count := self.draft.counts.item(FOUND)):
            return 0
        self.pool.order[:count] = np.argsort(-self.draft.scores[:count], kind="stable")
        taken = pool.take.run(self.pool, most)
        if self.space.observer:
            self.space.observer.relaxed()
        return taken


def _cliques(program: Program, binaries: Ints) -> Rows:
    """From the constraints that let one of their binaries be 1."""
    cases, found = {program.quantities[j]: 2 * i + 1 for i, j in enumerate(binaries.tolist())}, []
    for row in map(program.exact_rows.__getitem__, program.constraints.tolist()):
        if 1 < len(row.parts) <= 100 and cases.keys() >= row.parts.keys():
            if any(end == side and {*row.parts.values()} == {side} for end, side in ((row.high, 1), (row.low, -1))):
                found.append([cases[part] for part in row.parts])
    index = np.array([case for clique in found for case in clique], np.int64)
    return Rows(np.cumsum([0, *map(len, found)]), index, np.zeros(0))


def _whole_rows(program: Program) -> Ints:
    flags, table = _whole(program.row_count), program.lifted.table
    mixed = np.bincount(program.owners, program.columns.integer[program.rows.index[: len(program.owners)]] == 0)
    for i in np.flatnonzero(mixed == 0).tolist():
        flags[i] = all(table[part].integer and is_integer(a) for part, a in program.exact_rows[i].parts.items())
    return flags
