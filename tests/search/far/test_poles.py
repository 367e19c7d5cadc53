"""Harmless poles and objectives with no scale are proved, and a fall into a pole is `unbounded`."""

import math

import pytest

import symnpp
from symnpp.canonical import scaling
from symnpp.canonical.build import canonicalize_model
from symnpp.read.files import parse_text

SQUARES = "((1 - m)^2 + (2 - m)^2 + (6 - m)^2)"
NORMAL = -1.5 * math.log(14 / 3) - 1.5
HARMONIC = "minimize (a + b + c)*(1/a + 1/b + 1/c)"


@pytest.mark.parametrize(
    ("text", "value", "point"),
    [
        ("minimize 4*(1/r^12 - 1/r^6)", -1, {"r": -1.1224}),
        ("minimize 1/x^2 - 1/x + 1/y^2 - 1/y + 1/z^2 - 2/z", -1.5, {"x": 2, "y": 2, "z": 1}),
        ("minimize 1/x + log(x) + 1/y + log(y)", 2, {"x": 1, "y": 1}),
        ("minimize 1/x^3 - 3/x^2; x >= 0", -4, {"x": 0.5}),
        ("minimize 1/(x^2 + y^2)^6 - 2/(x^2 + y^2)^3; -2 <= x, y <= 2", -1, {"x": 0.6, "y": 0.8}),
        (f"maximize -3*log(s) - {SQUARES}/(2*s^2)", NORMAL, {"m": 3, "s": 2.16}),
        (f"maximize -1.5*log(v) - {SQUARES}/(2*v)", NORMAL, {"m": 3, "v": 4.667}),
        ("maximize log(exp(-(1 - m)^2/s^2/2)/s) + log(exp(-(3 - m)^2/s^2/2)/s); s >= 0", -1, {"m": 2, "s": 1}),
        ("maximize -3*log(b) - (abs(1 - m) + abs(2 - m) + abs(6 - m))/b", -3 * math.log(5 / 3) - 3, {"m": 2, "b": 1.6}),
        (f"{HARMONIC}; a, b, c >= 0", 9, dict.fromkeys("abc", 70)),
        (f"{HARMONIC}; 0 <= a, b, c <= 0.1", 9, dict.fromkeys("abc", 0.001)),
        (f"{HARMONIC}; a, b, c >= 2", 9, dict.fromkeys("abc", 70)),
        (f"{HARMONIC}; a, b, c >= 0; a + b + c <= 0.5", 9, dict.fromkeys("abc", 0.01)),
        (f"{HARMONIC}; a, b, c >= 0; 1200 <= a + b", 9, dict.fromkeys("abc", 7000)),
        ("minimize a/(b + c) + b/(a + c) + c/(a + b); a, b, c >= 0", 1.5, dict.fromkeys("abc", 3)),
        ("minimize (2x^2 + 2x*y + 2y^2)/(x^2 + y^2)", 1, {"x": -5, "y": 5}),
        ("minimize log(x + y) - log(x)/2 - log(y)/2 + (z - 1)^2", math.log(2), {"x": 4, "y": 4, "z": 1}),
    ],
)
def test_a_harmless_pole_is_proved_and_certified(text, value, point, tmp_path):
    result = symnpp.solve(text, certificate=tmp_path / "proof", known_solution=point, node_limit=5000)
    assert (result.status, result.objective) == ("optimal", pytest.approx(value, rel=1e-5))
    assert symnpp.verify(text, tmp_path / "proof").message.startswith("Verified: optimal.")


def test_poles_that_meet_are_compared_together():
    result = symnpp.solve("minimize 1/x^2 - 1/(x*y) + 1/y^2 - 1/x; 0 <= x, y <= 9", known_solution={"x": 1.5, "y": 3})
    assert (result.status, result.objective) == ("optimal", pytest.approx(-1 / 3))


