"""No claim is refuted by sampling or by SCIP, and the checks that say so can fail."""

import dataclasses
from fractions import Fraction
from random import Random

import pytest

import symnpp
from differential import examine
from exact import Undefined, exceeds, measure, minus
from kinds.problem_kinds import KINDS, case_of, options_of
from kinds.random_problems import Case, random_case
from kinds.rescaling import with_twin
from symnpp.canonical.lifting.arrays import LOW
from symnpp.model.outcome import Status
from symnpp.numeric.relax import slots
from symnpp.read.files import parse_text
from symnpp.search.box import deduce, propagate
from symnpp.search.box.known import SolutionLost
from witnesses import Scip, feasible, sampled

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


@pytest.mark.parametrize("kind", KINDS[1:])
def test_no_claim_is_false(kind):
    pytest.importorskip("flint")
    verdicts = {
        seed: examine(case_of(kind, seed), 60, None, 200, node_limit=20, **options_of(seed)) for seed in range(30)
    }
    assert {seed: verdict.fault for seed, verdict in verdicts.items() if verdict.fault} == {}


@pytest.mark.parametrize("kind", KINDS[1 : KINDS.index("waves")])
def test_planted_points_are_feasible_and_no_sample_beats_a_planted_optimum(kind):
    cases = [case_of(kind, seed) for seed in range(60)]
    cases = [each for case in cases for each in (case, case.twin) if each and each.feasible]
    assert len(cases) >= 30
    for case in cases:
        found = measure(model := parse_text(case.text), case.anchor)
        # Intervals cannot show that an irrational constraint is tight. They leave a doubt in the last of 385 digits.
        doubt = not exceeds(found.violation, Fraction(0)) and ("exp(" in case.text or "^" in case.text)
        assert not found.fraction and (found.feasible or doubt), case.text
        for witness in feasible(model, sampled(model, case.anchor, 200)) if case.optimal else ():
            assert not exceeds(found.cost, witness.cost), case.text


@pytest.mark.parametrize(
    ("formula", "x", "value"),
    [
        ("x^1000*x^1000/x^1999", 1e-200, "1e-200"),
        ("exp(-x)*exp(-x)*exp(2*x)", 1e9, "1"),
        ("x^100.5/x^100", 4e-300, "2e-150"),
        ("max(log10(x), abs(-pi), min(x, 1))", 1e300, "300"),
        ("3*x - 1e12", 333333333333.3333, "-1e-4"),
    ],
)
def test_the_judge_computes_beyond_floating_point(formula, x, value):
    cost = measure(parse_text(f"minimize {formula}"), {"x": x}).cost
    assert exceeds(abs(Fraction(value)) / 10**300, abs(minus(cost, Fraction(value))))


@pytest.mark.parametrize("formula", ["0/x", "x^-0.5", "log(x)", "(x - 1)^0.5", "x^x"])
def test_the_judge_keeps_to_the_domain(formula):
    with pytest.raises(Undefined):
        measure(parse_text(f"minimize {formula}"), {"x": 0.0})


def forge(monkeypatch, *forgeries):
    """Changes the answer of each solve in turn."""
    solve, left = symnpp.solve, list(forgeries)
    monkeypatch.setattr(symnpp, "solve", lambda *a, **k: dataclasses.replace(solve(*a, **k), **left.pop(0)))


def along(path):
    return {"status": Status.UNBOUNDED, "x": None, "bound": None, "message": f"along {path}, which"}


SQUARE = "minimize x^2; 1 <= x <= 2"


@pytest.mark.parametrize(
    ("text", "forgery", "fault"),
    [
        (SQUARE, {"bound": 1.0000000000000002}, "false bound"),
        ("maximize 1e-200*x^-900*x^900; 1 <= x <= 2", {"bound": 0.0}, "false bound"),
        (SQUARE, {"bound": 0.9}, "open gap"),
        (SQUARE, {"status": Status.INFEASIBLE}, "called infeasible"),
        (SQUARE, {"x": {"x": 0.9999989999}}, "infeasible point"),
        ("minimize x; 3*x = 1e12", {"x": {"x": 1e12 / 3}}, "infeasible point"),
        ("minimize x; x >= 9007199254740993", {"x": {"x": 2.0**53}}, "infeasible point"),
        (f"{SQUARE}; integer x", {"x": {"x": 1.000000001}}, "fractional integer"),
        ("minimize x/x; 0 <= x <= 2", {"x": {"x": 0.0}}, "undefined point"),
        (SQUARE, {"x": {"x": 0.99999999}, "max_violation": 0.0}, "wrong max_violation"),
        (SQUARE, {"x": {"x": 1.5}}, "wrong objective"),
        (SQUARE, along("x = s"), "false path: it is infeasible"),
        ("minimize -x; integer x", along("x = s/2"), "false path: it is infeasible"),
        ("minimize log(x); x <= 2", along("x = -1/s"), "false path: it is undefined"),
        ("minimize exp(x) - x", along("x = s"), "false path: the objective has a limit"),
        ("minimize x; x >= 1", along("x = 1 + 1/s"), "false path: the objective has a limit"),
        (SQUARE, {"no_such_field": 0}, "crash"),
    ],
)
def test_a_forged_answer_is_caught(monkeypatch, text, forgery, fault):
    forge(monkeypatch, forgery)
    assert fault in examine(Case(text, {"x": 2.0}), 60, node_limit=5).fault


