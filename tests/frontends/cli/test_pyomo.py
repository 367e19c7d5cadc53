"""The AMPL protocol, driven by the real Pyomo and as AMPL and JuMP call it."""

import os
import random
import subprocess
import sysconfig

import pyomo.environ as pyo
import pytest
from pyomo.common import Executable
from pyomo.opt import TerminationCondition

import symnpp
from symnpp.frontends.cli.ampl import parse_options


@pytest.fixture
def solver(monkeypatch):
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"])
    Executable("symnpp").rehash()
    return pyo.SolverFactory("asl:symnpp")


def fence():
    model = pyo.ConcreteModel()
    model.width, model.height = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 10))
    model.area = pyo.Expression(expr=model.width * model.height)
    model.big = pyo.Constraint(expr=model.area >= 9)
    model.slack = pyo.Constraint(expr=(1, model.area + model.width, 50))
    model.cost = pyo.Objective(expr=model.width + 4 * model.height)
    return model


def hard():
    generator, model = random.Random(1), pyo.ConcreteModel()
    model.x = pyo.Var(range(40), bounds=(0, 1), initialize=0.5)
    forms = [sum(generator.uniform(-1, 1) * x for x in model.x.values()) for _ in range(30)]
    model.cost = pyo.Objective(expr=sum(a * b for a, b in zip(forms[::2], forms[1::2], strict=True)))
    return model


def call(path, *arguments, **environment):
    """Run the executable as AMPL does, and return the exit status and the lines of the .sol file."""
    program = os.path.join(sysconfig.get_path("scripts"), "symnpp")
    done = subprocess.run([program, path, "-AMPL", *arguments], env=os.environ | environment, capture_output=True)
    answer = path.parent / (path.name.removesuffix(".nl") + ".sol")
    return done.returncode, answer.read_text().splitlines() if answer.exists() else None


def test_pyomo_finds_the_solver(solver):
    assert solver.available()
    assert ".".join(map(str, solver.version()[:3])) == symnpp.__version__


def test_optimum_with_named_expressions_and_duals(solver):
    model = fence()
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    results = solver.solve(model, options={"explain": 1, "rel_gap": 1e-7}, symbolic_solver_labels=True)
    assert pyo.check_optimal_termination(results)
    assert (model.width.value, model.height.value) == pytest.approx((6, 1.5), rel=2e-3)
    assert (model.dual[model.big], model.dual[model.slack]) == pytest.approx((2 / 3, 0), abs=1e-3)


def test_maximize_with_integers(solver):
    model = pyo.ConcreteModel()
    model.n, model.y = pyo.Var(domain=pyo.Integers, bounds=(0, 9)), pyo.Var(bounds=(0, 9))
    model.on = pyo.Var(domain=pyo.Binary)
    model.room = pyo.Constraint(expr=2 * model.n + model.y <= 5.4 + 1.2 * model.on)
    model.value = pyo.Objective(expr=model.n * model.y - model.on + 10, sense=pyo.maximize)
    assert pyo.check_optimal_termination(solver.solve(model))
    assert (model.n.value, model.on.value) == (2, 1)
    assert pyo.value(model.value) == pytest.approx(14.2, rel=1e-5)


def test_infeasible_loads_no_point_and_names_the_conflict(solver):
    model = fence()
    model.short = pyo.Constraint(expr=model.width + model.height <= 5)
    results = solver.solve(model, options={"explain": True}, symbolic_solver_labels=True)
    assert results.solver.termination_condition == TerminationCondition.infeasible
    assert model.width.value is None
    assert all(name in results.solver.message for name in ("big", "short"))


def test_unbounded(solver):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(None, 1))
    model.cost = pyo.Objective(expr=model.x)
    assert solver.solve(model, load_solutions=False).solver.termination_condition == TerminationCondition.unbounded


def test_time_limit_loads_the_best_point(solver):
    model = hard()
    results = solver.solve(model, options={"time_limit": 2})
    assert results.solver.termination_condition == TerminationCondition.maxIterations
    assert results.solver.id == 402
    assert f"objective {pyo.value(model.cost):.3f}"[:-2] in results.solver.message


def test_an_unsupported_operator_is_a_failure_that_names_it(solver):
    model = fence()
    model.wave = pyo.Constraint(expr=pyo.asinh(model.width) <= 0)
    results = solver.solve(model, load_solutions=False)
    assert (results.solver.id, "asinh" in results.solver.message) == (500, True)


