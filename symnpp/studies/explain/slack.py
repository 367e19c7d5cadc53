"""Tells slack that is real, though small for its row's size, from the error in the point.

Beside 1e12, a slack of 1 is within any tolerance that Newton's method can meet. So the rows are evaluated exactly, and
the linearised problem is solved for what is left.
"""

from __future__ import annotations

import contextlib
from fractions import Fraction

import numpy as np

from symnpp.model.evaluate.walk import ExactEvaluator
from symnpp.runtime import clock
from symnpp.studies.explain.conditions import TIGHT, Balance, Conditions
from symnpp.studies.explain.refine import moved

#: A sum this small for its terms is zero.
_CANCELLED = 1e-8
#: A little over the largest relative distance from a number to the next float.
_SPACING = 2.3e-16


def held_at(here: Conditions, closeness: float, tolerance: float) -> np.ndarray:
    """The rows that hold with equality at a point that could not be refined."""
    rows = here.near(closeness)
    allowed = np.maximum(tolerance / here.lengths, _SPACING * (abs(here.jacobian) @ _sizes(here)))
    return here.equality | (rows & (_exact_values(here, rows) >= -allowed))


def settle(here: Conditions, balance: Balance) -> tuple[Conditions, Balance, np.ndarray] | None:
    """The conditions at the optimum and the rows that bind there, or None if they cannot be confirmed."""
    near = here.near(10 * TIGHT)
    values, working = _exact_values(here, near), here.equality | (balance.multipliers != 0)
    step, excess, error = _after_step(here, balance, values, working)
    if np.any(near & (np.where(working, np.abs(excess), excess) > error)):
        if (found := _best_vertex(here, balance, values, near)) is None:  # feasible only within the tolerance
            return (here, balance, near) if clock.seconds_left() > 0 else None
        working = found
        step, excess, error = _after_step(here, balance, values, working)
    tight = working | (near & (excess >= -error))
    is_far = np.abs(step).max(initial=0.0) > 1e3 * TIGHT
    if np.array_equal(tight, near) and not is_far:
        return here, balance, tight
    with contextlib.suppress(ArithmeticError, RuntimeError):
        there = moved(here, step) if is_far else here
        if len(there.rows) == len(here.rows) and there.excess.max() <= 10 * TIGHT:
            balance = there.balance(tight)
            return (there, balance, tight) if balance.is_stationary else None
    return None


def _sizes(here: Conditions) -> np.ndarray:
    return np.array([abs(here.point[name]) / scale for name, scale in here.scales.items()])


def _exact_values(here: Conditions, rows: np.ndarray) -> np.ndarray:
    """`here.values`, with no rounding error on these rows."""
    model, values = here.model, here.values.copy()
    evaluate = ExactEvaluator({name: Fraction(value) for name, value in here.point.items()}, model.params)
    for index in np.flatnonzero(rows[: len(model.constraints)]):
        row = model.constraints[index]
        with contextlib.suppress(ArithmeticError):
            value = float(evaluate(row.left) - evaluate(row.right))
            values[index] = (-value if row.relation == ">=" else value) / here.lengths[index]
    return values


def _curving(here: Conditions, distance: float) -> np.ndarray:
    """How far each row may leave its tangent."""
    return np.array([row.bend for row in here.rows]) / here.lengths * distance**2


