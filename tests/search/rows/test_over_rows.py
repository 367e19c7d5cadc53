"""Sums and constraints over many rows, solved in columns."""

import numpy as np
import pytest
from scipy import optimize

import over_rows
import symnpp
from symnpp import engine
from symnpp.model import rows
from symnpp.search.box.known import SolutionLost
from symnpp.search.rows import bounds, exclusion, points
from symnpp.show.fit import curves

RANDOM = np.random.default_rng(0)
T, NOISE = RANDOM.uniform(0, 10, 3000), RANDOM.normal(size=3000)
Y = 5 * np.exp(-0.5 * T) + 1 + 0.1 * NOISE
GROUP = np.arange(3000) % 3
DATA = {
    "d": {
        "t": T,
        "y": Y,
        "s": 0.1 + T / 50,
        "g": GROUP + 1,
        "z": Y + GROUP * np.exp(-0.5 * T),
        "up": 1 * (T + 2 * NOISE > 4),
    }
}
MISS = "(d.y[i] - a*exp(-k*d.t[i]) - c)"
SUM, BOX = f"sum({MISS}^2 for i in d)", "; 0 <= a, k, c <= 20"


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


BEST, COVARIANCE = optimize.curve_fit(decay, T, Y, xtol=1e-14, ftol=1e-14)
LEAST = ((decay(T, *BEST) - Y) ** 2).sum()


@pytest.fixture
def solve(monkeypatch):
    """It fails if the whole table is written out."""
    each_row = rows.each_row

    def few(roots, chosen):
        assert len(chosen := [*chosen]) < 2500
        return each_row(roots, chosen)

    monkeypatch.setattr(rows, "each_row", few)

    def solved(text, **options):
        result = symnpp.solve(f"table d; {text}", data=DATA, **options)
        assert "_model" not in vars(result.problem)
        return result

    return solved


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (f"minimize {SUM}{BOX}", LEAST),
        (f"minimize {SUM}", LEAST),
        (f"minimize {SUM}{BOX}; a + c <= 1000; a^2 + k^2 <= 100", LEAST),
        (f"minimize {SUM}; a^2 + k^2 + c^2 <= 90000", LEAST),
        (f"minimize level; level >= {SUM}{BOX}", LEAST),
        (f"maximize -1000*{SUM}{BOX}", -1000 * LEAST),
        (f"minimize {SUM} + (n - 1.3)^2{BOX}; integer n; 0 <= n <= 5", LEAST + 0.09),
        (f"minimize sqrt({SUM}/3000){BOX}", (LEAST / 3000) ** 0.5),
        (f"minimize 1500*log({SUM}){BOX}", 1500 * np.log(LEAST)),
    ],
)
def test_a_fit_is_proved_however_it_is_typed(solve, text, value):
    result = solve(text, node_limit=3000)
    assert result.status == "optimal" and result.objective == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize(
    ("row", "lifted"),
    [
        ("a + c <= 5.5", lambda a, k: (a, k, 5.5 - a)),
        ("a*k = 2", lambda a, c: (a, 2 / a, c)),
        ("c >= 1.2", lambda a, k: (a, k, 1.2)),
    ],
)
def test_a_constraint_that_binds(solve, row, lifted):
    wanted = 2 * optimize.least_squares(lambda x: decay(T, *lifted(*x)) - Y, [4.0, 1.0]).cost
    result = solve(f"minimize {SUM}{BOX}; {row}", node_limit=3000)
    assert result.status == "optimal" and result.objective == pytest.approx(wanted, rel=1e-5)


def test_standard_errors_and_weights_agree_with_scipy(solve):
    assert [*solve(f"minimize {SUM}{BOX}").standard_errors.values()] == pytest.approx(
        COVARIANCE.diagonal() ** 0.5, rel=1e-4
    )
    best, covariance = optimize.curve_fit(decay, T, Y, sigma=DATA["d"]["s"])
    for term in (f"({MISS}/d.s[i])^2", f"{MISS}^2/d.s[i]^2"):
        result = solve(f"minimize sum({term} for i in d){BOX}")
        assert result.status == "optimal" and [*result.x.values()] == pytest.approx(best, rel=1e-4)
        assert [*result.standard_errors.values()] == pytest.approx(covariance.diagonal() ** 0.5, rel=1e-3)


