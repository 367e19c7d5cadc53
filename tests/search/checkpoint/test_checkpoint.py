"""Checkpoints: a resumed search claims what an unbroken one does, and no file is ever spoilt."""

import errno
import math
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import symnpp
from generate import generate
from kinds.random_problems import random_case
from symnpp.canonical.build import canonicalize_model
from symnpp.canonical.lifting.arrays import Program
from symnpp.canonical.lifting.lift import lift
from symnpp.runtime import kernel
from symnpp.search.box import root
from symnpp.search.checkpoint import file, keeper
from symnpp.search.checkpoint.names import column_names
from symnpp.search.points.incumbent import Incumbent

SAMPLES = Path(__file__).with_name("samples")
SAMPLE = (SAMPLES / "sample.txt").read_text()
RATIOS = generate("ratios-8-5x10", 1)


@pytest.fixture(scope="module", autouse=True)
def compiled():
    kernel.compile_all()


@pytest.fixture(scope="module")
def unbroken():
    return symnpp.solve(RATIOS)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "search.checkpoint"


@pytest.fixture
def saved(path):
    assert symnpp.solve(RATIOS, checkpoint=path, node_limit=30).status == "node_limit"
    return path


def assert_same_optimum(result, expected):
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected.objective, rel=2e-6, abs=2e-6))
    assert abs(result.bound - expected.objective) <= 2e-6 * max(1, abs(expected.objective))


def assert_refused(problem, path, reason, **options):
    before = path.read_bytes()
    with pytest.raises(symnpp.InputError, match=reason):
        symnpp.solve(problem, checkpoint=path, **options)
    assert path.read_bytes() == before and os.listdir(path.parent) == [path.name]


