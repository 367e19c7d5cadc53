"""Sums of parts in one or two variables, and their certificates."""

import json
import random
import zipfile

import pytest

import differential
import symnpp
from kinds.convex_problems import sums_case
from symnpp.canonical.build import canonicalize_model
from symnpp.canonical.shapes.parts import parts_of
from symnpp.certificate.check.sums.division import check_division
from symnpp.certificate.layout import Rejected
from symnpp.runtime.tuning import TUNING

WELLS = "min sum(x[i]^4 - 2x[i]^2 for i in 1..n)"
BOX = "; param n = 16; -3 <= x[i] <= 2 for i in 1..n"
#: Each x is 0 or 2, where the gain per unit is greatest.
BUDGET = "max sum(x[i]^2/(4 + x[i]^2) for i in 1..4); sum(x[i] for i in 1..4) <= 4; 0 <= x[i] <= 5 for i in 1..4"


@pytest.fixture(autouse=True)
def for_small_problems_too(monkeypatch):
    monkeypatch.setattr(TUNING, "parts_fewest_variables", 0)
    monkeypatch.setattr(TUNING, "parts_first_variables", 0)


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        (WELLS + BOX, -16),
        (WELLS + " + sum((x[i] + x[i+1])^2 for i in 1..n-1)" + BOX.replace("16", "4"), -4),
        ("min sum(10 + (x[i] - 1)^2 - 9cos(2*pi*x[i]) for i in 1..n)" + BOX, 16),
        (BUDGET, 1),
        ("min sum(i*sqrt(x[i]) for i in 1..6); sum(x[i] for i in 1..6) = 5; 0 <= x[i] <= 4 for i in 1..6", 4),
    ],
)
def test_a_sum_of_parts_closes_with_a_certificate(text, optimum, tmp_path):
    result = symnpp.solve(text, certificate=tmp_path / "proof")
    assert result.status == "optimal" and "sum of parts" in result.message
    assert result.objective == pytest.approx(optimum, rel=1e-7)
    assert (result.bound - optimum) * (-1 if text.startswith("max") else 1) <= 0
    assert "cells" in symnpp.verify(text, tmp_path / "proof").message


@pytest.mark.parametrize(
    "text",
    [
        "min x*y + y*z + z*x; 0 <= x, y, z <= 1",
        "min x*y*z; 0 <= x, y, z <= 1",
        "min x*y; x + y <= 1; 0 <= x, y <= 1",
        "min x^3 + y^3; x^2 + y <= 1; 0 <= x, y <= 1",
        "min x^3 + y^3; 0 <= x <= 1; y >= 0",
    ],
)
def test_what_is_no_such_sum(text):
    model = symnpp.parse(text)._model
    assert parts_of(model, canonicalize_model(model)) is None


@pytest.mark.parametrize(
    "change",
    [
        lambda proof: {"bound": -0.9999},
        lambda proof: {"cuts": [cuts[1:] for cuts in proof["cuts"]]},
        lambda proof: {"cuts": [[cuts[0], cuts[-1]] for cuts in proof["cuts"]]},
        lambda proof: {"tree": [[-0.25]]},
        lambda proof: {"tree": [[0, 1.0, 0, 0]]},
    ],
)
def test_a_changed_division_is_rejected(change, tmp_path):
    symnpp.solve(BUDGET, certificate=tmp_path / "proof")
    proof = json.loads(zipfile.ZipFile(tmp_path / "proof").read("summary.json"))["division"]
    model = symnpp.parse(BUDGET)._model
    assert check_division(model, canonicalize_model(model), proof, proof["bound"]) > 4
    proof |= change(proof)
    with pytest.raises(Rejected):
        check_division(model, canonicalize_model(model), proof, proof["bound"])


def test_a_huge_row_cannot_make_up_for_an_unknown_bound():
    text = """min (x + 1000)*log(x + 1000)/1e4 - y/100 + sin(z) + sin(u) + sin(v) - 9exp(-10000(z - 3.3)^2)
        1e299x + 1e299y <= 0; -1000 <= x <= -500; 900 <= y <= 1500; 0 <= z, u, v <= 20"""
    assert (symnpp.solve(text, node_limit=20).bound or -99) <= -21.157


def test_lets_that_double_are_not_written_out():
    lets = "".join(f"let a{i + 1} = a{i}/2 + a{i}/3; " for i in range(40))
    model = symnpp.parse(f"let a0 = sin(x)*y; {lets} min a40 + sin(5y); -2 <= x, y <= 2")._model
    steps = len(parts_of(model, canonicalize_model(model)).steps)
    assert steps < 500


@pytest.mark.parametrize("seed", range(20))
def test_random_problems(seed):
    assert not differential.examine(sums_case(random.Random(seed)), 1, samples=300, node_limit=5, certify=True).faults
