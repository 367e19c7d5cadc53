"""`unbounded` comes only with a proof, and a gap that cannot close comes with its cause."""

import random
import re
from fractions import Fraction

import pytest

import symnpp
from symnpp.model.evaluate.series import STEP, PathEvaluator, Series
from symnpp.model.evaluate.walk import ExactEvaluator
from symnpp.model.numbers import ZERO
from symnpp.read.files import parse_formula, parse_text
from symnpp.search.far.unbounded import Prover
from witnesses import exactly


def series(formula):
    path = {"s": Series(((STEP, Fraction(1)),))}
    return PathEvaluator(path, ExactEvaluator({}, {}), lambda work: None)(parse_formula(formula))


@pytest.mark.parametrize(
    ("formula", "sign", "diverges"),
    [
        ("s^2 - 1e9*s", 1, 1),
        ("(s+1)^2 - s^2 - 2*s - 1", 0, 0),
        ("s^100 - exp(s/1000)", -1, -1),
        ("exp(s^2) - exp(100*s)", 1, 1),
        ("exp(exp(s)) - s^s", 1, 1),
        ("exp(sqrt(log(s))) - log(s)^50", 1, 1),
        ("exp(sqrt(log(s))) - s^0.01", -1, -1),
        ("2^s - 3^s", -1, -1),
        ("log(log(s))", 1, 1),
        ("log(s)^9 - s^0.001", -1, -1),
        ("exp(2*log(s)) - s^2", 0, 0),
        ("log(s+1) - log(s)", 1, 0),
        ("sqrt(s^2+1) - s", 1, 0),
        ("s*(sqrt(s+1) - sqrt(s))", 1, 1),
        ("s^2*(exp(1/s) - 1 - 1/s) - 1", -1, 0),
        ("s/(s+1) - 1", -1, 0),
        ("s*exp(-s)", 1, 0),
        ("(1-s)^201", -1, -1),
        ("abs(5-s) - max(s, 7) + min(1/s, 1)", -1, 0),
        ("log10(s) - log(s)/2", -1, -1),
    ],
)
def test_leading_behaviour(formula, sign, diverges):
    assert (series(formula).sign(), series(formula).diverges()) == (sign, diverges)


@pytest.mark.parametrize(
    "formula",
    ["sqrt(5-s)", "log(s-s)", "1/(s-s)", "(-s)^s", "0*log(-s)", "sqrt(-s)^0", "sqrt(s+1)^2 - s - 1", "exp(s^9/(s+1))"],
)
def test_what_is_undefined_or_undecided_gets_no_sign(formula):
    with pytest.raises(ArithmeticError):
        series(formula).sign()


@pytest.mark.parametrize(
    ("text", "path", "proved"),
    [
        ("minimize -x; x <= 1e30", "s", False),
        ("minimize -x; 1e-30*x^2 <= x", "s", False),
        ("minimize -x + 0*sqrt(1e30 - x)", "s", False),
        ("minimize -x + 1e-30*x^1.001", "s", False),
        ("maximize x/(x+1)", "s", False),
        ("maximize -x", "s", False),
        ("minimize -x; integer x", "s + 0.5", False),
        ("minimize -x; integer x", "s^0.5", False),
        ("minimize -x; binary x", "s", False),
        ("minimize -x; x/(x+1) = 1", "s", False),
        ("minimize -x; x/(x+1) <= 1; integer x", "s^2 - 3", True),
    ],
)
def test_the_prover_checks_every_condition(text, path, proved):
    assert Prover(parse_text(text)).proves({"x": series(path)}) is proved


@pytest.mark.parametrize(
    "text",
    [
        "minimize x - y; x + y >= 1; x, y >= 0",
        "minimize 0.3x - 1.7y + z; 0.123x + 0.77y - 3.1z = 2.2; 1.1x - y >= -4; z >= 0",
        "maximize x + y; 3x - 7y = 1; integer x, y",
        "minimize x - z; x^2 + y^2 <= 2; x*y >= 0.7",
        "minimize -z; x^2 + y^2 = 1; z >= x",
        "minimize -x^2",
        "minimize x^2 + y^2 - 3x*y",
        "minimize x*y*z; x + y + z = 1",
        "maximize x*y; x, y >= 0",
        "maximize log(x)",
        "maximize sqrt(x) - log(x); x >= 1",
        "maximize x^y; x >= 2; 1 <= y <= 2",
        "minimize 1/x + y; x >= 0",
        "minimize x; y >= x^2",
        "minimize t; t = x - x^2",
        "maximize x; x*y = 1",
    ],
)
def test_the_path_in_the_message_is_feasible_and_improves(text):
    result, model = symnpp.solve(text, time_limit=30), parse_text(text)
    assert (result.status, result.x, result.bound) == ("unbounded", None, None)
    path = {name: parse_formula(formula) for name, formula in re.findall(r"(\w+) = ([^,]+),", result.message)}
    near, far = (
        exactly(model, {name: ExactEvaluator({"s": Fraction(step)}, {})(part) for name, part in path.items()})
        for step in (10**20, 10**40)
    )
    assert near[1] == far[1] == ZERO
    assert float(far[0]) < float(near[0]) - 40


def test_a_dense_linear_ray_is_proved_and_shown_briefly():
    generator, names = random.Random(1), [f"x{j}" for j in range(40)]
    rows = [" + ".join(f"({generator.uniform(-1, 1):.3f})*{name}" for name in names) for _ in range(13)]
    lines = [f"minimize {rows[0]}", *(f"{row} = 0.5" for row in rows[1:]), f"{', '.join(names)} >= 0"]
    result = symnpp.solve("\n".join(lines))
    assert result.status == "unbounded"
    assert "≈" in result.message and len(result.message) < 600


@pytest.mark.parametrize(
    ("text", "options", "phrases"),
    [
        ("minimize 1/(x^3 - x - 1); 0 <= x <= 2", {}, ["can come arbitrarily close to 0", "a sign that there is none"]),
        ("minimize 1/log(x); x >= 2", {}, ["Nothing bounds x from above", "infimum", "x <= ..."]),
        ("minimize -z; x^2 = 2", {}, ["Nothing bounds z from above"]),
        ("minimize x; x^2 = 2e30; x >= 0", {}, ["No point was found", "feas_tol"]),
        ("minimize exp(x^2); 30 <= x <= 40", {}, ["exp(x^2) grows too large"]),
        ("minimize x/3; x^2 >= 2; 1 <= x <= 2", {"abs_gap": 0, "rel_gap": 0, "feas_tol": 0}, ["Raise abs_gap"]),
    ],
)
def test_a_gap_that_cannot_close_names_its_cause(text, options, phrases):
    result = symnpp.solve(text, time_limit=30, **options)
    assert result.status == "precision_limit"
    assert [phrase for phrase in phrases if phrase not in result.message] == []
