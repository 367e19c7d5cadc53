"""Shadow prices and sensitivities: right where they exist, and withheld where they do not."""

import math
import random

import numpy
import pytest

import symnpp
from symnpp.model.options import Options
from symnpp.studies.explain.conditions import Conditions
from symnpp.studies.explain.limits import limits_of
from symnpp.studies.explain.rates import rates_at

TIGHT = {"abs_gap": 1e-8, "rel_gap": 1e-8, "feas_tol": 1e-9}


def explain(text, **options):
    result = symnpp.solve(text, explain=True, **options)
    assert result.status == "optimal"
    return result


def finite_difference(text, name, value, step=2e-3):
    up, down = (symnpp.solve(text, params={name: value + change}, **TIGHT).objective for change in (step, -step))
    return (up - down) / (2 * step)


# The right-hand side of each labelled constraint is the param `<label>_limit`, which has no other use.
PROBLEMS = [
    ({"a_limit": 9, "k": 3}, "min 2*x + k*y\na: x*y >= a_limit\n0 <= x, y <= 10"),
    ({"a_limit": 9, "k": 3}, "max k*x + y\na: x^2 + 2*y^2 <= a_limit\n-9 <= x, y <= 9"),
    ({"a_limit": 4, "k": 2}, "min x + k*y\na: x^2 + y^2 = a_limit\n-9 <= x, y <= 9"),
    ({"a_limit": 6, "k": 1.5}, "max x^k * y\na: x + 2*y = a_limit\n0.1 <= x, y <= 9"),
    ({"a_limit": 3, "b_limit": 1}, "max x*y\na: x + y <= a_limit\nb: b_limit >= x\nx, y >= 0"),
    ({"a_limit": 3, "b_limit": 50}, "min x^2 + exp(y)\na: a_limit <= x + y\nb: x - y <= b_limit\n-9 <= x, y <= 9"),
    ({"a_limit": 5, "k": 2}, "max k*log(x) + sqrt(y) - abs(z - 9)\na: x + y + z = a_limit\n0.1 <= x, y, z <= 4"),
    ({"a_limit": 7.5, "k": 3}, "max k*n + x\na: n^2 + x^2 <= a_limit\n0 <= x, n <= 5\ninteger n"),
    (
        {"a_limit": 2, "k": 2},
        "param m = k^2\nlet s = x + y\nmin m/s + s^2 + x\na: x/k - y >= a_limit\n0.1 <= x, y <= 9",
    ),
    ({"a_limit": 4, "k": 2}, "min sqrt(x) + k*sqrt(y)\na: x + y >= a_limit\n0 <= x, y <= 9"),
]


@pytest.mark.parametrize(("params", "body"), PROBLEMS)
def test_rates_match_finite_differences_of_solving_again(params, body):
    text = "".join(f"param {name} = {value}\n" for name, value in params.items()) + body
    result = explain(text)
    for name, value in params.items():
        expected = pytest.approx(finite_difference(text, name, value), rel=1e-3, abs=1e-4)
        assert result.sensitivities[name] == expected
        if name.endswith("_limit"):
            assert result.shadow_prices[name.removesuffix("_limit")] == expected


@pytest.mark.parametrize("seed", range(6))
def test_random_problems_match_finite_differences(seed):
    draw = random.Random(seed)
    a, b, c, d = (round(draw.uniform(0.5, 3), 2) for _ in range(4))
    sense, relation = draw.choice(["min", "max"]), draw.choice(["<=", ">=", "="])
    text = f"""param r = 4
        param k = {a}
        {sense} (x + {b}*y + 1)^1.3 / (k*x + z + 2) - {c}*x*z + (y - {d})^2
        row: x*y + k*z {relation} r
        0.5 <= x, y, z <= 3"""
    result = explain(text)
    assert result.shadow_prices["row"] == pytest.approx(finite_difference(text, "r", 4), rel=1e-3, abs=1e-4)
    assert result.sensitivities["k"] == pytest.approx(finite_difference(text, "k", a), rel=1e-3, abs=1e-4)


@pytest.mark.parametrize("start", [(2.997, 3.003), (3.002, 3.001), (2.9999, 2.9999)])
def test_a_rough_point_is_refined_first(start):
    model = symnpp.parse("param area = 9\nmin 2*(x + y)\na: x*y >= area\nx <= 3.004")._model
    rates = rates_at(model, limits_of(model), dict(zip("xy", start, strict=True)), Options(), math.inf)
    assert rates.prices == {"a": pytest.approx(2 / 3, rel=1e-8), "x <= 3.004": 0}
    assert rates.tight_rows == {0}


