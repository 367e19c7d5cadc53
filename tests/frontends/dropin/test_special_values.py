"""Formulas have NumPy's values at zeros, ends of domains, infinities and NaNs, and for truths and integers."""

import itertools
import math

import numpy as np
import pytest
from scipy import special

import numpy_functions
import symnpp
from symnpp.model.evaluate.assess import Values
from symnpp.model.expr import Var
from symnpp.model.numbers import Undefined
from symnpp.read.traced.extended import Extended, Range
from symnpp.read.traced.recorded import Recorded
from symnpp.read.traced.symbols import UFUNCS

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def differences(function, box, points):
    """The points at which the formulas and the function are not both without a finite value, or both the same."""
    variables = [Var(f"x{k}") for k in range(len(box))]
    recorded = Recorded([function], function, Extended(dict(zip(variables, box, strict=True))), itertools.count())
    formulas = recorded.record([np.array(points[0], float)]).with_branches(recorded.extended)
    for point in points:
        values = Values({each.name: float(x) for each, x in zip(variables, point, strict=True)}, {})
        for place, (formula, theirs) in enumerate(zip(formulas, recorded.values(np.array(point, float)), strict=True)):
            try:
                ours = values.nearest(formula, 1e-12)
            except Undefined:
                ours = None
            if ours != (pytest.approx(theirs, rel=1e-9, abs=1e-15) if math.isfinite(theirs) else None):
                yield point, place, ours, theirs


def shown(value):
    """Finite numbers that tell each infinity and NaN from the others."""
    return [value, np.arctan(1.0 * value), np.isnan(value)]


def argument(x):
    """inf at 7, -inf at 8, NaN at 9, -0.0 at 6, and otherwise x."""
    return np.select([x == 6, x == 7, x == 8, x == 9], [-0.0, np.inf, -np.inf, np.nan], x)


NAMES = sorted(set(UFUNCS) - {"clip"})
#: NumPy may take these as square roots or not, by its version and the arrays' shapes.
UNSETTLED = [("power", 8, 0.5), ("power", 6, 0.5)]
NUMBERS = [0.5, -3, -2, -1, -0.5, 0, 1, 2, 2.5, 6, 7, 8, 9]


@pytest.mark.parametrize("name", [name for name in NAMES if "bitwise" not in name and name != "invert"])
def test_every_ufunc_at_every_kind_of_float(name):
    ufunc = getattr(np, name, None) or getattr(special, name)
    points = [point for point in itertools.product(NUMBERS, repeat=ufunc.nin) if (name, *point) not in UNSETTLED]
    assert [*differences(lambda x: shown(ufunc(*argument(x))), [Range()] * ufunc.nin, points)] == []


@pytest.mark.parametrize("name", [name for name in NAMES if hasattr(np, name) and "bitwise" not in name])
def test_the_sign_of_every_zero(name):
    ufunc = getattr(np, name)
    if name in ("invert", "maximum", "minimum"):  # NumPy does not say which of two zeros is the larger
        ufunc = np.negative
    points = itertools.product([0.5, -2, -1, -0.5, 0, 1, 2, 6], repeat=ufunc.nin)
    points = [point for point in points if (name, *point) not in UNSETTLED]
    assert [
        *differences(lambda x: np.arctan(1 / ufunc(*np.where(x == 6, -0.0, x))), [Range()] * ufunc.nin, points)
    ] == []


TYPES = {"truth": lambda x: x > 0, "integer": lambda x: x.astype(int), "float": lambda x: x}


@pytest.mark.parametrize("name", NAMES)
def test_every_ufunc_on_truths_and_integers(name):
    ufunc, tried = getattr(np, name, None) or getattr(special, name), 0
    points = [*itertools.product([1, -2, 0, 2.5], repeat=ufunc.nin)]
    for kinds in itertools.product(TYPES, repeat=ufunc.nin):

        def function(x, kinds=kinds):
            result = ufunc(*(TYPES[kind](entry) for kind, entry in zip(kinds, x, strict=True)))
            return [result, result + (x[0] > 0)]

        try:
            dtypes = {function(np.array(point, float))[0].dtype.name for point in points}
        except (TypeError, ValueError):
            continue
        if dtypes & {"float16", "float32"} or set(kinds) == {"float"}:
            continue
        tried += 1
        if name in ("reciprocal", "invert", "bitwise_and", "bitwise_or", "bitwise_xor") and dtypes != {"bool"}:
            with pytest.raises(symnpp.InputError, match="recorded"):
                next(differences(function, [Range()] * ufunc.nin, points))
        else:
            assert [*differences(function, [Range()] * ufunc.nin, points)] == [], kinds
    assert tried


