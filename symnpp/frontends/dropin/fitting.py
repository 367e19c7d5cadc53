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
from symnpp.frontends.dropin.settings import own_options
from symnpp.model.errors import InputError
from symnpp.model.expr import Expr, Num, Power, Sum
from symnpp.model.numbers import ONE
from symnpp.model.outcome import Status
from symnpp.read.objects import exact_number
from symnpp.result import Result
from symnpp.show.summary import meaning
from symnpp.studies.fits.errors import inverse_information, linearised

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
    builder = Builder(_names(f, start, bounds), bounds[0], bounds[1], start)
    model = builder.record([f], lambda p: f(xdata.copy() if isinstance(xdata, np.ndarray) else xdata, *p), "f")
    try:
        places = np.broadcast_to(np.arange(len(model.formulas)).reshape(model.shape), ydata.shape).ravel()
    except ValueError:
        raise InputError(f"{model.name} gives the shape {model.shape}, but ydata has {ydata.shape}") from None
    weights = _whitening(sigma, ydata.size)

    def residuals(formulas: list[Expr]) -> list[Expr]:
        return _whitened([_minus(formulas[k], y) for k, y in zip(places, ydata.flat, strict=True)], weights)

    def squares(formulas: list[Expr]) -> Expr:
        return Sum((ONE,) * ydata.size, tuple(Power(each, Num(2 * ONE)) for each in residuals(formulas)))

    def cost(values: np.ndarray) -> float:
        misses = values[places] - ydata.ravel()
        if weights is not None:
            misses = weights * misses if weights.ndim == 1 else weights @ misses
        return math.prod([math.hypot(*misses)] * 2)

    options = {"time_limit": _SECONDS} | own_options(options, optimize.least_squares)
    result, best = builder.solve(Cost(squares, cost), options)
    message = " ".join([f"{result.status} ({meaning(result)}).", *result.message.splitlines(), *result.notes])
    if best is None:
        raise RuntimeError(f"Optimal parameters not found: {message}")
    if result.status is not Status.OPTIMAL:
        warning = f"This is the best fit found, but it is not proved best: {message}"
        warnings.warn(warning, optimize.OptimizeWarning, stacklevel=3)
    values, covariance = _covariance(result, residuals(model.formulas), absolute_sigma)
    if np.isnan(values).any() and model.departs:
        with contextlib.suppress(InputError):
            values, covariance = _covariance(result, residuals(model.exact_at(best.tolist())), absolute_sigma)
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


def _minus(formula: Expr, y: float) -> Expr:
    weights, args = (formula.weights, formula.args) if isinstance(formula, Sum) else ((ONE,), (formula,))
    return Sum((*weights, -ONE), (*args, Num(exact_number(y))))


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


def _covariance(result: Result, residuals: list[Expr], absolute_sigma: bool) -> tuple[np.ndarray, np.ndarray]:
    """With the residuals' values."""
    assert result.x is not None
    count, spare = len(result.x), len(residuals) - len(result.x)
    unknown = np.full((count, count), math.inf)
    try:
        values, jacobian = linearised(result.problem._model, residuals, result.x)
    except ArithmeticError:
        return np.full(len(residuals), math.nan), unknown
    if not absolute_sigma and spare <= 0:
        return values, unknown
    inverse, noise = inverse_information(jacobian), 1.0 if absolute_sigma else values @ values / spare
    return values, np.multiply(inverse, noise, out=unknown, where=np.isfinite(inverse))
