"""A model in columns is the one that is written out: the same variables, notes, errors and exact values."""

import pickle
import random
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest

import symnpp
from symnpp import InputError
from symnpp.model import rows
from symnpp.model.evaluate.walk import ExactEvaluator
from symnpp.read.files import from_text
from symnpp.read.indexed.statements import ModelWriter

N = rows.FEWEST_ROWS + 50
HEAD = """table obs; table named by id; param X; param v; param price = {oak: 3, elm: 1/3, ash: 2}; param c = [2, 5, 7]
w in R^3
let f(u) = a*u + b/(1 + u^2)
"""


def given(seed=0, **changed):
    rng = np.random.default_rng(seed)
    obs = {
        "t": rng.integers(0, 1000, N) / 100,
        "y": rng.normal(size=N),
        "g": rng.integers(1, 4, N),
        "kind": [*rng.choice(["oak", "elm", "ash"], N - 3), "ash", "elm", "oak"],
        "rare": ["z" if row == 7 else "q" if row % 2 else "p" for row in range(N)],
        "gap": [None if row in (20, 300) else row for row in range(N)],
    }
    named = {"id": [f"r{row}" for row in range(N)], "y": obs["t"]}
    return {"X": rng.normal(size=(N, 3)).round(2), "v": rng.normal(size=N)}, {"obs": obs | changed, "named": named}


def outcome(read):
    """Its error, or all that it says at one point."""
    try:
        model = rows.written_out(read())
    except InputError as error:
        return str(error)
    value = ExactEvaluator({name: Fraction(k + 2, 7) for k, name in enumerate(model.variables)}, model.params)

    def number(formula):
        return found if isinstance(found := value(formula), Fraction) else f"{float(found):.13g}"

    sides = Counter((number(each.left), each.relation, number(each.right)) for each in model.constraints)
    return model.variables, model.notes, model.objective and number(model.objective), sides


def compared(text, seed=0):
    read = from_text(HEAD + text).with_values(*given(seed))
    found = outcome(lambda: read.compact)
    assert found == outcome(lambda: read._written(ModelWriter)[0])
    return found if isinstance(found, str) else read.compact


@pytest.mark.parametrize(
    "text",
    [
        "min sum((obs.y[i] - f(obs.t[i]))^2 for i in obs)",
        "min sum((obs.y - a*obs.t)^2) + norm(obs.y - b, 1) + mean(f(obs.t)) + norm(v - a, 3)",
        "let r[i] = obs.y[i] - a*obs.y[i-1] - b*i for i in 2..len(obs)\nmin norm(r[i] for i in 2..len(obs)) + r[5]",
        "param s[i] = 1/(1 + obs.t[i]) for i in obs\nlet r = obs.y - a\nmin sum(s[i]*r[i]^2 for i in obs) + r'r",
        "param Z[i,j] = obs.t[i]^j for i in obs, j in 1..3\nmin norm(Z w - obs.y)",
        "min sum((sum(w[j]*X[i,j] for j in 1..3) - v[i])^2 + X[i] w for i in obs) + sum((X w - v)^2)",
        'min sum(if(obs.t[i] < 5, a, b*obs.y[i]) for i in obs if obs.kind[i] != "yew" and obs.gap[i] != "")',
        "min sum((k[obs.kind[i]] + m[obs.rare[i]]*obs.t[i])^2 for i in obs)",
        "min sum((price[obs.kind[i]]*a - c[obs.g[i]]*obs.t[i] + h[floor(obs.t[i]/5)])^2 for i in obs)",
        "min mean((obs.y[i] - mean(obs.y) - a)^2 for i in obs) + a*max(obs.t) + b*min(obs.y[i]^2 for i in obs)",
        "min sum((a - named.y[i])^2 for i in named) + sum((u - b)^2 for u in obs.y)",
        "min sum((a*j - i)^2 for j in 1..2, i in 1..500, k in 1..2 if i != 7*k)",
        "min sum([a*obs.t[i] + i for i in obs]) + dot(obs.t, obs.y - b)",
        "min sum(if(a > obs.y[i], a/(obs.t[i] + 1), obs.t[i]) for i in obs)",
        "top[i]: -a <= obs.y[i] - b*obs.t[i] <= a for i in obs if i > 3",
        "X w <= v + a",
    ],
)
def test_these_stay_in_columns(text):
    model = compared(text)
    assert rows.has_rows(model.formulas) and len(rows.in_order(model.formulas)) < 400
    assert outcome(lambda: pickle.loads(pickle.dumps(model))) == outcome(lambda: model)