def test_derivatives_match_differences_of_values():
    formula = "x^y + exp(x*y)/(1 + x^2) - log10(x + y)*sqrt(y) + max(x, y^2, 0)*abs(x - 3) + min(x, pi)^-1.5 + log(x)"
    model = symnpp.parse(f"min {formula}")._model

    def at(x, y):
        return Conditions(model, {"x": x, "y": y}, {"x": 1.0, "y": 1.0})

    here, step = at(0.7, 1.3), 1e-6
    assert here.objective.value == pytest.approx(
        float(symnpp.parse(f"min {formula}").objective.subs({"x": 0.7, "y": 1.3}))
    )
    curvature = here.balance(here.near(0)).curvature
    for column, (dx, dy) in enumerate([(step, 0), (0, step)]):
        up, down = at(0.7 + dx, 1.3 + dy), at(0.7 - dx, 1.3 - dy)
        assert here.gradient[column] == pytest.approx((up.objective.value - down.objective.value) / (2 * step))
        assert curvature.times(numpy.array([dx, dy])) / step == pytest.approx(
            (up.gradient - down.gradient) / (2 * step)
        )


def test_keys_of_ranges_lists_chains_and_repeats():
    result = explain(
        """min 2*a - 3*b + 5*c + 7*d + 11*f + g - h
        1 <= a <= 2
        box: 0 <= b, c <= 4
        d, f >= 1
        order: h <= g + 1 <= a + 9
        0 <= g <= 1
        0 <= g <= 1"""
    )
    assert list(result.shadow_prices)[:7] == [
        "1 <= a <= 2",
        "box[b]",
        "box[c]",
        "d >= 1",
        "f >= 1",
        "order[h <= g + 1]",
        "order[g + 1 <= a + 9]",
    ]
    assert list(result.shadow_prices.values())[:7] == [2, -3, 5, 7, 11, -1, 0]
    assert list(result.shadow_prices)[7:] == ["0 <= g <= 1", "0 <= g <= 1 #2"]


@pytest.mark.parametrize("constraint", ["3 <= x", "x >= 3", "3 = x", "x = 3", "3 <= x <= 3", "9 >= x >= 3"])
def test_the_constant_is_the_right_hand_side_wherever_it_stands(constraint):
    assert explain(f"min x^2\n{constraint}").shadow_prices == {constraint: pytest.approx(6)}


def test_binding_ranking_and_contributions():
    result = explain(
        "param small = 1\nparam large = 2\nparam unused = 5\nlet rent = large*y\nmax 7 - small*x - rent\n"
        "a: x >= 1\nb: y >= 10\nc: x + y <= 50"
    )
    assert result.binding == ["a", "b"]
    assert result.shadow_prices == {"a": -1, "b": -2, "c": 0}
    assert list(result.sensitivities.items()) == [("large", -10), ("small", -1), ("unused", 0)]
    assert list(result.contributions.values()) == pytest.approx([7, -1, -20])
    assert "-rent" in result.contributions and "local" in str(result)


@pytest.mark.parametrize(
    ("text", "word"),
    [
        ("min x + y\nc: x + y >= 2\nx >= 1\ny >= 1", "degenerate"),
        ("min x\nc: x >= 1\n2*x >= 2", "degenerate"),
        ("min x\nc: x^2 <= 0\n-1 <= x <= 1", "degenerate"),
        ("min x\nc: x^2 - 2*x + 1 <= 0\n-3 <= x <= 3", "degenerate"),
        ("min y\nc: y >= 0\nx^2 + y^2 <= 1\nx >= 1", "degenerate"),
        ("min x\nc: x >= 0\n0 <= y <= x^3\nx <= 1", "degenerate"),
        ("min z\nc: (y - 2)^2 + log(x + 3) = 0\n-2 <= x, y, z <= 2", "degenerate"),
        ("min abs(x)\nc: x >= 0\nx <= 1", "non-smooth"),
        ("min max(x, y)\nc: x + y >= 2\n0 <= x, y <= 5", "non-smooth"),
        ("min sqrt(x)\nc: x >= 0\nx <= 1", "degenerate"),
        ("min x^1.5 + x\nc: x >= 0\nx <= 1", "degenerate"),
        ("max n\nc: n <= 3\nn >= 0\ninteger n", "integer"),
        ("max x^2\nc: x <= 1\nx >= -1", "tie"),
    ],
)
def test_a_price_that_does_not_exist_is_withheld_with_the_reason(text, word):
    result = explain(text)
    assert result.shadow_prices["c"] is None
    assert word in " ".join(result.notes) and "no single rate" in str(result)


