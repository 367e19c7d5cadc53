"""Encodings, pasted papers, limits, params and exact constants."""

import gc
from fractions import Fraction
from pathlib import Path

import pytest
import sympy

from symnpp.canonical.build import canonicalize_model
from symnpp.model.errors import InputError
from symnpp.model.evaluate.assess import assess
from symnpp.model.evaluate.walk import ExactEvaluator
from symnpp.model.identities import constant_equals
from symnpp.problem import load, parse
from symnpp.read import limits
from symnpp.read.encodings import decode
from symnpp.read.files import parse_formula
from symnpp.read.params import override

PROBLEMS = Path(__file__).parents[1] / "problems"
CLEAN = "# coût\nminimize x² × y\nsubject to\n  größe: x·y – 1 >= 0\n  1 <= x, y <= 2\n"

# Examples 2 to 5 of Zhou and Cao (2014, doi:10.1155/2014/697321, CC BY), as a PDF-to-LaTeX tool gives them.
PASTED = {
    "ex2": r"""
$$\min \quad y = \frac{4x_1 + 3x_2 + 3x_3 + 50}{3x_2 + 3x_3 + 50}
+ \frac{3x_1 + 4x_3 + 50}{4x_1 + 4x_2 + 5x_3 + 50}
+ \frac{x_1 + 2x_2 + 5x_3 + 50}{x_1 + 5x_2 + 5x_3 + 50}
+ \frac{x_1 + 2x_2 + 4x_3 + 50}{5x_2 + 4x_3 + 50}$$
$$\text{s.t.} \quad 2x_1 + x_2 + 5x_3 \le 10, \qquad x_1 + 6x_2 + 3x_3 \le 10,$$
$$5x_1 + 9x_2 + 2x_3 \le 10, \qquad 9x_1 + 7x_2 + 3x_3 \le 10,$$
$$x_1, x_2, x_3 \ge 0.$$
$$(42)$$
""",
    "ex3": r"""
$$\min \quad \left(\frac{13x_1 + 13x_2 + 13}{37x_1 + 73x_2 + 13}\right)^{-1.4}
\times \left(\frac{63x_1 - 18x_2 + 39}{13x_1 + 26x_2 + 13}\right)^{1.2}$$
$$-\left(\frac{x_1 + 2x_2 + 5x_3 + 50}{x_1 + 5x_2 + 5x_3 + 50}\right)^{0.5}$$
$$\times \left(\frac{x_1 + 2x_2 + 4x_3 + 50}{5x_2 + 4x_3 + 50}\right)^{-2}$$
s.t.  $2x_1 + x_2 + 5x_3 \le 10$ ,  $5x_1 - 3x_2 = 3$ ,
$$1.5 \le x_1 \le 3, \ x_1, x_2, x_3 \ge 0.$$
$$(43)$$
""",
    "ex4": r"""
min
$$\left(\frac{x_1 + x_2 + 1}{x_1 + x_2 + 2}\right)^{1.1} \times \left(\frac{x_1 + x_2 + 3}{x_1 + x_2 + 4}\right)^{1.2}$$
$+ \left(\frac{x_1 + x_2 + 5}{x_1 + x_2 + 6}\right)^{1.1}
\times \left(\frac{x_1 + x_2 + 7}{x_1 + x_2 + 8}\right)^{1.2}$  (44)
s.t.  $x_1 x_2^2 + x_1^2 x_2 \le 10$ ,
$1.0 \le x_1 \le 2.0$ ,  $1.0 \le x_2 \le 2.0$ .
""",
    "ex5": r"""
min
$$(2x_1 + x_2 + 1)^2 (2x_1 + 2x_2 + 1)^2$$
$-(x_1 + 2x_2 + 1)^2 (x_1 + 3x_2 + 3)$
s.t.  $(2x_1 + 2x_2 + 1) (x_1 + 2x_2 + 1)^2$
$+2(x_1 + x_2 + 1)^{1.5} (2x_1 + x_2)^2 \le 200,$  (45)
$(x_1 + x_2 + 1)^{1.1} (1.5x_1 + x_2 + 2)^{1.2}$
$-(2x_1 + 2x_2 + 1) (2x_1 + x_2 + 3) \le 30,$
$1 \le x_1 \le 3, 1 \le x_2 \le 3.$
""",
}


@pytest.mark.parametrize("name", PASTED)
def test_examples_pasted_from_the_paper(name):
    typed = load(PROBLEMS / "paper" / f"{name}.txt")._model
    verbatim = parse(PASTED[name])._model
    assert len(verbatim.constraints) == len(typed.constraints) and verbatim.notes == ()
    for values in ((1.5, 1.25, 1.0), (2.0, 1.0, 0.5), (9.0, 7.0, 3.0)):
        expected = assess(typed, {f"x{index}": value for index, value in enumerate(values, 1)})
        found = assess(verbatim, {f"x_{index}": value for index, value in enumerate(values, 1)})
        assert expected is not None and found[:2] == pytest.approx(expected[:2])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", " \t\r\n\r\n"])
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    path = tmp_path / "problem.txt"
    path.write_bytes(CLEAN.replace("\n", line_end).replace("  ", "\t\xa0").encode(encoding))
    assert load(path).to_text() == parse(CLEAN).to_text()


