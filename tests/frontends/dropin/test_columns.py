"""Functions over long data are recorded as one formula with columns, or else entry by entry."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

import numpy_functions
import symnpp
from symnpp.model import rows
from symnpp.model.evaluate.floats import ArrayEvaluator
from symnpp.model.expr import Call, Column, Var, in_order, variables_in
from symnpp.model.logic import COMPARISONS
from symnpp.read.traced.columns import Table
from symnpp.read.traced.extended import Extended, Range
from symnpp.read.traced.recorded import Recorded

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

COUNT, RANDOM = 1200, np.random.default_rng(0)
X, T, NOISE = RANDOM.normal(size=(COUNT, 3)), np.linspace(0, 5, COUNT), RANDOM.normal(0, 0.02, COUNT)
LABELS, GROUP = X @ [1, -2, 0.5] + RANDOM.normal(size=COUNT) > 0, RANDOM.integers(0, 3, COUNT)
Y, GAPPY = 1.0 * LABELS, np.where(GROUP == 1, np.nan, T)
FRAME = pd.DataFrame({"t": T, "y": Y, "label": LABELS, "group": GROUP})
POINTS = RANDOM.uniform(0.1, 0.9, (3, 3))


def recorded(function, *args):
    extended = Extended({Var(name): Range() for name in "abc"})
    found = Recorded([function, *args], function, extended, itertools.count(), Table(3)).record(POINTS[:1])
    for point in POINTS:
        values = ArrayEvaluator(dict(zip("abc", point.tolist(), strict=True)), {})
        ours = np.full(found.size, np.nan)
        for place, formula in enumerate(found.formulas):
            ours[found.places[place] if found.places else place] = values(formula)
        theirs = np.asarray(function(point.copy(), *args), float)
        assert found.shape == theirs.shape
        np.testing.assert_allclose(ours, theirs.ravel(), rtol=1e-10, atol=1e-10)
    return found


def in_place(w):
    r = w[0] * T
    before = r + 0
    r += w[1]
    r[T > 4] = 0
    r[:500] = (w[2] * T)[:500]
    r[r > 1] = 1
    return r + before


def with_a_buffer(w):
    buffer = T.copy()
    first = w[0] * buffer
    buffer += 1
    return first + w[1] * buffer


def through_a_view(w):
    r = w[0] * T
    view = r[100:]
    r += w[1]
    return view.sum()


def catching(w):
    try:
        return np.cumsum(w[0] * T)[-1]
    except Exception:
        return 0.0


class Regression:
    def __init__(self):
        self.inputs = X

    def __call__(self, w):
        return self.inputs.dot(w)


IN_COLUMNS = [
    lambda w: np.logaddexp(0, -(2 * Y - 1) * (X @ w)).sum() + w @ w,
    lambda w: -(Y @ np.log(special.expit(X.dot(w))) + (1 - Y).dot(np.log(1 - special.expit(np.dot(X, w))))),
    lambda w: -np.mean(special.xlogy(Y, p := np.clip(1 / (1 + np.exp(-w @ X.T)), 1e-9, 1)) + special.rel_entr(T, p)),
    lambda w: [(r := X @ w - Y) @ r, r.dot(r), np.inner(r, T), sum(r * r), np.linalg.norm(r), np.linalg.norm(r, 1)],
    lambda w: [np.average(r := w[0] * T), np.average(r, weights=T), r.var(), np.std(r), special.logsumexp(r), len(r)],
    lambda w: X.T @ (X @ w - Y) / (X @ w).shape[0],
    lambda w: np.where(T > 2, w[0] * T, w[1]) + np.where(Y, w[2], 0) + np.select([T < 1, T < 3], [w[0], T * w[1]]),
    lambda w: np.where(np.isnan(GAPPY), 0, (w[0] * GAPPY) ** 2) + np.where(T > 0, w[1] * np.log(T), 1),
    lambda w: np.where(T > w[0], w[1] * (T - w[0]), 0) + np.maximum(0, 1 - X @ w) + (w[0] * T).clip(0.5, T + 1),
    lambda w: [(r := w[0] * T)[LABELS].sum(), r[::2].sum(), r[5], r[-1], r[:3] @ w, r[GROUP].sum(), r[:0].sum()],
    lambda w: np.exp(-T[:, None] * w).sum(axis=1) + np.exp(np.outer(w, -T)).T @ w + (w * X)[:, 1] + (w * X).max(1),
    lambda w: np.polyval(w, T) + np.polyval([1, w[0]], T - w[1]),
    lambda w: np.exp(w[GROUP]) * T + w[FRAME.group],
    lambda w: np.concatenate([w[0] * T, w, X @ w, T]),
    lambda w: np.hstack([w[0] * T, w[1], np.diff(w[2] * T**2), (X * w).ravel()]),
    lambda w: np.column_stack([w[0] * T, T]) + np.vstack([w[1] * T, T]).T + np.array([T * w[2], T * w[0]]).T,
    lambda w: np.sum([w[0] * T, w[1] * Y], axis=0) + np.asarray(w[2] * T, dtype=float).reshape(-1, 1)[:, 0],
    lambda w: FRAME.y - w[0] * FRAME.t + FRAME.label * w[1] + np.multiply(FRAME.group, w[2]),
    lambda w: ((w[0] * T > 1) + LABELS) * 1.0 + (w[1] * T > 1).sum() + GROUP // 2 * w[2] + (X > 0) @ w,
    lambda w: w[0] * T ** w[1] + np.multiply(T.tolist(), w[2]) + T.astype(np.float32) * w[0],
    lambda w: special.softmax(X * w, axis=1) + np.zeros_like(X * w),
    lambda w: np.sum(r**2) if np.all(np.isfinite(r := w[0] * T)) else 1e9,
    in_place,
    with_a_buffer,
    Regression(),
]


@pytest.mark.parametrize("function", IN_COLUMNS)
def test_what_stays_in_columns(function):
    nodes = in_order(recorded(function).formulas)
    assert len(nodes) < 400
    tests = [node for node in nodes if type(node) is Call and node.function in COMPARISONS]
    assert all(variables_in([test]) for test in tests)


@pytest.mark.parametrize(
    "function",
    [
        lambda w: np.max(w[0] * T),
        lambda w: sum(each**2 for each in w[0] * T),
        lambda w: w[0] * T + np.array([w[1] * t for t in T]),
        lambda w: np.sum(w[0] * (GROUP + 2**60)),
        through_a_view,
        catching,
    ],
)
def test_anything_else_is_recorded_entry_by_entry(function):
    assert not rows.has_rows(recorded(function).formulas)


@pytest.mark.parametrize("count", [20, COUNT])
@pytest.mark.parametrize(
    "take",
    [
        lambda r: r[:10],
        lambda r: r[3],
        lambda r: r[[1, 2]],
        lambda r: r.astype(float),
        lambda r: r.astype(float, copy=False),
        lambda r: np.asarray(r, float),
        lambda r: np.asarray(r, np.longdouble),
        lambda r: np.clip(r, None, None),
        lambda r: np.diff(r, 0),
        lambda r: np.nan_to_num(r, copy=False),
    ],
)
def test_a_change_in_place_shows_in_views_and_not_in_copies(take, count):
    """The change is 0 at the first point, so the recording's own comparison cannot find a fault."""

    def function(w):
        part = take(r := w[0] * X[:count])
        part += w[1] - POINTS[0, 1]
        return r.sum()

    recorded(function)


