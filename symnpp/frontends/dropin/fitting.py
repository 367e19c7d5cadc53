"""`curve_fit`, with SciPy's arguments and results."""

from __future__ import annotations

import contextlib
import inspect
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, optimize

from symnpp.frontends.dropin.models import Builder, Cost, numbers
from symnpp.frontends.dropin.settings import allows_columns, own_options
from symnpp.model.errors import InputError
from symnpp.model.expr import Expr, Num, Power, Sum
from symnpp.model.numbers import ONE
from symnpp.model.outcome import Status
from symnpp.read.objects import exact_number
from symnpp.read.traced import nodes
from symnpp.read.traced.columns import fits
from symnpp.read.traced.trees import total
from symnpp.result import Result
from symnpp.show.summary import meaning
from symnpp.studies.fits.errors import inverse_information, linearised, row_counts

#: The best fit is mostly found within a second, while its proof may be out of reach.
_SECONDS = 30.0


def fitted(
    f: Any, xdata: Any, ydata: Any, sigma: Any, p0: Any, bounds: Any, absolute_sigma: bool, options: dict[str, Any]
) -> tuple[Any, ...]:
    if options.get("loss", "linear") != "linear":
        raise InputError("curve_fit takes only loss='linear'", remedy="Write the robust loss out, for symnpp.minimize.")
    if isinstance(bounds, optimize.Bounds):
        bounds = bounds.lb, bounds.ub
    if not hasattr(bounds, "__len__") or len(bounds) != 2:
        raise InputError("bounds must be a Bounds, or a pair: the lower limits and the upper limits")
    start = None if p0 is None else np.ravel(numbers(p0, "p0"))
    options = {"time_limit": _SECONDS} | own_options(options, optimize.least_squares)
    is_plain = sigma is None or (sigma.size in (1, ydata.size) and fits(sigma))
    in_columns = allows_columns(options) and is_plain and fits(ydata)
    builder = Builder(_names(f, start, bounds), bounds[0], bounds[1], start, in_columns)

    def call(p: np.ndarray, xdata: Any) -> Any:
        return f(xdata.copy() if isinstance(xdata, np.ndarray) else xdata, *p)

    model = builder.record([f, xdata], call, "f")
    try:
        places = np.broadcast_to(np.arange(model.size).reshape(model.shape), ydata.shape).ravel()
    except ValueError:
        raise InputError(f"{model.name} gives the shape {model.shape}, but ydata has {ydata.shape}") from None
    if model.places and model.size != ydata.size:
        builder.functions.pop()
        model = builder.record([f, xdata], call, "f", in_columns=False)
    weights, y = _whitening(sigma, ydata.size), ydata.ravel()
    pieces = model.places or []
    targets = [builder.by_row(y[rows], "ydata") for rows in pieces]
    scales = [None if weights is None else builder.by_row(weights[rows], "weight") for rows in pieces]

    def residuals(formulas: list[Expr]) -> list[Expr]:
        if not pieces:
            return _whitened(
                [_minus(formulas[k], Num(exact_number(each))) for k, each in zip(places, y, strict=True)], weights
            )
        misses = zip(map(_minus, formulas, targets), scales, strict=True)
        return [miss if scale is None else nodes.times(scale, miss) for miss, scale in misses]

    def squares(formulas: list[Expr]) -> Expr:
        terms: list[Expr] = [Power(each, Num(2 * ONE)) for each in residuals(formulas)]
        terms = [*map(total, terms, map(len, pieces))] if pieces else terms
        return terms[0] if len(pieces) == 1 else Sum((ONE,) * len(terms), tuple(terms))

    def cost(values: np.ndarray) -> float:
        misses = values[places] - y
        if weights is not None:
            misses = weights * misses if weights.ndim == 1 else weights @ misses
        return math.prod([float(linalg.norm(misses, check_finite=False))] * 2)

    result, best = builder.solve(Cost(squares, cost), options)
    message = " ".join([f"{result.status} ({meaning(result)}).", *result.message.splitlines(), *result.notes])
    if best is None:
        raise RuntimeError(f"Optimal parameters not found: {message}")
    if result.status is not Status.OPTIMAL:
        warning = f"This is the best fit found, but it is not proved best: {message}"
        warnings.warn(warning, optimize.OptimizeWarning, stacklevel=3)
    values, covariance = _covariance(result, residuals(model.formulas), pieces, absolute_sigma)
    if np.isnan(values).any() and model.departs:
        with contextlib.suppress(InputError):
            values, covariance = _covariance(result, residuals(model.exact_at(best.tolist())), pieces, absolute_sigma)
    if not np.isfinite(covariance).all():
        warnings.warn("Covariance of the parameters could not be estimated", optimize.OptimizeWarning, stacklevel=3)
    details = {"fvec": values, "nfev": model.calls, "result": result}
    return best, covariance, details, message, 1


