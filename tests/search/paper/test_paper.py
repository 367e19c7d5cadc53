"""The paper's method, its linear lower bound, and the signs and ranges that the linear constraints prove."""

import math
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import sympy

import symnpp
from symnpp import linear_lower_bound
from symnpp.search.box.known import SolutionLost
from symnpp.search.paper.relaxation import PaperRelaxation

PAPER = Path(__file__).parents[2] / "problems" / "paper"
x, y = sympy.symbols("x y")


def solve(problem, **options):
    return symnpp.solve(problem, method="paper", **options)


@pytest.mark.parametrize(("name", "iterations"), [("ex1", 72), ("ex2", 34), ("ex3", 183), ("ex4", 26), ("ex5", 5)])
def test_iterations_are_near_those_of_a_direct_implementation(name, iterations):
    result = solve(PAPER / f"{name}.txt", rel_gap=0)
    assert result.status == "optimal"
    assert result.iterations == pytest.approx(iterations, rel=0.15)
    assert 1 <= result.max_open_nodes < result.iterations


@pytest.mark.parametrize("sigma", [0, 1, (0, 1), (1, 0)])
def test_every_sigma_finds_the_optimum(sigma):
    result = solve(PAPER / "ex4.txt", sigma=sigma, known_solution={"x1": 1, "x2": 1})
    assert result.status == "optimal"
    assert result.bound <= 1.3463824467 == pytest.approx(result.objective)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("minimize ((x-3)/(x-5))^0.5; 0 <= x <= 2", 3**-0.5),
        ("minimize (x-3)^3*y + 1/(y-9); 0 <= x <= 2; 1 <= y <= 2", -54 - 1 / 7),
        ("minimize x + y; x*y = 2; 1 <= x, y <= 3", 8**0.5),
        ("minimize 1/(x-y) + x; x - y >= 0.5; 0 <= x, y <= 3", 2),
        ("minimize ((x-y)*(x+y))^0.5; x - y >= 0.5; 0 <= x, y <= 3", 0.5),
        ("maximize x*y; x^2 + y^2 <= 8; x, y >= 1", 4),
        ("minimize x + y; x + y >= 1; x - y <= 1; y <= 3; x >= -5", 1),
        ("minimize x + sqrt(x-1) - sqrt(x-1); -5 <= x <= 5", 1),
        ("minimize (x+1)^300; 0 <= x <= 100", 1),
        ("minimize 1/x; x = 2", 0.5),
    ],
)
def test_problems_that_need_bringing_into_the_class(text, value):
    result = solve(text)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(value, abs=1e-5)


@pytest.mark.parametrize(
    "text",
    ["minimize x + y; x*y >= 20; 1 <= x, y <= 3", "minimize x*y; x + y <= 1; x + y >= 2", "minimize x; 2 <= x <= 1"],
)
def test_infeasible(text):
    assert solve(text).status == "infeasible"


@pytest.mark.parametrize(
    ("text", "named", "line"),
    [
        ("minimize x\n1 <= x, y <= 2\n(x - y)*y <= 1", "the factor x - y ranges over [-1, 1]", 3),
        ("minimize x*y\n0 <= x, y <= 1", "the factor x ranges over [0, 1]", 1),
        ("minimize exp(x + 1)\n0 <= x <= 1", "exp(x + 1)", 1),
        ("minimize sqrt(x^2 + y)\n1 <= x, y <= 2", "x^2 + y is not affine", 1),
        ("minimize 1/x\nx >= 1", "nothing bounds x from above", None),
        ("minimize 1/x\n1 <= x <= 3\ninteger x", "integer variable such as x", 3),
    ],
)
def test_a_refusal_names_what_is_outside_the_class(text, named, line):
    with pytest.raises(symnpp.InputError) as caught:
        solve(text)
    assert named in caught.value.message
    assert caught.value.line == line


def test_sigma_must_fit_the_variables():
    with pytest.raises(symnpp.InputError, match="each of the 2 variables"):
        solve(PAPER / "ex4.txt", sigma=(0, 1, 1))


@pytest.mark.parametrize(("limit", "status"), [({"node_limit": 3}, "node_limit"), ({"time_limit": 0}, "time_limit")])
def test_a_limit_leaves_a_valid_bound(limit, status):
    result = solve(PAPER / "ex3.txt", **limit)
    assert result.status == status
    assert result.bound is None or result.bound < 5.76


def test_the_known_solution_check_catches_a_raised_row(monkeypatch):
    rows = PaperRelaxation.rows
    monkeypatch.setattr(PaperRelaxation, "rows", lambda self, box: (rows(self, box)[0], rows(self, box)[1] + 0.01))
    with pytest.raises(SolutionLost, match="the paper's relaxation"):
        solve(PAPER / "ex4.txt", known_solution={"x1": 1, "x2": 1})


@pytest.mark.parametrize(
    ("formula", "sigma", "expected"),
    [("1/x", 0, 2 - x), ("1/x", 1, 1 - x / 4), ("-1/x", 0, -1.25 + x / 4), ("3x - 1", 0, 3 * x - 1)],
)
def test_linear_lower_bounds_worked_by_hand(formula, sigma, expected):
    difference = linear_lower_bound(formula, {"x": (1, 2)}, sigma) - expected
    assert [float(difference.subs(x, end)) for end in (1, 2)] == pytest.approx([0, 0], abs=1e-12)


def test_a_linear_lower_bound_keeps_the_callers_symbols():
    a, b = sympy.symbols("a b", positive=True)
    bound = linear_lower_bound(a / (a + b), {a: (1, Fraction(3, 2)), "b": np.array([0.5, 2])}, sigma=[0, 1])
    assert bound.free_symbols == {a, b}
    assert bound.subs({a: 1.2, b: 1}) <= 1.2 / 2.2


@pytest.mark.parametrize(
    ("formula", "box", "phrase"),
    [
        ("1/x", {"x": (-1, 1)}, "the factor x ranges"),
        ("log(x)", {"x": (1, 2)}, "log"),
        ("x*y", {"x": (1, 2)}, "no range for y"),
        ("x", {"x": (1, math.inf)}, "finite"),
        ("x", {"x": (2, 1)}, "empty"),
        ("x", {"x": 1}, "pair"),
        ("x", [(1, 2)], "must map"),
        ("-x^900", {"x": (1, 10)}, "too large"),
    ],
)
def test_a_linear_lower_bound_refuses_clearly(formula, box, phrase):
    with pytest.raises(symnpp.InputError, match=phrase):
        linear_lower_bound(formula, box)


def test_missing_bounds_are_derived_by_lp():
    bounds = symnpp.parse("minimize x*y; x + y <= 4; x - y <= 2; y - 3x <= 0").canonical().bounds
    assert [*bounds["x"], *bounds["y"]] == pytest.approx([-1, 3, -3, 3])
    assert bounds["x"][0] <= -1 and bounds["x"][1] >= 3 and bounds["y"][0] <= -3 and bounds["y"][1] >= 3


@pytest.mark.parametrize(
    ("rows", "proved"),
    [
        ("x - y >= 1; y >= 0", True),
        ("0.3x - 0.7z >= 0; 0.7z - 0.3y >= 0; y >= 0", True),
        ("x - y <= -1; x + y <= 0", True),
        ("x - y >= -1e-12; x + y >= 1", False),
    ],
)
def test_a_power_is_distributed_only_over_proved_signs(rows, proved):
    canonical = symnpp.parse(f"minimize sqrt((x - y)*(x + y)); {rows}").canonical()
    assert (len(canonical.assumptions), len(canonical.auxiliaries)) == ((2, 0) if proved else (0, 1))