@pytest.mark.parametrize(
    "text",
    [
        "minimize x/y + y/x + 1e-9*x; x, y >= 0",
        "minimize x/y + y/(x + 1e-9); x, y >= 0",
        "minimize x/y + y/x; x + y = 2",
        "minimize x/y + y/x; x >= y^2",
        "minimize x/y + y/x; x, y >= 1; integer x",
        "minimize log(x) - 2*log(y)",
        "minimize log(x)*y/x",
        "minimize exp(log(x))/y + sqrt(log(y))",
    ],
)
def test_a_scale_that_matters_is_not_fixed(text):
    model = parse_text(text)
    assert scaling.searched_form(model).scaled == ()
    assert scaling.with_fixed_scale(model, canonicalize_model(model), ("x", "y")) is None


def test_a_certificate_that_fixes_a_scale_that_matters_is_rejected(tmp_path):
    symnpp.solve("minimize x/y + y/x; x, y >= 0", certificate=tmp_path / "proof")
    assert "scale matters" in symnpp.verify("minimize x/y + y/x; x, y >= 0; x >= y^2", tmp_path / "proof").message


@pytest.mark.parametrize(
    ("text", "path"),
    [
        ("minimize 1/(m - 1) + m; 0 <= m <= 5", "m = -s^(-1) + 1"),
        ("minimize log(width); width <= 1", "width = s^(-1)"),
        ("minimize -1/(x - y); 0 <= x, y <= 1", "s^(-1)"),
        ("maximize 1/(3x - 1)^2 + y; 0 <= x, y <= 1", "1/3"),
        ("minimize 1/(x^2 - 2); 0 <= x <= 2", "x ≈"),
        ("minimize 1/(x - pi); 0 <= x <= 4", "pi"),
        ("minimize log(x); x + y = 1; 0 <= y <= 1", "x = s^(-1)"),
        ("minimize y; y >= log(x); x <= 1", "y = -log(s)"),
        ("maximize -1/z; -4 <= z <= 2; (y - z)^2 >= 1; integer y", "z = -s^(-1)"),
        ("maximize exp(y/(x - 1)); 0 <= x <= 2; 1 <= y <= 2", "x = s^(-1) + 1"),
        ("maximize -log(v) - (1 - m)^2/v", "m = 1"),
    ],
)
def test_a_fall_into_a_pole_is_unbounded(text, path):
    result = symnpp.solve(text)
    assert result.status == "unbounded" and path in result.message and "1e-6" not in result.message


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("minimize a/(1 - a^2) + b/(1 - b^2) + c/(1 - c^2); a^2 + b^2 + c^2 = 1; a, b, c >= 0", 1.5 * 3**0.5),
        ("minimize a/(0.7 - a^2) + b/(0.7 - b^2); a^2 + b^2 = 0.7; a, b >= 0", 2 / 0.35**0.5),
        ("minimize a/(0.3 - a) + b/(0.3 - b) + c/(0.3 - c); a + b + c = 0.3; a, b, c >= 0", 1.5),
        ("maximize 1/(a - 0.3) + 1/(b - 0.7); 3a + 9c = 0.9; 7b + c <= 4.9; a + b >= 0.5; a, b, c >= 0", -8),
        ("minimize 1/(2 - a) + 1/(2 - b); a^2 + b^2 = 4; a, b >= 0", 2 + 2**0.5),
    ],
)
def test_a_divisor_that_constraints_keep_on_one_side_is_settled_exactly(text, value, tmp_path):
    result = symnpp.solve(text, certificate=tmp_path / "proof")
    assert (result.status, result.objective) == ("optimal", pytest.approx(value, rel=2e-6))
    assert symnpp.verify(text, tmp_path / "proof").ok


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("minimize 1/(sqrt(3) - a) + 1/(sqrt(3) - b); a^2 + b^2 = 3; a, b >= 0", 2 / (3**0.5 - 1.5**0.5)),
        ("minimize 1/(1 - x*y); x + y = 2; 0 <= x, y <= 1.9", 1 / 0.81),
    ],
)
def test_no_point_steps_over_a_pole_within_the_tolerance(text, value):
    assert symnpp.solve(text, node_limit=300).objective == pytest.approx(value, rel=1e-5)


def test_a_small_divisor_that_bounds_keep_from_zero_is_no_sign_of_a_supremum():
    result = symnpp.solve("maximize 1/(C*R - 1e-5); 9900 <= R <= 10100; 9.5e-9 <= C <= 1.05e-8")
    assert result.status == "optimal" and result.x == {"C": 9.5e-9, "R": 9900} and not result.notes