@pytest.mark.parametrize(
    "text",
    [
        "param p = 0\nmin p*x\n-1 <= x <= 1",
        "param p = 1\nmin p*x + y + z\nx + y + z >= 1\n0 <= x, y, z <= 5",
        "param p = 0\nmin (x^2 - 1)^2 + p*x\n-2 <= x <= 2",
        "param p = 1\nmax p*a + b\na + b <= 1\nbinary a, b",
        "param p = 0\nmin abs(p) + x^2\n-1 <= x <= 1",
        "param p = 2\nmin x^p\n-3 <= x <= -1",
        "param p = 1\nmin x\nx >= p\nx >= 1",
    ],
)
def test_a_sensitivity_that_does_not_exist_is_withheld(text):
    assert explain(text).sensitivities == {"p": None}


@pytest.mark.parametrize(
    ("text", "price"),
    [
        ("min x + 2*y\nc: y >= 1\nx >= 1\n2*x >= 2", 2),
        ("min x + y\nc: x + y >= 2\n0 <= x, y <= 5", 1),
        ("min x^2 + y^2\nc: x^2 - y^2 >= 4\n-9 <= x, y <= 9", 1),
        ("min x + y^2\nc: x >= 1\nabs(y) <= 5", 1),
        ("min (x - 1)^2\nc: x <= 1\nx >= -5", 0),
        ("min x + 3*y\nc: y >= 2\nx*y >= 4\nx*y <= 4\n0 <= x <= 9", 2),
        ("min 2*(x - 1)^2 + x + z\nx - y = 1.5\nc: z >= -2\n-2 <= x, y <= 2", 1),
        ("min x + y^4\nc: x >= 1\n-1 <= y <= 2", 1),
        ("min 1e6*x + 1e-3*y\nc: y >= 2000\nx >= 1e-3", 1e-3),
    ],
)
def test_a_price_that_exists_survives_trouble_elsewhere(text, price):
    assert explain(text).shadow_prices["c"] == pytest.approx(price)


def test_other_results_say_why_there_is_nothing_to_explain():
    unbounded = symnpp.solve("min x\nx <= 1", explain=True)
    assert unbounded.shadow_prices is None and "optimal or infeasible" in unbounded.notes[-1]
    assert "no objective" in explain("x*y >= 1\n0 <= x, y <= 2").notes[-1]


@pytest.mark.parametrize(
    ("big", "one"), [("1e9", "1"), ("1e12", "1"), ("1e15", "1"), ("1", "1e-12"), ("1e-30", "1e-30")]
)
@pytest.mark.parametrize(
    ("room", "binding", "prices"),
    [(2, "ab", [2, 1, 0]), (0.5, "ac", [1, 0, 1]), (1, "abc", [None, None, None])],
)
def test_slack_that_is_small_for_its_row_is_still_slack(big, one, room, binding, prices):
    text = f"maximize 2x + y; a: x <= {big}; b: y <= {one}; c: x + y <= {big} + {room}*{one}"
    result = symnpp.solve(text, explain=True)
    assert (result.binding, list(result.shadow_prices.values())) == (list(binding), prices)


@pytest.mark.parametrize(
    ("text", "binding", "prices"),
    [
        ("maximize x + y; a: x <= 1e9; b: y <= 1; c: x + y <= 1e9 + 2", "ab", [1, 1, 0]),
        ("maximize x + y - abs(z); a: x <= 1e9; b: y <= 1; c: x + y <= 1e9 + 2", "ab", [None, None, None]),
        ("maximize 3x + y; a: x + y <= 1e12 + 1; b: x - y <= 1e12 - 1; c: 0 <= y <= 9", "ab", [2, 1, 0]),
        ("maximize x + t; a: x <= 1e15; b: t <= 3y; c: y <= 1", "abc", [1, 1, 3]),
        ("minimize (x - 1e12)^2; a: x <= 1e12 + 1", "", [0]),
        ("minimize (x - 1e-12)^2; a: x >= 0; b: x <= 2e-12", "", [0, 0]),
        ("minimize (x - 1/3)^2; a: x <= 1/3", "a", [0]),
        ("minimize x + y; a: x >= 0; b: x <= 1e-20; c: y >= 1", "ac", [1, 0, 1]),
        ("minimize 1e-30*(x + 2y); a: x >= 1; b: y >= 1", "ab", [1e-30, 2e-30]),
        ("maximize x + y; a: x <= 0.1; b: y <= 0.2; c: x + y <= 0.3", "abc", [None, None, None]),
    ],
)
def test_binding_and_prices_at_any_scale(text, binding, prices):
    result = symnpp.solve(text, explain=True)
    assert (result.binding, list(result.shadow_prices.values())) == (list(binding), prices)
