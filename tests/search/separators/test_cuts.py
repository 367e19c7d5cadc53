"""Cuts and probing lose no point, close gaps, and are watched by the known-solution check."""

import itertools
from random import Random

import numpy as np
import pytest

import symnpp
from differential import as_if_large, examine
from kinds.integer_problems import integers_case
from symnpp.canonical.lifting.arrays import HIGH
from symnpp.search.box.known import SolutionLost
from symnpp.search.points.finder import PointFinder
from symnpp.search.separators import pool, probing, separator
from symnpp.search.separators.rounds import CutRounds

RANDOM = Random(1)
EDGES = {(a, b): RANDOM.randint(1, 9) for a, b in itertools.combinations(range(9), 2) if RANDOM.random() < 0.7}
MAX_CUT = "binary x[i] for i in 0..8; maximize " + " + ".join(
    f"{weight}*(x[{a}]*(1 - x[{b}]) + x[{b}]*(1 - x[{a}]))" for (a, b), weight in EDGES.items()
)
SWITCHES = """binary z[i] for i in 1..8; minimize sum((3 + i/2)*z[i] + (1 + i/7)*x[i]^2 for i in 1..8)
    sum(x[i] for i in 1..8) = 6; 0 <= x[i] <= 10*z[i] for i in 1..8"""
KNAPSACK = """param w = [12, 13, 17, 19, 23, 29, 31, 37]; binary z[i] for i in 1..8
    maximize sum((w[i] + 5.5)*z[i] for i in 1..8); sum(w[i]*z[i] for i in 1..8) <= 74.5"""
CHOICE = """binary z[i] for i in 1..5; minimize exp(y) + sum(30/i*z[i] for i in 1..5); sum(z[i] for i in 1..5) = 1
    y >= log(i) - 9*(1 - z[i]) for i in 1..5; 0 <= y <= 9"""


@pytest.mark.parametrize("seed", range(40))
def test_no_claim_is_false(seed):
    with as_if_large(with_points=seed % 2):
        verdict = examine(integers_case(Random(seed)), 10, samples=300, node_limit=300, certify=seed % 5 == 0)
    assert not verdict.faults and verdict.status in ("optimal", "node_limit")


def test_every_cut_keeps_every_whole_point(monkeypatch):
    """With no point in hand there is no cut-off, so the rows must hold wherever the constraints do."""
    take, checked = separator.CutFinder._take, []

    def watched(self, most):
        count, space = take(self, most), self.space
        program, n = space.program, len(space.x)
        for row in program.first_cut + np.flatnonzero(space.box[0, n + program.first_cut :] > -np.inf):
            entries = slice(*program.rows.start[row : row + 2])
            assert (points[:, program.rows.index[entries]] @ program.rows.value[entries]).min() >= space.box[0, n + row]
            checked.append(row)
        return count

    monkeypatch.setattr(separator.CutFinder, "_take", watched)
    monkeypatch.setattr(PointFinder, "consider", lambda *_, **__: False)
    for seed in range(25):
        random = np.random.default_rng(seed)
        matrix, limits = random.integers(-9, 20, (3, 6)), random.integers(20, 60, 3) + 0.5
        whole = np.array(list(itertools.product(range(3), repeat=6)))
        whole = whole[(whole @ matrix.T <= limits).all(axis=1)]
        text = "param A, b, c; x in Z^6; maximize c^T x; A x <= b; 0 <= x <= 2"
        problem = symnpp.parse(text, {"A": matrix, "b": limits, "c": random.integers(1, 20, 6)})
        adopt = symnpp.search.lifted.LiftedMethod._adopt

        def noting(method, space, alive, adopt=adopt, whole=whole):
            nonlocal points
            done = adopt(method, space, alive)
            points = np.array([(method.finder.value_at(x), method.finder.point.copy())[1] for x in whole])
            return done

        points = np.zeros(0)
        with as_if_large(), monkeypatch.context() as patch:
            patch.setattr(symnpp.search.lifted.LiftedMethod, "_adopt", noting)
            symnpp.solve(problem, node_limit=1)
    assert len(checked) > 100


@pytest.mark.parametrize("text", [MAX_CUT, SWITCHES, KNAPSACK, CHOICE])
def test_cuts_close_most_of_the_gap(text, monkeypatch):
    best = symnpp.solve(text).objective
    with as_if_large():
        cut = symnpp.solve(text, node_limit=1).bound
        monkeypatch.setattr(CutRounds, "applies", lambda self: False)
        uncut = symnpp.solve(text, node_limit=1).bound
    assert abs(cut - best) < 0.5 * abs(uncut - best) - 1e-3


def test_a_cut_that_is_too_deep_is_caught(monkeypatch):
    best, take = symnpp.solve(MAX_CUT), pool.take

    def deeper(work, most):
        work.draft.limits[:] += 1.5
        return take.function(work, most)

    monkeypatch.setattr(PointFinder, "consider", lambda *_, **__: False)
    with as_if_large(), pytest.raises(SolutionLost, match="a cut"):
        monkeypatch.setattr(pool, "take", type("Kernel", (), {"run": staticmethod(deeper)}))
        symnpp.solve(MAX_CUT, known_solution=best.x)


def test_a_wrong_probe_is_caught(monkeypatch):
    best = symnpp.solve(KNAPSACK)
    chosen = list(best.x.values()).index(1)
    hasty = staticmethod(lambda work, budget: probing._keep(work, chosen, HIGH, 0.0))
    monkeypatch.setattr(PointFinder, "consider", lambda *_, **__: False)
    monkeypatch.setattr(probing, "probe", type("Kernel", (), {"run": hasty}))
    with as_if_large(), pytest.raises(SolutionLost, match="probing"):
        symnpp.solve(KNAPSACK, known_solution=best.x)


def test_a_checkpoint_resumes_after_the_second_start(tmp_path):
    with as_if_large():
        first = symnpp.solve(KNAPSACK, node_limit=2, checkpoint=tmp_path / "saved")
        second = symnpp.solve(KNAPSACK, checkpoint=tmp_path / "saved")
    assert first.nodes <= 2 and second.objective == pytest.approx(symnpp.solve(KNAPSACK).objective)
