"""Answers are right, and of use, in any units."""

import math

import pytest

import symnpp

CAMEL = "4x^2 - 2.1x^4 + x^6/3 + x*y - 4y^2 + 4y^4"
CAN = "minimize 2*pi*r^2 + 2*pi*r*h; pi*r^2*h = {}; r, h >= 0"
LIKELIHOOD = "maximize p^30*(1 - p)^70; 0 <= p <= 1"


def solve(text, **options):
    return symnpp.solve(text, **{"node_limit": 20_000, "time_limit": 60} | options)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (CAN.format("1e-9"), 5.5358104459e-6),
        (CAN.format("1e-27"), 5.5358104459e-18),
        ("minimize x + y; x*y >= 1e-60; x, y >= 0", 2e-30),
        ("maximize x*y*z; x + 2y + 3z <= 18e-9; x, y, z >= 0", 36e-27),
        ("maximize x*y; x^2 + y^2 <= 2e-20", 1e-20),
        ("maximize p^300*(1 - p)^700; 0 <= p <= 1", math.exp(300 * math.log(0.3) + 700 * math.log(0.7))),
        (f"minimize 1e-40*({CAMEL}); -3 <= x, y <= 3", -1.0316285e-40),
        ("minimize x^2 - 2e-9*x", -1e-18),
        ("minimize exp(-x); 0 <= x <= 100", math.exp(-100)),
        ("minimize 4*1.65e-21*((3.4e-10/r)^12 - (3.4e-10/r)^6); 1e-10 <= r <= 1e-9", -1.65e-21),
        ("maximize -log10(h); h*w = 1e-30; h >= w; 0 <= h, w <= 1", 15),
        ("minimize n; 1 - 0.1^n >= 1 - 1.5e-12; 1 <= n <= 50; integer n", 12),
        ("minimize x; 1e-12*x^2 >= 4e-12; 0 <= x <= 10", 2),
        ("minimize 1e-30*x*y + 1e45/x + 1e45/y; 1e20 <= x, y <= 1e30", 3e20),
        ("minimize x; x >= 9007199254740993; integer x", 9007199254740994),
    ],
)
def test_the_defaults_give_the_optimum_at_any_scale(text, value, tmp_path):
    result = solve(text, certificate=tmp_path / "proof")
    assert (result.status, result.notes) == ("optimal", [])
    assert result.objective == pytest.approx(value, rel=2e-6, abs=0)
    assert symnpp.verify(text, tmp_path / "proof").ok


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("minimize x^100*y^100*z^-100*w^-100; 0.01 <= x, y <= 1; 0.005 <= z, w <= 0.01", 1),
        ("minimize x; x^100*y^100*z^-200 <= 1; 0.01 <= y <= 1; 0.005 <= z <= 0.01; x >= 0.01; x <= 1", 0.01),
        ("minimize 1e-12*(x + 1)^2/(x + 0.25); 0 <= x <= 3", 3e-12),
    ],
)
def test_the_papers_method_claims_nothing_false_about_tiny_numbers(text, value):
    result = solve(text, method="paper", node_limit=200)
    assert result.bound is None or result.bound <= value
    assert result.objective is None or result.objective >= value * (1 - 1e-6)
    assert result.status != "optimal" or result.objective == pytest.approx(value, rel=1e-4, abs=0)


@pytest.mark.parametrize("text", ["3e12*x = 1e12", "minimize x; 3*x = 1e12", "minimize x; 7*x + y = 1e13; y = 0"])
def test_it_is_said_when_no_float_meets_a_constraint(text):
    result = solve(text)
    assert (result.status, result.x) == ("precision_limit", None) and "No point was found" in result.message


@pytest.mark.parametrize("text", ["x >= 1000000000000.00005; x <= 1e12", "2*x = 18014398509481985; integer x"])
def test_bounds_that_cross_between_two_floats_are_infeasible(text, tmp_path):
    assert solve(text, certificate=tmp_path / "proof").status == "infeasible"
    assert symnpp.verify(text, tmp_path / "proof").ok


@pytest.mark.parametrize(
    "text",
    [
        "minimize 100*(y - x^2)^2 + (1 - x)^2; -3 <= x, y <= 3",
        "minimize 2x^2 - 1.05x^4 + x^6/6 + x*y + y^2; -5 <= x, y <= 5",
        "minimize x^4 - 4x^3 + 6x^2 - 4x + 1; -5 <= x <= 5",
        "minimize x + y; x^2 + y^2 <= 0",
    ],
)
def test_an_optimum_of_zero_costs_no_more_than_with_an_absolute_gap(text):
    result = solve(text)
    assert result.status == "optimal" and abs(result.objective) <= 1e-6
    assert result.nodes <= 1.3 * solve(text, abs_gap=1e-6).nodes + 12


def test_tolerances_that_are_set_are_obeyed_and_named():
    coarse = solve(LIKELIHOOD, abs_gap=1e-6)
    assert (coarse.status, coarse.nodes) == ("optimal", 1) and "abs_gap" in coarse.notes[0]
    loose = solve(CAN.format("1e-9"), feas_tol=1e-6)
    assert loose.status == "optimal" and loose.objective < 1e-6 and "feas_tol" in loose.notes[0]


def test_an_objective_that_underflows_everywhere_gets_a_note():
    assert "logarithm" in solve("maximize p^3000*(1 - p)^7000; 0 <= p <= 1").notes[0]


@pytest.mark.parametrize("setting", ["abs_gap", "feas_tol"])
def test_a_checkpoint_with_an_absolute_tolerance_does_not_spoil_the_defaults(setting, tmp_path):
    text, value = (LIKELIHOOD, 2.9546118995e-27) if setting == "abs_gap" else (CAN.format("1e-9"), 5.5358104459e-6)
    solve(text, checkpoint=tmp_path / "saved", **{setting: 1e-6})
    assert solve(text, checkpoint=tmp_path / "saved").objective == pytest.approx(value, rel=1e-5, abs=0)


@pytest.mark.parametrize(
    ("text", "way"),
    [
        ("minimize 1/x; x >= 1", "x grows"),
        ("minimize 2 + exp(x)", "x falls"),
        ("maximize x/(1 + x); x >= 0", "x grows"),
        ("minimize 1 + x; x*y >= 1; y >= 0", "y grows"),
        ("maximize exp(x*log(x)); 0 <= x <= 0.5", "x nears 0"),
        ("minimize x^2/x + 1; 0 <= x <= 1", "x nears 0"),
    ],
)
def test_an_optimum_that_is_only_approached_gets_a_note(text, way):
    result = solve(text)
    assert result.status == "optimal" and "not seem to be attained" in result.notes[0] and way in result.notes[0]


@pytest.mark.parametrize(
    "text",
    [
        "minimize (x - 1e5)^2 + 1",
        "minimize x^2; y >= x^2 + 100",
        "minimize max(1/x, 0.01); x >= 1",
        "minimize x*log(1000x)",
        "minimize 1/x; 1 <= x <= 1e9",
    ],
)
def test_an_attained_optimum_gets_none(text):
    result = solve(text)
    assert (result.status, result.notes) == ("optimal", [])