def test_an_index_counts_as_it_was_when_it_was_used():
    def function(w):
        picked = ((w[1] - POINTS[0, 1]) * X)[:, index := np.array([0, 0])]
        index[1] = 1
        return picked.sum()

    recorded(function)


def test_a_result_with_another_long_axis_replaces_an_array():
    square = np.outer(T[:400], T[:400] + 1)

    def function(w):
        r = w[0] * square
        np.add(((w[1] - POINTS[0, 1]) * square).T, 0, out=r)
        return r[0, 5]

    recorded(function)


def test_the_same_data_is_one_column_and_is_copied():
    data = T.copy()
    found = recorded(lambda w, t: np.sum(w[0] * t + np.exp(w[1] * t.copy())) + t.dot(w[2] * t), data)
    data[:] = 0
    (column,) = (node for node in in_order(found.formulas) if type(node) is Column)
    assert column.values.tolist() == T.tolist()


def test_the_callers_names_are_put_back():
    recorded(lambda w: sum(X.dot(w)))
    assert type(X) is np.ndarray
    assert "sum" not in globals()


@pytest.mark.parametrize(
    "function",
    [
        lambda w: max((w[0] * T).sum(), 1),
        lambda w: float(np.sum(w[0] * T)),
        lambda w: np.sum(w[0] * GAPPY),
        lambda w: np.sum(w[0] / T),
        lambda w: np.sum(special.gamma(w[0] * T)),
        lambda w: w[0] * T,
        lambda w: np.sum(w[0] * T + (w.dtype == float) * (T > 4.99)),
    ],
)
def test_errors_are_those_of_recording_entry_by_entry(function):
    errors = []
    for options in ({}, {"explain": True}):
        with pytest.raises(symnpp.InputError) as caught:
            symnpp.minimize(function, bounds=[(1, 2)], **options)
        errors.append(str(caught.value))
    assert errors[0] == errors[1]


