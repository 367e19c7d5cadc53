"""Components that are solved apart."""

import random

import pytest

import differential
import symnpp
from kinds.convex_problems import components_case
from symnpp.canonical.shapes.components import Pieces
from symnpp.frontends.cli.canon import describe
from symnpp.runtime.tuning import TUNING
from symnpp.search.apart import Apart
from symnpp.search.box.known import SolutionLost

BLOCK = "sin(3*x[i]*y[i]) + x[i]*y[i]*z[i] + z[i]^2"
BOX = "x, y, z in [-2, 2]^4"
APART = f"minimize sum({BLOCK} for i in 1..4); {BOX}"


@pytest.fixture(autouse=True)
def at_once(monkeypatch):
    monkeypatch.setattr(TUNING, "subproblems_wait", 1)
    monkeypatch.setattr(TUNING, "linking_splits_wait", 1)


@pytest.fixture(scope="module")
def one():
    return symnpp.solve(f"minimize sum({BLOCK} for i in 1..1); x, y, z in [-2, 2]^1").objective


@pytest.mark.parametrize(
    ("text", "times", "plus"),
    [
        (APART, 4, 0),
        (f"maximize 3 - sum({BLOCK} for i in 1..4)/2; {BOX}", -2, 3),
        (f"minimize sum({BLOCK} + (k - 1)*x[i]^2 for i in 1..4) + k; {BOX}; integer k; 1 <= k <= 2", 4, 1),
        (f"minimize sum({BLOCK} for i in 1..4) + 17; {BOX}", 4, 17),
    ],
)
def test_they_close_with_a_certificate(text, times, plus, one, tmp_path):
    result = symnpp.solve(text, certificate=tmp_path / "proof", node_limit=200)
    assert (result.status, result.objective) == ("optimal", pytest.approx(times * one + plus, abs=2e-5))
    assert symnpp.verify(text, tmp_path / "proof").ok


def test_one_infeasible_component_is_enough(tmp_path):
    text = APART + "; sin(5*x[4]*y[4]) + cos(5*x[4]*y[4]) >= 1.42"
    assert symnpp.solve(text, certificate=tmp_path / "proof", node_limit=200).status == "infeasible"
    assert symnpp.verify(text, tmp_path / "proof").ok


def test_both_checks_see_a_bound_that_is_too_high(monkeypatch, tmp_path):
    point, run = symnpp.solve(APART).x, Apart.run

    def raised(search, turns):
        run(search, turns)
        search.bounds[0] += 0.1

    monkeypatch.setattr(Apart, "run", raised)
    with pytest.raises(SolutionLost, match="components"):
        symnpp.solve(APART, known_solution=point)
    symnpp.solve(APART, certificate=tmp_path / "proof")
    assert "component 0" in symnpp.verify(APART, tmp_path / "proof").message


def test_groups_that_share_a_term_are_refused():
    with pytest.raises(LookupError):
        Pieces(symnpp.parse("min x*y + z")._model).components([["x"], ["y", "z"]], {})


def test_canon_shows_them():
    assert "4 components that share no variable" in describe(APART, {}, {}, False)


@pytest.mark.parametrize("seed", range(12))
def test_random_problems(seed):
    case = components_case(random.Random(seed))
    assert not differential.examine(case, 5, samples=300, node_limit=10, certify=True).faults
