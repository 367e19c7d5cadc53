"""`Problem` from SymPy objects, its text, and the views of the canonical form."""

import math
import pickle
import random
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import sympy

import symnpp
from symnpp.frontends.cli import canon
from symnpp.problem import InputError, Problem, canonicalize, parse

EXAMPLES = Path(__file__).parent / "problems" / "paper"
x, y = sympy.symbols("x y")


def test_a_parsed_problem_as_sympy_objects():
    problem = parse("param a = 0.1\nmaximize a*x^1.5 + E\n0 <= x <= 1\nE = 2\ninteger E")
    e = sympy.Symbol("E")
    assert problem.objective == x ** sympy.Rational(3, 2) / 10 + e
    assert problem.constraints == (sympy.Le(0, x), x <= 1, sympy.Eq(e, 2))
    assert (problem.sense, problem.variables, problem.integers) == ("maximize", ("x", "E"), ("E",))
    assert problem.params == {"a": sympy.Rational(1, 10)}
    assert pickle.loads(pickle.dumps(problem)) == problem != parse("maximize x")


def test_from_sympy():
    goal = 0.1 * x / (y + 1) - sympy.sqrt(x * y) + sympy.exp(-x) + sympy.Max(x, sympy.Abs(y)) + sympy.log(x) / 3
    problem = Problem(maximize=goal, constraints={"cap": x + y <= 2.5, "tie": sympy.Eq(x, 2 * y)}, integer=[y])
    assert problem.objective == sympy.nsimplify(goal, rational=True)
    assert "  cap: x + y <= 2.5\n  tie: x = 2*y\ninteger y\n" in problem.to_text()
    assert parse(str(problem)) == problem and parse(str(problem)).objective == problem.objective
    assert Problem(x, sense="max") == Problem(maximize=x)
    with pytest.raises(InputError, match="contradicts"):
        Problem(minimize=x, sense="max")


def test_from_numpy_arrays():
    v = sympy.symarray("v", 2)
    matrix, limit = np.array([[1.5, 2], [0.1, -1]]), np.array([3, 4])
    rows = [[row <= end for row, end in zip(matrix @ v, limit, strict=True)], np.vectorize(sympy.Ge)(v, 0)]
    problem = Problem(v @ v, rows, binary=v)
    assert problem == parse(
        "min v_0^2 + v_1^2; 1.5v_0 + 2v_1 <= 3; 0.1v_0 - v_1 <= 4; v_0 >= 0; v_1 >= 0; binary v_0, v_1"
    )


def test_assumptions_are_constraints():
    n, p = sympy.Symbol("n", integer=True, positive=True), sympy.Symbol("p", nonnegative=True)
    assert Problem(n + p, [p >= 0]) == parse("min n + p; n >= 1; p >= 0; integer n")


