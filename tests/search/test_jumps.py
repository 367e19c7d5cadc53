"""Jumps, choices, waves and their poles: the right value, with the known-solution check and a certificate."""

import math

import pytest

import symnpp


@pytest.mark.parametrize(
    ("text", "value", "point"),
    [
        ("minimize floor(x); 2 <= x <= 5", 2, {"x": 2}),
        ("minimize floor(x + y) + (x - 0.3)^2; x + y >= 2; 0 <= x, y <= 5", 2, {"x": 0.3, "y": 1.7}),
        ("minimize floor(10*(x + y)); x = 0.7; y = 0.1", 8, {"x": 0.7, "y": 0.1}),
        ("minimize if(x <= 0.1, 1, 0) + if(x >= 0.1, 2, 0); -1 <= x <= 1", 1, {"x": 0}),
        ("minimize ceil(x) - floor(x) + (x - 0.9)^2; -2.5 <= x <= 2.5", 0.01, {"x": 1}),
        ("maximize if(y <= 150, y, 150) - y/10; y >= 0", 135, {"y": 150}),
        ("minimize floor(n/2) - 0.3n; integer n; 2 <= n <= 10", 0.1, {"n": 3}),
        ("maximize if(p > 0, 1, 0) + p; -1 <= p <= 0", 0, {"p": 0}),
        ("minimize x; log(x) >= 1 or x = -2", -2, {"x": -2}),
        ("minimize (d - e)^2 + d/100; d, e in {0.1, 0.7, 2.3}; d >= e + 0.1", 0.367, {"d": 0.7, "e": 0.1}),
        ("param a = 0; minimize x^2 + if(a > 0, x/a + 1/a, 3)", 3, {"x": 0}),
        ("minimize if(p > 0, p*log(p), 0) + if(p < 1, (1 - p)*log(1 - p), 0); 0 <= p <= 1", -math.log(2), {"p": 0.5}),
        ("minimize if(x > 0 and log(x) < 1, -x, 0); -3 <= x <= 2", -2, {"x": 2}),
        ("maximize atan2(y, x); -1 <= x, y <= 1; x^2 + y^2 >= 0.25", math.pi, {"x": -1, "y": 0}),
        ("minimize atan2(y, x); -1 <= x, y <= 1; x^2 + y^2 >= 0.25", -math.pi, {"x": -1, "y": -1e-9}),
        ("minimize sin(2*pi*x) + cos(3*pi*x)", -1.9059611187, {"x": 1001.692}),
        ("minimize sin(pi*n/7) + cos(n); integer n; 0 <= n <= 1000", -1.9745753681, {"n": 66}),
        ("minimize cos(x); 1e12 <= x <= 1e12 + 0.5", math.cos(1e12), {"x": 1e12}),
        ("minimize 0.01*x + sqrt(abs(cos(x))); -10 <= x <= 10", -0.025 * math.pi, {"x": -7.854}),
    ],
)
def test_the_optimum_is_proved_and_certified(text, value, point, tmp_path):
    result = symnpp.solve(text, known_solution=point, certificate=tmp_path / "proof")
    assert (result.status, result.objective) == ("optimal", pytest.approx(value, abs=2e-6))
    assert symnpp.verify(text, tmp_path / "proof").message.startswith("Verified: optimal.")


@pytest.mark.parametrize(
    "text",
    ["minimize x + sin(x)", "minimize 1/sin(x); 1 <= x <= 4", "minimize log(1 + cos(x))", "maximize floor(x) - x/2"],
)
def test_unbounded(text):
    assert symnpp.solve(text).status == "unbounded"


def test_growth_is_compared_through_a_hyperbolic_function():
    assert symnpp.solve("minimize cosh(x) - x^2").objective == pytest.approx(-0.272735, abs=1e-5)


def test_an_infimum_below_a_jump_gets_a_note():
    assert "jumps" in symnpp.solve("minimize (x - 2.6)^2 + floor(x); 0 <= x <= 5").notes[0]


def test_explanations_give_no_rate_at_a_jump_or_for_a_choice():
    jump = symnpp.solve("minimize if(p > 0, 10 + p, 0) + q; need: p + q >= 5; 0 <= p, q <= 9", explain=True)
    assert jump.shadow_prices["need"] is None and "jump" in " ".join(jump.notes)
    choice = symnpp.solve("minimize d^2*h; need: d^3*h >= 20; size: d in {1, 2.5, 4}; 1 <= h <= 5", explain=True)
    assert (choice.shadow_prices["need"], choice.shadow_prices["size"]) == (pytest.approx(0.4), None)
    conflict = symnpp.solve("a: x <= 1 or x >= 3; b: 1.5 <= x <= 2; c: y >= x", explain=True).conflict
    assert [each.label for each in conflict] == ["a", "b"]


def test_everything_else_takes_the_new_forms(tmp_path):
    text = "minimize if(x > 0, sin(3*x), floor(y)) + tan(y/4)^2; x <= -1 or x >= 1; y in {-2, 1}; -3 <= x <= 3"
    first = symnpp.solve(text, checkpoint=tmp_path / "saved", node_limit=0)
    result = symnpp.solve(text, checkpoint=tmp_path / "saved")
    assert (first.status, result.objective) == ("node_limit", pytest.approx(-2 + math.tan(0.5) ** 2))
    assert "if(" in repr(result.problem.canonical())
    assert result.plot().axes
