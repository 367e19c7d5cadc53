"""The optimality conditions of a typed problem at one point, with its integers fixed.

The problem is read as: minimise f subject to rows g ≤ 0 or g = 0. Its conditions are ∇f + Σ λ·∇g = 0, with λ ≥ 0 on the
inequalities and λ = 0 on rows with slack. Each row is divided by its gradient's length.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from symnpp.model.evaluate.derivatives import Entry, Tape
from symnpp.model.typed import Model
from symnpp.studies.explain.face import Face

#: A row this close to zero, for its size, holds with equality.
TIGHT = 1e-10
#: A gradient this short, for its row's curvature, is zero but for the error in the point.
_VANISHING = 1e-7
#: Sizes in a ratio beyond this are not judged by one tolerance.
_FAR = 1e-3


class Curvature(NamedTuple):
    """A Hessian as leftᵀ·diag(weights)·right, which stays small when the formulas use a few long affine forms."""

    left: sparse.csr_array
    weights: np.ndarray
    right: sparse.csr_array

    def times(self, vectors: np.ndarray) -> np.ndarray:
        return self.left.T @ (self.weights * (self.right @ vectors).T).T


class Balance(NamedTuple):
    """Multipliers for all rows, and how well they meet the conditions."""

    multipliers: np.ndarray
    curvature: Curvature
    #: For each variable and then each param, how large a derivative of the Lagrangian may be and still count as zero.
    noise: np.ndarray
    is_stationary: bool


class Conditions:
    """The typed rows come first, in the model's order; then `base ≥ 0` for each fractional power of zero."""

    def __init__(
        self, model: Model, point: Mapping[str, float], scales: Mapping[str, float], unit: float = 0.0
    ) -> None:
        assert model.objective is not None
        self.model, self.point, self.scales, self.width = model, dict(point), scales, len(scales)
        self.tape = tape = Tape(model, point, scales)
        self.objective = tape.combine([(tape(model.objective), -1.0 if model.maximize else 1.0)])
        #: The size of the objective's changes where the refining began, if that is below 1.
        self.unit = unit or min(self.objective.slope + self.objective.bend, 1.0) or 1.0
        self.rows: list[Entry] = []
        for constraint in model.constraints:
            sign = -1.0 if constraint.relation == ">=" else 1.0
            self.rows.append(tape.combine([(tape(constraint.left), sign), (tape(constraint.right), -sign)]))
        self.rows += [tape.combine([(edge.base, -1.0)]) for edge in tape.edges]
        values = np.array([row.value for row in self.rows])
        #: How far each row is past its limit, for its size; negative with slack.
        self.excess = values / np.array([row.size + row.slope or 1.0 for row in self.rows])
        self.equality = self._equalities()

        full = self.matrix([self.objective, *self.rows])
        jacobian = full[1:, : self.width]
        lengths = np.sqrt((jacobian**2).sum(axis=1))
        vanishes = lengths <= _VANISHING * np.array([row.bend for row in self.rows]) * (np.abs(self.excess) <= TIGHT)
        self.lengths = np.where(vanishes, 1.0, lengths)
        self.values = values / self.lengths
        self.jacobian = sparse.csr_array(jacobian * (~vanishes / self.lengths)[:, None])
        self.jacobian.eliminate_zeros()
        self.gradient, self.objective_by_param = np.split(full[[0]].toarray()[0], [self.width])
        self.rows_by_param = full[1:, self.width :].toarray() / self.lengths[:, None]

    def _equalities(self) -> np.ndarray:
        """An infinite slope that counts holds its base at zero, like an equality; `rates` checks its direction."""
        typed = [constraint.relation == "=" for constraint in self.model.constraints]
        counted = self.entries_that_count(1e-6) if self.tape.edges else {}
        return np.array(typed + [edge.steep and edge.entry in counted for edge in self.tape.edges], dtype=bool)

    def entries_that_count(self, closeness: float) -> Mapping[Entry, float]:
        """What the objective and the rows within `closeness` of their limits are made of."""
        near = [self.rows[index] for index in np.flatnonzero(self.excess >= -closeness)]
        return self.tape.adjoints((root, 1.0) for root in [self.objective, *near])

    def near(self, closeness: float) -> np.ndarray:
        return self.equality | (self.excess >= -closeness)

    def matrix(self, entries: Sequence[Entry]) -> sparse.csr_array:
        starts = np.cumsum([0, *(len(entry.gradient) for entry in entries)])
        columns = np.array([column for entry in entries for column in entry.gradient], dtype=int)
        data = np.array([value for entry in entries for value in entry.gradient.values()], dtype=float)
        return sparse.csr_array((data, columns, starts), shape=(len(entries), len(self.tape.inputs)))

    def face(self, rows: np.ndarray) -> Face:
        return Face(self.jacobian[np.flatnonzero(rows)], np.array([row.degree < 2 for row in self.rows], bool)[rows])

    def lagrangian(self, multipliers: np.ndarray) -> list[tuple[Entry, float]]:
        weights = multipliers / self.lengths
        return [(self.objective, 1.0), *((self.rows[index], weights[index]) for index in np.flatnonzero(weights))]

    def balance(self, rows: np.ndarray) -> Balance:
        """The best multipliers with the right signs, if only `rows` may have one."""
        multipliers = np.zeros(len(self.rows))
        multipliers[rows] = self.face(rows).multipliers(self.gradient)
        balance = self._judge(multipliers)
        if np.any(balance.multipliers[~self.equality] < 0):
            multipliers[rows] = self._signed_multipliers(rows)
            balance = self._judge(multipliers)
        return balance

    def _signed_multipliers(self, rows: np.ndarray) -> np.ndarray:
        from scipy.optimize import nnls

        columns, free = self.jacobian[np.flatnonzero(rows)].toarray().T, self.equality[rows]
        weights, units = self.units(rows)
        columns, gradient = columns / weights[:, None] * units, self.gradient / weights
        solution = nnls(np.hstack([columns, -columns[:, free]]), -gradient, maxiter=30 * len(free))[0]
        multipliers = solution[: len(free)]
        multipliers[free] -= solution[len(free) :]
        return multipliers * units

    @functools.cached_property
    def _pulls(self) -> np.ndarray:
        """How much the objective changes with each variable, if nothing cancels."""
        roots = [(self.objective, 1.0)]
        slopes = self.tape.adjoints(roots, absolute=True)
        pulls = np.array([slopes.get(entry, 0.0) for entry in self.tape.inputs]) + self._bends(self._curvature(roots))
        return pulls[: self.width]

    def units(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Sizes for the gradient's entries and for these rows' multipliers: all alike, unless some are far smaller."""
        weights, largest = self._pulls, np.abs(self.gradient).max(initial=0.0) or 1.0
        weights = np.where((weights > 0) & (weights < _FAR * largest), weights / _FAR, largest)
        lengths = np.sqrt(self.jacobian[np.flatnonzero(rows)] ** 2 @ (largest / weights) ** 2)
        return weights, largest / np.where(lengths > 0, lengths, 1.0)

    def _curvature(self, roots: list[tuple[Entry, float]]) -> Curvature:
        """With `left` over the params too."""
        terms = [
            (left, right, adjoint * partial)
            for entry, adjoint in self.tape.adjoints(roots).items()
            for left, right, partial in entry.second
            if adjoint and right.degree and left.gradient
        ]
        left = self.matrix([term[0] for term in terms])
        right = self.matrix([term[1] for term in terms])[:, : self.width]
        return Curvature(left, np.array([term[2] for term in terms]), right)

    @staticmethod
    def _bends(curvature: Curvature) -> np.ndarray:
        return abs(curvature.left).T @ (np.abs(curvature.weights) * abs(curvature.right).sum(axis=1))

    def _judge(self, multipliers: np.ndarray) -> Balance:
        roots = self.lagrangian(multipliers)
        left, weights, right = curvature = self._curvature(roots)
        sizes, bends = self.tape.adjoints(roots, absolute=True), self._bends(curvature)
        noise = 1e-10 * np.array([sizes.get(entry, 0.0) for entry in self.tape.inputs]) + 1e-12 * bends

        own, by_param = np.split(noise, [self.width])
        floor = 1e-2 * own.max(initial=0.0) + 1e-16 * self.unit

        # A multiplier too small to matter to any variable is zero. A column shares in the noise of the largest, unless
        # that would drown what it has from the objective and from the multipliers that matter.
        entries, matters = abs(self.jacobian), np.zeros(len(multipliers), bool)
        least = 1e-16 * self.unit * (bends[: self.width] > 0)
        while True:
            real = self._pulls + entries.T @ np.abs(multipliers * matters)
            tolerance = own + np.where(real > 0, np.clip(1e-12 * real / _FAR, least, floor), floor) + 1e-200
            if not np.any(more := ~matters & (np.abs(multipliers) * (entries @ (1 / tolerance)) >= 0.1)):
                break
            matters |= more
        multipliers = np.where(matters, multipliers, 0.0)
        noise = np.r_[tolerance, by_param + floor * (bends[self.width :] > 0)]
        residual = self.gradient + self.jacobian.T @ multipliers
        curvature = Curvature(left[:, : self.width], weights, right)
        return Balance(multipliers, curvature, noise, bool(np.all(np.abs(residual) <= tolerance)))
