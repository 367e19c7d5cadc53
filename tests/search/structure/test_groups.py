"""Envelopes and cones inside the ordinary search, and their certificates."""

import random

import pytest

import differential
import symnpp
from kinds.convex_problems import groups_case
from symnpp.frontends.cli.canon import describe
from symnpp.search.box.known import SolutionLost
from symnpp.search.box.workspace import Workspace

WELLS = "sum((x[i]^2 - 2)^2 + x[i]/i for i in 1..6)"
IN_A_ROW = f"minimize t; t >= {WELLS}; x in [-3, 3]^6"
SOFT = "minimize sum(log(1 + exp(x*sin(i) + k*cos(i) + 1)) for i in 1..8) - k/3; integer k; -4 <= x, k <= 4"
CONES = "minimize sqrt((x - 1)^2 + (k - 0.4)^2) + sqrt(1 + (x + k)^2) + (x - k)^2/y + y; integer k; 0.1 <= y <= 3"


@pytest.mark.parametrize(("text", "nodes"), [(IN_A_ROW, 1), (SOFT, 15), (CONES + "; -3 <= x, k <= 3", 40)])
def test_groups_close_in_few_nodes_with_a_certificate(text, nodes, tmp_path):
    result = symnpp.solve(text, certificate=tmp_path / "proof")
    assert result.status == "optimal" and result.nodes <= nodes
    assert symnpp.verify(text, tmp_path / "proof").ok


@pytest.mark.parametrize("text", [IN_A_ROW, SOFT, CONES + "; -3 <= x, k <= 3"])
def test_both_checks_see_a_row_that_is_too_high(text, monkeypatch, tmp_path):
    point, solve = symnpp.solve(text).x, Workspace._solve
    point |= {"t": point["t"] + 1e-6} if "t" in point else {}

    def raised(space, *arguments):
        space.box[0, space.program.column_count + space.program.groups.row[0] :] += 1e-3
        return solve(space, *arguments)

    monkeypatch.setattr(Workspace, "_solve", raised)
    with pytest.raises(SolutionLost):
        symnpp.solve(text, known_solution=point)
    symnpp.solve(text, certificate=tmp_path / "proof", node_limit=50)
    assert "a row of group" in symnpp.verify(text, tmp_path / "proof").message


def test_a_checkpoint_resumes(tmp_path):
    text = f"minimize {WELLS} + sum(x[i]*x[i+1] for i in 1..5)/2 + x[1]*x[6]; x in [-3, 3]^6"
    assert symnpp.solve(text, checkpoint=tmp_path / "saved", node_limit=2).status == "node_limit"
    assert symnpp.solve(text, checkpoint=tmp_path / "saved").objective == pytest.approx(symnpp.solve(text).objective)


def test_canon_shows_them():
    assert "6 sums of terms in one variable or form" in describe(IN_A_ROW + "; t >= x[1]", {}, {}, False)
    assert "8 logarithms of sums of exponentials" in describe(SOFT + "; x*k <= 1", {}, {}, False)


@pytest.mark.parametrize("seed", range(25))
def test_random_problems(seed):
    case = groups_case(random.Random(seed))
    assert not differential.examine(case, 5, samples=300, node_limit=10, certify=True).faults
