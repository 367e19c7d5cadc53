"""The two-part parametric linear relaxation of Zhou and Cao (2014), with its sign corrected and its rounding covered.

Theorem 1: if each ∂Φ/∂v_i lies in [low_i, high_i] on a box with a vertex v(σ), then Φ(v) >= Φ(v(σ)) + z·(v - v(σ))
on the box, where z_i is low_i if σ_i = 0 and high_i if σ_i = 1. With the other ends, it is an upper bound.

A term is t·exp(Σ α_m·y_m) with y_m = ln X_m and X_m = c_mᵀx + d_m.

  * The first part applies the theorem to the exponential over the box of y: from below if t > 0, from above if t < 0.
  * The second part applies it to each ln X_m over the box of x: from below if the logarithm's whole coefficient t·z_m
    is positive, from above if it is negative. The paper asks only the sign of t, which is wrong when α_m < 0.

The theorem holds for any ranges that enclose the true ones, so each range is rounded outward. What rounding is left, in
adding the pieces up, is taken off the constant.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW
from symnpp.canonical.terms import Form, Function
from symnpp.model.errors import InputError
from symnpp.model.functions.rounding import EPSILON, LARGEST, TINY
from symnpp.model.numbers import Number
from symnpp.runtime.kernel import Floats, FloatTable, Ints

#: The relative error of NumPy's exp and log, which are within four units in the last place, and of a product.
_ERROR = 16 * EPSILON
_OUTWARD = np.array([[-1.0], [1.0]])


def sigma_vector(sigma: int | Sequence[int], names: Sequence[str]) -> Ints:
    """One 0 or 1 for each variable."""
    entries = np.array(list(sigma) if hasattr(sigma, "__iter__") else [sigma] * len(names), np.int64)
    if len(entries) != len(names):
        listed = ", ".join([*names[:8], "..."] if len(names) > 8 else names)
        raise InputError(
            f"sigma needs one entry for each of the {len(names)} variables, not {len(entries)}",
            remedy=f"Give 0, 1, or a 0 or 1 for each of: {listed}.",
        )
    return entries


class PaperRelaxation:
    """Linear functions below several functions at once. `signs` is +1 for a positive form and -1 for a negative one."""

    def __init__(
        self, functions: Sequence[Function], names: Sequence[str], signs: Mapping[Form, int], sigma: Ints
    ) -> None:
        position = {name: j for j, name in enumerate(names)}
        terms = [(j, t, monomial) for j, function in enumerate(functions) for monomial, t in function.terms.items()]
        factors = [(k, form, alpha) for k, (_, _, monomial) in enumerate(terms) for form, alpha in monomial]
        self.linear = _matrix([function.linear for function in functions], position)
        self.constant = np.array([float(function.constant) for function in functions])
        #: For each term, its function and its t. A negative factor has a whole exponent, and gives its sign to t.
        self.function = np.array([j for j, _, _ in terms], np.int64)
        self.t = np.array([float(t) * np.prod([float(signs[f]) ** float(a) for f, a in m]) for _, t, m in terms])
        #: For each factor of each term.
        self.term = np.array([k for k, _, _ in factors], np.int64)
        self.alpha = np.array([float(alpha) for _, _, alpha in factors])
        turn = np.array([float(signs[form]) for _, form, _ in factors])
        self.c = _matrix([form.c for _, form, _ in factors], position) * turn[:, None]
        self.d = np.array([float(form.d) for _, form, _ in factors]) * turn
        self.sigma = sigma
        #: The first part's σ: for each factor, the σ that most of its variables have, weighted by |c|.
        self.factor_sigma = (np.abs(self.c) @ (2 * sigma - 1) > 0).astype(np.int64)
        self._sum_error = (len(names) + len(factors) + 16) * EPSILON

    def rows(self, box: FloatTable) -> tuple[FloatTable, Floats]:
        """(slopes, constants): function j >= slopes[j]·x + constants[j] on the box, where its factors are positive.

        A function that has no such bound gets the constant -∞.
        """
        vertex = np.where(self.sigma, box[HIGH], box[LOW])
        with np.errstate(all="ignore"):
            forms = self._form_ranges(box)
            y = _widened(np.log(np.maximum(forms, 0.0)), _ERROR)
            exponentials = self._exponentials(y)
            y_vertex = np.where(self.factor_sigma, y[HIGH], y[LOW])
            at_vertex, z = self._first_part(y_vertex, exponentials)
            weight = self.t[self.term] * z
            logarithm, w = self._second_part(vertex, forms, weight < 0)
            # A factor that is positive on the feasible set need not be so on the box. Its term keeps only its range.
            flat = ~np.isfinite(self._by_term(weight * (logarithm - y_vertex) + np.abs(w).sum(axis=1)) + at_vertex)
            at_vertex = np.where(flat, np.where(self.t > 0, exponentials[LOW], exponentials[HIGH]), at_vertex)
            kept = ~flat[self.term]
            shifts = np.where(kept, weight * (logarithm - y_vertex), 0.0)
            slopes = np.where(kept[:, None], weight[:, None] * w, 0.0)
            underflow = TINY * (1 + np.where(kept, np.abs(w).sum(axis=1), 0.0))
            return self._added_up(box, vertex, self.t * at_vertex, shifts, slopes, underflow)

    def _form_ranges(self, box: FloatTable) -> FloatTable:
        corners = self.c * box[:, None, :]
        ends = np.array([corners.min(axis=0).sum(axis=1), corners.max(axis=0).sum(axis=1)]) + self.d
        sizes = np.array([np.abs(corners.min(axis=0)).sum(axis=1), np.abs(corners.max(axis=0)).sum(axis=1)])
        return ends + _OUTWARD * ((len(self.sigma) + 4) * EPSILON * (sizes + np.abs(self.d)) + TINY)

    def _by_term(self, values: Floats) -> Floats:
        return np.bincount(self.term, values, len(self.t)).astype(float)

    def _exponentials(self, y: FloatTable) -> FloatTable:
        """The range of each term's exp(Σ α·y), for y between these ends."""
        products = np.where(self.alpha > 0, y, y[::-1]) * self.alpha
        sums, sizes = (np.array([self._by_term(side) for side in part]) for part in (products, np.abs(products)))
        exponents = sums + _OUTWARD * sizes * (self._by_term(np.ones(len(self.term))) + 4) * EPSILON
        ends = _widened(np.minimum(np.exp(exponents), [[LARGEST], [np.inf]]), _ERROR)
        return np.where(np.isnan(ends), [[0.0], [np.inf]], np.maximum(ends, 0.0))

    def _first_part(self, y_vertex: Floats, exponentials: FloatTable) -> tuple[Floats, Floats]:
        """Each term's exponential at the vertex y(σ), and its slope z in each y."""
        at_vertex = self._exponentials(np.array([y_vertex, y_vertex]))
        slopes = _widened(np.sort(self.alpha * exponentials[:, self.term], axis=0), _ERROR)
        z = np.where(self.factor_sigma ^ (self.t[self.term] < 0), slopes[HIGH], slopes[LOW])
        return np.where(self.t > 0, at_vertex[LOW], at_vertex[HIGH]), z

    def _second_part(self, vertex: Floats, forms: FloatTable, from_above: Ints) -> tuple[Floats, FloatTable]:
        """Each factor's logarithm at the vertex x(σ), and its slope w in each x."""
        at_vertex = _widened(np.log(self._form_ranges(np.array([vertex, vertex]))), _ERROR)
        slopes = np.sort(self.c / np.where(forms > 0, forms, np.nan)[:, :, None], axis=0)
        slopes = slopes + _OUTWARD[:, None] * (np.abs(slopes) * _ERROR + TINY * (self.c != 0))
        w = np.where(self.sigma ^ from_above[:, None], slopes[HIGH], slopes[LOW])
        w[~(forms[LOW] > 0)] = np.nan
        return np.where(from_above, at_vertex[HIGH], at_vertex[LOW]), w

    def _added_up(
        self, box: FloatTable, vertex: Floats, values: Floats, shifts: Floats, slopes: FloatTable, underflow: Floats
    ) -> tuple[FloatTable, Floats]:
        """Each function's linear part + Σ values + Σ shifts + Σ slopes·(x - vertex), less these sums' rounding."""
        count, owner = len(self.constant), self.function[self.term]
        total, spread = np.zeros((2, *self.linear.shape))
        np.add.at(total, owner, slopes)
        np.add.at(spread, owner, np.abs(slopes))
        reach = np.abs(box).max(axis=0)
        value = self.constant + np.bincount(self.function, values, count) + np.bincount(owner, shifts, count)
        size = np.bincount(self.function, np.abs(values), count) + np.bincount(owner, np.abs(shifts), count)
        size = size + np.abs(self.constant) + (3 * spread + np.abs(self.linear)) @ reach
        error = self._sum_error * size + np.bincount(owner, underflow, count) * (1e3 + reach.sum()) + TINY
        rows, constants = total + self.linear, value - total @ vertex - error
        usable = np.isfinite(constants) & np.isfinite(rows).all(axis=1)
        return np.where(usable[:, None], rows, 0.0), np.where(usable, constants, -np.inf)


def _widened(ends: FloatTable, error: float) -> FloatTable:
    return np.where(np.isfinite(ends), ends + _OUTWARD * (np.abs(ends) * error + TINY), ends)


def _matrix(rows: Sequence[Mapping[str, Number]], position: Mapping[str, int]) -> FloatTable:
    matrix = np.zeros((len(rows), len(position)))
    for line, row in zip(matrix, rows, strict=True):
        line[[position[name] for name in row]] = [float(value) for value in row.values()]
    return matrix
