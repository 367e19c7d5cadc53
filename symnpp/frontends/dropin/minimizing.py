"""`minimize`, with SciPy's arguments and its kind of result."""

from __future__ import annotations

import contextlib
import inspect
import math
from collections.abc import Callable
from operator import itemgetter
from typing import Any

import numpy as np
from scipy import optimize

from symnpp.frontends.dropin.models import Builder, Cost, numbers
from symnpp.frontends.dropin.settings import allows_columns, own_options
from symnpp.model.errors import InputError
from symnpp.model.outcome import Status
from symnpp.show.summary import meaning

_PEERS = (
    optimize.shgo,
    optimize.differential_evolution,
    optimize.dual_annealing,
    optimize.basinhopping,
    optimize.direct,
)
#: As in SciPy's `linprog` and `milp`, where 1 is a limit.
_CODES = {Status.OPTIMAL: 0, Status.INFEASIBLE: 2, Status.UNBOUNDED: 3, Status.PRECISION_LIMIT: 4}


def minimized(
    fun: Any, x0: Any, args: Any, bounds: Any, constraints: Any, integrality: Any, options: dict[str, Any]
) -> optimize.OptimizeResult:
    has_gradient = options.get("jac") is True
    if type(fun).__name__ == "MemoizeJac":  # SciPy's wrapper for jac=True
        fun, has_gradient = fun.fun, True  # type: ignore[attr-defined]
    args, start, (low, high) = args if isinstance(args, tuple) else (args,), _start(x0), _ends(bounds)
    whole = numbers(False if integrality is None else integrality, "integrality")
    if not np.isin(whole, (0, 1)).all():
        raise InputError("integrality must hold True or False for each variable")
    count = _count(start, bounds, low, high, whole)
    whole, own = numbers(whole, "integrality", (count,)) > 0, own_options(options, *_PEERS)
    builder = Builder([f"x[{j}]" for j in range(count)], low, high, start, allows_columns(own), whole)
    objective = builder.record([fun, *args], (lambda *given: fun(*given)[0]) if has_gradient else fun, "fun")
    if objective.size != 1:
        remedy = "For residuals, return np.sum(r**2). If it also returns a gradient, add jac=True."
        raise InputError(f"{objective.name} must return one number, not {objective.size}", remedy=remedy)
    builder.constrain(constraints)
    result, x = builder.solve(Cost(itemgetter(0), itemgetter(0)), own)
    found = optimize.OptimizeResult(
        x=x,
        fun=result.objective,
        success=result.status is Status.OPTIMAL,
        status=_CODES.get(result.status, 1),
        message=" ".join([f"{result.status} ({meaning(result)}).", *result.message.splitlines(), *result.notes]),
        bound=result.bound,
        result=result,
        nfev=objective.calls,
        nit=result.nodes,
    )
    if result.optima is not None:
        found.xl = np.array([builder.vector(each.x) for each in result.optima]).reshape(-1, count)
        found.funl = np.array([each.objective for each in result.optima])
    if x is not None and options.get("callback"):
        _call_back(options["callback"], found)
    return found


def _start(x0: Any) -> np.ndarray | None:
    if x0 is None:
        return None
    if isinstance(x0, optimize.Bounds) or np.ndim(x0) > 1:
        remedy = "The second argument is the start. Give bounds by name: bounds=[(low, high), ...]."
        raise InputError("x0 must be a vector", remedy=remedy)
    if not np.isfinite(start := np.atleast_1d(numbers(x0, "x0"))).all():
        raise InputError("x0 must be finite")
    return start


def _ends(bounds: Any) -> tuple[Any, Any]:
    if bounds is None or isinstance(bounds, optimize.Bounds):
        return (-math.inf, math.inf) if bounds is None else (bounds.lb, bounds.ub)
    try:
        pairs = [tuple(None if end is None else np.asarray(end).item() for end in pair) for pair in bounds]
        low, high = zip(*pairs, strict=True)
    except (TypeError, ValueError):
        remedy = "For one variable, write [(low, high)]."
        raise InputError("bounds must be a Bounds, or a (low, high) pair for each variable", remedy=remedy) from None
    return low, high


def _count(start: np.ndarray | None, bounds: Any, *others: Any) -> int:
    count = len(start) if start is not None else 0 if bounds is None else max(map(np.size, others))
    if not count:
        raise InputError("the number of variables is not known", remedy="Give x0, or bounds for each variable.")
    return count


def _call_back(callback: Callable[..., Any], found: optimize.OptimizeResult) -> None:
    """Once, with the answer, in the way that SciPy's `minimize` would."""
    names: list[str] = []
    with contextlib.suppress(ValueError):
        names = [*inspect.signature(callback).parameters]
    with contextlib.suppress(StopIteration):
        if names == ["intermediate_result"]:
            callback(intermediate_result=found)
        else:
            callback(found.x.copy(), *[found] * (len(names) == 2))