@pytest.mark.parametrize(
    "text",
    [
        "min sum((x[i] - obs.y[i])^2 for i in obs)",
        "min max(abs(obs.y - a))",
        "let s[i] = if(i > 1, s[i-1], 0) + obs.g[i] for i in obs\nmin a*s[9]",
        "min sum(a*obs.y[i] for i in obs if obs.t[i] < 3)",
        "min a*sum(obs.t^2) + a*norm(obs.y) + a*norm(v, inf) + sum(b for i in obs) + a*sum(1/i for i in obs)",
    ],
)
def test_these_have_no_rows(text):
    assert not rows.has_rows(compared(text).formulas)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("min sum(a*obs.gap[i] for i in obs)", "row 21, column gap"),
        ("min sum(obs.y + a*obs.gap)", "skip missing"),
        ("min sum(a*obs.y[i+1] for i in obs)", f"no entry {N + 1}"),
        ("min sum(a/(i - 77) for i in obs)", "i = 77"),
        ("min sum(a*log(300 - i) for i in obs)", "i = 300"),
        ("min sum(a*exp(-2*i) for i in obs)", "i = 346"),
        ("min sum((200 - i)^a for i in obs)", "(-1)^a"),
        ("param s[i] = 1/(i - 9) for i in obs\nmin a", "i = 9"),
        ("min sum(a*c[obs.t[i]] for i in obs)", "whole number"),
        ("min sum(a*i for i in named)", "is a key"),
        ("top[j]: a >= i for i in obs, j in 1..2", "used twice"),
    ],
)
def test_an_error_names_its_row(text, words):
    assert words in compared(text)


def formula(rng, depth, leaves):
    if not depth:
        return rng.choice(leaves)
    shape = rng.choice(["({} + {})", "({} - {})", "({}*{})", "({})^2", "abs({})", "f({})", "({}/(3 + {}))", "if"])
    if shape == "if":
        shape = f"if({rng.choice(leaves)} {rng.choice(['<', '>=', '='])} {rng.choice(leaves)}, {{}}, {{}})"
    return shape.format(*(formula(rng, rng.randrange(depth), leaves) for _ in range(2)))


@pytest.mark.parametrize("seed", range(25))
def test_random_problems(seed):
    rng = random.Random(seed)
    leaves = ["a", "2", "i", "obs.t[i]", "obs.g[i]", "k[obs.rare[i]]", "w[obs.g[i]]", "X[i,2]", "price[obs.kind[i]]"]
    test = rng.choice(["", " if i > 1", ' if obs.kind[i] != "elm" or i < 300', " if obs.t[i] != obs.g[i]"])
    whole = formula(rng, 2, ["obs.t", "b", "obs.g", "(X w)"]).replace("if(", "max(").replace("*", " + ")
    whole = whole.replace("<", ",").replace(">=", ",").replace("=", ",")
    compared(
        f"let r[i] = {formula(rng, 2, leaves)} for i in obs\n"
        f"min {rng.choice(['sum', 'mean'])}({formula(rng, 3, [*leaves, 'r[i]'])} for i in obs{test}) + sum({whole})\n"
        f"{formula(rng, 2, leaves)} <= b*i for i in obs{test}",
        seed,
    )


def test_a_given_matrix_need_not_fit_written_out():
    text = "param X; w in R^20; min sum(sum(w[j]*X[i,j] for j in 1..20)^2 for i in 1..len(X)) + norm(X w)"
    problem = symnpp.parse(text, params={"X": np.ones((300_000, 20))})
    assert len(problem.variables) == 20 and problem.to_text().startswith("param X\n")


def test_nothing_is_written_out_until_it_is_asked_for():
    t = np.arange(10**6) / 8
    problem = symnpp.parse("table obs; min sum((obs.t - a)^2 + exp(a*obs.t))", data={"obs": {"t": t}})
    assert (problem.variables, problem._table_rows, len(problem._columns()["t"])) == (("a",), 10**6, 10**6)
    assert hash(problem) and "obs.t" in problem.to_text()
    with pytest.raises(InputError, match="every row written out"):
        problem.to_text(written_out=True)