@pytest.mark.parametrize("problem", [RATIOS, SAMPLE, generate("signed-4-5x10", 1), generate("powers-4-10x10", 1)])
def test_repeating_a_limited_run_reaches_the_optimum_without_redoing_work(problem, path):
    expected = symnpp.solve(problem)
    step, bound = max(expected.nodes // 6, 1), -math.inf
    for run in range(1, 20):
        result = symnpp.solve(problem, checkpoint=path, node_limit=step)
        if result.status != "node_limit":
            break
        assert result.nodes == run * step and bound <= result.bound <= expected.objective
        bound = result.bound
    assert_same_optimum(result, expected)
    assert result.nodes <= 1.3 * expected.nodes + 5


@pytest.mark.parametrize(
    ("problem", "status"),
    [
        (SAMPLE, "optimal"),
        ("maximize x; 0 <= x <= 1", "optimal"),
        ("x*y >= 5; x + y <= 4; x, y >= 0", "infeasible"),
        ("1 <= x <= 0", "infeasible"),
        ("maximize x*y; x, y >= 1", "unbounded"),
        ("minimize 1/x; -1 <= x <= 1", None),
    ],
)
def test_a_finished_search_resumes_to_the_same_answer(problem, status, path):
    first = symnpp.solve(problem, checkpoint=path)
    before, again = path.read_bytes(), symnpp.solve(problem, checkpoint=path)
    assert first.status == (status or symnpp.solve(problem).status)
    for name in ("status", "x", "objective", "bound", "nodes", "iterations"):
        assert getattr(again, name) == getattr(first, name)
    assert again.message.count("Resumed") == 1 and path.read_bytes() == before


def test_whatever_is_saved_can_be_resumed(path):
    resumed = 0
    for seed in range(25):
        path.unlink(missing_ok=True)
        try:
            problem = symnpp.parse(random_case(seed).text)
            expected = symnpp.solve(problem, node_limit=300)
        except symnpp.InputError:
            continue
        symnpp.solve(problem, checkpoint=path, node_limit=7)
        result = symnpp.solve(problem, checkpoint=path, node_limit=1000)
        resumed += "Resumed" in result.message
        if result.status == expected.status == "optimal":
            assert result.objective == pytest.approx(expected.objective, rel=1e-4, abs=1e-4), seed
        assert {result.status, expected.status} not in ({"optimal", "infeasible"}, {"optimal", "unbounded"}), seed
    assert resumed >= 15


def test_the_pace_of_the_heuristics_is_resumed(path):
    symnpp.solve(SAMPLE, checkpoint=path, node_limit=20)
    before = file.read(path)[0].pacing
    symnpp.solve(SAMPLE, checkpoint=path, node_limit=1)
    after = file.read(path)[0].pacing
    assert after["pivots"] >= before["pivots"] > 100 and after["LiftedMethod.visited"] == 21


def test_the_stored_sample_of_version_1_resumes(path):
    shutil.copy(SAMPLES / "version1.checkpoint", path)
    names = file.read(path)[0].quantities
    assert {"x", "<objective>", "1*x + 2*y + 1*z + 1"} <= set(names)
    result = symnpp.solve(SAMPLE, checkpoint=path)
    assert "at node 20." in result.message
    assert_same_optimum(result, symnpp.solve(SAMPLE))


@pytest.mark.parametrize("logarithms_first", [True, False])
def test_a_release_with_other_auxiliaries_resumes(logarithms_first, path, monkeypatch):
    expected, names = symnpp.solve(SAMPLE), []
    for logarithms, limit in ((logarithms_first, 15), (not logarithms_first, 5), (not logarithms_first, None)):
        with monkeypatch.context() as patch:
            if not logarithms:
                patch.setattr(root, "suits_logarithms", lambda table, index: False)
            result = symnpp.solve(SAMPLE, checkpoint=path, node_limit=limit)
        names.append(set(file.read(path)[0].quantities))
    assert names[0] != names[1]
    assert_same_optimum(result, expected)


def test_unknown_and_reordered_quantities_only_enlarge_boxes(path):
    expected, draw = symnpp.solve(SAMPLE), random.Random(1)
    for _ in range(5):
        summary, blocks = file.read(SAMPLES / "version1.checkpoint")
        summary.quantities = [name if draw.random() < 0.6 else f"later({name})" for name in summary.quantities]
        summary.point, summary.cutoff = None, math.inf
        file.write(str(path), summary, blocks)
        assert_same_optimum(symnpp.solve(SAMPLE, checkpoint=path), expected)


def names_in(text):
    return column_names(Program(lift(canonicalize_model(symnpp.parse(text)._model))))


def test_a_sums_name_does_not_depend_on_the_sum_it_was_defined_through():
    for objective in ("(x+y+1)^0.5 + (x+y+2)^1.5", "(x+y+2)^1.5 + (y+x+1)^0.5"):
        assert {"1*x + 1*y + 1", "1*x + 1*y + 2"} <= set(names_in(f"minimize {objective}; 0 <= x, y <= 1"))


def test_shared_parts_keep_names_short():
    lets = "".join(f"let a{i + 1} = exp(a{i}) - abs(a{i})\n" for i in range(30))
    assert max(map(len, names_in(f"let a0 = x + y\n{lets}minimize a30; 0 <= x, y <= 1"))) < 1000


def test_respelling_is_the_same_problem_and_changing_it_is_not(path):
    symnpp.solve(SAMPLE, checkpoint=path, node_limit=5)
    for changed in (("<= 4", "<= 5"), ("integer n", ""), ("minimize", "maximize"), (">= 1", "= 1")):
        assert_refused(SAMPLE.replace(*changed), path, "another problem")
    assert_refused(SAMPLE, path, "another problem", params={"price": 4})
    respelt = "# again\n" + SAMPLE.replace("x + y + z <= 4", "total: z+x+y ≤ 4.0  # reordered")
    assert symnpp.solve(respelt, checkpoint=path, node_limit=1).nodes == 6


@pytest.mark.parametrize("name", ["abs_gap", "rel_gap", "feas_tol"])
def test_tolerances_may_loosen_but_not_tighten(name, saved):
    assert_refused(RATIOS, saved, f"looser tolerance, {name}", **{name: 1e-8})
    assert symnpp.solve(RATIOS, checkpoint=saved, node_limit=1, **{name: 1e-3}).nodes == 31
    assert_refused(RATIOS, saved, f"looser tolerance, {name}")


def test_any_damage_is_refused(saved):
    whole, draw = saved.read_bytes(), random.Random(0)
    places = [0, 18, 25, len(whole) - 1, *draw.sample(range(len(whole)), 10)]
    flipped = [whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :] for at in places]
    for damaged in [*flipped, *(whole[:at] for at in places), whole + b"\0", RATIOS.encode()]:
        saved.write_bytes(damaged)
        assert_refused(RATIOS, saved, "damaged|version")


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"point": None}, "does not bear out"),
        ({"point": {f"x{j}": 9.0 for j in range(1, 11)}}, "does not bear out"),
        ({"cutoff": -100.0}, "does not bear out"),
        ({"stuck_bound": math.nan}, "damaged"),
        ({"nodes": "many"}, "damaged"),
        ({"pacing": {"pivots": math.inf}}, "damaged"),
        ({"quantities": [], "root": []}, "damaged"),
    ],
)
def test_nonsense_under_a_good_checksum_is_refused(change, reason, saved):
    summary, blocks = file.read(saved)
    vars(summary).update(change)
    file.write(str(saved), summary, blocks)
    assert_refused(RATIOS, saved, reason)


