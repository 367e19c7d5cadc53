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
from symnpp.numeric.relax.forms import CENTRE
from symnpp.runtime.clock import Clock
from symnpp.runtime.tuning import TUNING
from symnpp.search.box.known import SolutionLost
from symnpp.search.direct import boxes, minorants
from symnpp.search.direct.search import DirectSearch
from symnpp.search.lifted import LiftedMethod
from symnpp.search.points.incumbent import Incumbent

ROWS = [(t / 4, round(3 * math.exp(-0.7 * t / 4) / (1 + 0.2 * t / 4) + 0.02 * math.sin(7 * t), 3)) for t in range(12)]
FIT = "minimize " + " + ".join(f"({y} - a*exp(-b*{t})/(1 + c*{t}))^2" for t, y in ROWS) + "; 0.01 <= a, b, c <= 10"
#: Ratios, whose divisors may pass 0, and products that share their amplitudes.
SHAPES = [
    "(a + b*{t})/(1 + c*{t} + d*{t}^2)",
    "exp(-a*{t})/(b + c*{t})",
    "a/(1 + exp(b - c*{t}))",
    "a*exp(-b*{t}) + c*exp(-d*{t})",
    "a*cos(b*{t}) - 3*a*sin(b*{t}) + c*exp(d*{t})",
]


def fit_of(shape, rows=ROWS, ends="-2 <= a, b, c, d <= 4"):
    return "minimize " + " + ".join(f"({y} - ({shape.format(t=t)}))^2" for t, y in rows) + "; " + ends


def shaped_fit(random):
    """With a repeated row, whose products two residuals share."""
    rows = [(t, round(random.gauss(y, 0.3), 2)) for t, y in [*ROWS[1 :: random.randint(1, 4)], ROWS[1]]]
    return fit_of(random.choice(SHAPES), rows)


@pytest.mark.parametrize("fit", [lambda random: fits_case(random).text, shaped_fit])
@np.errstate(all="ignore")
def test_no_plane_passes_above_the_objective(fit):
    checked = 0
    for seed in range(40):
        random = Random(seed)
        model = symnpp.parse(fit(random))._model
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


@pytest.mark.parametrize(("shape", "most"), [(SHAPES[0], 300), ("a*exp(-b*{t}) + c*exp(-{t})", 300)])
def test_ratios_and_amplitudes_need_few_boxes_and_are_certified(shape, most, tmp_path, monkeypatch):
    text, nodes, sweep = fit_of(shape, ends="-0.1 <= a, b, c, d <= 9"), [], DirectSearch._sweep
    monkeypatch.setattr(TUNING, "variables_wait", -1e6)
    monkeypatch.setattr(DirectSearch, "_sweep", lambda self: nodes.append(found := sweep(self)) or found)
    result = symnpp.solve(text, node_limit=5, certificate=tmp_path / "proof")
    assert result.status == "optimal" and symnpp.verify(text, tmp_path / "proof").ok
    assert len(nodes) < most and any(len(node.marked) for node in nodes)
    assert symnpp.solve(text, known_solution=result.x).status == "optimal"


@pytest.mark.parametrize(
    ("shape", "step", "forged"),
    [(SHAPES[0], "add_up_the_rest", None), ("a*exp(-b*{t}) + c*exp(-{t})", "owed", lambda *given: 0.0)],
)
def test_a_debt_that_is_not_paid_is_caught(shape, step, forged, tmp_path, monkeypatch):
    def without_debt(work):
        work.forms.numbers[CENTRE, work.others[-1]] = work.forms.slopes[work.others[-1]] = 0
        minorants.add_up_the_rest(work)

    text = fit_of(shape, ends="-0.1 <= a, b, c, d <= 9")
    monkeypatch.setattr(TUNING, "variables_wait", -1e6)
    monkeypatch.setattr(boxes.search, "run", boxes.search.function)
    monkeypatch.setattr(boxes, step, forged or without_debt)
    symnpp.solve(text, certificate=tmp_path / "proof")
    assert "the sweep does not give" in symnpp.verify(text, tmp_path / "proof").message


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
