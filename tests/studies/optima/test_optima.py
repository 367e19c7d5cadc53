"""Every optimum is in a box, and separate ones are listed apart."""

import itertools
import json
import math
import random

import pytest

import symmetric
import symnpp
from symnpp.show import page


def holds(optimum, point):
    return all(low <= value <= high for (low, high), value in zip(optimum.box.values(), point, strict=True))


R = math.sqrt(2)


@pytest.mark.parametrize(
    ("text", "groups"),
    [
        ("minimize (x^2 - 2)^2 + (y^2 - 1)^4", [[p] for p in itertools.product((-R, R), (-1, 1))]),
        ("maximize x^2; -1 <= x <= 1", [[(-1,)], [(1,)]]),
        ("minimize (x^2 - 1)^2 + 1e-4*x", [[(-1.0000125,)]]),
        ("minimize 1e-12*(x^2 - 1)^2*((x - 3)^2 + 0.01); -5 <= x <= 5", [[(-1,)], [(1,)]]),
        ("x*(x - 0.001)*(x - 500) = 0", [[(0,)], [(0.001,)], [(500,)]]),
        ("x^2 + y^2 = 1; (x - 2)^2 + y^2 = 1", [[(1, 0)]]),
        ("sin(x) = 0; -1 <= x <= 20", [[(k * math.pi,)] for k in range(7)]),
        ("minimize x + y; x*y = 6; 1 <= x, y <= 6; integer x, y", [[(2, 3)], [(3, 2)]]),
        ("minimize (x^2 - n)^2; 0 <= n <= 1; integer n", [[(0, 0)], [(-1, 1)], [(1, 1)]]),
        ("minimize x + y; x + y >= 1; x, y >= 0", [[(0, 1), (1, 0)]]),
        ("minimize (x - y)^2", [[(0, 0), (1e9, 1e9), (-1e9, -1e9)]]),
        ("x*y = 1", [[(1e-6, 1e6), (1e6, 1e-6)], [(-1, -1)]]),
        ("minimize x/y + y/x; 1 <= x, y <= 9", [[(1, 1), (9, 9)]]),
        ("minimize floor(x) + (y - 1)^2; 0 <= x, y <= 3", [[(0, 1), (0.999, 1)]]),
    ],
)
def test_each_group_of_optimal_points_has_a_box_of_its_own(text, groups):
    result = symnpp.solve(text, all_optima=True, time_limit=120)
    assert result.optima_complete and len(result.optima) == len(groups)
    for group in groups:
        assert sum(all(holds(each, point) for point in group) for each in result.optima) == 1
    for each in result.optima:
        assert holds(each, each["x"].values()) and each.objective == pytest.approx(result.objective, abs=2e-6)


@pytest.mark.parametrize("text", ["x*exp(-x)*(x - 1) = 0", "(x^2 - 1)*exp(-x^2) = 0"])
def test_an_underflow_is_no_solution(text):
    result = symnpp.solve(text, all_optima=True, node_limit=2000)
    assert result.optima and all(abs(point["x"]) < 1.001 for point in [result.x, *(each.x for each in result.optima)])


def test_a_ring_and_its_centre_are_two():
    result = symnpp.solve("minimize (x^2 + y^2)*(x^2 + y^2 - 1)^2; -2 <= x, y <= 2", all_optima=True)
    assert result.optima_complete
    assert sorted(round(math.hypot(*each.x.values()), 3) for each in result.optima) == [0, 1]
    assert "whole set" in str(result)


@pytest.mark.parametrize("seed", range(12))
def test_planted_optima(seed):
    draw = random.Random(seed)
    unit = draw.choice((1, 1, 1000, 0.001))
    points = {(draw.randint(-9, 9) / 4, draw.randint(-9, 9) / 4) for _ in range(draw.randint(1, 4))}
    wells = [f"((x/{unit} - {a})^2 + {draw.randint(1, 9)}*(y - {b})^2)" for a, b in points]
    goal = "*".join(wells) if seed % 2 else f"min({', '.join(wells)}, 1)"
    text = f"minimize {goal} + {draw.randint(0, 2)}; -3 <= x/{unit} <= 3; -3 <= y <= 3"
    result = symnpp.solve(text, all_optima=True)
    assert result.optima_complete and len(result.optima) == len(points)
    assert all(any(holds(each, (a * unit, b)) for each in result.optima) for a, b in points)


@pytest.mark.parametrize(
    ("text", "options", "status", "reason"),
    [
        ("minimize sin(x)", {}, "optimal", "every 6.28"),
        ("minimize (x - n)^2; integer n", {"node_limit": 3000}, "optimal", "stops at 100"),
        ("sin(x) = 0; 0 <= x <= 1000", {"node_limit": 50}, "optimal", "Raise node_limit"),
    ],
)
def test_an_endless_or_stopped_list_is_not_called_complete(text, options, status, reason):
    result = symnpp.solve(text, all_optima=True, **options)
    assert (result.status, result.optima_complete) == (status, False) and result.optima
    assert reason in " ".join(result.notes)


def test_without_an_optimum():
    assert symnpp.solve("minimize x^2").optima is None
    for text, options, is_complete in (("x^2 = -1", {}, True), ("minimize x^2", {"node_limit": 0}, False)):
        result = symnpp.solve(text, all_optima=True, **options)
        assert (result.optima, result.optima_complete) == ([], is_complete)


@pytest.mark.parametrize("rest", ["", " + y^2", " + y^2 + z^2"])
def test_every_view_shows_them_all(rest):
    result = symnpp.solve(f"minimize (x - 7)^2*(x + 30)^2{rest}", all_optima=True)
    printed = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert [round(each["x"]["x"]) for each in printed["optima"]] == [-30, 7] and printed["optima_complete"]
    for view in (str(result), result._repr_html_(), page.html(result, "two")):
        assert "2 optima" in view and "-30" in view
    lines = [line for axes in result.plot().get_axes() for line in axes.lines if line.get_marker() in "*o"]
    assert {-30, 7} <= {round(value) for line in lines for value in line.get_xydata().flat if math.isfinite(value)}


@pytest.mark.parametrize(
    "text",
    [
        "minimize 100*(x^2 + y^2) - 200; x*y = 1; -3 <= x, y <= 3",
        "minimize -0.5*y^2 - 1.1*x^3*y - 1.9*x*y + 12.63; x^2 + y^2 = 4.7; -3 <= x, y <= 3",
    ],
)
def test_a_best_point_that_gains_by_missing_a_constraint_hides_no_optimum(text):
    result = symnpp.solve(text, all_optima=True)
    assert result.optima_complete and len(result.optima) == 2


@pytest.mark.parametrize("seed", range(12))
def test_symmetric_optima_near_zero(seed):
    case = symmetric.case_of(seed)
    result = symnpp.solve(case.text, all_optima=True)
    assert result.optima_complete and not symmetric.fault_of(case, result)


def test_without_an_exactly_feasible_point_the_list_claims_nothing():
    result = symnpp.solve("minimize y^2 + z^2; x^2 + y = 2; 3*x^2 + 3*y = 6; -3 <= x, y, z <= 3", all_optima=True)
    assert sorted(round(each.x["x"], 2) for each in result.optima) == [-1.41, 1.41]
    assert not result.optima_complete and "no exactly feasible point" in result.notes[-1]
