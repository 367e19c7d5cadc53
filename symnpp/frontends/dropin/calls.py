"""`minimize` and `curve_fit` as users see them. SciPy is imported only when one is called."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from scipy import optimize


def minimize(
    fun: Callable[..., Any],
    x0: Any = None,
    args: Any = (),
    bounds: Any = None,
    constraints: Any = (),
    integrality: Any = None,
    **options: Any,
) -> optimize.OptimizeResult:
    """Find the global minimum of a NumPy function, and prove it. It can be the `method` of SciPy's `minimize`.

    Args:
        fun: Called as `fun(x, *args)`: once with symbols, to record its formula, and at a few points, to check that.
        x0: A point to try first. It may be left out if `bounds` tell the number of variables.
        args: Further arguments of `fun`.
        bounds: A `Bounds`, or a (low, high) pair for each variable, with None for no limit.
        constraints: One or several of SciPy's dicts, `LinearConstraint`s and `NonlinearConstraint`s.
        integrality: For each variable, whether it is a whole number.
        options: Those of `symnpp.solve`, such as `time_limit` and `all_optima`. SciPy's own are left unused.

    Returns:
        `x`, `fun`, `success` (true only if the minimum is proved), `status`, `message`, `bound`, and the full `result`.

    Raises:
        InputError: A function cannot be recorded faithfully, or an argument is not acceptable.
    """
    from symnpp.frontends.dropin.minimizing import minimized

    return minimized(fun, x0, args, bounds, constraints, integrality, options)


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: Any,
    p0: Any = None,
    sigma: Any = None,
    bounds: Any = (-math.inf, math.inf),
    *,
    absolute_sigma: bool = False,
    full_output: bool = False,
    nan_policy: str | None = None,
    **options: Any,
) -> tuple[Any, ...]:
    """Fit `f(xdata, *params)` to `ydata` by least squares, with no need for starting values.

    The arguments are those of SciPy's `curve_fit`, and the options of `symnpp.solve`. The `time_limit` is 30 s unless
    it is given. It returns `popt` and `pcov`, and warns with `OptimizeWarning` unless no other fit can be better.
    With `full_output`, the third value is a dict that has the `result`.

    Raises:
        InputError: `f` cannot be recorded faithfully, or an argument is not acceptable.
        RuntimeError: No parameters were found at which `f` has a value.
    """
    from symnpp.frontends.dropin import fitting

    found = fitting.fitted(f, *fitting.data(xdata, ydata, sigma, nan_policy), p0, bounds, absolute_sigma, options)
    return found if full_output else found[:2]
