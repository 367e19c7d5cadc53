"""A point is judged on the typed problem with no allowance, however its floats behave."""

import random
from fractions import Fraction

import pytest

from kinds.random_problems import Formulas
from symnpp import InputError
from symnpp.model.evaluate.assess import assess
from symnpp.model.evaluate.enclosures import BallEvaluator, WideEvaluator, ends
from symnpp.read.files import parse_formula, parse_text


@pytest.mark.parametrize(
    ("formula", "x", "value"),
    [
        ("x*log(1 + 1/x)", 1.1e16, 1.0),
        ("(1 + 1/x)^x", 1e15, 2.718281828459044),
        ("(exp(x) - 1 - x)/x^2", 1e-9, 0.5),
        ("x*(sqrt(x^2 + 1) - x)", 1e9, 0.5),
        ("(x + 1)^2 - x^2 - 2x", 1e9, 1.0),
        ("x^100*(2x)^100*x^-100*(2x)^-100", 0.005, 1.0),
        ("exp(-1000*x)*exp(999*x)", 2.0, 0.1353352832366127),
        ("(x^400)^(1/400)", 0.1, 0.1),
        ("sqrt(x - sqrt(2)^2)", 2.0, 0.0),
        ("exp(-exp(x))", 1e4, 0.0),
    ],
)
def test_the_objective_is_right_where_floats_are_not(formula, x, value):
    assert assess(parse_text(f"minimize {formula}"), {"x": x}).objective == pytest.approx(value, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("text", "x", "violation"),
    [
        ("3e12*x = 1e12", 1 / 3, 1e-4),
        ("3e9*x = 1e9", 1 / 3, 1e-7),
        ("x >= 9007199254740993", 9007199254740992.0, 1.0),
        ("x >= 1000000000000.00005", 1e12, 5e-5),
        ("x^200*x^-200 <= 0.5", 0.01, 0.5),
        ("x = 1000000000000.1", 1000000000000.1, 0.0),
    ],
)
def test_the_violation_is_the_true_one(text, x, violation):
    model = parse_text(text)
    assert assess(model, {"x": x}).violation == pytest.approx(violation, rel=1e-9, abs=0)
    assert (assess(model, {"x": x}, 1e-6) is None) == (violation > 1e-6)


@pytest.mark.parametrize(("formula", "x"), [("sqrt(x - 1/3)", 1 / 3), ("1/(x - 0.1)", 0.1), ("exp(x)", 710.0)])
def test_a_point_without_a_value_is_refused(formula, x):
    assert assess(parse_text(f"minimize {formula}"), {"x": x}) is None


def test_a_ball_holds_the_exact_value():
    generator, compared = random.Random(0), 0
    for _ in range(600):
        point = {name: generator.uniform(-2, 4) * 10.0 ** generator.choice((0, 0, -8, 8, -150, 100)) for name in "xy"}
        try:
            expr = parse_formula(Formulas(generator, ["x", "y"], odd=True).formula(1))
            value, error = map(Fraction, BallEvaluator(point, {})(expr))
        except (ArithmeticError, ValueError, InputError):
            continue
        low, high = ends(WideEvaluator({name: Fraction(repr(x)) for name, x in point.items()}, {})(expr))
        assert value - error <= high and low <= value + error, (expr, point)
        compared += 1
    assert compared > 200