def test_one_wrong_row_is_seen():
    with pytest.raises(symnpp.InputError, match="but what was recorded gives"):
        symnpp.curve_fit(lambda t, a: a * t + isinstance(a, float) * (t == t[-1]), T, Y, bounds=(0, 1))


@pytest.mark.parametrize(
    ("function", "best", "sigma"),
    [
        (lambda t, a, k: a * np.exp(-t / k), (3, 1.5), None),
        (lambda t, a, k: a * np.exp(-(t + 1) / k), (3, 1.5), 1 + T),
        (lambda s, v, k: v * s / (k + s), (2, 0.7), 0.5),
        (lambda s, v, k: v / (1 + k / s), (2, 0.7), None),
        (lambda t, a, b: a * t**b, (2, 0.5), None),
        (lambda t, a, b: np.where(GROUP == 1, a, b * t), (2, 0.5), 1 + T),
    ],
)
def test_fits_agree_with_scipy(function, best, sigma):
    y = function(T, *best) + NOISE
    ours = symnpp.curve_fit(function, T, y, sigma=sigma, bounds=(0, 5), full_output=True)
    sigma = None if sigma is None else sigma + 0 * T
    theirs = optimize.curve_fit(function, T, y, best, sigma, full_output=True)
    problem = ours[2]["result"].problem
    assert rows.has_rows(problem._compact.formulas)
    assert ours[2]["result"].status == "optimal"
    assert ours[0] == pytest.approx(theirs[0], rel=1e-4)
    assert ours[1] == pytest.approx(theirs[1], rel=1e-2, abs=1e-12)
    assert ours[2]["fvec"] == pytest.approx(theirs[2]["fvec"], abs=1e-3)


def test_a_best_fit_that_numpy_reaches_through_an_infinity():
    found = symnpp.minimize(lambda k: np.sum(np.exp(-(T + 1) / k[0])) + k[0], bounds=[(0, 1)])
    assert (found.success, found.fun) == (True, pytest.approx(0, abs=1e-6))


@pytest.mark.parametrize("is_linear", [True, False])
@pytest.mark.parametrize("low", [-np.inf, np.where(LABELS, -np.inf, -3 - T)])
def test_long_constraints(is_linear, low):
    high, cost = 1 + T, np.array([1.0, 2, -1])
    limit = (
        optimize.LinearConstraint(X, low, high) if is_linear else optimize.NonlinearConstraint(X.__matmul__, low, high)
    )
    found = symnpp.minimize(lambda w: cost @ w, bounds=[(-9, 9)] * 3, constraints=limit)
    assert found.fun == pytest.approx(optimize.milp(cost, bounds=(-9, 9), constraints=(X, low, high)).fun, abs=1e-5)
    assert found.success
    assert len(found.result.problem._compact.constraints) < 10 or (np.ndim(low) and not is_linear)


def test_a_certificate_has_a_formula_for_each_entry(tmp_path):
    found = symnpp.minimize(lambda w: np.sum((w[0] - T) ** 2), bounds=[(0, 5)], certificate=tmp_path / "proof")
    assert not rows.has_rows(found.result.problem._compact.formulas)


@pytest.mark.parametrize("seed", range(30))
def test_random_functions_against_enumeration(seed):
    assert numpy_functions.verdict(numpy_functions.numpy_case(seed, has_data=True)) == ("right", "")
