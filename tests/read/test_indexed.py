"""Indices, vectors and functions of the user's own."""

from pathlib import Path

import numpy as np
import pandas
import pytest
import sympy

import symnpp
from symnpp import InputError, parse, solve
from symnpp.show.table import plain_text

SPELLINGS = Path(__file__).with_name("indexed_spellings.txt").read_text(encoding="utf-8").splitlines()[1:]
SHARE = """
param n = 3
param w[i] = i for i in 1..n
param budget = 1
maximize sum(w[i]*x[i] for i in 1..n)
subject to
  total: sum(x[i] for i in 1..n) <= budget
  cap[i]: x[i] <= 0.4 for i in 1..n
  x[i] >= 0 for i in 1..n
"""


@pytest.mark.parametrize("line", SPELLINGS, ids=range(len(SPELLINGS)))
def test_spellings_and_their_texts(line):
    optimum, text = line.split(maxsplit=1)
    problem = parse(text.replace("⏎", "\n"))
    result = solve(problem, time_limit=30)
    assert (result.status, result.notes) == ("optimal", [])
    assert result.objective == pytest.approx(float(optimum), abs=1e-4)
    assert parse(problem.to_text()) == problem == parse(problem.to_text(written_out=True))


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("param w = [1, 2]\nmin sum(w[i]*x for i in 1..3)", 2, "w has no entry 3 (at i = 3)"),
        ("param w = [1, 2]\nx in R^3\nmin w^T x", 3, "the sizes differ: 2 and 3"),
        ("let f(t) = g(t)\nlet g(t) = f(t)\nmin f(x)", 2, "f calls itself"),
        ("param w = [1, 2]; x in R^2; min w*x", 1, "two ways"),
        ("\\min \\sum_{i=1}^3 x_i + i", 1, "the index i has no value"),
        ("param n = 3\nmin sum_{i=1}^n-1 x[i]", 2, "two ways"),
        ("x in R^2\nmin sum(x)\nx1 >= 1; x1 <= 2", 3, "x[1] and x1 are two variables"),
        ("set I = 1..3\nmin sum(x[i] for i in I - {2})", 2, "sets cannot be added"),
        ("set S = {2, 4..8}\nmin x", 1, "two ways"),
        ("param A = [[1 -2], [3 -4]]", 1, "one entry or two"),
        ("x in R^2\nx in R^3", 1, "two sizes"),
        ("param A\nmin A x", 1, "A has no value"),
        ("min sum(x[i] for i in 1..3 if x[i] > 0)", 1, "cannot depend on a variable"),
        ("min sum(x[i] for i in range(3))", 1, "1..n"),
        ("min sum(sum(sum(x[i,j,k] for k in 1..1000) for j in 1..1000) for i in 1..1000)", 1, "5,000,000"),
        ("min sum(x for i in 1..10^5, j in 1..10^5 if i = j + 10^6)", 1, "5,000,000"),
        ("min sum(x for i in 1..10^5, j in 1..i)", 1, "5,000,000"),
        ("min x\nx[i] >= 0 for i in 1..10^18", 2, "5,000,000"),
        ("x in R^{100000×100000}", 1, "5,000,000"),
    ],
)
def test_a_mistake_has_its_line_and_cause(text, line, words):
    with pytest.raises(InputError) as caught:
        solve(text)
    assert caught.value.line == line and words in str(caught.value)


@pytest.mark.parametrize(
    ("params", "optimum"),
    [({}, 2.2), ({"n": 4}, 3.2), ({"w": np.array([5, 1, 1])}, 2.6), ({"w": "[5, 1, 1]"}, 2.6), ({"w[1]": 9}, 5.2)],
)
def test_params_change_sizes_lists_and_entries(params, optimum):
    assert solve(SHARE, params=params).objective == pytest.approx(optimum)


def test_arrays_in_and_out():
    result = solve("param A\nX in R^{2×2}\nmin sum(X)\nX >= A", params={"A": np.array([[1, 2], [3, 4.5]])})
    assert result.array("X").tolist() == [[1, 2], [3, 4.5]]
    with pytest.raises(InputError, match="no indexed variable 'y'"):
        result.array("y")


def test_pandas_labels_are_keys_or_refused():
    text = "param c; min sum(c[k]*x[k] for k in c); x[k] >= 1 for k in c"
    assert solve(text, params={"c": pandas.Series({"oak": 2, "elm": 3})}).x == {"x[oak]": 1, "x[elm]": 1}
    assert solve(text, params={"c": {7: 2, 9: 2}}).x == {"x[7]": 1, "x[9]": 1}
    with pytest.raises(InputError, match="labels or by their order"):
        solve(text, params={"c": pandas.Series([10, 20], index=[2, 1])})


def test_explain_names_members_and_entries():
    result = solve(SHARE, explain=True)
    assert result.shadow_prices["cap[3]"] == pytest.approx(2) and result.shadow_prices["total"] == pytest.approx(1)
    assert result.sensitivities == pytest.approx({"budget": 1, "w[1]": 0.2, "w[2]": 0.4, "w[3]": 0.4})


def test_a_thousand_variables_stay_readable():
    result = solve(SHARE, params={"n": 1000})
    assert len(str(result).splitlines()) < 25 and "991 more" in str(result) and "991 more" in result._repr_html_()
    assert "x[500]" in plain_text(result, whole=True) and len(result.problem.to_text().splitlines()) == 8


def test_formula():
    x = sympy.symbols("x[1] x[2]")
    assert symnpp.formula("sum(i*x[i] for i in 1..2)") == x[0] + 2 * x[1]


@pytest.mark.parametrize(
    ("indexed", "plain"),
    [
        ("x[i] <= 0 or x[i] >= i for i in 1..2", "x[1] <= 0 or x[1] >= 1; x[2] <= 0 or x[2] >= 2"),
        ("x[i] in {1, 3*i} for i in 1..2", "x[1] in {1, 3}; x[2] in {1, 6}"),
        ("x[i] >= 1 for i in 1..4 if i > 1 and i != 3", "x[2] >= 1; x[4] >= 1"),
        ("min sum(if(x[i] > i, x[i], 0) for i in 1..2)", "min if(x[1] > 1, x[1], 0) + if(x[2] > 2, x[2], 0)"),
        ("-∞ <= x[i] <= i for i in 1..2", "x[1] <= 1; x[2] <= 2"),
    ],
)
def test_choices_and_conditions_are_written_out(indexed, plain):
    problem = symnpp.parse(indexed)
    assert problem == symnpp.parse(plain) == symnpp.parse(problem.to_text())