def test_unreadable_files(tmp_path):
    for path in (tmp_path, tmp_path / "absent.txt", "nul\0.txt"):
        with pytest.raises(InputError, match="cannot read"):
            load(path)
    with pytest.raises(InputError, match="column 13.*U.0000"):
        parse(decode(b"minimize x +\0 y\n"))
    with pytest.raises(InputError, match="line 2.*not valid UTF-16"):
        decode("min x\nx >= 1".encode("utf-16")[:-1])


def chain_of_lets(count, step):
    lets = [f"let a{n + 1} = " + step.format(f"a{n}") for n in range(count)]
    return "\n".join(["let a0 = 2*x", *lets, f"minimize a{count}"])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        pytest.param("#" * (limits.MAX_BYTES + 1), "32 MB", id="size"),
        pytest.param("min " + "(" * 10**4 + "x" + ")" * 10**4, "200 deep", id="brackets"),
        pytest.param("min " + "x^" * 10**4 + "x", "200 operations", id="tower"),
        pytest.param(chain_of_lets(300, "{} + 1"), "200 operations", id="lets"),
        pytest.param("min " + "1" * 5000, "1000 digits", id="digits"),
        pytest.param("min " + "x" * 5000, "1000 characters", id="name"),
        ("min 1e999999999999 x", "1e300"),
        ("param p = 1e300 - 1.1*1e300; min p", "1e300"),
        ("min (1e-300*1e-300)*x", "1e-300"),
        ("min 1e-301 x", "1e-300"),
        ("min x*1e200*1e200", "1e300"),
        ("min exp(exp(exp(9))) x", "1e300"),
        ("min x^1000001", "exponent"),
        ("min x^9^9", "exponent"),
    ],
)
def test_limits(text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text)
    assert gc.isenabled()


def test_the_deepest_formula_and_long_flat_ones_are_usable():
    deep = "min " + "abs(" * (limits.MAX_DEPTH - 1) + "x" + ")" * (limits.MAX_DEPTH - 1)
    for text in (deep, "min " + "x*" * 3000 + "x", "min " + "x^2 + " * 3000 + "1"):
        problem = parse(text)
        assert assess(problem._model, {"x": 1.0})[0] >= 1 and canonicalize_model(problem._model).variables == ("x",)
        assert parse(problem.to_text()) == problem


@pytest.mark.parametrize("step", ["{0}*{0}", "{0}*{0} + {0}", "abs({0} - 1) + {0}", "max({0}, 1)/{0}"])
def test_lets_that_double_are_never_written_out(step):
    problem = parse(chain_of_lets(45, step))
    assert len(problem.to_text()) < 5000 and len(problem._repr_latex_()) < 10_000
    converted = isinstance(problem.objective, sympy.Expr)
    assert converted


def test_override():
    model = parse("param a = 2\nparam b_1 = 3*a\nminimize x/b_1")._model

    def value(params):
        changed = override(model, params)
        return ExactEvaluator({}, changed.params)(changed.params["b_1"])

    assert value({"a": 0.1}) == Fraction(3, 10)
    assert value({"a": "1/3"}) == value({"a": sympy.Rational(1, 3)}) == value({sympy.Symbol("a"): Fraction(1, 3)}) == 1
    assert value({"b₁": "a^3"}) == 8
    assert value({}) == 6
    for params, cause in [
        ({"c": 1}, "The params are: a, b_1"),
        ({"a": 0}, "line 3.*division by zero"),
        ({"a": "x"}, "contains the name x"),
        ({"a": "1,5"}, "two ways"),
        ({"a": float("nan")}, "not a finite number"),
        ({"a": None}, "NoneType"),
        ({"a": 10**400}, "1e300"),
    ]:
        with pytest.raises(InputError, match=cause):
            override(model, params)


@pytest.mark.parametrize(
    ("formula", "whole"),
    [
        ("sqrt(2)*sqrt(8)", 4),
        ("log10(1000)", 3),
        ("log(6) - log(2) - log(3)", 0),
        ("(1 + sqrt(2))^2 - 2 sqrt(2)", 3),
        ("1/(sqrt(2) - 1) - sqrt(2)", 1),
        ("exp(2 log(3))", 9),
        ("log(exp(pi))/pi", 1),
        ("(2^sqrt(2))^sqrt(2)", 4),
        ("sqrt(pi + 1)^2 - pi", 1),
        ("pi - pi", 0),
    ],
)
def test_constants_that_are_whole_numbers(formula, whole):
    value = ExactEvaluator({}, {})(parse_formula(formula))
    assert isinstance(value, Fraction) and value == whole


@pytest.mark.parametrize(
    ("formula", "whole"),
    [
        ("(2 + 1e-200)^0.5 * 2^0.5", 2),
        ("((1 - pi)^2)^0.5 + pi", 1),
        ("(log(0.5)^2)^0.5/log(0.5)", 1),
        ("(1 + pi)^400", 0),
    ],
)
def test_near_misses_are_not_proved(formula, whole):
    assert not constant_equals(parse_formula(formula), whole)
