"""No step but a time limit depends on the clock."""

import itertools
from types import SimpleNamespace

import pytest

import symnpp
from symnpp.runtime import clock

DECAY = {"t": [0, 0.7, 1.4, 2.1, 2.8, 4.2, 5.6, 7], "y": [9.01, 7.03, 5.32, 4.33, 3.39, 2.30, 1.88, 1.41]}
CAMEL = "minimize 4x^2 - 2.1x^4 + x^6/3 + x*y - 4y^2 + 4y^4"
CASES = {
    "tails": (CAMEL, {}, "optimal"),
    "all optima": (CAMEL + "; -3 <= x, y <= 3", {"all_optima": True}, "optimal"),
    "integers": ("minimize (x*y - 3127)^2 + x; integer x, y; 2 <= x, y <= 200", {}, "optimal"),
    "ray": ("minimize x*y - z; x + y >= 1; z <= x^2", {}, "unbounded"),
    "conflict": ("minimize x; x^2 + y^2 <= 1; x*y >= 1; x <= 5", {"explain": True}, "infeasible"),
    "free fit": (
        "table d; minimize sum((d.y[i] - (a*exp(-b*d.t[i]) + c))^2 for i in d)",
        {"data": {"d": DECAY}},
        "optimal",
    ),
}


@pytest.mark.parametrize(("text", "options", "status"), CASES.values(), ids=CASES)
def test_a_slow_machine_gives_the_same_answer(text, options, status, monkeypatch):
    def solve(tick, time_limit):
        readings = itertools.count(0.0, tick)
        monkeypatch.setattr(clock, "time", SimpleNamespace(perf_counter=readings.__next__))
        result = symnpp.solve(text, time_limit=time_limit, **options)
        return (result.status, result.nodes, result.objective, result.bound, result.x, result.message), next(readings)

    at_once, _ = solve(0.0, None)
    slowly, seconds = solve(1.0, None)
    just_in_time, _ = solve(1.0, 1.05 * seconds)
    assert at_once[0] == status
    assert slowly == just_in_time == at_once
