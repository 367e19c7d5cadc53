"""A technique still gives its proof beside other rows and integers. Effort is judged in nodes."""

import math
from fractions import Fraction

import pytest

import differential
import symnpp
from kinds.problem_kinds import case_of
from symnpp.canonical.shapes.components import Pieces
from symnpp.runtime.tuning import TUNING

DATA = [round(2.5 * math.exp(-0.13 * t) + 0.7 + 0.02 * math.sin(7 * t), 3) for t in range(1, 26)]
SHAPES = {
    "fit": ("sum((y[i] - x[1]*exp(-x[2]*i) - x[3])^2 for i in 1..25)", f"param y = {DATA}"),
    "chain": (
        "sum(x[i]^4 - (12 + sin(i))*x[i]^2 + cos(i)*x[i] for i in 1..20) + sum(sin(3i)*x[i]*x[i+1] for i in 1..19)",
        "-5 <= x[i] <= 5 for i in 1..20",
    ),
    "convex": ("sum(log(1 + exp(sum(sin(i*j + j^2)*x[j] for j in 1..6))) for i in 1..40)", ""),
}
CHANGES = {
    "slack row": "minimize {}; x[1] + x[2] + x[3] <= 14",
    "hollow row": "minimize {}; (x[1] - 4.9)^2 + (x[2] - 4.9)^2 >= 0.01",
    "epigraph": "maximize -2*level; level >= {}",
    "spare integer": "minimize {} + (n - 1.7)^2 - 0.09; x[1] + n <= 9; 0 <= n <= 5; integer n",
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("shape", SHAPES)
def test_a_harmless_change_keeps_the_proof(shape, change, tmp_path):
    objective, rest = SHAPES[shape]
    plain, text = symnpp.solve(f"minimize {objective}\n{rest}"), f"{CHANGES[change].format(objective)}\n{rest}"
    result = symnpp.solve(text, node_limit=200, certificate=tmp_path / "proof" if shape == "convex" else None)
    assert plain.status == result.status == "optimal"
    assert result.objective / (-2 if change == "epigraph" else 1) == pytest.approx(plain.objective, rel=1e-5)
    assert shape != "convex" or symnpp.verify(text, tmp_path / "proof").ok


@pytest.mark.parametrize(
    ("shape", "row"),
    [("fit", "x[1] + x[3] <= 3.15; 0 <= x[j] <= 9 for j in 1..3"), ("chain", "x[1] - x[9] + x[15] = {}")],
)
def test_a_row_that_binds_is_priced(shape, row, tmp_path, monkeypatch):
    monkeypatch.setattr(TUNING, "relaxing_wait", 0)  # or else the tree alone may be first
    objective, rest = SHAPES[shape]
    free = symnpp.solve(f"minimize {objective}\n{rest}")
    near = round(sum(w * free.x.get(f"x[{i}]", 0) for w, i in ((1, 1), (-1, 9), (1, 15))) + 0.02, 3)
    text = f"minimize {objective}\n{row.format(near)}\n{rest}"
    result = symnpp.solve(text, node_limit=300, certificate=tmp_path / "proof")
    assert result.status == "optimal" and "priced" in result.message and result.objective > free.objective + 1e-5
    assert symnpp.verify(text, tmp_path / "proof").ok


def test_rows_that_print_alike_keep_their_own_prices(tmp_path, monkeypatch):
    monkeypatch.setattr(TUNING, "subproblems_first_relations", 0)
    text = """let f(a) = 2*a
    minimize sum((x[i] - i/9)^2 + cos(x[i]) for i in 1..13)
    -5 <= x[i] <= 5 for i in 1..13
    f(sum(x[i] for i in 1..13)) <= 9
    f(sum(x[i] for i in 1..13) - 50) <= 9"""
    result = symnpp.solve(text, node_limit=50, certificate=tmp_path / "proof")
    assert result.status == "optimal" and "left out" in result.message
    assert symnpp.verify(text, tmp_path / "proof").ok


def test_an_integer_inside_a_fit_is_tried_value_by_value():
    text = f"minimize sum((y[i] - a*exp(-b*i) - n/10)^2 for i in 1..25); 4 <= n <= 9; integer n\nparam y = {DATA}"
    result = symnpp.solve(text, node_limit=400)
    assert result.status == "optimal" and result.x["n"] == 7


@pytest.mark.parametrize(("relation", "price"), [("<=", -1), (">=", 1)])
def test_a_price_of_the_wrong_sign_is_refused(relation, price):
    model = symnpp.parse(f"minimize x*y; x + y {relation} 1")._model
    with pytest.raises(LookupError, match="sign"):
        Pieces(model).relaxed({model.constraints[0]: Fraction(price)})


@pytest.mark.parametrize("seed", range(30))
def test_no_false_claim_on_composed_problems(seed, monkeypatch):
    monkeypatch.setattr(TUNING, "subproblems_wait", 1)
    monkeypatch.setattr(TUNING, "relaxing_wait", 0)
    verdict = differential.examine(case_of("composed", seed), 2.0, samples=300, node_limit=30, certify=seed % 3 == 0)
    assert not verdict.fault
