"""Linear algebra on the rows that hold with equality."""

from __future__ import annotations

import functools

import numpy as np
from scipy import sparse

from symnpp.runtime import clock
from symnpp.runtime.apart import Apart

#: Rows have length 1, so a singular value below this means that they depend on one another.
RANK_TOLERANCE = 1e-9
_FAINT = 1e-4


class Face:
    """The rows of a Jacobian J. Most are bounds, so a row with one entry pins its column and stays out of the SVD."""

    def __init__(self, jacobian: sparse.csr_array, affine: np.ndarray) -> None:
        """A small entry of an `affine` row is no rounding error, so a row or column of such is scaled up."""
        self.height, self.width = jacobian.shape
        single = np.flatnonzero(np.diff(jacobian.indptr) == 1)
        self.pinned, first = np.unique(jacobian.indices[jacobian.indptr[single]], return_index=True)
        self.pins = single[first]
        self.signs = jacobian.data[jacobian.indptr[self.pins]]
        self.general = np.setdiff1d(np.arange(self.height), self.pins)
        self.free = np.setdiff1d(np.arange(self.width), self.pinned)
        dense = jacobian[self.general].toarray()
        self.coupling = dense[:, self.pinned]
        self._block = block = dense[:, self.free]
        exact = np.abs(block) * affine[self.general, None]
        by_row = _boost(exact.max(axis=1, initial=0.0))[:, None]
        sizes = (np.abs(block) * by_row).max(axis=0, initial=0.0)
        by_column = _boost(sizes * (sizes == (exact * by_row).max(axis=0, initial=0.0)))[:, None]
        left, values, right = np.linalg.svd(block * by_row * by_column.T)
        rank = int(np.sum(values > RANK_TOLERANCE))
        self.inverse = (by_column * right[:rank].T / values[:rank]) @ (by_row * left[:, :rank]).T
        self._left_null, self._right_null = by_row * left[:, rank:], right[rank:].T
        if np.any(by_column != 1):
            self._right_null = np.linalg.qr(by_column * self._right_null)[0]

    def step_to(self, changes: np.ndarray) -> np.ndarray:
        """A short d with J d = changes, or nearly."""
        step = np.zeros(self.width)
        step[self.pinned] = changes[self.pins] / self.signs
        step[self.free] = self.inverse @ (changes[self.general] - self.coupling @ step[self.pinned])
        return step

    def multipliers(self, gradient: np.ndarray) -> np.ndarray:
        """A λ that makes gradient + Jᵀλ smallest."""
        multipliers = np.zeros(self.height)
        for _ in range(2):  # the second round clears the rounding errors of large entries from the small ones
            multipliers[self.general] -= (gradient[self.free] + multipliers[self.general] @ self._block) @ self.inverse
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


def _boost(sizes: np.ndarray) -> np.ndarray:
    return 1 / np.where((sizes > 1e-100) & (sizes < _FAINT), sizes, 1.0)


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