def assigned(x):
    flags, counts, floats = x > 0, np.where(x > 0, 1, 0), np.zeros_like(x)
    flags[0], counts[0], floats[:] = x[1], x[1], x > 0
    return np.concatenate([flags + flags, counts, floats + floats, np.ones_like(flags) + flags])


@pytest.mark.parametrize(
    "function",
    [
        assigned,
        lambda x: np.hstack([np.diff(x > 0), np.diff(x > 0, prepend=False), np.diff(x > 0, append=0), np.diff(x)]),
        lambda x: [(x > 0) @ (x < 2), np.dot(x > 0, x < 2), (x > 0).sum(), np.max(x > 0) + True, np.mean(x > 0)],
        lambda x: np.hstack([np.cumsum(x > 0), np.maximum.accumulate(x > 0) + (x < 0), np.array([x[0] > 0, 1.0]) * 2]),
        lambda x: np.hstack([np.any(x), np.all(x), np.count_nonzero(x), np.where(x > 0, x > 1, True) + (x > 0)]),
        lambda x: np.hstack([np.nan_to_num(argument(x), posinf=5, neginf=-5), np.clip(argument(x), -1, 2)]),
        lambda x: np.arctan([f(argument(x)) for f in (np.sum, np.prod, np.mean, np.std, np.max, np.min)]),
        lambda x: np.arctan([np.linalg.norm(argument(x), order) for order in (None, 1, 3, -1, np.inf, -np.inf)]),
        lambda x: np.arctan(np.hstack([special.logsumexp(argument(x)), np.round(argument(x)), np.sinc(argument(x))])),
        lambda x: np.arctan(np.hstack([argument(x) ** alpha for alpha in (0, 2, 3, -1, -2, 1.5, -0.5, np.inf)])),
        lambda x: np.arctan(np.hstack([base ** argument(x) for base in (0.0, 1.0, -1.0, -2.0, np.e, np.inf)])),
    ],
)
def test_functions_of_arrays(function):
    assert [*differences(function, [Range()] * 2, [*itertools.product([0.5, -2, 0, 1, 6, 7, 8, 9], repeat=2)])] == []


@pytest.mark.parametrize("seed", range(150))
def test_random_formulas_have_numpys_values(seed):
    function, bounds, *_ = numpy_functions.numpy_case(seed)
    points = [*itertools.product(*(range(low, high + 1) for low, high in bounds))][:40]
    assert [*differences(function.call, [Range(*ends, True) for ends in bounds], points)] == [], function.text


@pytest.mark.parametrize("seed", range(40))
def test_random_functions_against_enumeration(seed):
    assert numpy_functions.verdict(numpy_functions.numpy_case(seed)) == ("right", "")


def whole(*bounds):
    return {"bounds": bounds, "integrality": True}


