"""Intervals on typed formulas, and the proof that an exactly feasible point exists."""

import math
from fractions import Fraction
from random import Random

import mpmath
import numpy as np
import pytest

import symnpp
from symnpp.model.evaluate.enclosures import WideEvaluator, ends
from symnpp.model.evaluate.exact_points import least_cost, proved_cost
from symnpp.model.evaluate.intervals import Gradients, Intervals, Sloped
from symnpp.model.functions.table import FUNCTIONS, SPELLINGS

R = math.sqrt(2)
UNARY = sorted({name for name in SPELLINGS.values() if FUNCTIONS[name].arity == 1})


@pytest.mark.parametrize(
    "text",
    [f"{name}(x*y - 0.3)" for name in UNARY]
    + ["x^y", "x^3/y", "(x + y)^-2", "x^1.5 - y^pi", "max(x, y) - min(x*y, 1)", "if(x > y, x^2, y)", "atan2(x, y)"],
)
@np.errstate(all="ignore")
def test_values_and_differences_are_enclosed(text):
    formula, random, smooth = symnpp.parse(f"minimize {text}")._model.objective, Random(text), 0
    for _ in range(60):
        low = {name: random.choice((0.0, 1.0, random.uniform(-2, 2), random.uniform(0, 1))) for name in "xy"}
        box = {name: (end, end + 10.0 ** random.randint(-9, 0)) for name, end in low.items()}
        points = [{name: Fraction(random.choice((*box[name], sum(box[name]) / 2))) for name in box} for _ in range(2)]
        try:
            gradient = Gradients({name: Sloped(box[name], {name: (1.0, 1.0)}) for name in box}, {})(formula).gradient
        except ArithmeticError:
            gradient = None
        try:
            (a, _), (b, _) = (ends(WideEvaluator(point, {})(formula)) for point in points)
        except ArithmeticError:
            assert gradient is None
            continue
        least, most = Intervals(box, {})(formula)
        hair = Fraction(1, 10**400)
        assert least <= a + hair and a <= most
        if gradient is not None and all(map(math.isfinite, sum(gradient.values(), ()))):
            changes = [sorted(Fraction(g) * (points[1][j] - points[0][j]) for g in gradient[j]) for j in gradient]
            assert sum(each[0] for each in changes) - hair <= b - a <= sum(each[1] for each in changes) + hair
            smooth += 1
    assert smooth > 5


@pytest.mark.parametrize(
    ("text", "point", "optimum"),
    [
        ("minimize x; x^2 = 2", {"x": R - 1e-8}, mpmath.sqrt(2)),
        ("minimize x; x^2 >= 2", {"x": R - 1e-8}, mpmath.sqrt(2)),
        ("maximize x + y; x^2 + y^2 = 4; x = y", {"x": R + 1e-8, "y": R}, -2 * mpmath.sqrt(2)),
        ("minimize x + sqrt(y); x^2 + y = 2; y >= 0", {"x": R - 1e-9, "y": 0.0}, mpmath.sqrt(2)),
        ("minimize x; x^2 = n or x >= 7; integer n", {"x": R - 1e-9, "n": 2.0}, mpmath.sqrt(2)),
        ("minimize x; x + y = 1; 2x + 2y = 2; 3x >= 1", {"x": 0.33333333, "y": 0.66666667}, mpmath.mpf(1) / 3),
    ],
)
def test_the_proved_cost_is_just_above_the_optimum(text, point, optimum):
    assert optimum - 3e-16 <= proved_cost(symnpp.parse(text)._model, point) < optimum + 1e-8


@pytest.mark.parametrize(
    ("text", "point"),
    [
        ("minimize x; x^2 + 1e-12 = 0", {"x": 1e-9}),
        ("minimize x; x^2 = 2; x <= 1.414213562373095", {"x": R}),
        ("minimize x; x + y = 1; x + y = 1.0000000001", {"x": 0.5, "y": 0.5}),
        ("minimize x; x^2 + y^2 <= 1; x + y >= 1.41421356237310", {"x": R / 2, "y": R / 2}),
        ("minimize x; floor(x) + x = 1.9999999999; x >= 0.9999999999", {"x": 1.0}),
        ("minimize x; n*1e-9 = 1e-10; x = n; integer n", {"x": 0.0, "n": 0.0}),
    ],
)
def test_no_point_is_proved_where_there_is_none(text, point):
    assert proved_cost(symnpp.parse(text)._model, point) == math.inf


def test_one_point_is_worked_out_exactly():
    model = symnpp.parse("maximize 1/(x/10 - 0.3); x <= 4")._model
    assert [least_cost(model, {"x": Fraction(x)}) for x in (2, 3, 4, 5)] == [10, math.inf, -10, math.inf]
