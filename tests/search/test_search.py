"""The search's own parts: the two LP engines, the kernels, the queue and the rewrites."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

import symnpp
from generate import generate
from symnpp.canonical.lifting import pairs
from symnpp.search.box import workspace
from symnpp.search.box.nodes import Node, Queue

EXAMPLES = Path(__file__).parents[2] / "examples"


def answer(result):
    return result.status, result.objective, result.bound, result.x, result.nodes


@pytest.fixture(params=["dense", "sparse"])
def engine(request, monkeypatch):
    if request.param == "sparse":
        monkeypatch.setattr(workspace, "is_sparse", lambda program: True)


@pytest.mark.parametrize("seed", range(25))
def test_linear_programs_match_scipy(seed, engine):
    random = np.random.default_rng(seed)
    rows, count = random.integers(2, 12, 2)
    matrix, cost = random.integers(-4, 5, (rows, count)), random.integers(-5, 6, count)
    limits = random.integers(-3, 12, rows)
    ends = [[(0, 4), (0, None), (None, None), (-2, 3)][kind] for kind in random.integers(0, 4, count)]

    def form(weights):
        return " + ".join(f"({weight})*x{j}" for j, weight in enumerate(weights))

    lines = [f"minimize {form(cost)}", *(f"{form(row)} <= {end}" for row, end in zip(matrix, limits, strict=True))]
    lines += [f"x{j} >= {low}" for j, (low, _) in enumerate(ends) if low is not None]
    lines += [f"x{j} <= {high}" for j, (_, high) in enumerate(ends) if high is not None]
    result = symnpp.solve("\n".join(lines))
    expected = linprog(cost, matrix, limits, bounds=ends, options={"presolve": False})
    assert result.status == {0: "optimal", 2: "infeasible", 3: "unbounded"}[expected.status]
    if expected.status == 0:
        assert result.objective == pytest.approx(expected.fun, rel=2e-6, abs=2e-6)
        assert result.bound <= expected.fun + 1e-9


@pytest.mark.parametrize(
    ("name", "value"), [("ex1", 2.931192322), ("ex3", 5.760644535), ("ex4", 1.346382447), ("ex5", 288)]
)
def test_both_engines_prove_the_examples(name, value, engine):
    result = symnpp.solve(EXAMPLES / f"{name}.txt")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(value, rel=2e-6)


def test_the_queue_turns_depth_first_over_its_budget():
    queue = Queue(memory_limit=0.001)
    for number in range(10):
        queue.push(Node(float(number), 0, number, np.zeros(2)))
    assert queue.bound == 0
    assert [queue.pop().number for _ in range(10)] == [9, 8, 7, 6, 5, 4, 3, 0, 1, 2]
    assert queue.bytes == 0


def test_a_small_memory_budget_keeps_few_nodes_and_the_optimum():
    text = generate("signed-6-10x30", 1)
    roomy, tight = symnpp.solve(text), symnpp.solve(text, memory_limit=0.01)
    assert tight.status == roomy.status == "optimal"
    assert tight.objective == pytest.approx(roomy.objective, rel=2e-6)
    assert tight.max_open_nodes < roomy.max_open_nodes / 2


@pytest.mark.parametrize(("size", "seed"), [("constrained-3-10x10", 8), ("constrained-3-20x20", 14)])
def test_a_violated_constraint_that_does_not_bind_is_branched_on(size, seed):
    assert symnpp.solve(generate(size, seed), node_limit=5000).status == "optimal"


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("minimize 4x^2 - 2.1x^4 + x^6/3 + x*y - 4y^2 + 4y^4", -1.0316284535),
        ("minimize x^2 + y^2 + x*y - 3x", -3),
        ("minimize (x - 0.4)^2 + (y - 2.6)^2 + x*y; integer x, y", -0.88),
        ("minimize 2pi*r^2 + 2pi*r*h; pi*r^2*h >= 1000; r, h >= 0", 553.5810446),
        ("minimize 40/(a*b*c) + 40b*c + 20a*c + 10a*b; a, b, c >= 0", 100),
        ("minimize x*log(x) + y*log(y); x + y = 1", -0.6931471806),
        ("minimize 1/(4 - x^2); -2 <= x <= 2", 0.25),
        ("minimize x - y + 3z; x - y + z >= 1; 0.1x - 0.1y + 0.7z >= 0.3", 5 / 3),
        ("maximize 3x + 2y; 2x + 2y <= 7; x - y <= 2.5; integer x, y", 8),
    ],
)
def test_rewrites_close_problems_without_a_box(text, value):
    result = symnpp.solve(text, node_limit=20_000)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(value, rel=2e-6, abs=2e-6)


@pytest.mark.parametrize("size", ["ratios-3-6x8", "signed-3-6x8"])
@pytest.mark.parametrize("seed", range(3))
def test_squares_and_cones_give_the_answer_of_plain_products(size, seed, monkeypatch, tmp_path):
    text = generate(size, seed)
    with monkeypatch.context() as patch:
        patch.setattr(pairs, "_FEWEST_VARIABLES", 100)
        plain = symnpp.solve(text)
    paired = symnpp.solve(text, certificate=tmp_path / "proof")
    assert (paired.status, paired.objective) == ("optimal", pytest.approx(plain.objective, rel=2e-6, abs=2e-6))
    assert symnpp.verify(text, tmp_path / "proof").ok