@pytest.mark.parametrize(
    ("text", "path"), [("minimize 1/(x - 1); 0 <= x <= 5", "x = 1 - 1/s"), ("minimize log(x); x <= 1", "x = 1/s")]
)
def test_a_path_towards_a_pole_is_accepted(monkeypatch, text, path):
    forge(monkeypatch, along(path))
    assert examine(Case(text, {"x": 0.5}), 60, node_limit=5).faults == {}


def test_a_bound_on_a_problem_known_to_be_unbounded_is_caught(monkeypatch):
    forge(monkeypatch, {"bound": -1e300})
    case = Case("minimize log(x); x <= 1", {"x": 1.0}, unbounded=True)
    assert "false bound" in examine(case, 60, node_limit=5).faults


@pytest.mark.parametrize(
    ("forgery", "fault"),
    [({"status": Status.INFEASIBLE, "x": None}, "called infeasible"), (along("x ≈ s"), "twins disagree")],
)
def test_twins_that_contradict_each_other_are_caught(monkeypatch, forgery, fault):
    """Sampling does not meet the equation, so the only witness is the original's answer."""
    cases = (with_twin(Case("minimize x; 2*x = 1234.56789", {"x": 0.0}), Random(seed)) for seed in range(20))
    case = next(case for case in cases if case.twin.scales["x"] != 1)
    forge(monkeypatch, {"x": {"x": 617.283945}}, forgery)
    assert fault in examine(case, 60).faults


def test_a_lost_solution_is_a_fault(monkeypatch):
    def lose(problem, known_solution, **options):
        if known_solution:
            raise SolutionLost("a step")
        return solve(problem, **options)

    solve = symnpp.solve
    monkeypatch.setattr(symnpp, "solve", lose)
    assert list(examine(Case(SQUARE, {"x": 2.0}), 60).faults) == ["lost solution"]


def test_a_rejected_certificate_is_a_fault(monkeypatch):
    pytest.importorskip("flint")
    case, verify = Case(SQUARE, {"x": 2.0}), symnpp.verify
    assert examine(case, 60, certify=True).faults == {}
    monkeypatch.setattr(symnpp, "verify", lambda problem, path: verify("minimize x^2; 0 <= x <= 2", path))
    assert "certificate rejected" in examine(case, 60, certify=True).faults


@pytest.mark.parametrize(("notes", "mark"), [([], "with no note"), (["Lower abs_gap."], "with a note")])
def test_an_answer_far_from_a_small_optimum_is_useless_but_no_fault(monkeypatch, notes, mark):
    forge(monkeypatch, {"x": {"x": 2.0}, "objective": 2e-9, "notes": notes})
    verdict = examine(Case("minimize 1e-9*x; 1 <= x <= 2", {"x": Fraction(1)}, feasible=True, optimal=True), 60)
    assert verdict.faults == {} and f"useless, {mark}" in verdict.marks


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
    monkeypatch.setattr(propagate, "product_range", lambda *given: (0.0, 9.0))
    with pytest.raises(SolutionLost, match="the product relation .* gave"):
        symnpp.solve(CAMEL, known_solution=NEAR_OPTIMUM)


def test_the_known_solution_check_names_a_broken_lp_bound(monkeypatch):
    def overstate(work, target, share):
        return deduce.tighten(work.region, target, LOW, 0.0, deduce.BY_MULTIPLIERS, 0.0)

    monkeypatch.setattr(deduce.deduce, "run", overstate)
    with pytest.raises(SolutionLost, match="an LP's multipliers"):
        symnpp.solve(CAMEL, known_solution=NEAR_OPTIMUM)
