"""The search in the original variables: its forms enclose, it closes what lifting cannot, and its steps are checked."""

import math
from fractions import Fraction
from random import Random

import numpy as np
import pytest

import symnpp
from kinds.wavy_problems import fits_case
from symnpp.canonical.build import canonicalize_model
from symnpp.canonical.lifting.lift import lift
from symnpp.model.evaluate.enclosures import WideEvaluator, ends
from symnpp.model.options import Options
from symnpp.runtime.clock import Clock
from symnpp.runtime.tuning import TUNING
from symnpp.search.box.known import SolutionLost
from symnpp.search.direct import boxes, minorants
from symnpp.search.direct.search import DirectSearch
from symnpp.search.lifted import LiftedMethod
from symnpp.search.points.incumbent import Incumbent

ROWS = [(t / 4, round(3 * math.exp(-0.7 * t / 4) / (1 + 0.2 * t / 4) + 0.02 * math.sin(7 * t), 3)) for t in range(12)]
FIT = "minimize " + " + ".join(f"({y} - a*exp(-b*{t})/(1 + c*{t}))^2" for t, y in ROWS) + "; 0.01 <= a, b, c <= 10"


@np.errstate(all="ignore")
def test_no_plane_passes_above_the_objective():
    checked = 0
    for seed in range(40):
        random = Random(seed)
        model = symnpp.parse(fits_case(random).text)._model
        method = LiftedMethod(lift(canonicalize_model(model)), Incumbent(model, Options()), Clock(None))
        if not method.prepare():
            continue
        method.space.settle_root()
        search = DirectSearch(
            method.space, method.finder, method.space.root[:, method.finder.objective.variables], None
        )
        work, names = search.work, [model.variables[j] for j in method.finder.objective.variables]
        for _ in range(25):
            shares = np.sort([[random.random() for _ in names] for _ in range(2)], axis=0)
            shares[1] = shares[0] + (shares[1] - shares[0]) * 10.0 ** -random.choice((0, 1, 2, 6, 12))
            box = work.root[0] + shares * (work.root[1] - work.root[0])
            point = {
                name: Fraction(random.choice([*ends, ends.mean()])) for name, ends in zip(names, box.T, strict=True)
            }
            try:
                value = ends(WideEvaluator(dict.fromkeys(model.variables, Fraction(0)) | point, {})(model.objective))[1]
            except ArithmeticError:
                continue
            work.nodes[work.heap[0]], work.counts[boxes.OPEN] = [0, -math.inf, 0, *box.ravel()], 1
            boxes.search.run(work, 1, math.nextafter(float(value), math.inf))
            last = work.history[work.counts[boxes.PLANES]]
            assert float(last[boxes.BOUND]) <= value
            if work.counts[boxes.SPLIT] < 0:
                assert all(
                    a <= x <= b
                    for x, a, b in zip(point.values(), *last[boxes.RANGES :].reshape(2, -1).tolist(), strict=True)
                )
            checked += 1
    assert checked > 500


def test_it_closes_a_fit_and_certifies_it(tmp_path, monkeypatch):
    monkeypatch.setattr(TUNING, "variables_wait", -1e6)
    result = symnpp.solve(FIT, node_limit=5, certificate=tmp_path / "proof")
    assert result.status == "optimal" and symnpp.verify(FIT, tmp_path / "proof").ok


def test_it_closes_what_lifting_alone_does_not(monkeypatch):
    monkeypatch.setattr(TUNING, "variables_wait", -1e6)
    assert symnpp.solve(FIT, node_limit=5).status == "optimal"
    monkeypatch.setattr(TUNING, "variables_wait", math.inf)
    monkeypatch.setattr(TUNING, "variables_first_columns", math.inf)
    assert symnpp.solve(FIT, node_limit=5).status == "node_limit"


@pytest.mark.parametrize("check", ["known", "certificate"])
def test_a_plane_that_is_too_high_is_caught(check, monkeypatch, tmp_path):
    best, honest = symnpp.solve(FIT), minorants.plane
    monkeypatch.setattr(TUNING, "variables_wait", -1e4)
    monkeypatch.setattr(boxes.search, "run", boxes.search.function)
    monkeypatch.setattr(boxes, "plane", lambda *given: honest(*given) + 10)
    if check == "known":
        monkeypatch.setattr(Incumbent, "wanted_gap", lambda self, value: -1e-3)
        with pytest.raises(SolutionLost, match="search in the variables"):
            symnpp.solve(FIT, known_solution=best.x, node_limit=50)
    else:
        symnpp.solve(FIT, certificate=tmp_path / "proof")
        assert "the sweep does not give" in symnpp.verify(FIT, tmp_path / "proof").message
