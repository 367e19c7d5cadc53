"""What a recorded function means, and what is refused."""

import functools
import itertools
import math

import numpy as np
import pandas as pd
import pytest
import scipy.special
from numpy import asarray
from scipy.optimize import rosen
from scipy.special import erf, expit, logsumexp, xlogy

import symnpp
from symnpp.model.evaluate.floats import FloatEvaluator
from symnpp.model.expr import Var
from symnpp.read.traced.extended import Extended, Range
from symnpp.read.traced.recorded import Recorded
from symnpp.read.traced.symbols import UFUNCS

A = np.array([[1.0, -2, 0], [0.5, 3, 1]])
T = np.array([0.0, 0.5, 2])
POINTS = np.random.default_rng(1).uniform(0.1, 0.9, (4, 3))


def assert_recorded(function, points=POINTS):
    extended = Extended({Var(name): Range() for name in "abc"})
    formulas = Recorded([function], function, extended, itertools.count()).record(points[:1]).formulas
    for point in points:
        values = FloatEvaluator(dict(zip("abc", point.tolist(), strict=True)), {})
        assert [*map(values, formulas)] == pytest.approx(np.ravel(function(point.copy())).astype(float), abs=1e-12)


def filled(x):
    y, z = np.zeros_like(x), np.zeros(2, dtype=object)
    y[1:] += x[:2]
    y[0], z[0] = x[2], x[0]
    x -= 0.5
    x[x < 0] = 0
    return np.concatenate([y, z, x])


def looped(x):
    total, first, *rest = 0, *x
    for k in range(3000):
        total += rest[k % 2] * first / (k + 1)
    return total


def doubling(x):
    y = x[0]
    for _ in range(40):
        y = np.sin(y) * y / 2 + x[1]
    return y


class Model:
    def inner(self, x):
        return np.asarray(x, dtype=float)

    def __call__(self, x):
        return np.maximum(self.inner(x), 0.5)


FUNCTIONS = [
    *(rosen, filled, looped, doubling, Model(), Model().__call__, functools.partial(Model.inner, None)),
    lambda x: A @ x - x[:2] @ A @ x + x.T.dot(x) + np.dot(A, x) + np.einsum("ij,j->i", A, x),
    lambda x: [
        x.sum(),
        x.prod(),
        x.mean(),
        x.std(ddof=1),
        np.var(x),
        x.max(),
        np.min(x),
        sum(x),
        np.average(x, weights=T),
    ],
    lambda x: np.outer(x, T).sum(axis=0) + (x[:, None] * A.T).mean(axis=1) + np.subtract.outer(x, x).max(axis=-1),
    lambda x: np.hstack([np.diff(x), np.cumsum(x), np.cumprod(x), np.roll(x, 1), x[[2, 0]], x[T > 0], x[::-1], 2]),
    lambda x: [np.linalg.norm(x - 0.5, order) for order in (None, 1, 2, 3, np.inf)],
    lambda x: np.linalg.norm(x * A, axis=1) + np.linalg.norm([x[0], 1]) + np.max([x[0], x[1]]) + np.mean([x[0], 1]),
    lambda x: np.where((x > 0.3) & ~(x >= 0.7) | (T == 2), np.log(x), -1) + (x > 0.5) * 2 + np.sum(x > 0.4),
    lambda x: np.sum([x[0] > 0.2, x[1] > 0.2]) + np.cumsum([x[0] > 0.2, x[1] > 0.2]) + (x[0] > 0.2) * (x[1] > 0.2),
    lambda x: A.dot(x).max() + np.where(A.dot(x) > 0, 1, 0) + np.maximum([x[0], x[1]], 0.5) + np.exp([x[0], 1.0]),
    lambda x: np.exp(np.zeros_like(x[0], shape=2)) + np.add.reduce(np.sin(x)) + np.maximum.accumulate(x)[1:],
    lambda x: np.select([x < 0.3, x < 0.6], [x, 2], 7) + (x > 0.5).astype(float) + (4 * x).astype(int),
    lambda x: np.clip(x, 0.3, None) + x.clip(0.2, 0.6) + np.clip(x[0], 0.4, np.inf) + np.round(x, 1) + round(5 * x[0]),
    lambda x: np.maximum(np.asarray(x, dtype=float), 0.5) + erf(asarray(x)) + (np.array([x[0], 1, 2]) > 0.5),
    lambda x: erf(np.asarray_chkfinite(x)) + expit(np.atleast_1d(x[0])) + np.exp([x[0], x[1], x[2]]),
    lambda x: logsumexp(x) + scipy.special.logsumexp([x[0], 0]) + logsumexp(A * x, axis=0) + scipy.special.softmax(x),
    lambda x: xlogy(x, x) + xlogy(T, x) + xlogy(x, 2) + xlogy(x[0], x[1]),
    lambda x: np.polyval(x, T) + np.polyval([1, 2, 3], x) + T ** x[0] + (T / x[1]) ** x[2] + 2**x + x**x + x ** (1 / 3),
    lambda x: np.where(T > 0, x / T, 1) + np.float32(0.1) * x + x * [1, 2, 3] + np.sinc(x) + x % 0.25,
    lambda x: np.mean((pd.Series(T) - x[0] * np.exp(x[1] * pd.Series(T))) ** 2),
    lambda x: 3,
]


