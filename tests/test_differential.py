"""No claim is refuted by sampling or by SCIP, and the checks that say so can fail."""

import dataclasses

import pytest

import symnpp
from differential import examine
from random_problems import Case, random_case
from symnpp import engine
from symnpp.canonical.arrays import LOW
from symnpp.model.result import Status
from symnpp.relax import slots
from symnpp.search import deduce, propagate
from symnpp.search.known import SolutionLost
from witnesses import Scip

CAMEL = "minimize 4x^2 - 2.1x^4 + x^6/3 + x*y - 4y^2 + 4y^4; -3 <= x, y <= 3"
NEAR_OPTIMUM = {"x": 0.09, "y": -0.71}


@pytest.fixture(scope="module")
def scip():
    solver = Scip()
    yield solver
    solver.close()


def test_no_bound_passes_the_best_sampled_feasible_value():
    verdicts = {seed: examine(random_case(seed), 60, node_limit=30) for seed in range(60)}
    assert {seed: verdict.fault for seed, verdict in verdicts.items() if verdict.fault} == {}
    assert sum(verdict.status == "optimal" for verdict in verdicts.values()) >= 20


def test_scip_refutes_nothing(scip):
    pytest.importorskip("pyscipopt")
    verdicts = {seed: examine(random_case(seed), 0.3, scip, node_limit=30) for seed in range(100, 115)}
    assert {seed: verdict.fault for seed, verdict in verdicts.items() if verdict.fault} == {}
    assert any(verdict.peer == "agrees" for verdict in verdicts.values())


@pytest.mark.parametrize(
    ("forgery", "fault"),
    [
        ({"bound": 1.001}, "cuts off"),
        ({"bound": 0.9}, "open gap"),
        ({"status": Status.INFEASIBLE}, "called infeasible"),
        ({"x": {"x": 0.99}}, "violates"),
        ({"x": {"x": 1.5}}, "the objective at"),
        ({"status": Status.UNBOUNDED, "message": "along x = s, which"}, "infeasible far out"),
    ],
)
def test_a_forged_answer_is_caught(monkeypatch, forgery, fault):
    solve = engine.solve_model
    monkeypatch.setattr(engine, "solve_model", lambda *given: dataclasses.replace(solve(*given), **forgery))
    assert fault in examine(Case("minimize x^2; 1 <= x <= 2", {"x": 2.0}), 60).fault


def interpret(monkeypatch, kernel):
    """Compiled code would not see a patched helper."""
    monkeypatch.setattr(kernel, "run", kernel.function)


def test_the_known_solution_check_passes_a_sound_search():
    assert symnpp.solve(CAMEL, known_solution=NEAR_OPTIMUM).status == "optimal"


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_known_solution_check_names_a_broken_estimator(monkeypatch):
    estimate = slots.estimate_product
    interpret(monkeypatch, slots.refresh)
    monkeypatch.setattr(slots, "estimate_product", lambda *given: (*estimate(*given)[:3], estimate(*given)[3] + 50))
    with pytest.raises(SolutionLost, match="an estimator of the product relation"):
        symnpp.solve(CAMEL, known_solution=NEAR_OPTIMUM)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_known_solution_check_names_a_broken_propagation_rule(monkeypatch):
    interpret(monkeypatch, propagate.propagate)
    monkeypatch.setattr(propagate, "_product_range", lambda *given: (0.0, 9.0))
    with pytest.raises(SolutionLost, match="the product relation .* gave"):
        symnpp.solve(CAMEL, known_solution=NEAR_OPTIMUM)


def test_the_known_solution_check_names_a_broken_lp_bound(monkeypatch):
    def overstate(start, index, value, columns, box, trail, multipliers, scratch, identity, target, share):
        return deduce.tighten(box, columns, trail, target, LOW, 0.0, deduce.BY_MULTIPLIERS, 0.0)

    monkeypatch.setattr(deduce.deduce, "run", overstate)
    with pytest.raises(SolutionLost, match="an LP's multipliers"):
        symnpp.solve(CAMEL, known_solution=NEAR_OPTIMUM)
