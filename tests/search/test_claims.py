"""Problems that invite a false claim or a crash, each with what is true of it."""

import math

import pytest

import symnpp


def solve(text, **options):
    return symnpp.solve(text, **{"node_limit": 300, "time_limit": 60} | options)


@pytest.mark.parametrize("text", ["x*log(1 + 1/x) <= 0.5; x >= 1", "(1 + 1/x)^x <= 1.5; x >= 1"])
def test_cancellation_does_not_make_a_point_feasible(text):
    assert solve(text).x is None


@pytest.mark.parametrize(
    ("text", "least"),
    [
        ("minimize -x; (1 + 1/x)^x <= 2.5; 1 <= x <= 1e17", -5.316),
        ("minimize x*log(1 + 1/x); 1 <= x <= 1e17", math.log(2)),
        ("minimize (x + 1e9)^2 - 1e18 - 2e9*x; 1 <= x <= 2", 1.0),
        ("minimize (x^400)^(1/400); 0.1 <= x <= 1", 0.1),
        ("minimize (x^400 + y^400)^(1/400); 0.1 <= x, y <= 1", 0.1),
        ("minimize (x + 1e17) - 1e17; 1 <= x <= 2", 1.0),
    ],
)
def test_cancellation_does_not_beat_the_optimum(text, least):
    result = solve(text)
    assert result.objective is None or result.objective >= least - 1e-5


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("minimize x; 3x >= 1e12", 1e12 / 3),
        ("minimize exp(-x) - y; 1000 <= x <= 2000; y <= 1e11", -1e11),
    ],
)
def test_large_numbers_are_not_taken_for_cancellation(text, value):
    result = solve(text)
    assert result.status == "optimal" and result.objective == pytest.approx(value)


@pytest.mark.parametrize(
    "text",
    [
        "minimize (1e200*x + y)^2 + x*y + y^2 + x^2",
        "minimize x^2 + x*y; 1e200*x + 1e200*y <= 1e200; -1e200 <= x <= 1e200; 0 <= y <= 1; y^2 <= 1",
        "minimize (1e200*a + 1)*(1e200*a + 2) + b^2 + c^2 + d^2 + f^2 + a*b + b*c + c*d + d*f",
        "minimize (1e-200*a + 1e-200*b + 1)^3*(1e200*a + 1e200*b + 1)^0.1; 0 <= a, b <= 1",
        "minimize sqrt(x + y - sqrt(2) - sqrt(3)) + sqrt(x + y - sqrt(5 + 2*sqrt(6)))",
        "minimize x + y; x + y >= (sqrt(2) + sqrt(3))/sqrt(5 + 2*sqrt(6)); integer x, y",
    ],
)
def test_numbers_that_combine_out_of_reach_are_bad_input(text):
    with pytest.raises(symnpp.InputError, match="multiplied out"):
        solve(text)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("minimize b; x <= 10000b; x >= 1; binary b", 1),
        ("minimize n; 2.5n >= x; x >= 6; integer n", 3),
        ("minimize 5n; 10n >= x; x >= 11; integer n", 10),
    ],
)
def test_an_objective_of_one_integer_reaches_its_rounded_bound(text, value):
    result = solve(text)
    assert (result.status, result.objective) == ("optimal", value)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("minimize 1/(x - 0.5y); 0 <= x, y <= 3; integer x, y", -2),
        ("minimize 1/(x/3 - y/3); 0 <= x, y <= 3; integer x, y", -3),
        ("minimize log(min(x, y)); 0 <= x, y <= 3; integer x, y", 0),
        ("maximize 1/(x/y - 1); 1 <= x, y <= 3; integer x, y", 2),
    ],
)
def test_whole_points_on_a_pole_are_ruled_out(text, value):
    result = solve(text)
    assert result.status == "optimal" and result.objective == pytest.approx(value)


def test_a_negligible_term_does_not_spoil_a_point_on_the_domains_edge():
    result = solve("minimize sqrt(x) + exp(-(y - 40)^2) + y; x >= 0; 0 <= y <= 100")
    assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-6))


@pytest.mark.parametrize("text", ["minimize x; 3x >= 1e12", "maximize x; 7e13*x <= 5e13", "minimize x; 3x = 1"])
def test_a_bound_that_is_no_float_is_met_from_inside(text, tmp_path):
    assert symnpp.solve(text, certificate=tmp_path / "proof").status == "optimal"
    assert symnpp.verify(text, tmp_path / "proof").ok


@pytest.mark.parametrize(
    "text", ["minimize 1/(2 - x^y); 1 <= x <= 3; 1 <= y <= 2", "minimize log(z - y^z); 0 <= y <= 1"]
)
def test_a_pole_behind_a_variable_exponent_is_followed(text):
    assert solve(text, node_limit=None).status == "unbounded"


def test_a_newton_step_that_overflows_is_not_taken():
    assert solve("maximize x; x <= 1; x/y >= 1e160", node_limit=None).bound == 1


def test_the_papers_point_lies_within_its_bounds():
    assert solve("minimize x; 1/3 <= x <= 1", method="paper").x == {"x": 0.33333333333333337}


def test_a_tiny_objective_beside_constants_that_cancel_is_not_zero():
    assert solve("minimize exp(-x) + pi*y - pi; y = 1; x = 250").objective == pytest.approx(math.exp(-250), abs=0)


def test_an_infimum_that_rests_on_the_absolute_gap_gets_both_notes():
    first, second = solve("minimize 1e-7 + 1/log(x)^3; x >= 2", node_limit=None).notes
    assert "attained" in first and "abs_gap" in second