@pytest.mark.parametrize("function", FUNCTIONS)
def test_the_formula_has_the_functions_values(function):
    assert_recorded(function)


@pytest.mark.parametrize("name", sorted(set(UFUNCS) - {"clip", "invert", "bitwise_and", "bitwise_or", "bitwise_xor"}))
def test_every_ufunc(name):
    ufunc = getattr(np, name, None) or getattr(scipy.special, name)
    signed = name in "rint trunc sign heaviside copysign fmod remainder floor_divide arctan2 cbrt arcsinh".split()
    points = POINTS + 1 if name == "arccosh" else 9 * POINTS - 4.5 if signed else POINTS
    if ufunc.nin == 1:
        assert_recorded(ufunc, points)
    else:
        assert_recorded(lambda x: np.hstack([ufunc(x, x[::-1]), ufunc(x, 0.7), ufunc(0.7, x[0])]), points)


def test_the_replaced_names_are_put_back():
    before = np.asarray, asarray, logsumexp
    with pytest.raises(symnpp.InputError):
        symnpp.minimize(lambda x: float(logsumexp(asarray(np.asarray(x)))), [0])
    assert (np.asarray, asarray, logsumexp) == before


def with_if(x):
    if x[0] > 1:
        return 0
    return x[0]


def with_math(x):
    return 1 + math.sin(x[0])


def with_float(x):
    return float(x[0] ** 2)


def with_max(x):
    return max(x[0], 0)


def with_assignment(x, y=np.zeros(2)):  # noqa: B008
    y[0] = x[0]
    return y.sum()


def with_addition(x, y=np.zeros(1)):  # noqa: B008
    y += 0 * x
    return y.sum()


def with_gamma(x):
    return scipy.special.gamma(x[0])


def with_solve(x):
    return np.linalg.det(np.outer(x, x))


def with_index(x):
    return T[int(x[0])]


def with_nan(x):
    return np.sum(x * np.array([1, np.nan]))


@pytest.mark.parametrize(
    ("function", "advice"),
    [
        *[
            (with_if, "np.where"),
            (with_math, "Write np.sin"),
            (with_float, "Leave out float"),
            (with_max, "np.maximum"),
        ],
        *[(with_assignment, "zeros_like"), (with_addition, "y = y"), (with_gamma, "gamma cannot")],
        *[(with_solve, "cannot be done"), (with_index, "integrality"), (with_nan, "missing value")],
    ],
)
def test_a_refusal_names_the_line_and_the_remedy(function, advice):
    with pytest.raises(symnpp.InputError, match=advice) as caught:
        symnpp.minimize(function, bounds=[(0, 2)])
    assert caught.value.line == function.__code__.co_firstlineno + 1 and __file__ in str(caught.value)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: np.inner(x > 1.9, x > 1.8), "two conditions"),
        (lambda x: x[1].astype(int) & 2, "only for conditions"),
        (lambda x: np.fmax(np.sqrt(x[0] + 0.001), -1), "fmax"),
        (lambda x: {1.0: -5}.get(x[0], 0), "dict"),
    ],
)
def test_what_trial_points_would_miss_is_refused(function, message):
    with pytest.raises(symnpp.InputError, match=message):
        symnpp.minimize(function, bounds=[(-0.01, 2), (1, 3)], integrality=[False, True])


def swallowing(x):
    try:
        return math.log(x[0])
    except Exception:
        return 0.0


def test_a_refusal_that_is_caught_still_stands():
    with pytest.raises(symnpp.InputError, match="np.log"):
        symnpp.minimize(swallowing, bounds=[(1, 2)])


COUNT = itertools.count()


@pytest.mark.parametrize(
    "function",
    [
        lambda x: x[0] ** 2 + 1e-13 * np.random.default_rng().random(),
        lambda x: x[0] ** 2 + next(COUNT),
        lambda x: x[0] ** 2 + isinstance(x[0], float),
        lambda x: x[0] ** 2 + (isinstance(x[0], float) and abs(x[0]) < 1e-4),
    ],
)
def test_a_function_that_is_not_its_formula_is_refused(function):
    with pytest.raises(symnpp.InputError, match="the lambda (gives|does not give)"):
        symnpp.minimize(function, bounds=[(-2, 3)])


def test_the_functions_own_error_is_passed_on():
    with pytest.raises(IndexError):
        symnpp.minimize(lambda x: x[3], [0, 0])


@pytest.mark.parametrize(
    ("function", "least"),
    [
        (lambda x: np.sqrt(x[0]) ** 2, 0),
        (lambda x: x[0] + 0 * np.sqrt(x[0] + 1), -1),
        (lambda x: np.where(x[0] >= 1, x[0], np.inf), 1),
        (lambda x: np.where(x[0] > 0, np.sqrt(x[0]), x[0]), -2),
    ],
)
def test_domains_are_kept(function, least):
    found = symnpp.minimize(function, bounds=[(-2, 2)])
    assert found.success and found.fun == pytest.approx(least, abs=1e-6)