@pytest.mark.parametrize(
    ("function", "least", "arguments"),
    [
        (lambda x: special.rel_entr([0, 3], x).sum() + x.sum(), 3, whole((0, 20), (0, 20))),
        (lambda x: special.rel_entr([0, 1], x).sum() + x[1], 1, {"bounds": [(0, 0), (0.1, 5)]}),
        (lambda x: 0.1 * x.sum() - np.diff(x > 0.95).sum(), -1.905, {"bounds": [(0, 1)] * 3}),
        (lambda x: np.min(np.where(x < 9.5, (x - 3) ** 2, np.inf)) - x[0], -10, {"bounds": [(0, 10)] * 2}),
        (lambda x: np.nan_to_num(x * np.log(x)).sum() + x.sum(), 0, whole((0, 30), (0, 30))),
        (lambda x: x[0] * np.nan_to_num(np.log(x[0])) + x[0], 0, whole((0, 30))),
        (lambda x: np.hypot(*x) + np.arctan2(x[1], x[0]) ** 2, 0, whole((-20, 20), (-20, 20))),
        (lambda x: (x[0] - 1) ** x[1], -1, whole((0, 40), (1, 3))),
        (lambda x: x[0] ** x[1] + x[1], 1, whole((0, 40), (1, 3))),
        (lambda x: x[0] ** x[1], -8, {"bounds": [(-2, 2), (1, 3.5)]}),
        (lambda x: (-1) ** x[0] * x[0], -9, whole((0, 10))),
        (lambda x: 1 / (1 + 1 / x[0]), 0, whole((0, 1000))),
        (lambda x: np.exp(-1 / x[0]), 0, {"bounds": [(-1, 0)]}),
        (lambda x: 1 / (1 + 1 / x[0]), 0.5, {"bounds": [(0, 9)], "constraints": {"type": "ineq", "fun": np.log}}),
        (lambda x: np.where(np.log(x[0] - 1) > 0, 1, x[0]), -2, {"bounds": [(-2, 3)]}),
        (lambda x: np.where(~(np.sqrt(x[0]) > 0), x[0], 1), -2, {"bounds": [(-2, 3)]}),
        (lambda x: x[0], 0, whole((0, 9)) | {"constraints": {"type": "ineq", "fun": lambda x: 2 + np.tanh(np.log(x))}}),
    ],
)
def test_the_least_value_is_numpys(function, least, arguments):
    found = symnpp.minimize(function, node_limit=5000, **arguments)
    assert found.success and found.fun == pytest.approx(least, abs=1e-5) and found.bound <= least


def test_all_optima_include_one_that_is_reached_through_an_infinity():
    found = symnpp.minimize(lambda x: (x[0] - 3) ** 2 / (1 + 1 / x[0]), **whole((0, 9)), all_optima=True)
    assert sorted(found.xl.tolist()) == [[0], [3]] and found.result.optima_complete


@pytest.mark.filterwarnings("error::scipy.optimize.OptimizeWarning")
@pytest.mark.parametrize("bounds", [(0, 10), (-np.inf, np.inf)])
def test_a_fit_keeps_its_form_if_no_departure_is_as_good(bounds):
    t = np.linspace(0.2, 5, 12)
    y = 2 * np.exp(-t / 1.5) + 0.01 * np.cos(40 * t)
    best, _, details, *_ = symnpp.curve_fit(lambda t, a, k: a * np.exp(-t / k), t, y, bounds=bounds, full_output=True)
    assert best == pytest.approx([2, 1.5], abs=0.05) and "if(" not in details["result"].problem.to_text()


@pytest.mark.parametrize(
    "model",
    [
        lambda t, a, k: a * np.exp(-t / k),
        lambda t, a, k: 1 / (1 + (t / k) ** a),
        lambda t, a, k: np.exp(-(t**k)) + np.arctan(np.log(a + t)),
        lambda t, a, k: 1 / (1 + 1 / (a * t + k)) + np.exp(-1 / np.sqrt(k - t)),
    ],
)
def test_the_rows_that_get_no_branch_at_a_point_need_none(model):
    t, variables = np.array([0, 0.5, 1, 2]), [Var("a"), Var("k")]
    for point in itertools.product([-2.0, -0.5, 0.0, 1.0, 2.0], repeat=2):
        extended = Extended(dict.fromkeys(variables, Range()))
        recorded = Recorded([model], lambda p: model(t, *p), extended, itertools.count()).record([np.array([3.0, 3.0])])
        values = Values(dict(zip("ak", point, strict=True)), {})
        for formula, theirs in zip(recorded.exact_at(point), recorded.values(np.array(point)), strict=True):
            if math.isfinite(theirs):
                assert values.nearest(formula, 1e-12) == pytest.approx(theirs, rel=1e-9)
            else:
                with pytest.raises(Undefined):
                    values.nearest(formula, 1e-12)


