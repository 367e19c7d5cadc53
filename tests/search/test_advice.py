"""Every limit says what held the gap open and what to try."""

import re

import pytest

import symnpp
from generate import generate
from symnpp import engine
from symnpp.runtime import clock

RATIOS = generate("ratios-8-5x10", 1)
CONVEX = "minimize sum(exp(x[i] - x[i+1]) + (x[i] - i/10)^2 for i in 1..29); x in [-9, 9]^30"
APART = """minimize sum(x[i]*y[i] - y[i]*z[i]*w[i] + sin(3*w[i]*x[i] + i) for i in 1..4)
    x[i]^2 + y[i]*z[i] + w[i]^2 = 1 for i in 1..4; x, y, z, w in [-2, 2]^4"""
REMEDIES = {"time_limit": "Raise time_limit", "node_limit": "Raise node_limit", "interrupted": "run for longer"}


def stopped(text, status, **options):
    def stop(progress):
        running = clock.current()
        if progress.nodes and status == "time_limit":
            running.limit = 0.0
        running.interrupted = bool(progress.nodes) and status == "interrupted"

    result = symnpp.solve(text, node_limit=3 if status == "node_limit" else None, progress=stop, **options)
    assert result.status == status
    return result


@pytest.mark.parametrize("status", REMEDIES)
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "relaxation is still loose in|not yet begun to split"),
        ({"workers": 2}, "relaxation is still loose in|not yet begun to split"),
        ({"all_optima": True}, "relaxation is still loose in|not yet begun to split"),
        ({"method": "paper"}, "paper's relaxation"),
    ],
)
def test_each_limit_on_each_path(status, options, cause):
    result = stopped(RATIOS, status, **options)
    assert re.search(cause, result.message) and REMEDIES[status] in result.message
    assert any("No optima are listed" in note for note in result.notes) == ("all_optima" in options)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("minimize x*y*z + x^4 + y^4 + z^4 - 3*x*y", {"node_limit": 2}, "no end in x, y and z"),
        ("minimize 1/(x^3 - x - 1); 0 <= x <= 2", {"node_limit": 3}, "may be 0, at which a formula has a pole"),
        ("a^2 + b^2 = 1003; 0 <= a, b <= 40; integer a, b", {"node_limit": 1}, "No feasible point was found"),
        (APART, {"node_limit": 31}, "4 components that share no variable"),
        (RATIOS, {"node_limit": 20, "memory_limit": 0}, "Raise memory_limit"),
        (RATIOS, {"node_limit": 0}, "node_limit is 0. Raise node_limit"),
    ],
    ids=["endless", "pole", "no point", "components", "memory", "zero"],
)
def test_the_cause_is_named(text, options, words):
    result = symnpp.solve(text, **options)
    assert result.status == "node_limit" and words in result.message


@pytest.mark.parametrize("text", [RATIOS, APART, RATIOS.replace("minimize", "maximize")])
def test_the_gap_that_is_suggested_accepts_the_point(text, tmp_path):
    result = symnpp.solve(text, node_limit=5, checkpoint=tmp_path / "saved")
    name, value = re.search(r"(\w+_gap) = (\S+)", result.message).groups()
    assert "go on from the checkpoint" in result.message
    assert symnpp.solve(text, node_limit=0, checkpoint=tmp_path / "saved", **{name: float(value)}).status == "optimal"


def test_a_shortcut_that_runs_out_of_time(monkeypatch):
    monkeypatch.setattr(engine, "_SET_UP", 0.0)
    result = symnpp.solve(CONVEX, time_limit=1e-9)
    assert result.status == "time_limit" and "being set up. Raise time_limit" in result.message


@pytest.mark.parametrize("method", ["lifted", "paper"])
def test_a_precision_limit_has_a_remedy(method):
    result = symnpp.solve("minimize x^2 + 1/x; 0.5 <= x <= 0.6", method=method, abs_gap=0, rel_gap=0)
    assert result.status == "precision_limit" and "Raise abs_gap or rel_gap" in result.message
