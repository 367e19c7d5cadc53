"""The covariance of a fit's parameters, from the linearised model at a point. It is an estimate, not a claim."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from symnpp.canonical.fits.squares import Squares, squares_of
from symnpp.model.expr import Expr
from symnpp.model.rows import columns_in
from symnpp.model.typed import Model
from symnpp.numeric.tape import slopes

_MOST_VARIABLES = 200


def linearised(model: Model, residuals: Sequence[Expr], point: Mapping[str, float]) -> tuple[np.ndarray, np.ndarray]:
    """Their values and their Jacobian, with a line for every row. Raises an `ArithmeticError` if one has none."""
    values, jacobian = slopes.linearised(residuals, point, model.params, model.variables)
    if not (np.isfinite(values).all() and np.isfinite(jacobian).all()):
        raise OverflowError("a residual has no finite slope")
    return values, jacobian


def row_counts(residuals: Sequence[Expr]) -> list[int]:
    return [max((len(column.values) for column in columns_in([each])), default=1) for each in residuals]


def inverse_information(jacobian: np.ndarray) -> np.ndarray:
    """The inverse of JᵀJ. It is infinite for the parameters that the data do not determine."""
    count, scale = jacobian.shape[1], np.abs(jacobian).max(axis=0)
    scale[scale == 0] = 1.0
    triangle = np.linalg.qr(jacobian / scale, mode="r")
    _, sizes, ways = np.linalg.svd(np.vstack([triangle, np.zeros((count, count))]), full_matrices=False)
    is_known = sizes > 1e-13 * sizes[0]
    with np.errstate(all="ignore"):
        inverse = (ways[is_known].T / sizes[is_known] ** 2) @ ways[is_known] / scale / scale[:, None]
    is_lost = np.abs(ways[~is_known]).max(axis=0, initial=0.0) > 1e-6
    inverse[is_lost], inverse[:, is_lost] = np.inf, np.inf
    return inverse


def as_fit(model: Model) -> Squares | None:
    """The squares, if there are more of them than variables, and those can all move freely."""
    if model.integers or not 0 < len(model.variables) <= _MOST_VARIABLES:
        return None
    squares = squares_of(model)
    is_fit = squares and sum(row_counts(squares.residuals)) > len(model.variables)
    return squares if is_fit and not any(each.relation == "=" for each in model.constraints) else None


def standard_errors(model: Model, point: Mapping[str, float], table_rows: int) -> dict[str, float | None] | None:
    """The weights are taken as relative, so the noise is estimated from the residuals.

    Rows without parameters are read as one constant. If there is one, it stands for the table's missing rows.
    """
    if (squares := as_fit(model)) is None:
        return None
    try:
        values, jacobian = linearised(model, squares.residuals, point)
        roots = np.repeat(np.sqrt([*map(float, squares.weights)]), row_counts(squares.residuals))
        idle = [*map(float, squares.idle)]
        if not idle and len(values) < table_rows and squares.constant > 0:
            idle = [float(squares.constant), *[0.0] * (table_rows - len(values) - 1)]
    except ArithmeticError:
        return None
    with np.errstate(all="ignore"):
        rows = len(values) + len(idle)
        noise = (np.square(roots * values).sum() + sum(idle)) / (rows - len(model.variables))
        errors = np.sqrt(noise * inverse_information(roots[:, None] * jacobian).diagonal()).tolist()
    return {name: error if math.isfinite(error) else None for name, error in zip(model.variables, errors, strict=True)}
