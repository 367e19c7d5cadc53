"""`minimize` and `curve_fit`, called as SciPy's are."""

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import symnpp


def distance(x, to=2.0):
    return np.sum((x - to) ** 2)


@pytest.mark.parametrize(
    ("arguments", "x"),
    [
        ({}, [2, 2]),
        ({"args": (3,)}, [3, 3]),
        ({"args": 3}, [3, 3]),
        ({"bounds": [(None, 1), (3, np.inf)]}, [1, 3]),
        ({"bounds": np.array([[0, 1], [0, 1.5]])}, [1, 1.5]),
        ({"bounds": Bounds(0, 1)}, [1, 1]),
        ({"constraints": {"type": "ineq", "fun": lambda x, top: top - x, "args": (1,)}}, [1, 1]),
        ({"constraints": [{"type": "EQ", "fun": lambda x: [x[0] + x[1] - 0.1 - 0.2]}]}, [0.15, 0.15]),
        ({"constraints": LinearConstraint([[1, 1], [1, -1]], [-np.inf, 1], [2, 1])}, [1.5, 0.5]),
        ({"constraints": (LinearConstraint(sparse.eye(2), ub=1), NonlinearConstraint(np.sum, 0, 1))}, [0.5, 0.5]),
        ({"constraints": NonlinearConstraint(lambda x: x @ x, 2, 2), "tol": 1e-8, "options": {"maxiter": 5}}, [1, 1]),
    ],
)
@pytest.mark.parametrize("call", [symnpp.minimize, lambda *a, **k: optimize.minimize(*a, method=symnpp.minimize, **k)])
def test_scipys_forms(call, arguments, x):
    found = call(distance, [0, 0], **arguments)
    assert isinstance(found, optimize.OptimizeResult) and (found.success, found.status) == (True, 0)
    assert found.x == pytest.approx(x, abs=2e-3) and found.bound <= found.fun
    assert found.result.array("x").tolist() == found.x.tolist()


def test_a_gradient_and_a_callback_from_inside_scipy():
    seen = []
    found = optimize.minimize(
        lambda x: (distance(x), 2 * x - 4), [0], jac=True, method=symnpp.minimize, callback=seen.append
    )
    assert found.success and [x.tolist() for x in seen] == [found.x.tolist()]


def test_integers_all_optima_and_a_certificate(tmp_path):
    options = {"all_optima": True, "certificate": tmp_path / "proof", "seed": 1, "popsize": 9}
    found = symnpp.minimize(distance, args=1.5, bounds=[(0, 5), (0, 1)], integrality=[True, False], **options)
    assert found.xl.tolist() == [[1, 1], [2, 1]] and found.funl.tolist() == [0.5, 0.5]
    assert symnpp.verify(found.result.problem, tmp_path / "proof").ok
    assert symnpp.solve(found.result.problem.to_text()).objective == 0.5


def test_only_a_proof_is_success():
    nowhere = symnpp.minimize(distance, bounds=[(0, 1)], constraints={"type": "ineq", "fun": lambda x: x - 2})
    stopped, endless = symnpp.minimize(distance, [0], time_limit=0), symnpp.minimize(lambda x: x[0], [0])
    assert [(each.success, each.status) for each in (stopped, nowhere, endless)] == [(False, 1), (False, 2), (False, 3)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "number of variables"),
        ({"x0": [(0, 1), (0, 1)]}, "bounds="),
        ({"x0": [0, 0], "bounds": [(0, 1)] * 3}, "shape"),
        ({"bounds": (0, 1)}, "pair"),
        ({"bounds": [(2, 1)]}, "at least 2"),
        ({"x0": [np.nan]}, "NaN"),
        ({"x0": [0], "constraints": {"type": "less", "fun": abs}}, "'eq' or 'ineq'"),
        ({"x0": [0], "constraints": [abs]}, "no constraint"),
        ({"x0": [0], "timelimit": 3}, "time_limit"),
        ({"x0": [0], "integrality": [2]}, "True or False"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(symnpp.InputError, match=message):
        symnpp.minimize(distance, **arguments)


T = np.linspace(0, 4, 12)
Y = 2.5 * np.exp(-1.3 * T) + 0.5 + np.random.default_rng(0).normal(0, 0.05, 12)


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"sigma": 0.1 + T / 10},
        {"sigma": 0.1 + T / 10, "absolute_sigma": True},
        {"sigma": np.eye(12) + 0.2 * (np.eye(12, k=1) + np.eye(12, k=-1))},
        {"nan_policy": "omit"},
    ],
)
def test_a_fit_agrees_with_scipys(arguments):
    y = np.where(T == 4, np.nan, Y) if "nan_policy" in arguments else Y
    ours = symnpp.curve_fit(decay, T, y, bounds=(0, 10), **arguments)
    theirs = optimize.curve_fit(decay, T, y, [2, 1, 0.5], ftol=1e-14, **arguments)
    assert ours[0] == pytest.approx(theirs[0], rel=1e-4) and ours[1] == pytest.approx(theirs[1], rel=1e-3)


def test_an_unproved_fit_warns():
    with pytest.warns(optimize.OptimizeWarning, match="not proved"):
        best, _ = symnpp.curve_fit(lambda t, a, w: a * np.sin(w * t), T, 2 * np.sin(T) + Y / 9, node_limit=3)
    assert abs(best[0]) == pytest.approx(2, abs=0.2)


def test_a_fit_with_two_inputs_and_starred_parameters():
    inputs = (T, T**2)
    best, _ = symnpp.curve_fit(lambda x, *p: p[0] * x[0] + p[1] * x[1], inputs, Y, p0=[0, 0])
    assert best == pytest.approx(np.linalg.lstsq(np.transpose(inputs), Y, rcond=None)[0], rel=1e-5)


@pytest.mark.filterwarnings("error")
def test_a_dose_of_zero():
    doses = np.array([0, 0.5, 1, 2, 4, 8])
    effects = doses**1.5 / (2**1.5 + doses**1.5) + [0.01, -0.01] * 3
    best, _ = symnpp.curve_fit(lambda d, k, n: d**n / (k**n + d**n), doses, effects, bounds=(0.1, 9))
    assert best == pytest.approx([2, 1.5], abs=0.1)