def test_a_path_that_cannot_work_is_refused_before_solving(tmp_path):
    for path, reason in ((tmp_path, "not a regular file"), (tmp_path / "missing" / "file", "cannot write")):
        with pytest.raises(symnpp.InputError, match=reason):
            symnpp.solve(RATIOS, checkpoint=path)


def test_a_full_disk_is_told_and_spoils_nothing(saved, unbroken, monkeypatch, caplog):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    monkeypatch.setattr(keeper, "FIRST_INTERVAL", 0.0)
    before, result = saved.read_bytes(), symnpp.solve(RATIOS, checkpoint=saved)
    assert_same_optimum(result, unbroken)
    assert "could not be saved" in result.message and caplog.text.count(os.strerror(errno.ENOSPC)) == 1
    assert saved.read_bytes() == before and os.listdir(saved.parent) == [saved.name]


def test_a_false_point_never_reaches_the_file(saved, unbroken, monkeypatch):
    offer, write, cutoffs = Incumbent.offer, file.write, []

    def gullible(self, x, value, *more):
        return offer(self, x, value, *more) and (self.wary or not cutoffs or offer(self, np.zeros_like(x) + 9, -5.0))

    def watched(path, summary, blocks):
        cutoffs.append(summary.cutoff)
        write(path, summary, blocks)

    saved.unlink()
    monkeypatch.setattr(Incumbent, "offer", gullible)
    monkeypatch.setattr(file, "write", watched)
    monkeypatch.setattr(keeper, "FIRST_INTERVAL", 0.0)
    assert_same_optimum(symnpp.solve(RATIOS, checkpoint=saved), unbroken)
    assert min(cutoffs) > 0 and file.read(saved)[0].wary


@pytest.mark.parametrize("limit", ["node_limit", "time_limit"])
def test_a_limit_of_zero_does_nothing_and_says_so(limit, path, unbroken):
    for options in ({}, {"checkpoint": path}):
        result = symnpp.solve(RATIOS, **{limit: 0}, **options)
        assert (result.status, result.nodes, result.x, result.bound) == (limit, 0, None, None)
        assert "Nothing was searched" in result.message
    stopped = symnpp.solve(RATIOS, checkpoint=path, node_limit=30)
    looked = symnpp.solve(RATIOS, checkpoint=path, **{limit: 0})
    assert (looked.status, looked.nodes, looked.bound, looked.x) == (limit, 30, stopped.bound, stopped.x)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_to_the_library_saves(number, path, unbroken):
    def stop(progress):
        if progress.nodes:
            signal.raise_signal(number)

    handler = signal.getsignal(number)
    result = symnpp.solve(RATIOS, checkpoint=path, progress=stop)
    assert result.status == "interrupted" and file.read(path)[0].nodes == result.nodes
    assert signal.getsignal(number) is handler
    assert_same_optimum(symnpp.solve(RATIOS, checkpoint=path), unbroken)


def test_the_callers_sigterm_handler_runs_after_the_save(path):
    seen = []
    before = signal.signal(signal.SIGTERM, lambda *_: seen.append(path.exists()))
    try:
        symnpp.solve(RATIOS, checkpoint=path, progress=lambda progress: signal.raise_signal(signal.SIGTERM))
    finally:
        signal.signal(signal.SIGTERM, before)
    assert seen == [True]


def test_an_error_in_the_progress_function_saves(path):
    with pytest.raises(ZeroDivisionError):
        symnpp.solve(RATIOS, checkpoint=path, progress=lambda progress: 1 / (progress.nodes == 0))
    assert file.read(path)[0].nodes > 0


def test_a_killed_run_resumes(path, unbroken):
    script = """if True:
        import sys, time, symnpp
        from symnpp.runtime import kernel
        from symnpp import engine
        kernel.compile_all()
        engine._LONGEST_SLICE = 0.001
        symnpp.solve(sys.argv[1], checkpoint=sys.argv[2], progress=lambda progress: time.sleep(0.1))
    """
    with subprocess.Popen([sys.executable, "-c", script, RATIOS, path]) as run:
        while not path.exists() and run.poll() is None:
            time.sleep(0.02)
        run.kill()
    summary, blocks = file.read(path)
    assert summary.nodes > 0 and blocks
    result = symnpp.solve(RATIOS, checkpoint=path)
    assert_same_optimum(result, unbroken)
    assert summary.nodes < result.nodes <= 1.3 * unbroken.nodes
