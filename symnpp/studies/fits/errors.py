"""The covariance of a fit's parameters, from the linearised model at a point. It is an estimate, not a claim."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from symnpp.canonical.fits.squares import Squares, squares_of
from symnpp.model.evaluate.floats import FloatEvaluator
from symnpp.model.expr import Expr
from symnpp.model.functions.definition import Function
from symnpp.model.typed import Model

_MOST_VARIABLES = 200


class _Slopes(FloatEvaluator):
    """A value is a pair: a float, and its gradient or else 0."""

    def number(self, number: Any) -> Any:
        return float(number), 0.0

    def sum(self, weights: Sequence[Fraction], values: list[Any]) -> Any:
        terms = [(float(weight), *value) for weight, value in zip(weights, values, strict=True)]
        return sum(weight * value for weight, value, _ in terms), sum(weight * slope for weight, _, slope in terms)

    def times(self, first: Any, second: Any) -> Any:
        return first[0] * second[0], first[0] * second[1] + second[0] * first[1]

    def product(self, over: list[Any], under: Any) -> Any:
        return super(FloatEvaluator, self).product(over, under)

    def divide(self, top: Any, bottom: Any) -> Any:
        return self.product([top], [bottom])

    def power(self, base: Any, alpha: Any) -> Any:
        value = super().power(base[0], alpha)
        return value, float(alpha) * super().power(base[0], alpha - 1) * base[1] if alpha and np.any(base[1]) else 0.0

    def positive_power(self, base: Any, exponent: Any) -> Any:
        return super(FloatEvaluator, self).positive_power(base, exponent)

    def curve(self, function: Function, value: Any) -> Any:
        assert function.curve is not None
        w = super().curve(function, value[0])
        return w, function.curve.slope(1.0, value[0], w) * value[1] if np.any(value[1]) else 0.0

    def extreme(self, values: list[Any], side: int) -> Any:
        return max(values, key=lambda value: side * value[0])

    def sign(self, value: Any) -> int:
        return super().sign(value[0])


def linearised(model: Model, residuals: Sequence[Expr], point: Mapping[str, float]) -> tuple[np.ndarray, np.ndarray]:
    """Their values and their Jacobian. Raises an `ArithmeticError` if one has none."""
    units = np.eye(len(model.variables))
    slopes = _Slopes(
        {name: (point[name], unit) for name, unit in zip(model.variables, units, strict=True)}, model.params
    )
    values, jacobian = np.zeros(len(residuals)), np.zeros((len(residuals), len(units)))
    with np.errstate(all="ignore"):
        for row, residual in enumerate(residuals):
            values[row], jacobian[row] = slopes(residual)
    if not np.isfinite(jacobian).all():
        raise OverflowError("a residual has no finite slope")
    return values, jacobian


def inverse_information(jacobian: np.ndarray) -> np.ndarray:
    """The inverse of JᵀJ. It is infinite for the parameters that the data do not determine."""
    count, scale = jacobian.shape[1], np.abs(jacobian).max(axis=0)
    scale[scale == 0] = 1.0
    _, sizes, ways = np.linalg.svd(np.vstack([jacobian / scale, np.zeros((count, count))]), full_matrices=False)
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
    is_fit = squares and len(squares.residuals) > len(model.variables)
    return squares if is_fit and not any(each.relation == "=" for each in model.constraints) else None


def standard_errors(model: Model, point: Mapping[str, float], table_rows: int) -> dict[str, float | None] | None:
    """The weights are taken as relative, so the noise is estimated from the residuals.

    Rows without parameters are read as one constant. If there is one, it stands for the table's missing rows.
    """
    if (squares := as_fit(model)) is None:
        return None
    try:
        values, jacobian = linearised(model, squares.residuals, point)
        roots, idle = np.sqrt([*map(float, squares.weights)]), [*map(float, squares.idle)]
        if not idle and len(values) < table_rows and squares.constant > 0:
            idle = [float(squares.constant), *[0.0] * (table_rows - len(values) - 1)]
    except ArithmeticError:
        return None
    with np.errstate(all="ignore"):
        rows = len(values) + len(idle)
        noise = (np.square(roots * values).sum() + sum(idle)) / (rows - len(model.variables))
        errors = np.sqrt(noise * inverse_information(roots[:, None] * jacobian).diagonal()).tolist()
    return {name: error if math.isfinite(error) else None for name, error in zip(model.variables, errors, strict=True)}
