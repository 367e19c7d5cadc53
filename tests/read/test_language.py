"""What the problem language means, and what it refuses."""

import csv
import random
from fractions import Fraction
from pathlib import Path

import pytest

import fuzz_parser
from symnpp.model import printing
from symnpp.model.errors import InputError
from symnpp.model.evaluate.walk import ExactEvaluator
from symnpp.model.expr import Num, Sum, Var
from symnpp.problem import load, parse
from symnpp.read.files import parse_formula

PROBLEMS = Path(__file__).parents[1] / "problems"
with (PROBLEMS / "mistakes" / "reference.csv").open() as table:
    MISTAKES = [(row["file"], int(row["value"])) for row in csv.DictReader(table)]


def statements(text):
    return [line.strip() for line in parse(text).to_text().splitlines() if line != "subject to"]


def refusal(text):
    with pytest.raises(InputError) as caught:
        parse(text)
    return caught.value


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("-x^2", -4),
        ("2^3^2", 512),
        ("x^-1*y", "3/2"),
        ("x**-y", "1/8"),
        ("x^2y", 12),
        ("x^1/2", 1),
        ("2x y", 12),
        ("3(x+1)(y)", 27),
        ("x(5-x)", 6),
        ("2e1 + 2e", 30),
        ("x + 2e1 + 2e - 1e-1x + .5 y + 2e+x + 1", "463/10"),
        ("x - y - 1", -2),
        ("x/y/2", "1/3"),
        ("1/2*x", 1),
        ("x - -y * -2", -4),
        ("0.1 + 0.2", "3/10"),
        ("x + 2y + 3x^2 + y + x + y(x + 1)", 34),
        ("x² − y⁻¹ × 3 · √4", 2),
        ("𝑥 + 𝑦", 5),
        ("|x - y| + 2|x||y| + ||x| - 5|", 16),
        ("Max(x, y, 1) + min{x, y}", 5),
        ("sqrt(x)^2 + log10(1000) + ln(exp(y))", 8),
        (r"\frac{x}{y} + \frac12 + \dfrac{1}{x}y", "8/3"),
        (r"\frac1x + \frac y2 + \frac1{x + 2}y", "11/4"),
        (r"\sqrt[3]{4x} \cdot \left(x + 1\right)^{-1}", "2/3"),
        (r"\left| x - y \right| + \max\{x, y\} + \log_{10} 100", 6),
        (r"x + y + xy^2 + x \, y + 1", 30),
    ],
)
def test_formula_values(formula, value):
    point = {"x": Fraction(2), "y": Fraction(3), "e": Fraction(5)}
    assert ExactEvaluator(point, {})(parse_formula(formula)) == Fraction(value)