@pytest.mark.parametrize("least", [0, 0.1])
def test_a_long_fit_is_recorded_without_following_each_row_through_infinities(least):
    t, extended = np.arange(400.0), Extended({Var("k"): Range(least, 9), Var("n"): Range(1, 4)})
    recorded = Recorded([np.exp], lambda p: 1 / (1 + (t / p[0]) ** p[1]), extended, itertools.count())
    recorded.record([np.array([2.0, 2.0])])
    assert recorded.departs == (least == 0) and len(extended._done) < 40


def test_a_dose_of_zero_as_a_divisor():
    doses = np.array([0, 0.5, 1, 2, 4, 8])
    effects = doses**1.5 / (2**1.5 + doses**1.5) + [0.01, -0.01] * 3
    best, _ = symnpp.curve_fit(lambda d, k, n: 1 / (1 + (k / d) ** n), doses, effects, bounds=(0.1, 9))
    assert best == pytest.approx([2, 1.5], abs=0.1)


@pytest.mark.parametrize("place", [-50, 50, 0, 17])
def test_a_function_is_probed_at_corners_and_singular_points(place):
    def function(x):
        return (x[0] - 30) ** 2 + np.sign(x[0] - 17) - 1e5 * (isinstance(x[0], float) and x[0] == place)

    with pytest.raises(symnpp.InputError, match=rf"at \[{place}\.\], but what was recorded"):
        symnpp.minimize(function, bounds=[(-50, 50)])


@pytest.mark.parametrize(
    ("function", "ends", "least"),
    [
        (lambda x: np.log(special.erfc(x[0])), (0, 20), math.log(math.erfc(20))),
        (lambda x: np.log(special.ndtr(x[0])), (-30, 0), special.log_ndtr(-30)),
        (lambda x: special.log_ndtr(x[0]), (-30, 0), special.log_ndtr(-30)),
        (lambda x: np.arcsinh(x[0]), (-1e10, 1e10), math.asinh(-1e10)),
        (lambda x: (1e12 * np.expm1(1e-12 * x[0]) - 1) ** 2 + x[0], (-5, 5), 0.75),
    ],
)
def test_no_digits_cancel(function, ends, least):
    found = symnpp.minimize(function, bounds=[ends], node_limit=2000)
    assert found.success and found.fun == pytest.approx(least, rel=2e-6)


def guarded(x):
    cost = np.log(x[0]) ** 2
    if np.isnan(np.sqrt(x[0] + 4)):
        raise ValueError("too low")
    if np.isnan(cost):
        return 2 + x[0]
    return 5 if cost == np.inf else 3 + cost


@pytest.mark.parametrize(("ends", "least"), [((0, 3), 3), ((0, 0), 5), ((-5, 3), -2)])
def test_python_may_decide_on_a_test_for_an_infinity(ends, least):
    found = symnpp.minimize(guarded, bounds=[ends])
    assert found.success and found.fun == pytest.approx(least, abs=1e-5)


def heated(p):
    heat, total = 1.0, 0
    for _ in range(25):
        heat = heat + 0.1 * (p[0] * np.exp(-p[1] / heat) - 0.3 * heat)
        total = total + (heat - 1.1) ** 2
    return total


def test_a_recurrence_is_proved_only_if_its_divisors_are_kept_from_zero():
    assert symnpp.minimize(heated, bounds=[(0, 2), (0, 2)]).success
    found = symnpp.minimize(heated, bounds=[(-9, 2), (0, 2)], node_limit=3)
    assert not found.success and found.bound is None and "heated may pass through an infinity" in found.message


@pytest.mark.filterwarnings("error::scipy.optimize.OptimizeWarning")
def test_a_fit_is_proved_though_its_base_may_be_negative():
    t = np.linspace(0.2, 5, 6)
    y = 2 * (t + 0.5) ** 0.7 + 0.01 * np.cos(40 * t)
    best, _ = symnpp.curve_fit(lambda t, a, b, c: a * (t - c) ** b, t, y, bounds=(-3, 3))
    assert best == pytest.approx([2, 0.7, -0.5], abs=0.1)
