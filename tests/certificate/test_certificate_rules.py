"""The checker's rules never exclude a point of the box, and are tight where the answer is known."""

import math
import random
from fractions import Fraction

import mpmath
import pytest
from flint import arb

from symnpp.certificate.check.balls import INF, ball, down, up
from symnpp.certificate.check.box import Box, Inequality
from symnpp.certificate.check.relations import Bilinear, Curve

ENDS = [-INF, -40.0, -3.0, -1.0, -0.3, 0.0, 0.0, 1e-9, 0.2, 1.0, 2.0, 7.0, 50.0, INF]
CURVES = [("power", Fraction(a)) for a in ("2", "3", "4", "-1", "-2", "1/2", "3/2", "-7/10")]
CURVES += [(kind, Fraction(1)) for kind in ("abs", "exp", "log", "xlog")]


def range_around(generator, value):
    return generator.choice([e for e in ENDS if e <= value]), generator.choice([e for e in ENDS if e >= value])


def box_around(generator, values, whole=False):
    box = Box([], [])
    for place, value in enumerate(values):
        box.add(whole and place == 1, bool(value) and generator.random() < 0.3)
        box.narrow(place, *range_around(generator, value))
    return box


def draw(generator):
    return generator.choice([generator.choice(ENDS[1:-1]), generator.uniform(-4, 4), float(generator.randint(-4, 4))])


def curve_value(kind, alpha, y):
    y = mpmath.mpf(y)
    if (y <= 0 and kind in ("log", "xlog")) or (y < 0 and alpha.denominator > 1) or (y == 0 and alpha < 0):
        return None
    if kind == "power":
        return y ** (mpmath.mpf(alpha.numerator) / alpha.denominator)
    return abs(y) if kind == "abs" else mpmath.exp(y) if kind == "exp" else mpmath.log(y) * (y if kind == "xlog" else 1)


def assert_keeps(relation, values, box):
    for quantity, value in enumerate(values):
        low, high = relation.range_of(quantity, box)
        assert low <= value <= high, (quantity, values, box.low, box.high)


@pytest.mark.parametrize(("kind", "alpha"), CURVES, ids=str)
@mpmath.workprec(300)
def test_curves(kind, alpha):
    generator, curve = random.Random(1), Curve(kind, 0, 1, alpha)
    for _ in range(1500):
        y, side, slope = draw(generator), generator.choice((1, -1)), draw(generator)
        if (w := curve_value(kind, alpha, y)) is not None:
            box = box_around(generator, (w, y), y.is_integer() and generator.random() < 0.5)
            assert_keeps(curve, (w, y), box)
            assert curve.exact_range(box)[0] <= w <= curve.exact_range(box)[1]
            assert curve.least(side, slope, 0.0, box) <= side * w + mpmath.mpf(slope) * y, (side, slope, y, box[1])


def test_products():
    generator, product = random.Random(2), Bilinear(0, 1, 2)
    for _ in range(6000):
        a, b, on_a, on_b = (Fraction(draw(generator)) for _ in range(4))
        box, side = box_around(generator, (a * b, a, b)), generator.choice((1, -1))
        assert_keeps(product, (a * b, a, b), box)
        assert product.exact_range(box)[0] <= a * b <= product.exact_range(box)[1]
        assert product.least(side, float(on_a), float(on_b), box) <= side * a * b + on_a * a + on_b * b


@pytest.mark.parametrize("exact", [False, True])
def test_inequalities(exact):
    generator, number, finite = random.Random(3), (lambda value: value) if exact else ball, 0
    for _ in range(2000):
        point = [Fraction(draw(generator)) for _ in range(3)]
        weights = [Fraction(generator.randint(-3, 3), 7) for _ in point]
        limit = sum(g * x for g, x in zip(weights, point, strict=True))
        box = box_around(generator, point)
        inequality = Inequality(dict(enumerate(map(number, weights))), number(limit), box, exact)
        assert not inequality.is_impossible()
        for quantity, value in enumerate(point):
            low, high = inequality.range_of(quantity)
            assert low <= value <= high
            finite += (low, high) != (-INF, INF)
    assert finite > 2000


@pytest.mark.parametrize(
    ("curve", "ends", "whole", "side", "slope", "least"),
    [
        (("power", Fraction(2)), (-INF, INF), False, 1, -3.0, -2.25),
        (("power", Fraction(2)), (-INF, INF), True, 1, -3.0, -2),
        (("power", Fraction(3)), (-2, 5), False, 1, -12.0, -16),
        (("power", Fraction(1, 2)), (0, INF), False, -1, 0.25, -1),
        (("power", Fraction(-1)), (-1, 1), False, 1, 0.0, -INF),
        (("exp", Fraction(1)), (-INF, INF), False, 1, -1.0, 1),
        (("log", Fraction(1)), (0, INF), False, -1, 1.0, 1),
        (("xlog", Fraction(1)), (0, INF), False, 1, 0.0, -1 / math.e),
        (("abs", Fraction(1)), (-INF, INF), False, 1, 1.0, 0),
    ],
)
def test_constants_are_the_least_values(curve, ends, whole, side, slope, least):
    box = Box([False, whole], [False, False], (-INF, ends[0]), (INF, ends[1]))
    assert Curve(curve[0], 0, 1, curve[1]).least(side, slope, 0.0, box) == pytest.approx(least, abs=1e-12)


def test_rounding_goes_outward():
    for value in (Fraction(1, 3), Fraction(-1, 10), Fraction(1, 10**400), Fraction(10**400), Fraction(5, 4)):
        assert down(ball(value)) <= value <= up(ball(value))
    assert (down(ball(Fraction(5, 4))), down(arb("nan")), up(arb("nan"))) == (1.25, -INF, INF)