@pytest.mark.parametrize("formula", ["3*x1 - 2.5*x2 + x3 - x4 + 4", r"3 \cdot x1 − 2.5 × x2 + x3 - x4 + 4"])
def test_a_linear_formula_is_one_flat_sum(formula):
    expr = parse_formula(formula)
    assert isinstance(expr, Sum) and expr.weights == (3, Fraction(-5, 2), 1, -1, 1)
    assert [type(arg) for arg in expr.args] == [Var, Var, Var, Var, Num]
    assert parse_formula("-1.5").value == Fraction(-3, 2)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("MAXIMISE: x ST: x <= 1.", "maximize x | x <= 1"),
        ("min (x-1)^2 such that x == 2", "minimize (x - 1)^2 | x = 2"),
        ("Max. Z = 3x\n  s.t\n  Z <= 6", "let Z = 3*x | maximize 3*x | Z <= 6"),
        ("min f(x, y) = x + y, x >= 0 and y >= 0", "minimize x + y | x >= 0 | y >= 0"),
        ("max(x, y) <= 3; min(x, 2) >= 1", "max(x, y) <= 3 | min(x, 2) >= 1"),
        ("min max(x, y)", "minimize max(x, y)"),
        ("x >= 0, y <= 5", "x >= 0 | y <= 5"),
        ("0 <= x, y <= 5", "0 <= x, y <= 5"),
        ("0 <= x,\ny <= 5", "0 <= x | y <= 5"),
        ("0 <= x, y + z <= 5", "0 <= x | y + z <= 5"),
        ("0 <= x, y >= 1", "0 <= x | y >= 1"),
        ("x <= y, y <= 5", "x <= y | y <= 5"),
        ("x = y, z = 5", "x = y | z = 5"),
        ("x <= 3, x, y >= 0", "x <= 3 | x, y >= 0"),
        ("0<=x<=1,0<=y<=2", "0 <= x <= 1 | 0 <= y <= 2"),
        ("param a = 1, b = 2; a <= x, y <= b", "param a = 1 | param b = 2 | a <= x, y <= b"),
        ("param c = 1; x <= c, y <= 5", "param c = 1 | x <= c | y <= 5"),
        ("a, b in [0, z]", "0 <= a, b | a, b <= z"),
        ("min co\u0302te + côte", "minimize `côte` + `côte`"),
        ("integer `and`", "integer `and`"),
        ("min sin^1e-3", "minimize sin^0.001"),
        ("x,\n y >= 0", "x, y >= 0"),
        ("min x\n     - y\n  -x + y <= 2", "minimize x - y | -x + y <= 2"),
        ("x\n + y\n <= 2\n -x <= 1", "x + y <= 2 | -x <= 1"),
        ("x <= 5\n-x + y\n   + z <= 2", "x <= 5 | -x + y + z <= 2"),
        ("x <= 5 +\n y # why\n\n * 2", "x <= 5 + y*2"),
        ("0 <= x\n  <= (5\n + y)", "0 <= x <= 5 + y"),
        ("min a; let a = b*x; param b = 2", "param b = 2 | let a = b*x | minimize a"),
        ("min cost: x; a: x >= 1, b:\n x <= 2", "minimize cost: x | a: x >= 1 | b: x <= 2"),
        ("x, y >= 0 and integer", "x, y >= 0 | integer x, y"),
        ("integer x,\n y\nz binary; w free", "integer x, y | binary z | free w"),
        ("x, y in [0, 4]; z ∈ {0, 1}; 0 <= w < ∞", "0 <= x, y <= 4 | 0 <= w | binary z"),
        ("min x₁ + x_1 + x_{1} + x[1, 2] + `unit cost`", "minimize x_1 + x_1 + x_1 + x[1,2] + `unit cost`"),
        ("min beta(1 - sum) + beta + sum + free + int", "minimize beta*(1 - sum) + beta + sum + free + int"),
        (r"\min_{x \in \mathbb{R}^n} x_1x_2^2 + x^2_1", "minimize x_1*x_2^2 + x_1^2"),
        (r"\max_{0 \le x \le 1} \alpha_i x % a comment", "maximize alpha_i*x | 0 <= x <= 1"),
        (r"\underset{x}{\text{minimize}} -x - y - 1 \tag{2}", "minimize -x - y - 1"),
        (r"\operatorname*{maximize}_{(x, y) \in \mathbb{R}^2} x {\rm s.t.} x \le y", "maximize x | x <= y"),
        (r"\mathop{\min}\limits_{\substack{x \ge 0 \\ y \ge 1}} x", "minimize x | x >= 0 | y >= 1"),
        (r"\begin{aligned}[t] \text{Minimize}_{x} & x \\* & x \ge 1 \end{aligned}", "minimize x | x >= 1"),
        (r"\begin{array}{r@{}l} x \in \mathbb{Z}_{\ge 0} \end{array}", "x >= 0 | integer x"),
        ("x, y >= 0.5 integers; 0 <= z <= 3 integer", "x, y >= 0.5 | 0 <= z <= 3 | integer x, y | integer z"),
        (r"\min {x}_{1}^{2} \quad (1) \\ \mathrm{s}.\mathrm{t}. {x}_1, {x}_2 > 0", "minimize x_1^2 | x_1, x_2 >= 0"),
        (r"\min x \ \text{subject} \ \text{to} \ x \ge 0", "minimize x | x >= 0"),
        ("min x sub to x >= 1", "minimize x | x >= 1"),
        (r"x \ge 0 \quad y \ge 0 \qquad -x + y \le 3 \quad (7)", "x >= 0 | y >= 0 | -x + y <= 3"),
        (
            r"\left\{\begin{array}{ll} 2x & + y \le 1, \\[2pt] x \in \mathbb{Z}_+ \end{array}\right.",
            "2*x + y <= 1 | x >= 0 | integer x",
        ),
    ],
)
def test_statements(text, expected):
    assert statements(text) == expected.split(" | ")