@pytest.mark.parametrize("count", [60, 3000])
def test_groups_with_a_shared_parameter_get_errors_and_a_curve_each(count):
    table = {name: column[:count] for name, column in DATA["d"].items()}
    text = "table d; minimize sum((d.z[i] - a[d.g[i]]*exp(-k*d.t[i]) - c)^2 for i in d); 0 <= k, c <= 5"
    result = symnpp.solve(f"{text}; 0 <= a[g] <= 20 for g in 1..3", data={"d": table}, node_limit=5000)
    best, covariance = optimize.curve_fit(
        lambda t, *p: decay(t, np.array(p)[GROUP[:count]], *p[3:]), T[:count], table["z"], np.ones(5)
    )
    names = ["a[1]", "a[2]", "a[3]", "k", "c"]
    assert result.status == "optimal" and [*map(result.x.get, names)] == pytest.approx(best, rel=1e-3)
    assert [*map(result.standard_errors.get, names)] == pytest.approx(covariance.diagonal() ** 0.5, rel=1e-3)
    found = sorted(curves(result), key=lambda curve: curve.group)
    assert [(curve.group, curve.names) for curve in found] == [(name, ("t", "z")) for name in names[:3]]
    for a, curve in zip(best, found, strict=False):
        assert curve.line[1] == pytest.approx(decay(curve.line[0], a, *best[3:]), rel=1e-3)
    assert len(result.plot().axes[0].lines) == 6


def test_a_convex_sum_closes_at_the_root(solve):
    chance = "1/(1 + exp(-a - b*d.t[i]))"
    result = solve(f"maximize sum(d.up[i]*log({chance}) + (1 - d.up[i])*log(1 - {chance}) for i in d)")
    local = optimize.minimize(lambda x: np.logaddexp(0, (1 - 2 * DATA["d"]["up"]) * (x[0] + x[1] * T)).sum(), [0, 0])
    assert (result.status, result.nodes) == ("optimal", 1) and -result.objective == pytest.approx(local.fun)


def test_a_constraint_for_every_row(solve):
    result = solve("minimize e; -e <= d.y[i] - a - b*d.t[i] <= e for i in d")
    matrix = np.vstack([np.c_[-np.ones(3000), side * np.ones(3000), side * T] for side in (1, -1)])
    assert result.objective == pytest.approx(optimize.linprog([1, 0, 0], matrix, np.r_[Y, -Y], bounds=(None, None)).fun)
    misses = np.abs(Y - result.x["a"] - result.x["b"] * T) - result.x["e"]
    assert result.status == "optimal" and misses.max() - 1e-12 <= result.max_violation <= 1e-6
    assert solve("minimize a; -0.1 <= d.y[i] - a - b*d.t[i] <= 0.1 for i in d").status == "infeasible"


@pytest.mark.parametrize("limit", [{"time_limit": 1e-9}, {"node_limit": 1}])
def test_any_limit_gives_the_local_fit(solve, limit):
    result = solve(f"minimize {SUM}{BOX}", **limit)
    assert result.status.endswith("_limit") and result.objective == pytest.approx(LEAST)


def test_a_limit_gives_the_local_fit_even_where_the_rows_are_written_out(tmp_path, monkeypatch):
    monkeypatch.setattr(engine, "_SET_UP", 0.0)
    result = symnpp.solve(f"table d; minimize {SUM}{BOX}", data=DATA, time_limit=1e-9, checkpoint=tmp_path / "saved")
    assert result.objective == pytest.approx(LEAST)


def test_a_width_from_zero_keeps_its_sign(solve):
    peak = "a*exp(-(d.t[i] - k)^2/(2*c^2))"
    assert (
        solve(f"minimize sum((d.y[i] - {peak})^2 for i in d); 0 <= a, k, c <= 20", node_limit=5000).status == "optimal"
    )


def test_the_report_shows_the_formula_once(solve):
    from symnpp.show.page import html

    result = solve(f"minimize {SUM}{BOX}")
    assert html(result, "fit").count("<mo>∑</mo>") == 1 and "_model" not in vars(result.problem)


