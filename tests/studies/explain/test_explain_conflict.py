"""Conflicts: proved infeasible, minimal when they say so, and honest when they are not."""

import random

import pytest

import symnpp
from symnpp import engine
from symnpp.model.options import Options
from symnpp.model.outcome import Outcome, Status

BOX = """\
param area = 30
minimize 2*(width + height)
subject to
  big_enough: width*height >= area
  width + height <= 100
  narrow: 0 <= width <= 5
  low: height <= 5
  height >= -3
"""


def assert_is_minimal_conflict(result, preamble=""):
    assert result.status == "infeasible" and result.conflict_is_minimal
    texts = [statement.text for statement in result.conflict]
    assert symnpp.solve(preamble + "\n".join(texts)).status == "infeasible"
    for dropped in range(len(texts)):
        if rest := texts[:dropped] + texts[dropped + 1 :]:
            assert symnpp.solve(preamble + "\n".join(rest), node_limit=5000).x is not None, texts[dropped]


def test_a_conflict_names_lines_labels_and_text():
    result = symnpp.solve(BOX, explain=True)
    assert result.to_dict()["conflict"] == [
        {"line": 4, "label": "big_enough", "text": "width*height >= area"},
        {"line": 6, "label": "narrow", "text": "0 <= width <= 5"},
        {"line": 7, "label": "low", "text": "height <= 5"},
    ]
    assert_is_minimal_conflict(result, "param area = 30\n")


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        ("min x\nx >= 2\ny >= 0\nx <= 1", [2, 4]),
        ("min x\n0 <= x <= 1\nx^2 + y^2 <= -1", [3]),
        ("min x\n0 <= x <= 1\n2 <= 1", [3]),
        ("min x\n0.2 <= x <= 0.8\n0 <= y <= 1\ninteger x", [2, 4]),
        ("min x\nx + y >= 3\ny <= 1\nx <= 9\nbinary x", [2, 3, 5]),
        ("min x\nx^2 + y^2 = 1\n-9 <= x, y <= 9\nx + y = 3", [2, 4]),
        ("min log(x) + y\n0 <= y <= 1\nx <= -1\nx >= -5", [1, 3]),
        ("min 1/x + y\n0 <= y <= 1\nx = 0", [1, 3]),
        ("min y\nsqrt(x) + y <= 100\nx <= -1\n0 <= y <= 1", [2, 3]),
        ("min x\nx/(x + 3) >= 3\n-2 <= x <= 2", [2, 3]),
        ("min x^2 + sqrt(y)\n0 <= y <= 1\nx >= 2\nx <= 1", [3, 4]),
    ],
)
def test_each_kind_of_statement_can_be_in_a_conflict(text, lines):
    result = symnpp.solve(text, explain=True)
    assert [statement.line for statement in result.conflict] == lines
    assert result.conflict_is_minimal


def test_a_statement_that_conflicts_by_its_domain_says_so():
    by_domain = symnpp.solve("root: sqrt(x) <= 100\nx <= -1", explain=True)
    assert any("root" in note and "must be defined" in note for note in by_domain.notes)
    by_value = symnpp.solve("root: sqrt(x) <= 1\nx >= 4", explain=True)
    assert not any("must be defined" in note for note in by_value.notes)


@pytest.mark.parametrize("seed", range(8))
def test_dropping_any_statement_of_a_random_conflict_makes_it_feasible(seed):
    draw = random.Random(seed).randint
    discs = [f"(x - {draw(0, 6)})^2 + (y - {draw(0, 6)})^2 <= {draw(6, 14)}" for _ in range(4)]
    rows = [f"{draw(1, 4)}*x - {draw(1, 4)}*y <= {draw(0, 5)}" for _ in range(3)]
    text = "\n".join([*discs, *rows, f"x*y >= {draw(30, 40)}", "0 <= x <= 5", "0 <= y <= 5.5"])
    assert_is_minimal_conflict(symnpp.solve(text, explain=True))


def test_without_explain_the_result_mentions_it():
    result = symnpp.solve(BOX)
    assert result.conflict is None
    assert "--explain" in result.message and "--explain" in str(result)


def intercept(monkeypatch, reply):
    """Run the first solve, and let `reply(count, outcome)` change each later one. Gives the later solves' options."""
    real, seen = engine.solve_model, []

    def solve_model(model, options, written=None):
        if options.explain:
            return real(model, Options())
        seen.append(options)
        return reply(len(seen), real(model, options))

    monkeypatch.setattr(engine, "solve_model", solve_model)
    return seen


@pytest.mark.parametrize("stop", [Status.TIME_LIMIT, Status.INTERRUPTED])
@pytest.mark.parametrize("after", [0, 3])
def test_a_search_that_is_cut_short_gives_a_proved_conflict_and_says_so(monkeypatch, stop, after):
    seen = intercept(monkeypatch, lambda count, outcome: outcome if count <= after else Outcome(stop))
    result = symnpp.solve(BOX, explain=True, time_limit=60)
    monkeypatch.undo()
    assert len(seen) == after + 1
    assert result.status == "infeasible" and result.conflict_is_minimal is False
    assert "may not be minimal" in str(result)
    assert symnpp.solve("param area = 30\n" + "\n".join(each.text for each in result.conflict)).status == "infeasible"


def test_an_undecided_drop_is_never_called_minimal(monkeypatch):
    intercept(monkeypatch, lambda _, outcome: Outcome(Status.NODE_LIMIT) if outcome.x is not None else outcome)
    result = symnpp.solve(BOX, explain=True)
    assert result.conflict_is_minimal is False
    assert "could not decide" in result.notes[-1]


def test_further_solves_share_the_time_limit_and_touch_no_files(monkeypatch, tmp_path):
    def take_ten_seconds(_, outcome):
        outcome.seconds = 10.0
        return outcome

    seen = intercept(monkeypatch, take_ten_seconds)
    symnpp.solve(BOX, explain=True, time_limit=25, certificate=tmp_path / "a", checkpoint=tmp_path / "b", workers=2)
    assert [options.time_limit for options in seen] == pytest.approx([25, 15, 5], abs=4)
    assert all((options.certificate, options.checkpoint, options.workers) == (None, None, 1) for options in seen)
