"""Long sums: how the time grows at ten times the size, and the convex ones beside SciPy's L-BFGS-B.

    python benchmarks/long_sums.py

L-BFGS-B gets exact gradients, and proves nothing. A time is the least of three, without reading the problem.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

import symnpp

#: A problem's text, its params, and for a convex one its value and gradient, and the number of its variables.
Instance = tuple[str, dict[str, Any], tuple[Callable, int] | None]


def separable(size: int, rng: np.random.Generator) -> Instance:
    text = "param a, b; x in [-5, 5]^{len(a)}; minimize sum(x[i]^4 - a[i]*x[i]^2 + b[i]*x[i] for i in 1..len(a))"
    return text, {"a": rng.uniform(8, 20, size).round(3), "b": rng.uniform(-6, 6, size).round(3)}, None


def logistic(size: int, rng: np.random.Generator) -> Instance:
    rows = rng.uniform(-1, 1, (size, 8)).round(3)
    rows *= np.where(rng.random(size) < expit(rows @ rng.uniform(-2, 2, 8)), -1, 1)[:, None]
    exact = (lambda x: (np.logaddexp(0, rows @ x).sum(), expit(rows @ x) @ rows)), 8
    return "param A; x in R^8; minimize sum(log(1 + exp(A x)))", {"A": rows}, exact


def median(size: int, rng: np.random.Generator) -> Instance:
    sites = rng.uniform(0, 10, (size, 5)).round(3)
    exact = (lambda x: ((far := np.linalg.norm(x - sites, axis=1)).sum(), (1 / far) @ (x - sites))), 5
    return "param P; x in R^5; minimize sum(norm(x - p) for p in P)", {"P": sites}, exact


def timed(action: Callable[[], Any]) -> tuple[float, Any]:
    def once() -> tuple[float, Any]:
        started = time.perf_counter()
        answer = action()
        return time.perf_counter() - started, answer

    return min((once() for _ in range(3)), key=lambda run: run[0])


def main() -> None:
    print("| Problem | Terms | Seconds | At ten times the size | ÷ L-BFGS-B |\n" + "| --- " * 5 + "|")
    for make, size in ((separable, 200), (logistic, 500), (median, 200)):
        times, ratio = [], ""
        for terms in (size, 10 * size):
            text, params, exact = make(terms, np.random.default_rng(terms))
            problem = symnpp.parse(text, params)
            seconds, result = timed(lambda problem=problem: symnpp.solve(problem, time_limit=30))
            assert result.status == "optimal"
            times.append(seconds)
            if exact and not ratio:
                theirs, local = timed(lambda f=exact: minimize(f[0], np.zeros(f[1]), jac=True, method="L-BFGS-B"))
                assert abs(local.fun / result.objective - 1) < 1e-5
                ratio = f"{seconds / theirs:.0f}"
        print(f"| `{make.__name__}` | {size} | {times[0]:.3f} | {times[1] / times[0]:.1f}× | {ratio} |")


if __name__ == "__main__":
    main()