def test_a_certificate_and_a_checkpoint_cover_the_data(tmp_path):
    text, table = f"table d; minimize {SUM}; 4 <= a <= 6; 0.4 <= k <= 0.6; c = 1", {"t": T[:400], "y": Y[:400].round(3)}
    other = {"d": table | {"y": np.append(table["y"][:-1], 9.0)}}
    symnpp.solve(text, data={"d": table}, certificate=tmp_path / "proof")
    assert symnpp.verify(text, tmp_path / "proof", data={"d": table}).ok
    assert not symnpp.verify(text, tmp_path / "proof", data=other).ok
    symnpp.solve(text, data={"d": table}, checkpoint=tmp_path / "saved")
    with pytest.raises(symnpp.InputError):
        symnpp.solve(text, data=other, checkpoint=tmp_path / "saved")


@pytest.mark.parametrize("owner", [bounds.Wrapping, exclusion.Exclusion])
def test_the_known_solution_check_catches_a_bound_that_is_too_high(solve, monkeypatch, owner):
    known, bound = dict(zip("akc", BEST, strict=True)), bounds.Wrapping.bound
    assert solve(f"minimize {SUM}{BOX}", known_solution=known).status == "optimal"
    if owner is bounds.Wrapping:
        monkeypatch.setattr(owner, "bound", lambda self, least: bound(self, least) + 100)
    else:
        monkeypatch.setattr(owner, "found", lambda self: (np.array([self.x - 1, self.x + 1]), LEAST + 1))
    with pytest.raises(SolutionLost):
        solve(f"minimize {SUM}{BOX}", known_solution=known)


@pytest.mark.parametrize("seed", range(20))
def test_no_claim_is_false(seed):
    status, faults = over_rows.examine(seed, nodes=300)
    assert status != "written out" and not faults


def test_a_point_that_meets_every_row_is_no_bound(solve):
    result = solve("minimize a*sin(a)/(1 + b^2) + b*cos(a*b); a^2 + b^2 >= d.t[i] for i in d", node_limit=1)
    assert (result.status, result.bound) == ("node_limit", None) and result.objective is not None


def test_every_variable_is_fixed(solve):
    result = solve(f"minimize {SUM}; a = 5; k = 0.5; c = 1")
    assert result.status == "optimal" and result.objective == pytest.approx(0.01 * NOISE @ NOISE)
    assert solve(f"maximize {SUM}; a = 5; k = 0.5; c = 1").status == "optimal"


@pytest.mark.parametrize("box", ["", BOX])
def test_sums_that_cancel(box):
    result = symnpp.solve(
        f"table d; minimize {SUM} - {SUM}{box}", data={"d": {"t": T[:400], "y": Y[:400]}}, node_limit=1
    )
    assert result.objective == pytest.approx(0, abs=1e-6) and (result.bound or 0) <= 0


@pytest.mark.parametrize("goal", ["log({} - 2400)", "({} - 2400)^2"])
def test_ranges_from_a_few_rows_keep_the_optimum_under_a_wrapper(goal):
    y = 0.1 * (1 + np.sin(31 * T[:400])) + 2.7 * NOISE[:400]
    text = goal.format("sum((d.y[i] - a*(1 + sin(k*d.t[i])))^2 for i in d)")
    problem = symnpp.parse(f"table d; minimize {text}; a >= 0; 0 <= k <= 100", data={"d": {"t": T[:400], "y": y}})
    assert symnpp.solve(problem, known_solution={"a": 0.4073, "k": 7.7301}, node_limit=5).status == "node_limit"


def test_local_solves_that_go_nowhere_stop_at_the_time_limit(solve, monkeypatch):
    calls, linearised = [], points.linearised
    monkeypatch.setattr(points, "linearised", lambda *args: calls.append(0) or linearised(*args))
    result = solve("sum((d.y[i] - a*(0.3 + d.t[i]))^2 for i in d) <= 20; -3 <= a, b <= 3; integer a", time_limit=1e-9)
    assert result.status == "time_limit" and len(calls) < 600


def test_a_part_apart_that_is_infeasible_settles_the_whole(solve):
    assert solve(f"minimize {SUM} + n{BOX}; integer n; 0 <= n <= 4; n^2 = 2", node_limit=50).status == "infeasible"
