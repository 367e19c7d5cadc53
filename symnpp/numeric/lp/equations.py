"""Linear equations solved exactly, with a bounded amount of work.

Elimination in fractions suits small or sparse systems. On a dense one its numbers grow long, and Dixon's p-adic lifting
takes over. Callers check whatever they rely on, so an answer here need not be trusted.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from symnpp.model.numbers import ZERO, Number
from symnpp.runtime import clock

#: Position -> coefficient.
Vector = dict[int, Number]
#: Σ coefficient·unknown = value.
Equation = tuple[Vector, Number]
#: Ranks an unknown as a pivot, given the size of its coefficient. The greatest is taken.
Preference = Callable[[int, float], Any]

#: Work, in about microseconds: for one system, and for elimination before lifting is tried instead.
MAX_WORK, _BEFORE_LIFTING = 3e6, 1e4
#: The largest prime below 2^26, so that 2,048 products of residues add up within 64 bits.
_PRIME, _MAX_ORDER = 67_108_859, 2048


class TooLong(ArithmeticError):
    """The work, or the time, has run out."""


class Work:
    """Counted rather than timed, so that a run which meets no time limit repeats exactly."""

    def __init__(self, allowed: float) -> None:
        self.left = allowed

    def spend(self, work: float) -> None:
        self.left -= work
        if self.left < 0 or clock.seconds_left() <= 0:
            raise TooLong

    def on(self, count: int, number: Number) -> None:
        """For so many products and sums of numbers like this one."""
        words = number.denominator.bit_length() / 64 if isinstance(number, Fraction) else 40
        self.spend(count * (3 + words + words**2 / 20))


def solve(equations: Sequence[Equation], preference: Preference, work: Work) -> Vector:
    """Values for a few unknowns, with the rest zero, that meet each equation which is independent of earlier ones."""
    height, width = len(equations), len({j for row, _ in equations for j in row})
    cost_of_basis = height * width * (0.2 + min(height, width) / 100)
    rational = all(isinstance(a, Fraction) for row, value in equations for a in (value, *row.values()))
    if not rational or cost_of_basis > work.left / 2:
        return _eliminate(equations, preference, work)
    try:
        return _eliminate(equations, preference, Work(_BEFORE_LIFTING + cost_of_basis / 2))
    except TooLong:
        work.spend(cost_of_basis)
        return _lift(equations, preference, work)


def _eliminate(equations: Sequence[Equation], preference: Preference, work: Work) -> Vector:
    eliminated: list[tuple[int, Vector, Number]] = []
    for row, wanted in equations:
        work.spend(len(row) + len(eliminated) / 20)
        row = dict(row)
        for pivot, earlier, earlier_wanted in eliminated:
            if factor := row.get(pivot):
                work.on(len(earlier), factor)
                wanted = wanted - factor * earlier_wanted
                for j, a in earlier.items():
                    row[j] = row.get(j, ZERO) - factor * a
        if row := {j: a for j, a in row.items() if a}:
            pivot = max(row, key=lambda j: preference(j, abs(float(row[j]))))
            eliminated.append((pivot, {j: a / row[pivot] for j, a in row.items()}, wanted / row[pivot]))
    solution: Vector = {}
    for pivot, row, wanted in reversed(eliminated):
        work.on(len(row) + len(solution) // 50, wanted)
        for j, value in solution.items():
            if j in row:
                wanted = wanted - row[j] * value
        solution[pivot] = wanted
    return solution


def whole_numbers(fractions: Iterable[Any]) -> tuple[list[int], int]:
    """The numerators over the least common denominator, and that denominator."""
    ratios = [each.as_integer_ratio() for each in fractions]
    scale = math.lcm(*{bottom for _, bottom in ratios})
    return [top * (scale // bottom) for top, bottom in ratios], scale


def _lift(equations: Sequence[Equation], preference: Preference, work: Work) -> Vector:
    unknowns = sorted({j for row, _ in equations for j in row})
    place = {j: i for i, j in enumerate(unknowns)}
    matrix, sizes = (np.zeros((len(equations), len(unknowns)), kind) for kind in (object, float))
    values = []
    for i, (row, value) in enumerate(equations):
        places = [place[j] for j in row]
        matrix[i, places], scale = whole_numbers(row.values())
        sizes[i, places] = [float(a) for a in row.values()]
        values.append(value * scale)
    rows, columns, inverse = _basis(matrix, sizes, lambda i, size: preference(unknowns[i], size), work)
    wanted, scale = whole_numbers(values[i] for i in rows)
    solution = _dixon(matrix[np.ix_(rows, columns)], inverse, wanted, work) if rows else []
    return {unknowns[i]: value / scale for i, value in zip(columns, solution, strict=True)}


def _basis(
    matrix: np.ndarray, sizes: np.ndarray, preference: Preference, work: Work
) -> tuple[list[int], list[int], np.ndarray]:
    """Independent rows, a pivot for each, and that square's inverse modulo the prime.

    The residues tell which entries are zero, and the same elimination on the floats in `sizes` tells which are large.
    """
    height, width = matrix.shape
    order = min(height, width, _MAX_ORDER)
    residues = np.hstack([(matrix % _PRIME).astype(np.int64), np.zeros((height, order), np.int64)])
    rows: list[int] = []
    columns: list[int] = []
    for i in range(height):
        work.spend(0)
        if len(rows) == order or not (candidates := np.flatnonzero(residues[i, :width]).tolist()):
            continue
        pivot = max(candidates, key=lambda j: preference(j, abs(sizes.item(i, j))))
        residues[i, width + len(rows)] = 1
        unit = residues[i] * pow(residues.item(i, pivot), -1, _PRIME) % _PRIME
        residues = (residues - np.outer(residues[:, pivot], unit)) % _PRIME
        residues[i] = unit
        with np.errstate(all="ignore"):
            sizes[i + 1 :] -= np.outer(sizes[i + 1 :, pivot], sizes[i] / sizes[i, pivot])
        rows.append(i)
        columns.append(pivot)
    return rows, columns, residues[rows, width : width + len(rows)]


def _dixon(matrix: np.ndarray, inverse: np.ndarray, wanted: list[int], work: Work) -> list[Fraction]:
    """Finds the solution's digits in base p, until Hadamard's bound leaves only one fraction that can have them."""
    squares = (matrix * matrix).sum(axis=1)
    bottom_bits = sum(square.bit_length() for square in squares) // 2 + 1
    top_bits = bottom_bits + (len(wanted) * max(map(abs, wanted))).bit_length()
    is_short = max(squares).bit_length() <= 60  # then a row times 2,048 digits stays within 64 bits
    matrix = matrix.astype(np.int64) if is_short else matrix
    steps = (top_bits + bottom_bits + 1) // 25 + 1
    work.spend(steps * (matrix.size * (0.005 if is_short else 0.08) + len(wanted) * (0.5 + steps / 500)))
    residual, total, modulus = np.array(wanted, object), np.zeros(len(wanted), object), 1
    for _ in range(steps):
        work.spend(0)
        digits = inverse @ (residual % _PRIME).astype(np.int64) % _PRIME
        residual = (residual - matrix @ digits.astype(matrix.dtype)) // _PRIME
        total, modulus = total + digits.astype(object) * modulus, modulus * _PRIME
    solution, denominator = [], 1
    for residue in total:
        work.spend(0)
        top, bottom = _reconstructed(residue * denominator % modulus, modulus, top_bits)
        denominator *= bottom
        solution.append(Fraction(top, denominator))
    return solution


def _reconstructed(residue: int, modulus: int, top_bits: int) -> tuple[int, int]:
    """The fraction with a numerator this short that has the residue, by Euclid's algorithm."""
    (a, s), (b, t) = (modulus, 0), (residue, 1)
    while b.bit_length() > top_bits:
        quotient = a // b
        (a, s), (b, t) = (b, t), (a - quotient * b, s - quotient * t)
    return (b, t) if t > 0 else (-b, -t)


def combination(rows: Sequence[Vector], weights: Sequence[Number], work: Work) -> Vector:
    """Σ weight·row. Fractions are added over one denominator, since reducing each partial sum is what costs."""
    total: dict[int, Any] = {}
    if not all(isinstance(a, Fraction) for row in (weights, *(row.values() for row in rows)) for a in row):
        for row, weight in zip(rows, weights, strict=True):
            work.spend(100 * len(row))
            for j, a in row.items():
                total[j] = total.get(j, ZERO) + weight * a
        return total
    scaled = [whole_numbers(row.values()) for row in rows]
    factors, denominator = whole_numbers(weight / scale for weight, (_, scale) in zip(weights, scaled, strict=True))
    for row, (tops, _), factor in zip(rows, scaled, factors, strict=True):
        work.spend(0)
        for j, top in zip(row, tops, strict=True):
            total[j] = total.get(j, 0) + factor * top
    return {j: Fraction(top, denominator) for j, top in total.items()}