@pytest.mark.parametrize(
    ("text", "first", "second"),
    [
        ("min 1/2x", "(1/2)*x", "1/(2*x)"),
        ("min a/b (c + 1)", "(a/b)*(c + 1)", "a/(b*(c + 1))"),
        ("x <= 1,5", "1.5", "1 and 5"),
        ("min (1,5*x)", "1.5", "1 and 5"),
        ("0 <= 1,5*x <= 3", "1.5", "1 and 5"),
        ("x <= 1,000", "1.000", "1000"),
        ("min x1x2 + x1 + x2", "one variable", "x1*x2"),
        ("min 2pir + r", "one variable", "pi*r"),
        ("min logx + x", "one variable", "log(x)"),
        ("min x(1) + x(2)", "x*1", "x_1"),
        ("min ln x y", "log(x)*y", "log(x*y)"),
        ("min √2x", "sqrt(2)*x", "sqrt(2*x)"),
        ("min gamma(x)", "a function", "gamma*"),
        ("min cosine(2x + 1)", "a function", "cosine*(2x + 1)"),
        ("g_1(x) = x^2 - 1 <= 0", "a function", "g_1*(x)"),
        (r"f_1\left(x\right) = x_1 \le 3", "a function", "f_1*"),
        ("g (x) = x^2 <= 3", "a function", "g*(x)"),
        ("x >= 1  (lower bound)", "a factor", "remark"),
        ("min c^T x", "c^T*x", "a transpose"),
        (r"\min (x - y)^{\mathrm{T}} Q (x - y)", "*Q", "a transpose"),
        ("min x[i]^2; x >= 0", "x*[i]^2", "a vector"),
        ("min x^{(1)} + x^{(2)}", "x^1", "x_1"),
        ("(a) -x + y + z <= 2", "a factor", "label"),
        (r"x \ge 1 \text{ (budget)}", "a factor", "remark"),
        (r"x \ge 1 \; \lambda \ge 2", "one chain", r"'x \ge 1' and"),
        ("x <= y, z <= 5", "'x <= y' and 'z <= 5'", "list"),
        ("x >= 0 y >= 0", "one chain", "'x >= 0' and 'y >= 0'"),
        ("x <= 5\n- y\n-z <= 2", "statement above", "start of a constraint"),
        ("x + y <= 5 (2)", "a factor", "an equation number"),
        ("(2) x + y <= 5", "a factor", "number of a constraint"),
        ("min |x - 2|y| + 1|", "inside another", "between two"),
    ],
)
def test_two_readings_are_both_shown(text, first, second):
    message = refusal(text).message
    assert "two ways" in message and first in message and second in message


@pytest.mark.parametrize(
    ("text", "line", "column", "cause"),
    [
        ("", 1, 1, "empty"),
        ("min x\n  cot x <= 1", 2, 3, "'cot' is not supported"),
        ("min cot^2(x)", 1, 5, "'cot' is not supported"),
        ("min log(x, 2)", 1, 12, "one argument"),
        ("min x +", 1, 7, "unfinished"),
        ("min x * / y", 1, 9, "unexpected"),
        ("min 1 000 x", 1, 7, "operator is missing"),
        ("min (x + 1]", 1, 11, "does not match"),
        ("min x)", 1, 6, "closes nothing"),
        ("min (x; y)", 1, 5, "not closed"),
        ("min x + y <= 3", 1, 11, "objective cannot contain a relation"),
        ("x != 1", 1, 3, "not part of"),
        ("x <= 1 xor x >= 2", 1, 8, "'xor'"),
        (r"\min \sum_i x_i", 1, 6, "no range"),
        ("param a = x", 1, 11, "cannot contain a variable"),
        ("param a = 1\nlet a = x", 2, 5, "already defined on line 1"),
        ("let a = b\nlet b = a + x", 1, 5, "in terms of itself"),
        ("c: x <= 1\nc: x >= 0", 2, 1, "already used"),
        ("param a = 1\ninteger a", 2, 9, "only a variable"),
        ("param a = 0\nmin x + log(a)", 2, 9, "never defined"),
        ("min x/(sqrt(2)^2 - 2)", 1, 5, "division by zero"),
        ("min (-2)^x", 1, 5, "never defined"),
        (r"\min y^{x}_1", 1, 11, "subscript"),
        ("min cᵀx", 1, 5, "no vector"),
        ("min 2eˣ", 1, 7, "cannot be part of a name"),
        ("min x Ã— y", 1, 7, "garbled"),
    ],
)
def test_a_mistake_has_its_place_and_cause(text, line, column, cause):
    error = refusal(text)
    assert (error.line, error.column) == (line, column) and cause in error.message and error.remedy


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("x <= 1 // why", "#"),
        (r"\min \frac{x}2", "braces"),
        ("min besselj(x)", "The functions are"),
        ("first row: x <= 1", "A label is one name"),
        ("x in [1, 2, 3]", "{1, 2.5, 4}"),
        (r"x \in \mathbb{N}", "integer x"),
        ("(x >= 1) & (x <= 2)", "inside brackets"),
    ],
)
def test_notation_from_elsewhere_gets_its_own_remedy(text, advice):
    assert advice in refusal(text).remedy