def test_trigonometry_conditions_and_special_ordered_sets(solver):
    model = pyo.ConcreteModel()
    model.x, model.y, model.z = pyo.Var(bounds=(0, 4)), pyo.Var(), pyo.Var(range(3), bounds=(-1, 1))
    model.curve = pyo.Piecewise(model.y, model.x, pw_pts=[0, 1, 2, 3, 4], f_rule=[0, 3, 1, 4, 0], pw_constr_type="EQ")
    model.one = pyo.SOSConstraint(var=model.z, sos=1)
    fee = pyo.Expr_if(IF=pyo.inequality(0.5, model.x, 3.5), THEN=0, ELSE=10)
    model.cost = pyo.Objective(expr=model.y + fee + pyo.sin(model.z[0]) + 0.5 * model.z[1] - 0.9 * model.z[2])
    assert pyo.check_optimal_termination(solver.solve(model))
    assert [model.x.value, model.y.value, *model.z[:].value] == pytest.approx([2, 1, 0, 0, 1], abs=1e-6)


def test_ampl_passes_a_stub_and_options_in_the_environment(tmp_path):
    fence().write(str(tmp_path / "my.model.nl"))
    status, lines = call(tmp_path / "my.model", symnpp_options="node_limit 0 method='lifted'")
    assert status == 0
    assert lines[lines.index("") :][:9] == ["", "Options", "3", "1", "1", "0", "2", "0", "2"]
    primals = lines[lines.index("Options") + 8 : -1]
    assert (primals[0], len(primals), lines[-1]) in (("0", 1, "objno 0 474"), ("2", 3, "objno 0 404"))
    status, lines = call(tmp_path / "my.model.nl", "time_limt=3")
    assert (status, lines[1], lines[-2:]) == (0, "Did you mean time_limit?", ["0", "objno 0 500"])


def test_an_unreadable_header_leaves_no_old_answer(tmp_path):
    (tmp_path / "a.nl").write_text("g3 1 1 0\n")
    (tmp_path / "a.sol").write_text("an earlier answer")
    assert call(tmp_path / "a.nl") == (2, None)


def test_option_spellings():
    options = parse_options('checkpoint="my run" time_limit = 5 node_limit=7', ['method="paper"', "node_limit=1e+02"])
    assert options == {"checkpoint": "my run", "time_limit": 5, "node_limit": 100, "method": "paper"}
    for bad in ("node_limit=1.5", "time_limit=soon", "explain=maybe", "time_limit"):
        with pytest.raises(symnpp.InputError, match="must be"):
            parse_options("", [bad])


def shares(*fixed, total):
    model = pyo.ConcreteModel()
    model.share, model.y = pyo.Var(range(3), bounds=(0, 1)), pyo.Var(bounds=(0, 5))
    model.whole = pyo.Constraint(expr=sum(model.share.values()) == total)
    model.cost = pyo.Objective(expr=(model.y - model.share[2]) ** 2 + 1)
    for variable, value in zip(model.share.values(), fixed, strict=False):
        variable.fix(value)
    return model


def as_nl(model, folder, **options):
    model.write(str(folder / "model.nl"))
    result = symnpp.solve(folder / "model.nl", certificate=folder / "proof", **options)
    assert symnpp.verify(folder / "model.nl", folder / "proof").ok
    return result


@pytest.mark.parametrize(("fixed", "total"), [((0.7, 0.2, 0.1), 1), ((0.1, 0.2), 0.3), ((0.7, 0.300000003), 1)])
def test_a_constraint_that_only_folding_misses_is_met(fixed, total, tmp_path):
    result = as_nl(shares(*fixed, total=total), tmp_path)
    assert (result.status, result.objective) == ("optimal", pytest.approx(1))


@pytest.mark.parametrize(("fixed", "total"), [((0.7, 0.2, 0.1001), 1), ((1e-9, 2e-9), 2.9e-9)])
def test_a_real_miss_is_still_infeasible(fixed, total, tmp_path):
    assert as_nl(shares(*fixed, total=total), tmp_path).status == "infeasible"


@pytest.mark.parametrize("rule", [lambda n: n <= 0.3 / 0.1, lambda n: 0.1 * 3 * n <= 0.9, lambda n: n + 1e3 - 1e3 <= 3])
def test_folding_does_not_cost_a_whole_unit(rule, tmp_path):
    model = pyo.ConcreteModel()
    model.n = pyo.Var(bounds=(0, 9), domain=pyo.Integers)
    model.room, model.gain = pyo.Constraint(expr=rule(model.n)), pyo.Objective(expr=model.n, sense=pyo.maximize)
    assert as_nl(model, tmp_path).objective == 3


@pytest.mark.parametrize(
    ("rule", "status"),
    [
        (lambda x, y: 1e-8 * x - 1e-8 * y >= 0, "infeasible"),
        (lambda x, y: pyo.exp(-20 * x) <= 0, "infeasible"),
        (lambda x, y: y - x <= 1 - 1e-8, "optimal"),
    ],
)
def test_a_miss_is_forgiven_only_if_a_tiny_move_would_mend_it(rule, status, tmp_path):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(1, 2)), pyo.Var(bounds=(3, 4))
    model.row, model.cost = pyo.Constraint(expr=rule(model.x, model.y)), pyo.Objective(expr=model.x + model.y)
    assert as_nl(model, tmp_path).status == status
