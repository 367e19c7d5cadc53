"""Columns against the same rows written out."""

import dataclasses
from fractions import Fraction

import numpy as np
import pytest

from symnpp.model import rows
from symnpp.model.evaluate.assess import Values
from symnpp.model.evaluate.enclosures import WideEvaluator, ends
from symnpp.model.evaluate.floats import ArrayEvaluator, FloatEvaluator
from symnpp.model.evaluate.intervals import Intervals
from symnpp.model.evaluate.rows import RowBalls
from symnpp.model.expr import Column, Over, substituted
from symnpp.read.files import parse_formula, parse_text

FORMULAS = """(y - a*exp(-b*t))^2; log(1 + exp(a*t - y)); sqrt(t*a) + y^3/(t + b); (t/a)^b; a^y; abs(y - a*t)^1.5 - t^11
    max(a*t, y) - min(y, b); sin(a*t)*erf(y) + tanh(t/b); if(a*t > y, log(a*t - y), y*b); (t + a)^-3; floor(a*y)"""


def with_columns(formula, seed=0, count=40):
    random = np.random.default_rng(seed)
    t = np.append(0.0, random.uniform(0, 3, count - 1) * 10.0 ** random.integers(-3, 2, count - 1))
    return substituted(formula, {"t": Column("t", t), "y": Column("y", random.normal(size=count).round(3))}, {})


@pytest.mark.parametrize("text", FORMULAS.replace("\n", ";").split(";"))
def test_every_arithmetic_agrees_with_the_rows_written_out(text):
    body, point = with_columns(parse_formula(text)), {"a": 0.71, "b": 1.3}
    wide = WideEvaluator({name: Fraction(repr(value)) for name, value in point.items()}, {})
    exact = [ends(wide(row))[0] for (row,) in rows.each_row([body], range(40))]
    with np.errstate(all="ignore"):
        middles, radii = RowBalls(point, {})(body)
        assert ArrayEvaluator(point, {})(body) == pytest.approx([*map(float, exact)])
    assert np.isfinite(radii).sum() >= 39
    for middle, radius, value in zip(middles.tolist(), radii.tolist(), exact, strict=True):
        assert not np.isfinite(radius) or abs(Fraction(middle) - value) <= radius <= 1e-10 * (1 + abs(value))
    total = Over(body, 40)
    assert Values(point, {}).nearest(total, 1e-9) == pytest.approx(float(sum(exact)), rel=1e-9)
    assert FloatEvaluator(point, {})(total) == pytest.approx(float(sum(exact)))
    low, high = Intervals({"a": (0.7, 0.8), "b": (1.0, 2.0)}, {})(total)
    assert low <= sum(exact) <= high


def test_a_row_outside_the_domain_leaves_the_sum_no_value():
    with pytest.raises(ArithmeticError):
        Values({"a": 1.0}, {}).nearest(Over(with_columns(parse_formula("log(a*t)")), 40), 1e-9)


def test_a_constraint_for_every_row_is_written_out_for_each():
    model = parse_text("minimize a; cap: a*t <= 2")
    family = dataclasses.replace(model.constraints[0], left=with_columns(model.constraints[0].left))
    written = rows.written_out(dataclasses.replace(model, constraints=(family,)))
    assert rows.row_count(family) == len(written.constraints) == 40 and not rows.has_rows(written.formulas)
    assert written.constraints[2].statement.label == "cap[3]"