@pytest.mark.parametrize(("file", "line"), MISTAKES)
def test_mistake_files(file, line):
    with pytest.raises(InputError) as caught:
        load(PROBLEMS / "mistakes" / file)
    assert caught.value.line == line and "^" in str(caught.value)


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        ("x < 1", "'<' is read as '<='"),
        ("min width; width >= 1; widht <= 2", "'widht' occurs only once and resembles 'width'"),
        ("min x; x >= 1; X <= 2", "'X' occurs only once and resembles 'x'"),
        ("min x1 + x_1; x1 >= x_1", "two different names"),
        ("min xy + x + y; xy >= 1", "not as x*y"),
        ("min e^x", "exp(x)"),
        ("min f(x + 1)", "not as a function"),
        ("min width; width >= 1; integer widht", "'widht' occurs only once"),
        ("min x; \u0445 >= 1", "two different names"),
        (r"\min xy + yz \\ x + z \le 1", "not as x*y"),
        ("x >= 1 -- why", "the word 'why'"),
        ("min c^T * x", "not as a transpose"),
        ("x <= 5 kg; y <= 2 kg", "the word 'kg'"),
        ("min x\nsubjectto x >= 1", "the word 'subjectto'"),
        ("min 3e1 + e2; e1 >= 0", "not as 3*e1"),
        ("min x_1 + x_2; x >= 0; x <= 4", "do not apply to x_1, x_2"),
        ("min x1 + x2; 0 <= x_i <= 1", "do not apply to x1, x2"),
    ],
)
def test_notes(text, remark):
    assert any(remark in note for note in parse(text).notes)


@pytest.mark.parametrize(
    "text",
    [
        "min x1 + x2 + y1 + width + height; x1 + x3 >= 1",
        "min 3 apples + 2 pears; apples pears >= 1",
        "min x^T y + T(x) + (a) (b); 1 <= T, a, b <= 2",
        r"x \le 2 \cdot y \le 3 \, z \le 4",
    ],
)
def test_ordinary_names_get_no_note(text):
    assert parse(text).notes == ()


def test_statements_keep_their_line_label_and_text():
    model = parse("min x\nsubject to\n  cap: x +  # so far\n     y <= 3, 0 <= x, y <= 5\n")._model
    found = [(each.statement.line, each.statement.label, each.statement.text) for each in model.constraints]
    assert found == [(3, "cap", "x + y <= 3")] + [(4, None, "0 <= x, y <= 5")] * 4


def test_an_unused_let_adds_no_variable():
    assert parse("let spare = log(z)\nmin y + x").variables == ("y", "x")


def readable_problems():
    for table in sorted(PROBLEMS.glob("*/reference.csv")):
        rows = csv.DictReader(table.read_text(encoding="utf-8").splitlines())
        yield from (table.parent / row["file"] for row in rows if row["status"] != "error" and ".txt" in row["file"])


@pytest.mark.parametrize("path", list(readable_problems()), ids=lambda p: p.stem)
def test_printed_text_and_latex_read_back(path):
    problem = load(path)
    assert parse(problem.to_text()).to_text() == problem.to_text()
    if path.parent.name == "reported":
        typeset = parse(printing.model_latex(problem._model))  # h1 is typeset as h_1
        assert typeset.to_text().replace("_", "") == problem.to_text()


def test_fuzzing_slice():
    outcomes = [fuzz_parser.try_input(fuzz_parser.random_input(rng), rng) for rng in map(random.Random, range(500))]
    assert outcomes.count("accepted") > 50 and outcomes.count("refused by the reader") > 50
