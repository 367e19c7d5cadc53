"""Linear algebra on the rows that hold with equality."""

from __future__ import annotations

import functools

import numpy as np
from scipy import sparse

from symnpp import clock
from symnpp.model.apart import Apart

#: Rows have length 1, so a singular value below this means that they depend on one another.
RANK_TOLERANCE = 1e-9


class Face:
    """The rows of a Jacobian J. Most are bounds, so a row with one entry pins its column and stays out of the SVD."""

    def __init__(self, jacobian: sparse.csr_array) -> None:
        self.height, self.width = jacobian.shape
        single = np.flatnonzero(np.diff(jacobian.indptr) == 1)
        self.pinned, first = np.unique(jacobian.indices[jacobian.indptr[single]], return_index=True)
        self.pins = single[first]
        self.signs = jacobian.data[jacobian.indptr[self.pins]]
        self.general = np.setdiff1d(np.arange(self.height), self.pins)
        self.free = np.setdiff1d(np.arange(self.width), self.pinned)
        dense = jacobian[self.general].toarray()
        self.coupling = dense[:, self.pinned]
        left, values, right = np.linalg.svd(dense[:, self.free])
        rank = int(np.sum(values > RANK_TOLERANCE))
        self.inverse = (right[:rank].T / values[:rank]) @ left[:, :rank].T
        self._left_null, self._right_null = left[:, rank:], right[rank:].T

    def step_to(self, changes: np.ndarray) -> np.ndarray:
        """A short d with J d = changes, or nearly."""
        step = np.zeros(self.width)
        step[self.pinned] = changes[self.pins] / self.signs
        step[self.free] = self.inverse @ (changes[self.general] - self.coupling @ step[self.pinned])
        return step

    def multipliers(self, gradient: np.ndarray) -> np.ndarray:
        """A λ that makes gradient + Jᵀλ smallest."""
        multipliers = np.zeros(self.height)
        multipliers[self.general] = -gradient[self.free] @ self.inverse
        multipliers[self.pins] = -(gradient[self.pinned] + multipliers[self.general] @ self.coupling) / self.signs
        return multipliers

    def tangents(self) -> np.ndarray:
        """Orthonormal columns that span J d = 0."""
        basis = np.zeros((self.width, self._right_null.shape[1]))
        basis[self.free] = self._right_null
        return basis

    def dependencies(self) -> np.ndarray:
        """Columns that span Jᵀλ = 0."""
        basis = np.zeros((self.height, self._left_null.shape[1]))
        basis[self.general] = self._left_null
        basis[self.pins] = -(self.coupling.T @ self._left_null) / self.signs[:, None]
        return basis


def cone_span(basis: np.ndarray, nonnegative: np.ndarray) -> np.ndarray:
    """Columns that span the cone of the vectors in `basis`'s span whose `nonnegative` entries are at least zero."""
    signed = basis[nonnegative & (np.abs(basis).max(axis=1, initial=0.0) > RANK_TOLERANCE)]
    if not signed.size:
        return basis
    from scipy.linalg import null_space
    from scipy.optimize import linprog

    # The cone is closed under sums and scaling, so every entry that can be positive reaches 1 at once.
    signed = signed / np.linalg.norm(signed, axis=1, keepdims=True)
    count, width = signed.shape
    solve = functools.partial(
        linprog,
        np.r_[np.zeros(width), -np.ones(count)],
        A_ub=sparse.hstack([sparse.csr_array(-signed), sparse.identity(count)]),
        b_ub=np.zeros(count),
        bounds=[(None, None)] * width + [(0, 1)] * count,
        options={"time_limit": max(clock.seconds_left(), 0.0)},
    )
    if not (solution := Apart()(solve)).success:
        return basis
    forced = signed[solution.x[width:] < 0.5]
    return basis @ null_space(forced, rcond=RANK_TOLERANCE) if forced.size else basis
