"""Every problem under tests/problems, judged by one checker."""

import csv
from pathlib import Path

import pytest

import symnpp
from witnesses import exactly

PROBLEMS = Path(__file__).parents[1] / "problems"


def bank():
    for table in sorted(PROBLEMS.glob("*/reference.csv")):
        for row in csv.DictReader(table.read_text(encoding="utf-8").splitlines()):
            for method in ("lifted", "paper") if table.parent.name == "paper" else ("lifted",):
                yield pytest.param(table.parent / row["file"], row, method, id=f"{row['file']}-{method}")


def check(problem, result, status, value=None, unit=1):
    """The status is the expected one, the optimum lies between the objective and the bound, and the point holds."""
    assert result.status == status, result.message
    if status != "optimal":
        assert status == "precision_limit" or (result.x, result.objective, result.bound) == (None, None, None)
        return
    sense, scale = -1 if problem.sense == "maximize" else 1, max(unit, abs(value))
    assert sense * (result.bound - value) <= 1e-9 * scale  # references have ten digits
    assert abs(result.objective - value) <= 1e-5 * scale
    assert abs(result.objective - result.bound) <= 1e-6 * max(1, abs(result.objective))
    objective, violation = exactly(problem._model, {name: float(x) for name, x in result.x.items()})
    assert float(violation) <= 1e-6
    assert sense * float(objective) == pytest.approx(result.objective, rel=1e-9, abs=1e-7)


@pytest.mark.parametrize(("path", "row", "method"), list(bank()))
def test_known_answer(path, row, method):
    if row["status"] == "error":
        with pytest.raises(symnpp.InputError) as caught:
            symnpp.solve(path)
        assert caught.value.line == int(row["value"])
        return
    problem = symnpp.load(path)
    result, value = symnpp.solve(problem, method=method, time_limit=60), float(row["value"] or 0)
    if row.get("may_stop") and result.status == "precision_limit":
        assert result.bound is None or result.bound <= value
    else:
        check(problem, result, row["status"], value, float(row.get("scale") or 1))
