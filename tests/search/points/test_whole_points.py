"""Points for integer problems that are too large to prove in a few nodes."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import symnpp


def test_annealing_finds_a_planted_cut():
    random = np.random.default_rng(0)
    side, pairs = random.integers(0, 2, 150), {tuple(sorted(random.choice(150, 2, False))) for _ in range(900)}
    terms = [f"{2 * (side[a] != side[b]) - 1}*(x{a} + x{b} - 2*x{a}*x{b})" for a, b in pairs]
    text = f"maximize {' + '.join(terms)}; binary {', '.join(f'x{k}' for k in range(150))}"
    assert symnpp.solve(text, node_limit=1).objective == sum(side[a] != side[b] for a, b in pairs)


def test_annealing_keeps_to_an_assignment():
    cost = np.random.default_rng(0).integers(1, 99, (9, 9))
    text = """param c; x in {0, 1}^{9×9}; sum(x[i]) = 1 for i in 1..9; sum(x[i,j] for i in 1..9) = 1 for j in 1..9
        minimize sum(c[i,j]*x[i,j] for i in 1..9, j in 1..9)
        + sum(x[i,j]*x[i+1,k]/1000 for i in 1..8, j in 1..9, k in 1..9)"""
    result = symnpp.solve(text, params={"c": cost}, node_limit=1)
    assert result.objective == pytest.approx(cost[linear_sum_assignment(cost)].sum() + 0.008)


def test_dives_place_rooms_that_may_not_overlap():
    text = """set I = 1..7; minimize sum(abs(x[i] - x[j]) + abs(y[i] - y[j]) for i in I, j in I if i < j)
        w[i]*h[i] >= 4 + i for i in I; 1 <= w[i], h[i] <= 6 for i in I; 0 <= x[i], y[i] <= 12 for i in I
        x[i] + w[i] <= x[j] + 20*(1 - p[i,j]) for i in I, j in I if i != j
        y[i] + h[i] <= y[j] + 20*(1 - q[i,j]) for i in I, j in I if i != j
        p[i,j] + p[j,i] + q[i,j] + q[j,i] = 1 for i in I, j in I if i < j
        binary p[i,j], q[i,j] for i in I, j in I if i != j"""
    result = symnpp.solve(text, node_limit=200)
    assert result.status == "node_limit" and result.bound < result.objective < 200
