"""Presolve keeps the optimal value, and its steps are undone for points, prices, conflicts and stored files."""

import json
import zipfile

import pytest

import symnpp
from symnpp.canonical.presolve import presolved, replayed


def steps(text):
    return list(presolved(symnpp.parse(text)._model).steps)


@pytest.mark.parametrize(
    ("text", "taken", "value"),
    [
        ("minimize t; t >= (x - 1)^2 + 2", [("define", "t")], 2),
        ("maximize 3 - 2t; x^2 - 4t <= 2x", [("define", "t")], 3.5),
        ("minimize t; t = x^2; 0 <= t <= 1e6; -3 <= x <= 3", [("define", "t")], 0),
        ("minimize t; t = r^2 + s^2; r = x - 1; s = x - 3", [("define", name) for name in "trs"], 2),
        ("minimize a + b; a >= abs(x - 1); b >= (x - 3)^2", [("define", "a"), ("define", "b")], 1.75),
        ("minimize x*n + y^2; n = 2; y = 0.1; 1 <= x <= 2; integer n", [("fix", "n"), ("fix", "y")], 2.01),
        ("minimize x^n; n = 3; -2 <= x <= 2; integer n", [("fix", "n")], -8),
        ("minimize x*y; x + y <= 9; x^2 + y^2 <= 2; -2 <= x, y <= 2", [("drop", "x + y <= 9")], -1),
        ("minimize t; t >= 3e12*(x - 1)^2 + 1e12/3", [("define", "t")], 1e12 / 3),
        ("minimize t; 1e14*t >= 1e14*x/3; 1 <= x <= 2", [("define", "t")], 1 / 3),
        ("minimize t; 1e-300*(1e-300*(t - x)) >= 0; 1 <= x <= 2", [("define", "t")], 1),
        ("minimize floor(3t); t = n/3; 1 <= n <= 5; integer n", [("define", "t")], 1),
        ("maximize ceil(-3t); t = n/3; 1 <= n <= 5; integer n", [("define", "t")], -1),
        ("minimize sqrt(t - 1/3); t = x/3; x = 1", [("fix", "x"), ("define", "t")], 0),
        ("minimize x; x = 2; y = 3; x*y <= 5", [("fix", "x"), ("fix", "y")], None),
        ("minimize 1/x; x = 0", [("fix", "x")], None),
    ],
)
def test_steps_and_their_undoing(text, taken, value, tmp_path):
    assert steps(text) == taken
    result = symnpp.solve(text, certificate=tmp_path / "proof")
    assert result.status == ("infeasible" if value is None else "optimal")
    assert value is None or result.objective == pytest.approx(value, abs=2e-6, rel=1e-6)
    assert symnpp.verify(text, tmp_path / "proof").ok
    assert value is None or list(result.x) == list(symnpp.parse(text)._model.variables)


@pytest.mark.parametrize(
    ("text", "step"),
    [
        ("minimize t; t <= x^2", ("define", "t")),
        ("minimize t^2; t >= x - 1", ("define", "t")),
        ("minimize t; t >= x; t >= -x", ("define", "t")),
        ("minimize t; t >= x^3; t >= 0; -1 <= x <= 1", ("define", "t")),
        ("minimize t; t >= x + t^2/9", ("define", "t")),
        ("minimize t; t >= x^2 + 0.5; integer t", ("define", "t")),
        ("minimize if(x > 0, t, x); t = log(x)", ("define", "t")),
        ("let u = t; minimize u - 3*u; t >= x^2", ("define", "t")),
        ("minimize x^y; y = 2; -1 <= x <= 1", ("fix", "y")),
        ("minimize n; n = 0.5; integer n", ("fix", "n")),
        ("minimize b; b = 2; binary b", ("fix", "b")),
        ("minimize x; 1 <= x <= 2", ("fix", "x")),
    ],
)
def test_a_step_that_would_change_the_optimum_is_neither_taken_nor_replayed(text, step):
    assert step not in steps(text)
    with pytest.raises(LookupError):
        replayed(symnpp.parse(text)._model, [step])


@pytest.mark.parametrize("row", ["sqrt(x) <= 9", "1/x^2 >= -1", "x + y <= 1.9999999999999999999", "log(x) + y <= 9"])
def test_a_row_that_cuts_off_points_or_limits_the_domain_stays(row):
    assert steps(f"minimize x + y; {row}; -1 <= x, y <= 1") == []


def test_prices_and_conflicts_are_of_the_typed_problem():
    text = "minimize t\nlevel: t >= x^2 + y\nidle: x + y <= 50\nleast: x >= 2\n y = 1; x <= 9"
    assert len(steps(text)) == 3
    prices = symnpp.solve(text, explain=True).shadow_prices
    assert [prices[name] for name in ("level", "idle", "least")] == pytest.approx([1, 0, 4], abs=1e-5)
    conflict = symnpp.solve("minimize t; t = log(x - y); y = 1; x <= 0.5", explain=True).conflict
    assert len(conflict) == 3


def test_a_large_value_that_a_float_holds_is_restored_as_it_is():
    assert symnpp.solve("minimize t; t >= 20000*x; x = 1").x["t"] == 20000


def test_a_checkpoint_keeps_its_own_steps(tmp_path):
    text = "minimize t; t >= 4x^2 - 2.1x^4 + x^6/3 + x*y - 4y^2 + 4y^4 + z; -3 <= x, y <= 3; z = 1"
    assert symnpp.solve(text, checkpoint=tmp_path / "search", node_limit=2).status == "node_limit"
    result = symnpp.solve(text, checkpoint=tmp_path / "search")
    assert "Resumed" in result.message and result.x["t"] == pytest.approx(1 - 1.0316285, abs=1e-6)


def test_a_certificate_lists_its_steps(tmp_path):
    symnpp.solve("minimize t; t >= x^2 + y; y = 1", certificate=tmp_path / "proof")
    with zipfile.ZipFile(tmp_path / "proof") as archive:
        assert json.loads(archive.read("summary.json"))["presolve"] == [["fix", "y"], ["define", "t"]]
    verdict = symnpp.verify("minimize t; t >= x^2 + y; 0 <= y <= 1", tmp_path / "proof")
    assert not verdict.ok and "cannot fix y" in verdict.message and "another problem" in verdict.message


def test_a_search_that_presolve_leaves_stuck_is_tried_as_typed():
    assert symnpp.solve("minimize 1/t; t = exp(x); 1 <= x <= 900").status == "optimal"
    assert (symnpp.solve("minimize t; t = 1e12*r - 1e12/3 + y^2; r = x/3; x = 1").objective or 0) > -1e-3
