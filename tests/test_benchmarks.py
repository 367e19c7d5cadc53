"""The benchmarks' generators, peers' formulations, judge and arithmetic. Nothing here asserts a speed."""

import csv
import math
import subprocess
import sys
from pathlib import Path

import pytest

import generate
import indexed
from harness import peers, summary
from harness.runner import Answer, Runner
from harness.structure import NotApplicable, structure_of
from symnpp.model.evaluate.assess import assess
from symnpp.read.files import parse_text

ROOT = Path(__file__).parent.parent


def test_example_6_is_what_the_generator_makes():
    assert (ROOT / "examples" / "ex6.txt").read_text().split("\n", 1)[1] == indexed.indexed_twin("powers-4-10x10", 1)
    assert generate.generate("powers-4-10x10", 1) != generate.generate("powers-4-10x10", 2)


@pytest.mark.parametrize("seed", range(5))
def test_generated_factors_are_positive_and_the_centre_is_feasible(seed):
    model = parse_text(generate.generate("constrained-3-6x5", seed))
    structure = structure_of(model)
    assert all(0.499 < structure.range_of(form)[0] < 2.001 for form in structure.forms())
    assert assess(model, {name: sum(ends) / 2 for name, ends in structure.box.items()})[1] == 0


def test_generating_never_overwrites_another_problem(tmp_path):
    (tmp_path / "ratios-2-2x2-1.txt").write_text("mine")
    with pytest.raises(ValueError, match="another problem"):
        generate.write_folder(tmp_path, ["ratios-2-2x2"], [1])
    assert (tmp_path / "ratios-2-2x2-1.txt").read_text() == "mine"


@pytest.mark.parametrize("formulation", ["typed", "lifted", "log"])
@pytest.mark.parametrize(("name", "optimum"), [("ex3", 5.760644535), ("ex5", 288)])
def test_each_scip_formulation_is_the_same_problem(formulation, name, optimum):
    answer = peers.scip(ROOT / "examples" / f"{name}.txt", formulation, 30)()
    assert (answer["status"], answer["objective"]) == ("optimal", pytest.approx(optimum, rel=1e-5))


@pytest.mark.parametrize(("objective", "optimum"), [("min 2", 8), ("max 2", 12.5), ("min -2", -12.5)])
def test_a_single_product_is_optimised_as_its_logarithm(tmp_path, objective, optimum):
    (tmp_path / "a.txt").write_text(f"{objective}*(x + 1)*(4 - x)\n0 <= x <= 2")
    answer = peers.scip(tmp_path / "a.txt", "log", 30)()
    assert (answer["objective"], answer["bound"]) == pytest.approx((optimum, optimum), rel=1e-5)


@pytest.mark.parametrize(("objective", "formulation"), [("x*(x + 2)", "log"), ("(x^2)^0.5", "lifted")])
def test_a_formulation_that_needs_a_sign_is_refused_without_it(tmp_path, objective, formulation):
    (tmp_path / "a.txt").write_text(f"min {objective}\n-1 <= x <= 1")
    with pytest.raises(NotApplicable):
        peers.scip(tmp_path / "a.txt", formulation, 1)


@pytest.mark.parametrize(
    ("sense", "answer", "verdict"),
    [
        ("min", Answer("optimal", 5, 5), "solved"),
        ("min", Answer("time_limit", 6, 4), "open"),
        ("max", Answer("time_limit", 6, 4), "wrong"),
        ("min", Answer("time_limit", 6, 5.1), "wrong"),
        ("min", Answer("optimal", 4, 4), "wrong"),
        ("min", Answer("infeasible"), "wrong"),
        ("min", Answer("crash"), "failed"),
    ],
)
def test_judge(sense, answer, verdict):
    assert summary.judge({"sense": sense, "status": "optimal", "value": "5"}, answer) == verdict


def test_without_a_reference_value_another_solvers_point_is_the_check():
    assert summary.judge({"status": "optimal"}, Answer("optimal", 5, 5), [Answer("time_limit", 4, 0)]) == "disputed"


def test_unsolved_and_wrong_runs_cost_the_limit():
    runs = [
        ("a", "ours", "solved", 1),
        ("a", "peer", "solved", 2),
        ("b", "ours", "solved", 1.25),
        ("b", "peer", "wrong", 1),
    ]
    records = [summary.Record("set", *run[:3], Answer("optimal", seconds=run[3], nodes=3)) for run in runs]
    assert "| set | peer | 1/2 | 1 | 0 | 4.48 | 4 (2 to 8) | 3 |" in summary.summarize(records, 10)
    assert summary.profile_ratios(records, 10) == {"ours": [1, 1], "peer": [2, math.inf]}


def test_a_dead_worker_is_reported_and_replaced(monkeypatch):
    monkeypatch.setattr("harness.runner._ONE_THREAD", ())
    path = ROOT / "examples" / "ex5.txt"
    with Runner(30) as runner:
        assert runner.solve("scip", path).formulation in ("log", "lifted")
        runner._workers["pyscipopt"][0].kill()
        assert [runner.solve("scip-log", path).status for _ in range(2)] == ["crash", "optimal"]


def test_compare_writes_its_results(tmp_path):
    generate.write_folder(tmp_path, ["powers-2-3x3", "ratios-2-3x3"], [1])
    command = [sys.executable, ROOT / "benchmarks" / "compare.py", tmp_path, "--match", "powers", "--output", tmp_path]
    done = subprocess.run(command, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    with open(tmp_path / "results.csv", encoding="utf-8") as file:
        assert [(row["solver"], row["verdict"]) for row in csv.DictReader(file)] == [
            ("symnpp", "solved"),
            ("scip", "solved"),
        ]
    assert "| powers | scip | 1/1 |" in (tmp_path / "summary.md").read_text(encoding="utf-8")
    assert (tmp_path / "profile.png").read_bytes().startswith(b"\x89PNG")
