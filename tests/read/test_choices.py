"""The spellings of functions, conditions and choices, and that no name became reserved for them."""

import pytest
import sympy

import symnpp
from symnpp.model import printing

x, y = sympy.symbols("x y")
CASES = r"\begin{cases} x^2, & \text{if } x < 0 \\ 2x & 0 \le x \le 1, y > 0 \\ 3 & \text{otherwise} \end{cases}"


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (r"\min \sin^2 x + \cos^{2}(y) + \arctan x", "min sin(x)^2 + cos(y)^2 + atan(x)"),
        (r"\min \sin x \cos y + \log_2 x + \operatorname{erf}(y)", "min sin(x)*cos(y) + log2(x) + erf(y)"),
        ("min np.arctan2(y, x) + math.pow(x, 2) + np.pi*math.e", "min atan2(y, x) + x^2 + pi*exp(1)"),
        ("min np.where(x > 0, np.maximum(x, y), numpy.abs(y))", "min if(x > 0, max(x, y), abs(y))"),
        (r"\min \lfloor x \rfloor + \left\lceil y/2 \right\rceil", "min floor(x) + ceil(y/2)"),
        ("min ⌊x⌋ + ∛y + sin²(x)", "min floor(x) + cbrt(y) + sin(x)^2"),
        (rf"\min {CASES}", "min if(x < 0, x^2, if((0 <= x and x <= 1) and y > 0, 2*x, 3))"),
        ("x ≤ 1 ∨ (x ≥ 3 ∧ y = 0)", "x <= 1 or (x >= 3 and y = 0)"),
        ("x <= 1\n  or -x + y >= 3 or\n  x in [4, 5]", "x <= 1 or -x + y >= 3 or (x >= 4 and x <= 5)"),
        (r"x, y \in \{1, 2.5\}", "x in {1, 2.5}; y in {1, 2.5}"),
        ("min y\n + if(x <= 1, 1, 2)\nx >= 0", "min y + if(x <= 1, 1, 2); x >= 0"),
        ("let a = if(x = 1, y, 2), b = 3; min a*b", "let a = if(x = 1, y, 2); let b = 3; min a*b"),
    ],
)
def test_spellings_and_printing(typed, meant):
    problem = symnpp.parse(typed)
    assert problem == symnpp.parse(meant) == symnpp.parse(problem.to_text())
    if not problem.constraints and "let" not in typed:
        assert symnpp.parse(r"\min " + printing.latex(problem._model.objective)) == problem


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("min sin + cos*floor - or/step", {"sin", "cos", "floor", "or", "step"}),
        ("param sin = 2; min sin(x)", {"x"}),
        ("min xlogx(x + 1) + xlogx", {"xlogx", "x"}),
        ("min if*sin(x); sin >= 0", {"if", "x", "sin"}),
        (r"\min x \text{ s.t. } \begin{cases} x & \ge 1 \\ y & \le 2 \end{cases}", {"x", "y"}),
    ],
)
def test_no_name_is_reserved(text, names):
    assert set(symnpp.parse(text).variables) == names


@pytest.mark.parametrize(
    ("text", "named", "remedy"),
    [
        ("min gamma(x)", "gamma", "Stirling"),
        ("min x mod 2", "mod", "floor"),
        ("x != 1", "!=", "x <= a - 1 or"),
        ("min 10*(q > 0)", "not a number", "if(q > 0, 1, 0)"),
        (r"\min \cot x", "cot", "cos(x)/sin(x)"),
        ("min np.round(x)", "np.round", "floor(x + 0.5)"),
        (r"\min \sin^{-1} x", "asin(x)", "the one you mean"),
        ("x >= 0 and x <= 1 or x >= 3", "two ways", "brackets"),
        ("x in {1, y}", "constants", "x = a or x = b"),
        ("min atan2(x)", "two arguments", "atan2(y, x)"),
        ("min if(x > 0, 1, 2, 3)", "three arguments", "if(condition, a, b)"),
        ("min x + tan(pi/2)", "never defined", "constant"),
    ],
)
def test_what_is_not_supported_is_named(text, named, remedy):
    with pytest.raises(symnpp.InputError) as caught:
        symnpp.parse(text)
    assert named in caught.value.message and remedy in caught.value.remedy


@pytest.mark.parametrize(
    ("text", "word"),
    [
        ("x >= 1 m", "'m'"),
        (r"\min \Delta x", "Delta_x"),
        ("x < 1 or x > 2", "read as"),
        ("min if(x > 0, 1)", "must hold"),
    ],
)
def test_notes(text, word):
    assert word in symnpp.parse(text).notes[0]


def test_sympy_in_and_out():
    objective = sympy.Piecewise((sympy.sin(x) / x, sympy.Ne(x, 0)), (1, True)) + sympy.ceiling(y)
    choices = [sympy.Or(x <= -1, sympy.And(x >= 4, x <= 5)), x >= -2, sympy.Contains(y, sympy.FiniteSet(0.5, 2))]
    problem = symnpp.Problem(objective, choices)
    assert problem.objective.subs({x: 2, y: 0.5}) == sympy.sin(2) / 2 + 1
    assert [bool(row.subs({x: 3, y: 2})) for row in problem.constraints] == [False, True, True]
    assert symnpp.solve(problem).x == {"x": pytest.approx(4.4934, abs=1e-3), "y": 0.5}


def test_constants_at_multiples_of_pi_are_exact():
    text = "x*(sin(pi) + cos(pi/3) + tan(pi/4) + sin(2*pi/7) - sin(5*pi/7) + 4*atan(1) - 2*acos(0) + cbrt(-8))"
    assert symnpp.canonicalize(text).to_sympy() == -x / 2
