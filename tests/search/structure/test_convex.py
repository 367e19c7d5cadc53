"""The rules of composition, the bound from tangent planes, and its certificate."""

import json
import math
import random
import zipfile

import pytest

import differential
import symnpp
from kinds.convex_problems import convex_case
from symnpp.canonical.build import canonicalize_model
from symnpp.canonical.shapes.convexity import convex_tape
from symnpp.certificate.check.sums.planes import check_planes
from symnpp.certificate.layout import Rejected
from symnpp.frontends.cli.canon import describe
from symnpp.runtime.tuning import TUNING
from symnpp.search import lifted

SOFT = "minimize log(exp(x + y) + exp(x - y) + exp(1 - 2x)); x + 2y >= 1"


@pytest.fixture(autouse=True)
def before_the_first_lp(monkeypatch):
    monkeypatch.setattr(TUNING, "convexity_first_columns", 0)


def reading(text):
    model = symnpp.parse(text)._model
    found = [in_logs for in_logs in (False, True) if convex_tape(model, canonicalize_model(model), in_logs)]
    return "no" if not found else "logs" if found[0] else "yes"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("min sqrt(1 + x^2 + (x - y)^2) + log(1 + exp(x))", "yes"),
        ("min x^2/y; y >= 0", "yes"),
        ("max log(x) + sqrt(1 - x - y) + min(x, y); x^2 + y^2 <= 1", "yes"),
        ("min max(x, 0)^3 + (x^4 + y^4)^0.25", "yes"),
        ("min x*y + 1/x; x, y >= 0; x*y^2 >= 2", "logs"),
        ("min 1/min(x + i for i in 1..700) + x; 0 <= x <= 5", "yes"),
        ("min x*log(x) + (1 - x)*log(1 - x) + y*log(2y/z) + xlogx(z); z >= 0", "yes"),
        ("max log(1 - 1/(1 + exp(-x)))", "yes"),
        ("min x^2 - x*y + y^2 + exp(x)", "yes"),
        ("min x^2 + 2x*y + y^2", "yes"),
        ("max x + y; sqrt(2x^2 + x*y + y^2) <= 1; x*(x - y) <= 3 - y^2", "yes"),
        ("min x^2 + 2.000000000000000001x*y + y^2", "no"),
        ("min sqrt(x^2 + x*y + y^2 - 1)", "no"),
        ("min x^2 + x*y + y^2 - exp(x)", "no"),
        ("min x*log(y)", "no"),
        ("min x*log(-x)", "no"),
        ("min x*log(x/y)", "no"),
        ("max log(2 - 1/(1 + exp(-x)))", "no"),
        ("min x^2/y", "no"),
        ("min 1/x", "no"),
        ("min x^-2", "no"),
        ("min x^3", "no"),
        ("min (x^4 + y^2)^0.25", "no"),
        ("min (x^2 - 1)^2", "no"),
        ("min abs(x^2 - 1)", "no"),
        ("min sqrt(x^2 - 1)", "no"),
        ("min log(1 + x^2)", "no"),
        ("max x^2", "no"),
        ("min x^2; x^2 + y^2 = 1", "no"),
        ("min x^2; x^2 + y^2 >= 1", "no"),
        ("min x^2; x + y <= 0 or x >= 1", "no"),
        ("min if(x > 0, x^2, 1)", "no"),
        ("min y + x; x*y <= 0.5*x; x >= 0; y >= 1", "no"),  # only x = 0 is feasible, which has no logarithm
    ],
)
def test_rules(text, expected):
    assert reading(text) == expected


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        ("min log(exp(x + y) + exp(x - y) + exp(1 - 2x))", math.log(3) + 1 / 3),
        ("min 40/(x*y*z) + 20x*z + 10x*y + 40y*z; x, y, z >= 0", 100),
        ("max sum(log(x[i]) for i in 1..30); sum(x[i] for i in 1..30) = 60", 30 * math.log(2)),
        ("min sum(x[i] for i in 1..25); sum((x[i] - 1)^2 for i in 1..25) <= 4", 15),
        ("min sum(cosh(x[i] - x[i+1]) for i in 1..20); x[1] = 0; x[21] = 10", 20 * math.cosh(0.5)),
    ],
)
def test_a_convex_problem_closes_at_the_root_with_a_certificate(text, optimum, tmp_path):
    result = symnpp.solve(text, certificate=tmp_path / "proof")
    assert (result.status, result.nodes) == ("optimal", 1) and "convex" in result.message
    assert result.objective == pytest.approx(optimum, rel=1e-7)
    assert (result.bound - optimum) * (-1 if text.startswith("max") else 1) <= 1e-12
    assert "tangent plane" in symnpp.verify(text, tmp_path / "proof").message
    assert not symnpp.verify(text + "; w >= 0", tmp_path / "proof").ok


@pytest.mark.parametrize(
    "change",
    [
        lambda planes: {"bound": planes["bound"] + 1e-6},
        lambda planes: {"multipliers": [-planes["multipliers"][0]]},
        lambda planes: {"points": planes["points"][::-1]},
        lambda planes: {"scales": [], "points": [planes["centre"]]},
        lambda planes: {"scales": planes["scales"][:1], "points": planes["points"][:2]},
    ],
)
def test_changed_planes_are_rejected(change, tmp_path):
    symnpp.solve(SOFT, certificate=tmp_path / "proof")
    planes = json.loads(zipfile.ZipFile(tmp_path / "proof").read("summary.json"))["planes"]
    model = symnpp.parse(SOFT)._model
    assert check_planes(model, canonicalize_model(model), planes, planes["bound"] - 1e-12) == 4
    planes |= change(planes)
    with pytest.raises(Rejected):
        check_planes(model, canonicalize_model(model), planes, planes["bound"] - 1e-12)


def test_a_finished_checkpoint_gives_the_same_answer(tmp_path):
    first, again = (symnpp.solve(SOFT, checkpoint=tmp_path / "saved") for _ in range(2))
    assert first.status == again.status == "optimal" and first.objective == again.objective


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        ("min exp(max(y, x)); -2 <= x, y <= 2", math.exp(-2)),
        ("max sqrt(min(2, y - 1)); 0 <= y <= 3", math.sqrt(2)),
    ],
)
def test_corners(text, optimum, tmp_path):
    assert symnpp.solve(text, certificate=tmp_path / "proof").objective == pytest.approx(optimum, rel=1e-6)
    assert symnpp.verify(text, tmp_path / "proof").ok


@pytest.mark.parametrize("rest", ["", "; x[1] <= -0.1", "; x[1] + x[2] = 3"])
def test_a_long_sum_is_closed_before_it_is_rewritten(rest, monkeypatch):
    text = "min sum(sqrt(1 + (x[1] - sin(i))^2 + (x[2] - i/9)^2) for i in 1..30)" + rest
    slow = symnpp.solve(text, known_solution={"x[1]": -1, "x[2]": 4})
    monkeypatch.delattr(lifted, "lift")
    quick = symnpp.solve(text)
    assert (quick.status, quick.message) == ("optimal", slow.message)
    assert quick.x == pytest.approx(slow.x, abs=1e-6) and quick.bound <= slow.objective + 1e-7


def test_canon_shows_it():
    assert describe(SOFT, {}, {}, False).endswith("a convex problem")
    assert describe("minimize t; t = exp(x) + k*y^2; k = 2", {}, {}, False).endswith("a convex problem")


@pytest.mark.parametrize("seed", range(30))
def test_random_problems(seed):
    case = convex_case(random.Random(seed))
    assert not differential.examine(case, 5, samples=300, node_limit=5, certify=True).faults