def _after_step(
    here: Conditions, balance: Balance, values: np.ndarray, working: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The step that puts the working rows at zero, every row's value after it, and how uncertain that is."""
    face, sizes = here.face(working), abs(here.jacobian)
    step, tangents = face.step_to(-values[working]), face.tangents()
    doubt = _CANCELLED * np.abs(step)
    doubt[face.free] += 1e-13 * np.abs(step[face.free]).max(initial=0.0)
    error = _CANCELLED * np.abs(values) + sizes @ doubt + _curving(here, np.abs(step).max(initial=0.0))

    # Along the face, the optimum is known only as well as the gradient and the floats allow.
    bends, axes = np.linalg.eigh(tangents.T @ balance.curvature.times(tangents))
    directions = tangents @ axes
    slopes = 10 * np.abs((here.gradient + here.jacobian.T @ balance.multipliers) @ directions)
    slopes += 1e-5 * balance.noise[: here.width] @ np.abs(directions)
    drift = np.where(bends > 0, slopes / np.maximum(bends, slopes / (10 * TIGHT) + 1e-300), 0.0)
    drift += _SPACING * _sizes(here) @ np.abs(directions)
    error += np.abs(here.jacobian @ directions) @ drift + _curving(here, drift.max(initial=0.0))
    return step, values + here.jacobian @ step, error


def _best_vertex(here: Conditions, balance: Balance, values: np.ndarray, near: np.ndarray) -> np.ndarray | None:
    """The rows that fix the linearised problem's optimum, by the criss-cross method. None if it has none."""
    rows = np.flatnonzero(near)
    jacobian, multipliers, equality = here.jacobian[rows].toarray(), balance.multipliers[rows], here.equality[rows]
    errors = _CANCELLED * np.abs(values[rows]) + _curving(here, 10 * np.abs(values[rows]).max())[rows]
    table = _Tableau(jacobian, -multipliers @ jacobian, values[rows], errors)
    for row in np.lexsort((-multipliers, ~equality))[: np.sum(equality | (multipliers != 0))]:
        if clock.seconds_left() > 0 and (column := table.free_column(row)) is not None:
            table.exchange(row, column)
    for _ in range(100 + 10 * len(rows)):
        if clock.seconds_left() <= 0:
            break
        is_open = ~np.isin(np.arange(len(rows)), table.held)
        broken = is_open & (np.where(equality, np.abs(table.values), table.values) > table.errors)
        loose = (table.held >= 0) & ~equality[table.held]
        wasteful = loose & (table.entries[-1] > 0)
        if not (broken.any() or wasteful.any()):
            return here.equality | np.isin(np.arange(len(near)), rows[~is_open])
        row = min([*np.flatnonzero(broken), *table.held[wasteful]])
        if not broken[row]:
            column = int(np.flatnonzero(table.held == row)[0])
            entries = table.entries[:-1, column]
            if not len(blocking := np.flatnonzero(is_open & np.where(equality, entries != 0, entries < 0))):
                break
            row = blocking[0]
        elif (column := table.free_column(row)) is None:
            if not len(helpful := np.flatnonzero(loose & (table.entries[row] * np.sign(table.values[row]) > 0))):
                break
            column = helpful[np.argmin(table.held[helpful])]
        table.exchange(row, column)
    return None


class _Tableau:
    """Each row, and last the objective, in terms of the rows that are held at zero and the variables still free.

    It compares only numbers that are added to one another, so the scales of rows and columns do not matter.
    """

    def __init__(self, jacobian: np.ndarray, gradient: np.ndarray, values: np.ndarray, errors: np.ndarray) -> None:
        self.entries, self.values, self.errors = np.vstack([jacobian, gradient]), values, errors
        #: For each column, the row that it stands for, or -1 for a variable.
        self.held = np.full(len(gradient), -1)

    def free_column(self, row: int) -> int | None:
        sizes = np.abs(self.entries[row]) * (self.held < 0)
        return int(sizes.argmax()) if sizes.any() else None

    def exchange(self, row: int, column: int) -> None:
        entries, value, error = self.entries, self.values[row], self.errors[row]
        line, touched = entries[row].copy(), np.flatnonzero(entries[:, column])
        ratios = entries[touched, column] / line[column]
        after = entries[touched] - np.outer(ratios, line)
        after[np.abs(after) <= _CANCELLED * np.abs(entries[touched])] = 0.0
        after[:, column] = ratios
        entries[touched] = after
        ratios, touched = ratios[touched < len(self.values)], touched[touched < len(self.values)]
        self.values[touched] -= ratios * value
        self.errors[touched] += np.abs(ratios) * error
        self.held[column] = row