def data(xdata: Any, ydata: Any, sigma: Any, nan_policy: str | None) -> tuple[Any, np.ndarray, np.ndarray | None]:
    """`xdata` may be any object, which only `f` has to understand."""
    if nan_policy not in (None, "raise", "omit"):
        raise InputError(f"nan_policy must be None, 'raise' or 'omit', not {nan_policy!r}")
    is_array = isinstance(xdata, list | tuple | np.ndarray) or (hasattr(xdata, "to_numpy") and xdata.ndim == 1)
    if nan_policy == "omit" and is_array:
        xdata, ydata = np.asarray(xdata, float), np.asarray(ydata, float)
        kept = ~(np.isnan(ydata) | np.isnan(xdata).reshape(-1, len(ydata)).any(axis=0))
        xdata, ydata = xdata[..., kept], ydata[kept]
        sigma = sigma if np.size(sigma) == 1 else np.asarray(sigma)[np.ix_(*[kept] * np.ndim(sigma))]
    xdata, ydata = numbers(xdata, "xdata") if is_array else xdata, numbers(ydata, "ydata")
    if not (ydata.size and np.isfinite(ydata).all()):
        raise InputError("ydata must be finite, and not empty")
    return xdata, ydata, None if sigma is None else numbers(sigma, "sigma")


def _names(f: Callable[..., Any], start: np.ndarray | None, bounds: Any) -> list[str]:
    """As in SciPy, a parameter with a default is fitted too, unless `p0` is shorter."""
    try:
        parameters = [*inspect.signature(f).parameters.values()]
    except (TypeError, ValueError):
        parameters = []
    names = [each.name for each in parameters if each.kind <= each.POSITIONAL_OR_KEYWORD][1:]
    is_open = any(each.kind == each.VAR_POSITIONAL for each in parameters)
    count = len(start) if start is not None else len(names)
    if start is None and is_open and (most := max(map(np.size, bounds))) > 1:
        count = most
    if not count:
        raise InputError("the number of parameters is not known", remedy="Give p0, or bounds for each parameter.")
    return names[:count] + [f"p[{k}]" for k in range(len(names), count)]


def _minus(formula: Expr, y: Expr) -> Expr:
    weights, args = (formula.weights, formula.args) if isinstance(formula, Sum) else ((ONE,), (formula,))
    return Sum((*weights, -ONE), (*args, y))


def _whitening(sigma: np.ndarray | None, count: int) -> np.ndarray | None:
    """The residuals' weights if `sigma` holds standard deviations, or their matrix if it is a covariance matrix."""
    if sigma is None:
        return None
    if sigma.shape != (count, count) or count == 1:
        with np.errstate(divide="ignore"):
            weights = 1 / numbers(sigma.ravel(), "sigma", (count,))
        if not np.isfinite(weights).all():
            raise InputError("sigma must not be zero")
        return weights
    try:
        return linalg.solve_triangular(linalg.cholesky(sigma, lower=True), np.eye(count), lower=True)
    except (linalg.LinAlgError, ValueError):
        raise InputError("sigma, as a matrix, must be positive definite") from None


def _whitened(residuals: list[Expr], weights: np.ndarray | None) -> list[Expr]:
    if weights is None:
        return residuals
    if weights.ndim == 1:
        return [Sum((exact_number(weight),), (each,)) for weight, each in zip(weights, residuals, strict=True)]
    return [
        Sum(tuple(map(exact_number, row[row != 0])), tuple(residuals[k] for k in row.nonzero()[0])) for row in weights
    ]


def _covariance(
    result: Result, residuals: list[Expr], pieces: list[np.ndarray], absolute_sigma: bool
) -> tuple[np.ndarray, np.ndarray]:
    """With the residuals' values. Any `pieces` hold the places of each residual's rows."""
    assert result.x is not None
    count, size = len(result.x), sum(map(len, pieces)) or len(residuals)
    spare = size - count
    unknown = np.full((count, count), math.inf)
    try:
        values, jacobian = linearised(result.problem._compact, residuals, result.x)
    except ArithmeticError:
        return np.full(size, math.nan), unknown
    if pieces:
        sources, done = np.empty(size, int), 0
        for given, rows in zip(row_counts(residuals), pieces, strict=True):
            sources[rows], done = np.arange(done, done + given), done + given
        values, jacobian = values[sources], jacobian[sources]
    if not absolute_sigma and spare <= 0:
        return values, unknown
    inverse, noise = inverse_information(jacobian), 1.0 if absolute_sigma else values @ values / spare
    return values, np.multiply(inverse, noise, out=unknown, where=np.isfinite(inverse))
