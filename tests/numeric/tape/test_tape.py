"""The tape's values, gradients and Hessians, against SymPy's."""

import numpy as np
import pytest
import sympy

import symnpp
from symnpp.canonical.build import canonicalize_model
from symnpp.canonical.shapes.convexity import Tape
from symnpp.canonical.shapes.parts import AnySteps
from symnpp.model.functions.table import KINDS
from symnpp.numeric.tape.derivatives import Hessian, Tangents, differentiate, differentiate_rates
from symnpp.numeric.tape.enclosures import INSIDE, backward, enclose_rates, enclose_steps, enclosure_of, forward
from symnpp.numeric.tape.steps import SUM, Steps
from symnpp.search.structure.newton import Lagrangian

NAMES = "exp log sqrt sin cos tan cosh".split()
FORMULAS = [f"y*{name}(x*y + 0.1) + x^3/y" for name in NAMES]


def taped(formula):
    problem = symnpp.parse(f"minimize {formula}")
    model, count = problem._model, len(problem._model.variables)
    writer = AnySteps(model, canonicalize_model(model), False)
    tape = Tape(writer.steps, [False] * count, writer(model.objective).step, [])
    by_name = {symbol.name: symbol for symbol in problem.objective.free_symbols}
    return (
        Lagrangian(tape, np.tile([[-9.0], [9.0]], count)),
        problem.objective,
        [by_name[name] for name in model.variables],
    )


def at(formula, symbols, point):
    return formula.evalf(40, subs=dict(zip(symbols, map(sympy.Rational, point), strict=True)))


@pytest.mark.parametrize("formula", FORMULAS)
def test_at_a_point(formula):
    (function, exact, symbols), point = taped(formula), np.array([0.75, 0.5])
    ends = np.hstack([function.values(point), function.slopes(np.zeros(0))])
    for (low, high), true in zip(ends.T, [exact, *map(exact.diff, symbols)], strict=True):
        assert low <= at(true, symbols, point) <= high < low + 1e-11
    hessian = np.array(at(sympy.hessian(exact, symbols), symbols, point), float)
    assert function.hessian(point, np.zeros(0), np.arange(2)) == pytest.approx(hessian, rel=1e-11)


@pytest.mark.parametrize("formula", FORMULAS)
def test_over_a_box(formula):
    function, exact, symbols = taped(formula)
    work, box = function.work, np.array([[0.3, 0.2], [0.9, 0.8]])
    work.value[:, :2], work.rate[:, -1] = box, 1.0
    assert enclose_steps(work, 2, len(work.seed)) == INSIDE and enclose_rates(work, 2, len(work.seed))
    ends = np.hstack([work.value[:, -1:], work.rate[:, :2]])
    for (low, high), true in zip(ends.T, [exact, *map(exact.diff, symbols)], strict=True):
        assert all(low <= at(true, symbols, point) <= high for point in [*box, box.diagonal(), box.mean(axis=0)])


def test_a_hessian_of_several_groups_and_many_directions():
    chain = " + ".join(f"(x{i} - 2x{i + 1})^4" for i in range(20))
    function, exact, symbols = taped(f"{chain} + exp(u*v) + w^2")
    point, free = np.sin(np.arange(24.0)), np.delete(np.arange(24), 3)
    hessian = np.array(at(sympy.hessian(exact, symbols), symbols, point), float)
    assert function.hessian(point, np.zeros(0), free) == pytest.approx(hessian[np.ix_(free, free)], rel=1e-9)


def test_columns_of_data_are_laid_out_in_bulk():
    """Σ exp(a·x + b) over the rows of a and b."""
    a, b = np.random.default_rng(1).normal(size=(2, rows := 200))
    runs, ones = [1, rows, rows, 1], np.ones(rows)
    steps = Steps(
        np.repeat([SUM, SUM, KINDS["exp"], SUM], runs),
        np.append(0, np.repeat([0, 1, 1, rows], runs).cumsum()),
        np.append(np.zeros(rows, np.int64), 1 + np.arange(2 * rows)),
        np.concatenate([a, ones, ones]),
        np.concatenate([[0.0], b, np.zeros(rows + 1)]),
    )
    work, (first, second) = enclosure_of(steps, 1), np.zeros((2, sum(runs), 1))
    work.point[0], work.seed[-1] = 0.5, 1.0
    assert forward.run(work) and backward.run(work)
    differentiate.run(tangents := Tangents(steps, work.value[0], np.zeros(1, np.int64), first[1:]))
    differentiate_rates.run(Hessian(tangents, work.rate[0], second))
    expected = [a**order @ np.exp(a / 2 + b) for order in (0, 1, 1, 2)]
    assert [work.value[0, -1], work.rate[0, 0], first[-1, 0], second[0, 0]] == pytest.approx(expected, rel=1e-9)
