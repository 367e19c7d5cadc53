"""The sparse form of a problem, and local solves with it."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import approx_fprime

import symnpp
from symnpp.canonical.build import canonicalize_model
from symnpp.canonical.lifting.arrays import Program
from symnpp.canonical.lifting.lift import lift
from symnpp.model.options import Options
from symnpp.search.points.incumbent import Incumbent
from symnpp.search.points.probe import Probe
from symnpp.search.points.sparse import Restricted, SparseProblem

TEXT = "minimize x*y/(z + 1) + exp(x - 2*y)*z + 3; sin(x*z) + log(y + z)^2 <= 2; x^2 + x*y = z; 0.1 <= x, y, z <= 3"
CHAIN = """minimize sum(x[i]*x[i+1] + (x[i] - 1)^2 for i in 1..299)
    x[i]^2 + x[i+1]^3 = 1 + i/300 for i in 1..299; 0 <= x[i] <= 2 for i in 1..300"""


@pytest.mark.parametrize("held", [[], [1]])
def test_derivatives_match_differences(held):
    model = symnpp.parse(TEXT)._model
    program = Program(lift(canonicalize_model(model)))
    probe, whole = Probe(program, Incumbent(model, Options())), SparseProblem(program)
    value, at = probe.value_at(np.array([0.7, 1.3, 1.4])), probe.point[whole.columns]
    box = np.array([at - 1, at + 1])
    box[:, held] = at[held]
    problem = Restricted(whole, box, at)
    z, count = at[problem.free], problem.ends.shape[1]
    assert problem.objective(z) == pytest.approx(value - 3)
    assert np.clip(problem.constraints(z), *problem.ends) == pytest.approx(problem.constraints(z), abs=1e-12)

    def slopes(z):
        jacobian = sparse.coo_matrix((problem.jacobian(z), problem.jacobianstructure()), (count, len(z)))
        return np.vstack([problem.gradient(z), jacobian.toarray()])

    differences = approx_fprime(z, lambda z: np.append(problem.objective(z), problem.constraints(z)))
    assert slopes(z) == pytest.approx(differences, abs=1e-5)
    weights = np.random.default_rng(0).normal(size=count + 1)
    lower = sparse.coo_matrix((problem.hessian(z, weights[1:], weights[0]), problem.hessianstructure()), (len(z),) * 2)
    assert lower.toarray() == pytest.approx(np.tril(approx_fprime(z, lambda z: weights @ slopes(z))), abs=1e-5)


def test_a_large_constrained_problem_gets_a_point_quietly():
    program = f"import symnpp; print(symnpp.solve({CHAIN!r}, node_limit=1).max_violation < 1e-6)"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("True\n", "")
