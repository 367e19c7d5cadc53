"""A large problem as a sparse smooth one, for an interior-point solver.

Its unknowns are the variables and the relations' arguments. Every other column is a sum of those and of the relations'
values, so first and second derivatives are sparse and need no chain rule.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from symnpp.canonical.lifting.arrays import HIGH, LOW, Program
from symnpp.model.functions.table import PRODUCT, QUOTIENT
from symnpp.numeric.tape.derivatives import Derivatives, derive
from symnpp.runtime.kernel import Floats, FloatTable, Ints


class SparseProblem:
    """Its functions are the objective and then the constraints. Each is linear·z + weights·(the relations' values)."""

    def __init__(self, program: Program) -> None:
        n, relations, definition = program.column_count, program.relations, program.columns.definition
        related = np.flatnonzero((definition < 0) & (np.arange(n) >= program.variable_count))
        chosen = -1 - definition[related]
        kind = relations.kind[chosen]
        first = np.where(kind == QUOTIENT, relations.result[chosen], relations.first[chosen])
        second = np.where(kind >= PRODUCT, relations.second[chosen], first)
        #: The columns that are unknowns.
        self.columns = np.unique(np.concatenate([np.arange(program.variable_count), first, second]))
        count, derived = len(self.columns), self.columns[program.variable_count :]
        a, b = np.searchsorted(self.columns, [first, second])
        self.work = Derivatives(kind, relations.alpha[chosen], a, b, np.zeros(count), np.zeros((6, len(kind))))
        end, sums = program.rows.start[program.fixed_count], np.flatnonzero(definition >= 0)
        entries = (program.rows.value[:end], (program.owners, program.rows.index[:end]))
        rows = sparse.csr_matrix(entries, (program.fixed_count, n))
        # A column is `steps` times the other columns, plus `atoms` times (the unknowns, the relations' values, 1).
        width, is_kept = count + len(kind) + 1, np.isin(np.arange(n), self.columns)
        steps = _picker(sums, definition[sums], (n, program.fixed_count)) @ rows + _picker(sums, sums, (n, n))
        atoms = _picker(related, count + np.arange(len(kind)), (n, width))
        constants = -program.box[LOW, n + definition[sums]]
        atoms += sparse.csr_matrix((constants, (sums, np.full(len(sums), width - 1))), (n, width))
        own, others = _picker(self.columns, np.arange(count), (n, width)), sparse.diags(1.0 * ~is_kept)
        columns = term = own + others @ atoms
        while (term := others @ steps @ term).count_nonzero():
            columns = columns + term
        ties = (steps @ columns + atoms - own)[derived]
        whole = sparse.vstack([columns[[program.objective]], rows[program.constraints] @ columns, ties]).tocsr()
        whole.eliminate_zeros()
        self.linear, self.weights = whole[:, :count], whole[:, count:-1]
        ends = np.hstack([program.box[:, n + program.constraints], np.zeros((2, len(derived)))])
        #: Of the constraints.
        self.ends = ends - whole[1:, -1].toarray().ravel()


def _picker(rows: Ints, columns: Ints, shape: tuple[int, int]) -> sparse.csr_matrix:
    return sparse.csr_matrix((np.ones(len(rows)), (rows, columns)), shape)


class Restricted:
    """The same in the unknowns that a box lets move, with the callbacks of Ipopt's interface."""

    def __init__(self, problem: SparseProblem, box: FloatTable, at: Floats) -> None:
        work, low, high = problem.work, *box
        self.work, moves = work, low < high
        self.free, place = np.flatnonzero(moves), np.cumsum(moves) - 1
        work.at[:] = at
        derive.run(work)
        is_binary, is_zero = work.kind >= PRODUCT, ~moves & (at == 0)
        by_a = moves[work.first] & ~((work.kind == PRODUCT) & is_zero[work.second])
        by_b = moves[work.second] & is_binary & ~is_zero[work.first]
        linear, weights = problem.linear[:, self.free], problem.weights
        is_curved = abs(weights) @ (1.0 * (by_a | by_b)) > 0
        rest = problem.linear @ np.where(moves, 0.0, at) + weights @ np.where(by_a | by_b, 0.0, work.table[0])
        rises, falls = linear.maximum(0), linear.minimum(0)
        least = (rest + rises @ low[moves] + falls @ high[moves])[1:]
        most = (rest + rises @ high[moves] + falls @ low[moves])[1:]
        is_idle = (least >= problem.ends[LOW] - 1e-10) & (most <= problem.ends[HIGH] + 1e-10) | (least == most)
        kept = np.flatnonzero(is_curved[1:] | ~is_idle)
        self.ends, lines = problem.ends[:, kept], np.append(0, kept + 1)
        self.ends[HIGH] = np.where(np.diff(self.ends, axis=0)[0] < 1e-14 * np.abs(self.ends).min(axis=0), *self.ends)
        self._linear, self._weights, linear = problem.linear[lines], weights[lines], linear[lines].tocoo()
        self._by_relation, weights, count = self._weights.T.tocsr(), self._weights.tocoo(), len(work.kind)
        a, b = by_a[weights.col], by_b[weights.col]
        rows = np.concatenate([linear.row, weights.row[a], weights.row[b]]).astype(np.int64)
        columns = np.concatenate([linear.col, place[work.first[weights.col[a]]], place[work.second[weights.col[b]]]])
        keys, self._slots = np.unique(rows * len(at) + columns, return_inverse=True)
        self._factors = np.concatenate([linear.data, weights.data[a], weights.data[b]])
        self._sources = np.concatenate([np.full(linear.nnz, -1), weights.col[a], count + weights.col[b]])
        self._split = np.searchsorted(keys, len(at))
        self._gradient_places, self._entries = keys[: self._split], np.divmod(keys[self._split :] - len(at), len(at))
        self._bends = np.flatnonzero([by_a & ~is_binary, by_a & by_b, by_b & (work.kind == QUOTIENT)])
        pairs = place[np.array([[work.first, work.first, work.second], [work.first, work.second, work.second]])]
        pairs = pairs.reshape(2, -1)[:, self._bends]
        keys, self._bend_slots = np.unique(pairs.max(axis=0) * len(at) + pairs.min(axis=0), return_inverse=True)
        self._bend_entries = np.divmod(keys, len(at))
        self.entry_count = len(self._entries[0]) + len(keys)
        self._key, self._found = b"", dict[str, Floats]()

    def _move(self, z: Floats) -> None:
        if z.tobytes() != self._key:
            self._key, self.work.at[self.free] = z.tobytes(), z
            derive.run(self.work)
            self._found = {"values": self._linear @ self.work.at + self._weights @ self.work.table[0]}

    def _slopes(self, z: Floats) -> Floats:
        self._move(z)
        if "slopes" not in self._found:
            slopes = np.append(self.work.table[1:3], 1.0)[self._sources]
            self._found["slopes"] = np.bincount(self._slots, self._factors * slopes).astype(float)
        return self._found["slopes"]

    def objective(self, z: Floats) -> float:
        self._move(z)
        return self._found["values"].item(0)

    def constraints(self, z: Floats) -> Floats:
        self._move(z)
        return self._found["values"][1:]

    def gradient(self, z: Floats) -> Floats:
        return np.bincount(self._gradient_places, self._slopes(z)[: self._split], len(z)).astype(float)

    def jacobian(self, z: Floats) -> Floats:
        return self._slopes(z)[self._split :]

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        return self._entries

    def hessian(self, z: Floats, multipliers: Floats, factor: float) -> Floats:
        self._move(z)
        bends = self.work.table[3:] * (self._by_relation @ np.append(factor, multipliers))
        return np.bincount(self._bend_slots, bends.ravel()[self._bends]).astype(float)

    def hessianstructure(self) -> tuple[Ints, Ints]:
        return self._bend_entries