@pytest.mark.parametrize(
    "name",
    ["min", "pi", "St", "a b", "x'", "1st", "x₁", "x_{1}", "xy", "a`b", "a\nb", r"\u{41}", "#", "log[1]", "π", "sin"],
)
def test_awkward_names_survive_the_text(name):
    symbol = sympy.Symbol(name)
    problem = Problem(symbol * x + y + sympy.pi, {name: x >= 1})
    again = parse(problem.to_text())
    assert again.objective == problem.objective and again._model.constraints[0].statement.label == name


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((sympy.gamma(x),), "gamma is not supported"),
        ((x + sympy.I,), "I is not supported"),
        (("x + 1",), "symnpp.parse"),
        ((x, [x == 1]), "sympy.Eq"),
        ((x, [sympy.Ne(x, 1)]), "not equal"),
        ((x, [x + 1]), "relation"),
        ((x + sympy.Symbol("x", positive=True),), "two different symbols"),
        ((sympy.Symbol("k", even=True),), "assumptions"),
        ((np.array([x, y]),), "one formula"),
        ((x ** (10**7),), "exponent"),
        ((), "empty"),
    ],
)
def test_refused_objects(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Problem(*arguments)


def test_markup_in_names_stays_text_in_a_notebook():
    shown = parse("min `<b>$\\input{a}`\n`</script>`: x >= 1")._repr_latex_()
    assert "<" not in shown and r"\input" not in shown and shown.count("$") - shown.count(r"\$") == 4


def test_canonical_terms_are_exact():
    form = canonicalize("((x1+x2+1)/(x1+x2+2))^1.1 * x1")
    (term,) = form.terms
    both = {"x1": 1, "x2": 1}
    found = [(factor.c, factor.d, factor.alpha) for factor in term.factors]
    assert term.t == 1 and found == [(both, 1, Fraction(11, 10)), ({"x1": 1}, 0, 1), (both, 2, sympy.Rational(-11, 10))]
    assert sorted(map(str, form.assumptions)) == ["x1 + x2 + 1 >= 0", "x1 + x2 + 2 > 0"]
    assert repr(form).startswith("(x1 + x2 + 1)^1.1*x1*(x1 + x2 + 2)^(-1.1)\nassuming\n")
    assert r"}{\left(x_{1} + x_{2} + 2\right)^{1.1}}" in form._repr_latex_()


@pytest.mark.parametrize(
    "formula",
    ["2x + 3", "-x", "5", "pi*x*y - x + 1", "(2x + 2)^0.5 (x + 1)", "exp(x y)/(x^2 + 1) + |x - y|", "x^y", "0"],
)
def test_the_views_equal_the_formula(formula):
    form, typed = canonicalize(formula), parse(f"min {formula}").objective
    point = {x: sympy.Rational(3, 2), y: sympy.Rational(2, 7)}
    for name, definition in form.auxiliaries.items():
        point[sympy.Symbol(name)] = definition.subs(point)

    def value(factor):
        return float(sum(c * point[sympy.Symbol(name)] for name, c in factor.c.items()) + factor.d) ** factor.alpha

    by_terms = sum(float(term.t) * math.prod(map(value, term.factors)) for term in form.terms)
    assert by_terms == pytest.approx(float(typed.subs(point))) == float(form.to_sympy().subs(point))
    assert form.to_sympy().free_symbols <= {x, y}
    assert float(canonicalize(typed).to_sympy().subs(point)) == pytest.approx(by_terms)


def test_a_high_power_is_not_expanded():
    assert repr(canonicalize("(x+y+z)^200")) == "(x + y + z)^200"


def test_a_whole_problem_shows_derived_bounds():
    view = parse("maximize x*y + log(x^2 + y)\ncap: x + 2y <= 4\nx, y >= 0").canonical()
    assert view.bounds["x"] == pytest.approx((0, 4), abs=1e-5) and view.bounds["y"] == pytest.approx((0, 2), abs=1e-5)
    (row,) = view.constraints
    assert (row.label, row.low, row.high, row.function.to_sympy()) == ("cap", None, 4, x + 2 * y)
    assert all(part in repr(view) for part in ("cap: x + 2*y <= 4", "x <= 4 (derived", "z2 = log(z1)", "z1 > 0"))


@pytest.mark.parametrize(
    ("formula", "count"),
    [("sqrt(x*(-x - 1))", 0), ("sqrt(x*y) + sqrt(-x)", 0), ("sqrt(x*y*(-x - y))", 0), ("sqrt((5 - x)*(x - 4.9))", 2)],
)
def test_assumed_signs_can_hold_together(formula, count):
    assert len(canonicalize(formula).assumptions) == count


def test_describe():
    def describe(argument):
        return canon.describe(argument, {}, {}, False)

    assert describe("-2x/y") == "Read as\n  -2*x/y\n\nCanonical form\n  -2*x*y^(-1)\n  defined for\n    y != 0"
    assert "1 <= x1 <= 3" in describe(str(EXAMPLES / "ex5.txt")).partition("Canonical form")[2]
    assert describe("e^x").startswith("note: line 1: 'e' is an ordinary variable")
    with pytest.raises(InputError, match="cannot read"):
        describe("absent.txt")


def test_canonicalize_refuses_the_text_of_a_problem():
    with pytest.raises(InputError, match=r"parse\(text\).canonical"):
        canonicalize("min x; x >= 1")


SPELLINGS = [
    "minimize {a}*x1^2/(x2 + {b}) + (x1 + {c}*x2 + 1)^1.5 - x1*x2\nsubject to\n x1*x2 >= {d}\n 0.5 <= x1, x2 <= 3",
    "Minimise: {a}x₁²/(x₂ + {b}) +\n (x₁ + {c}·x₂ + 1)^1.5 − x₁x₂\nS.T. x₁ × x₂ ≥ {d}; 1/2 ≤ x₁ ≤ 3; x₂ ∈ [.5, 3].",
    r"$$\min \quad y = \frac{{{a}x_1^2}}{{x_2 + {b}}} + \sqrt{{x_1 + {c}x_2 + 1}}^{{3}} - x_1x_2 \tag{{1}}$$"
    "\n"
    r"$$\text{{s.t.}} \quad x_1 x_2 \geq {d}, \quad 0.5 \le x_1, x_2 \le 3.$$",
    "param k = {c}\nlet s = 1 + u + k v\nlet w = u v\nmin s**(3/2) - w\n  + {a} u u (v + {b})**-1\n"
    "st\n-w <= -{d}\nu, v >= 5e-1, u <= 3, v <= 3",
]


@pytest.mark.parametrize("seed", range(4))
def test_equivalent_spellings_give_the_same_optimum(seed):
    rng = random.Random(seed)
    a, b, c, d = (rng.randrange(5, 30) / 10 for _ in range(4))
    problems = [parse(spelling.format(a=a, b=b, c=c, d=d)) for spelling in SPELLINGS]
    bounds = [side for v in (x, y) for side in (v >= 0.5, v <= 3)]
    problems.append(Problem(a * x**2 / (y + b) + (x + c * y + 1) ** 1.5 - x * y, [x * y >= d, bounds]))
    results = [symnpp.solve(problem, time_limit=30) for problem in problems]
    assert [result.status for result in results] == ["optimal"] * len(problems)
    assert [result.objective for result in results] == pytest.approx([results[0].objective] * len(problems), rel=2e-5)
