"""Every fact in the table of functions, and all that is derived from the facts, against mpmath."""

import math
import random
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy

import symnpp
from symnpp.model import printing
from symnpp.model.evaluate.derivatives import Tape
from symnpp.model.evaluate.enclosures import BallEvaluator, WideEvaluator, ends
from symnpp.model.evaluate.floats import ArrayEvaluator, FloatEvaluator
from symnpp.model.evaluate.walk import ExactEvaluator
from symnpp.model.functions import ranges
from symnpp.model.functions.table import CURVES, FUNCTIONS, KINDS, SPELLINGS
from symnpp.numeric.relax.curves import estimate_curve
from symnpp.read.files import parse_formula

EXPONENTS = (2, 3, 4, 5, 9, 0.5, 1.5, 0.1, 2.75, -1, -2, -3, -0.5)
SHAPES = [(curve.name, float(alpha)) for curve in CURVES for alpha in (EXPONENTS if curve.name == "power" else [1])]


@pytest.fixture(autouse=True)
def many_digits():
    with mpmath.workdps(60), np.errstate(all="ignore"):
        yield


def reference(name, alpha=1.0):
    """The function in mpmath, by way of its SymPy form."""
    if name == "power":
        return lambda y: mpmath.mpf(y) ** alpha
    x = sympy.Symbol("x")
    if name == "step":
        return lambda y: mpmath.mpf(y >= 0)
    form = x * sympy.log(x) if name == "xlog" else symnpp.parse(f"minimize {name}(x)").objective
    function = sympy.lambdify(x, form, "mpmath")
    return lambda y: function(mpmath.mpf(y))


def ranges_with_points(name, alpha):
    curve = CURVES[KINDS[name]]
    generator, (first, last) = random.Random(f"{name} {alpha}"), curve.domain(alpha)
    for _ in range(120):
        scale = generator.choice((1, 1, 1, 4, 30, 1e-3, 1e-9, 1e5, *(1e9, 1e13, 1e22) * bool(curve.period)))
        ends = generator.choice(((-1, 1), (-1, 1), (0.1, 1), (-1, -0.1)))
        inner = sorted(min(max(generator.uniform(*ends) * scale, first), last) for _ in range(7))
        if curve.period and scale > 30:  # a short range far out
            inner = sorted(inner[0] + generator.uniform(0, 5) for _ in range(7))
        low = generator.choice((inner[0], inner[0], inner[0], -math.inf, min(inner[0], 0.0)))
        high = generator.choice((inner[-1], inner[-1], inner[-1], math.inf, max(inner[-1], 0.0)))
        if points := [y for y in inner if y]:
            yield generator, np.float64(low), np.float64(high), points


@pytest.mark.parametrize(("name", "alpha"), SHAPES)
def test_values_derivatives_and_pieces(name, alpha):
    curve, true = CURVES[KINDS[name]], reference(name, alpha)
    for y in {y for *_, points in ranges_with_points(name, alpha) for y in points[:1] if 1e-6 < abs(y) < 500}:
        if y in curve.domain(alpha):
            continue
        w, piece = curve.value(alpha, y), curve.piece(alpha, y)
        slope, curvature = (float(mpmath.diff(true, y, order, h=abs(y) * 1e-15)) for order in (1, 2))
        assert abs(w - true(y)) <= curve.error(alpha, False) * abs(w) + 1e-300
        assert curve.slope(alpha, y, w) == pytest.approx(slope, rel=1e-9, abs=1e-25)
        assert curve.curvature(alpha, y, w) == pytest.approx(curvature, rel=1e-7, abs=1e-20)
        assert piece.end > y and piece.rise * slope >= -1e-25 and piece.bend * curvature >= -1e-20


@pytest.mark.parametrize(("name", "alpha"), SHAPES)
def test_ranges_and_estimators_lose_no_point(name, alpha):
    kind, true, rows = KINDS[name], reference(name, alpha), 0
    for generator, low, high, points in ranges_with_points(name, alpha):
        values = [true(y) for y in points]
        least, most = ranges.image(kind, alpha, low, high, -math.inf, math.inf)
        assert least <= min(values) and max(values) <= most
        y, w = points[-1], values[-1]
        below, above = (np.float64(math.nextafter(float(w), end)) for end in (-math.inf, math.inf))
        first, last = ranges.preimage(kind, alpha, below, generator.choice((above, math.inf)), low, high)
        assert first <= y <= last
        for side in (1.0, -1.0):
            slope, constant = estimate_curve(kind, alpha, False, low, high, side, np.float64(generator.choice(points)))
            rows += constant > -math.inf
            assert all(side * w - mpmath.mpf(slope) * y >= constant for y, w in zip(points, values, strict=True))
    assert rows > 40


@pytest.mark.parametrize(("name", "alpha"), [each for each in SHAPES if each[0] not in ("abs", "floor", "step")])
def test_a_range_of_slopes_loses_none(name, alpha):
    kind, true, finite = KINDS[name], reference(name, alpha), 0
    for _, low, high, points in ranges_with_points(name, alpha):
        if alpha < 0 and low <= 0 <= high:
            continue
        for y in points[::3]:
            if abs(y) < 100 and y not in CURVES[kind].domain(alpha):
                slope, noise = mpmath.diff(true, y, h=mpmath.mpf(min(abs(y), 1)) / 10**15), 1e-40
                for least, most in (ranges.slopes_on(kind, alpha, *span) for span in ((low, high), (y, y))):
                    assert least - noise <= slope <= most + noise
                finite += most - least <= 1e-11 * (abs(slope) + 1e-3)
    assert finite > 50


