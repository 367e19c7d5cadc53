"""Problems that nothing bounds but the growth of their own terms, and products of factors that may be zero."""

import math
import random
from fractions import Fraction

import mpmath
import pytest

import symnpp
from symnpp.runtime.tuning import TUNING
from symnpp.search.box.known import SolutionLost
from symnpp.search.checkpoint import file
from symnpp.search.far import tails
from symnpp.search.far.magnitudes import LINEAR, RECIPROCAL, Magnitudes, between, exactly

EXPONENTS = [Fraction(text) for text in "2 3 4 -1 -2 -3 1/2 3/10 5/2 -1/2".split()]


def random_value(draw, arithmetic, large, depth):
    """A range, and the true value of a formula that it should hold."""
    if not depth:
        kind = draw.randrange(4)
        if kind == 0:
            number = Fraction(draw.randint(-30, 30), 10)
            return exactly(number), mpmath.mpf(number.numerator) / number.denominator
        low, inside, high = sorted(draw.choice([0.0, 1.0, -1.0, draw.uniform(-3, 3)]) for _ in range(3))
        low, high = (inside, inside) if draw.random() < 0.5 else (low, draw.choice([high, high, math.inf]))
        if kind == 1:
            return between(low, high), mpmath.mpf(inside)
        order = draw.choice([LINEAR, LINEAR, RECIPROCAL])
        return ((low, order), (high, order)), inside * large ** order[1]
    (first, a), (second, b) = (random_value(draw, arithmetic, large, draw.randrange(depth)) for _ in range(2))
    operation, alpha = draw.choice("++**^^ela"), draw.choice(EXPONENTS)
    if operation == "^" and (a > 0 or (a < 0 and alpha.denominator == 1)):
        return arithmetic.power(first, alpha), a ** (mpmath.mpf(alpha.numerator) / alpha.denominator)
    if operation == "e" and abs(a) < 1e30:
        return arithmetic.call("exp", [first]), mpmath.exp(a)
    if operation == "l" and a > 0:
        return arithmetic.call("log", [first]), mpmath.log(a)
    if operation == "a":
        return arithmetic.absolute(first), abs(a)
    return (arithmetic.times(first, second), a * b) if operation == "*" else (arithmetic.add([first, second]), a + b)


def test_magnitudes_enclose_the_true_value():
    draw, informative = random.Random(1), 0
    with mpmath.workprec(400):
        for _ in range(3000):
            start = draw.choice([3.0, 8.0, 1024.0])
            large = mpmath.mpf(start) * draw.choice([1, 1, 1.01, 2, 30, 1e6])
            ends, value = random_value(draw, Magnitudes(start), large, 5)
            low, high = (
                c * mpmath.exp(q * large) * large**p * mpmath.log(large) ** r
                for c, order in ends
                for q, p, r in [[mpmath.mpf(part.numerator) / part.denominator for part in order]]
            )
            assert low - abs(value) * 1e-90 <= value <= high + abs(value) * 1e-90
            informative += mpmath.isfinite(high - low)
    assert informative > 1500


@pytest.mark.parametrize(
    ("text", "optimum", "point"),
    [
        ("maximize x*exp(-x)", 1 / math.e, {"x": 1}),
        ("maximize x*exp(-x/5000); x >= 0", 5000 / math.e, {"x": 5000}),
        ("maximize x*exp(-x^2)", (2 * math.e) ** -0.5, {"x": 0.7071}),
        ("maximize x*y*exp(-x-y); x, y >= 0", math.exp(-2), {"x": 1, "y": 1}),
        ("maximize 4*x^0.25*y^0.5 - x - 2y", 1, {"x": 1, "y": 1}),
        ("maximize (p - 5)*1000/p^2; p >= 5", 50, {"p": 10}),
        ("minimize exp(x)/x^2; x >= 0", math.exp(2) / 4, {"x": 2}),
        ("minimize x^2*log(x)", -0.5 / math.e, {"x": 0.6065}),
        ("minimize sqrt(x^2 + 1) - x/2", 0.75**0.5, {"x": 0.577}),
        ("minimize x^2 - y^2; y = x/2 + 1", -4 / 3, {"x": 0.666, "y": 1.333}),
        ("maximize (2x + 3y)/sqrt(x^2 + y^2); x + y = 1", 13**0.5, {"x": 0.4, "y": 0.6}),
        ("maximize x*exp(-x) + 2/(1 + (x - 300)^2); x >= 0", 2, {"x": 300}),
    ],
)
def test_growth_gives_the_missing_bounds(text, optimum, point, tmp_path):
    result = symnpp.solve(text, known_solution=point, node_limit=20_000, certificate=tmp_path / "proof")
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=2e-6, abs=2e-6))
    assert symnpp.verify(text, tmp_path / "proof").message.startswith("Verified: optimal.")


@pytest.mark.parametrize(
    ("text", "better"),
    [
        ("minimize exp(-x/1e14) - x*exp(-x); x >= 0", 0.01),
        ("minimize x^2 - x^3/1e15; x >= 0", -1e40),
        ("minimize x^2*log(x) + 1e-9*log(x)", -1.0),
    ],
)
def test_better_points_beyond_every_start_are_not_lost(text, better):
    result = symnpp.solve(text, node_limit=5000)
    assert result.bound is None or result.bound <= better


def test_both_checks_see_a_false_tail(monkeypatch, tmp_path):
    monkeypatch.setattr(tails.Tails, "_is_empty", lambda *_: True)
    with pytest.raises(SolutionLost, match="comparing growth"):
        symnpp.solve(text := "maximize x*exp(-x) + 2/(1 + 1e6*(x - 600)^2); x >= 0", known_solution={"x": 600})
    symnpp.solve(text, certificate=tmp_path / "proof")
    assert "comparing growth" in symnpp.verify(text, tmp_path / "proof").message


@pytest.mark.parametrize(
    "text",
    [
        "exp(x) - exp(y) = 1; x = y",
        "minimize (a*b - 2)^2 + (a*c - 3)^2 + (d*b - 4)^2 + (d*c - 5)^2",
    ],
)
def test_a_search_that_cannot_end_stops_by_itself(text, monkeypatch):
    monkeypatch.setattr(TUNING, "infinite_first_after", 500)
    assert symnpp.solve(text, node_limit=30_000).status == "precision_limit"


PRODUCT = "maximize a*b*c*d*f*g*h*k; a + 2b + c + 3d + f + g + h + k <= 8; a, b, c, d, f, g, h, k >= 0"


def test_a_product_that_must_be_positive_gets_logarithms(tmp_path):
    corner = dict.fromkeys("abcdfghk", 0)
    result = symnpp.solve(PRODUCT, known_solution=corner, certificate=tmp_path / "proof", node_limit=100)
    assert (result.status, result.objective) == ("optimal", pytest.approx(1 / 6, abs=2e-6))
    assert symnpp.verify(PRODUCT, tmp_path / "proof").ok


def test_a_resumed_search_gets_the_same_logarithms(tmp_path):
    text = "maximize x*y*z*u; x^2+y^2+z^2+u^2 >= 1; x*y + z*u + x*z^2 <= 3; (x-u)^2 + y >= 2; 0 <= x, y, z, u <= 3"
    path = tmp_path / "checkpoint"
    symnpp.solve(text, checkpoint=path, node_limit=3)
    names = file.read(path)[0].quantities
    assert symnpp.solve(text, checkpoint=path, node_limit=3).nodes == 6
    assert "log(x)" in names and file.read(path)[0].quantities == names
    assert symnpp.solve(text, checkpoint=path).objective == pytest.approx(symnpp.solve(text).objective, rel=2e-6)
