"""Whether Σ weight·a·b, for linear a and b, is never negative. The certificate checker trusts this file."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from fractions import Fraction
from operator import truediv

import numpy as np

from symnpp.model.numbers import ZERO, Number, checked, sign
from symnpp.runtime.clock import heed

Linear = dict[int, Number]
#: Variables in floats, and in exact arithmetic, which a singular form needs.
_MOST, _MOST_EXACT = 1200, 30
_EPSILON = 2.0**-52


def is_semidefinite(products: Sequence[tuple[Number, Linear, Linear]]) -> bool:
    """False only means that no proof was found."""
    place = {j: k for k, j in enumerate({j: None for _, a, b in products for j in (*a, *b)})}
    if not 0 < (n := len(place)) <= _MOST:
        return not n
    matrix, sizes = np.zeros((2, n, n))
    for weight, a, b in products:
        heed()
        exact = (weight, *a.values(), *b.values())
        numbers = [truediv(*each.as_integer_ratio()) if type(each) is Fraction else float(each) for each in exact]
        if not 1e-40 < min(map(abs, numbers)) <= max(map(abs, numbers)) < 1e40:
            return False
        where = np.array([place[j] for j in a], int)[:, None], [place[j] for j in b]
        matrix[where] += (block := np.outer(numbers[1 : 1 + len(a)], numbers[1 + len(a) :]) * numbers[0])
        sizes[where] += np.abs(block)
    matrix, sizes = matrix + matrix.T, sizes + sizes.T
    if (matrix.diagonal() < -1e-9 * sizes.diagonal()).any():
        return False
    scale = 2.0 ** -(np.frexp(sizes.diagonal())[1] // 2)
    matrix, sizes = (each * scale * scale[:, None] for each in (matrix, sizes))
    error = (len(products) + 10) * _EPSILON * sizes.sum(axis=1).max()
    shift = 2 * error + 16 * n * (n + 4) * _EPSILON
    if (factor := _cholesky(matrix - shift * np.eye(n))) is not None:
        # The true matrix is factor·factorᵀ + shift·I + a symmetric rest, whose norm is at most its largest row sum.
        heed()
        rest = np.abs(matrix - shift * np.eye(n) - factor @ factor.T).sum(axis=1)
        rest += (n + 4) * _EPSILON * (np.abs(factor) @ np.abs(factor).sum(axis=0) + np.abs(matrix).sum(axis=1))
        if 1.01 * (rest.max() + error) <= shift:
            return True
    return n <= _MOST_EXACT and _cholesky(matrix + shift * np.eye(n)) is not None and _exactly(products, place)


def _cholesky(matrix: np.ndarray) -> np.ndarray | None:
    heed()
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return None


def _exactly(products: Sequence[tuple[Number, Linear, Linear]], place: dict[int, int]) -> bool:
    rows: list[list[Number]] = [[ZERO] * len(place) for _ in place]
    for weight, a, b in products:
        heed()
        for (i, first), (j, second) in itertools.product(a.items(), b.items()):
            rows[place[i]][place[j]] += (value := weight * first * second)
            rows[place[j]][place[i]] += value
    while rows:
        heed()
        (pivot, *top), *rows = rows
        if sign(pivot) < 0 or (not pivot and any(top)):
            return False
        rows = [
            [checked(a - first * b / pivot) if b else a for a, b in zip(row, top, strict=True)] for first, *row in rows
        ]
    return True