@pytest.mark.parametrize(("alpha", "point", "envelope"), [(3, 0.0, -0.25), (3, -0.5, -0.625), (3, 0.8, 0.512)])
def test_an_estimator_across_an_inflection_is_the_envelope(alpha, point, envelope):
    slope, constant = estimate_curve(KINDS["power"], float(alpha), False, -1.0, 1.0, 1.0, point)
    assert constant + slope * point == pytest.approx(envelope, abs=1e-7)


@pytest.mark.parametrize("name", sorted(set(SPELLINGS.values())))
def test_reading_printing_and_every_arithmetic_agree(name):
    function, point = FUNCTIONS[name], {"x": 0.375, "y": 0.625}
    names = list(point)[: function.arity or 2]
    problem = symnpp.parse(f"minimize {name}({', '.join(names)})")
    expr = problem._model.objective
    value = pytest.approx(float(problem.objective.subs(point)), rel=1e-12)
    exact = {name: Fraction(x) for name, x in point.items()}
    spellings = [
        printing.text(expr),
        printing.latex(expr),
        *(f"{alias}({', '.join(names)})" for alias in function.aliases),
    ]
    assert [FloatEvaluator(point, {})(parse_formula(text)) for text in spellings] == [value] * len(spellings)
    assert FloatEvaluator(point, {})(symnpp.Problem(problem.objective)._model.objective) == value
    assert float(ExactEvaluator(exact, {})(expr)) == value and float(ends(WideEvaluator(exact, {})(expr))[0]) == value
    assert BallEvaluator(point, {})(expr)[0] == value
    assert ArrayEvaluator({name: np.array([x]) for name, x in point.items()}, {})(expr)[0] == value
    entry = Tape(problem._model, point, {"x": 1.0})(expr)
    step = Fraction(1, 10**20)
    left, right = (ends(WideEvaluator(exact | {"x": exact["x"] + way}, {})(expr))[0] for way in (-step, step))
    assert entry.value == value and entry.gradient.get(0, 0.0) == pytest.approx(float((right - left) / step / 2))


@pytest.mark.parametrize("name", sorted(set(SPELLINGS.values())))
def test_a_definition_has_what_it_needs(name):
    function = FUNCTIONS[name]
    assert function.sympy or function.as_sympy
    if not (function.formula or function.curve.is_stairs or name in ("exp", "log")):
        assert function.enclose and (function.derivatives or function.identity)


@pytest.mark.parametrize("name", sorted(set(SPELLINGS.values())))
def test_the_checker_knows_it(name, tmp_path):
    text = f"minimize {name}({'x, y' if FUNCTIONS[name].arity != 1 else 'x'}) - x*y; 0.25 <= x, y <= 0.75"
    assert symnpp.solve(text, certificate=tmp_path / "proof").status == "optimal"
    assert symnpp.verify(text, tmp_path / "proof").ok


@pytest.mark.parametrize("name", [curve.name for curve in CURVES if curve.name != "power"])
def test_the_c_library_is_as_good_as_is_assumed(name):
    """Four units in the last place, at any size of argument."""
    generator, curve, true = random.Random(name), CURVES[KINDS[name]], reference(name)
    for _ in range(400):
        y = generator.choice((-1, 1)) * 10 ** generator.uniform(*generator.choice(((-1, 0), (-3, 3), (-300, 300))))
        y = (
            round(y / math.pi * 2) * math.pi / 2
            if curve.period and 2 < abs(y) < 1e15 and generator.random() < 0.5
            else y
        )
        if curve.domain(1.0)[0] < y < curve.domain(1.0)[1] and 1e-300 < abs(w := curve.value(1.0, y)) < 1e300:
            allowed = curve.error(1.0, False) * abs(w) if name == "cbrt" else 4 * math.ulp(w)
            assert abs(w - true(y)) <= allowed


@pytest.mark.parametrize("name", ["erf", "sin", "atan", "tanh", "asin", "sinh"])
@pytest.mark.parametrize("point", [0.0, 1e-30, 1.2e-16, 3e-16, 1e-12, 9e-9, 1e-7])
def test_a_tangent_beside_an_inflection_at_zero(name, point):
    kind, side = KINDS[name], 1.0 if name in ("asin", "sinh") else -1.0
    slope, constant = estimate_curve(kind, 1.0, False, 0.0, 0.5, side, point)
    with mpmath.workdps(80):
        for y in (mpmath.mpf(10) ** (-k / 4) for k in range(20, 48)):
            assert side * getattr(mpmath, name)(y) - slope * y >= constant


@pytest.mark.parametrize("y", [6381956970095103 * 2.0**797, 5706674932067741 / 4, 214112296674652.0, 1e22])
@pytest.mark.parametrize("name", ["sin", "cos"])
def test_waves_are_enclosed_where_the_c_library_is_least_exact(name, y):
    low, high = ranges.image(KINDS[name], 1.0, y, y, -math.inf, math.inf)
    with mpmath.workprec(1200):
        assert low <= getattr(mpmath, name)(y) <= high
