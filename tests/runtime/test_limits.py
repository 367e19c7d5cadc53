"""Long steps heed the clock and Ctrl-C. No test here depends on how fast the machine is."""

import asyncio
import contextlib
import math
import pickle
import random
import signal
import subprocess
import sys
import time
from fractions import Fraction

import numpy as np
import pytest

import symnpp
from symnpp import engine
from symnpp.canonical.lifting import arrays, polynomials
from symnpp.canonical.lifting.arrays import Rows
from symnpp.frontends.cli import commands
from symnpp.model import numbers
from symnpp.numeric.lp import dense, equations, exact
from symnpp.numeric.lp.highs import HighsLP
from symnpp.numeric.lp.simplex import FAILED, OPTIMAL
from symnpp.runtime import clock
from symnpp.runtime.clock import Clock, OutOfTime
from symnpp.search import lifted
from symnpp.search.points import interior
from symnpp.search.strategies import parts, subproblems

HARD = "minimize x^4 - 3x^2 + x*y + y^4 - 2y^2; -2 <= x, y <= 2"


def dense_equations(size):
    """A square system in free variables, with the solution x_j = j/7, and the objective's value there."""
    draw = random.Random(size)
    rows = [[draw.randint(-999, 999) for _ in range(size)] for _ in range(size + 1)]
    sums = [" + ".join(f"({a})*x{j}" for j, a in enumerate(row)) for row in rows]
    values = [Fraction(sum(a * j for j, a in enumerate(row)), 7) for row in rows]
    return f"minimize {sums[0]}; " + "; ".join(map("{} = {}".format, sums[1:], values[1:])), values[0]


def stop_on_entering(monkeypatch, owner, name):
    function, calls = getattr(owner, name), []

    def stopped(*args):
        calls.append(args)
        clock.current().interrupted = True
        return function(*args)

    monkeypatch.setattr(owner, name, stopped)
    return calls


@pytest.mark.parametrize("bits", [10, 60])
def test_a_dense_system_is_solved_exactly_with_little_work(bits):
    draw = random.Random(0)
    rows = [{j: Fraction(draw.getrandbits(bits) - 500, 1000) for j in range(65)} for _ in range(60)]
    system = [(row, Fraction(draw.random())) for row in rows]
    system.insert(2, ({j: rows[0][j] + rows[1][j] for j in range(65)}, system[0][1] + system[1][1]))
    solution = equations.solve(system, lambda j, size: (j >= 5, size), equations.Work(2e5))
    assert solution.keys() == set(range(5, 65))
    assert all(sum(row[j] * value for j, value in solution.items()) == wanted for row, wanted in system)
    with pytest.raises(equations.TooLong):
        equations.solve(system, lambda j, size: size, equations.Work(1e3))


def test_dense_equations_in_free_variables_are_proved(tmp_path):
    text, optimum = dense_equations(40)
    result = symnpp.solve(text, certificate=tmp_path / "proof")
    assert result.status == "optimal" and result.bound <= optimum and result.objective == pytest.approx(optimum)
    assert symnpp.verify(text, tmp_path / "proof")


def test_exact_repair_that_is_cut_short_leaves_a_valid_bound(monkeypatch):
    text, optimum = dense_equations(40)
    calls = stop_on_entering(monkeypatch, exact, "repair")
    result = symnpp.solve(text)
    assert calls and result.status == "interrupted" and (result.bound is None or result.bound <= optimum)


def test_squares_of_a_matrix_of_powers():
    size, r = 30, Fraction(937, 1000)
    block = {(i, j): r ** (j - i) * (1 if i == j else 2) for i in range(size) for j in range(i, size)}
    total = dict.fromkeys(block, 0)
    for weight, base, _ in polynomials._squares(block, list(range(size)), [], 1):
        for i, j in block:
            total[i, j] += weight * base.get(i, 0) * base.get(j, 0) * (1 if i == j else 2)
    assert total == block


def test_setting_up_can_be_cut_short(monkeypatch):
    text = "minimize x^2 + x*y + y^2 + z^2 + y*z - x"
    monkeypatch.setattr(engine, "_SET_UP", 0.0)
    result = symnpp.solve(text, time_limit=1e-9)
    assert (result.status, result.bound, result.nodes) == ("time_limit", None, 0)
    stop_on_entering(monkeypatch, polynomials, "_squares")
    result = symnpp.solve(text)
    assert (result.status, result.bound, result.nodes) == ("interrupted", None, 0)


CHAIN = "minimize sum(sin(3*x[i]*x[i+1]) + x[i]^2/5 + x[i]^3 for i in 1..59); x in [-2, 2]^60"


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        (arrays, "Splitter"),
        (arrays, "find_groups"),
        (arrays.Program, "_store_rows"),
        (lifted, "mark_needs"),
        (parts, "parts_of"),
        (subproblems, "Pieces"),
    ],
)
@pytest.mark.parametrize("certified", [False, True])
def test_each_long_step_before_the_tree_is_given_up(owner, name, certified, monkeypatch, tmp_path):
    function, steps = getattr(owner, name), []

    def stopped(*args):
        steps.append("begun")
        clock.current().interrupted = True
        found = function(*args)
        steps.append("finished")
        return found

    monkeypatch.setattr(owner, name, stopped)
    if owner is subproblems:
        monkeypatch.setattr(parts, "parts_of", lambda *_: None)
    result = symnpp.solve(CHAIN, certificate=tmp_path / "proof" if certified else None)
    assert steps == ["begun"] and result.status == "interrupted" and "run for longer" in result.message
    assert result.bound is None or result.bound <= 59 * (math.sin(12) + 0.8 - 8)  # the value at x = -2
    if certified:
        verdict = symnpp.verify(CHAIN, tmp_path / "proof")
        assert verdict.ok if result.bound else "proves nothing" in verdict.message


#: Here the only thing that takes time is to import a library, or to load machine code.
FIRST_SOLVE = """
import sys, types, symnpp, symnpp.engine
from symnpp.runtime import clock, native
problem, now, load = symnpp.parse(sys.argv[1]), [0.0], native.load

def spend(event, arguments):
    now[0] += event == "import" and arguments[0].partition(".")[0] in ("scipy", "llvmlite", "pounce", "highspy")
    if event == "import" and arguments[0].startswith(sys.argv[2]):
        clock.current().interrupted = True

clock.time = native.time = types.SimpleNamespace(perf_counter=lambda: now[0], sleep=native.time.sleep)
native.load = lambda *arguments: spend("import", ["llvmlite"]) or load(*arguments)
sys.addaudithook(spend)
result = symnpp.solve(problem, time_limit=0.5, node_limit=2)
print(result.seconds, now[0] > 0, sys.argv[2] in sys.modules)
"""
EQUATIONS = """minimize sum(x[i]^3 - x[i] for i in 1..100); x in [-2, 2]^100
    x[i]*x[i+1] + x[i]^2 = 0.3 + i/200 for i in 1..70"""


@pytest.mark.parametrize(("text", "library"), [(f"{HARD}; x^2 + y^3 = 1", "scipy.optimize"), (EQUATIONS, "pounce")])
def test_the_first_solve_does_not_spend_its_limit_on_warming_up(text, library):
    printed = subprocess.check_output([sys.executable, "-c", FIRST_SOLVE, text, library], text=True)
    assert printed.split() == ["0.0", "True", "True"]


@pytest.mark.parametrize("own_handler", [False, True])
def test_ctrl_c_during_pounce_stops_the_solve(own_handler, monkeypatch):
    hessian, calls = interior._Watched.hessian, []

    def pressed(self, *args):
        calls.append(self)
        if len(calls) == 1:
            signal.raise_signal(signal.SIGINT)
            while self.most and not clock.current().interrupted:  # until the main thread has heard it
                time.sleep(0.001)
        return hessian(self, *args)

    def handler(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(interior._Watched, "hessian", pressed)
    before = signal.signal(signal.SIGINT, handler if own_handler else signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt) if own_handler else contextlib.nullcontext():
            assert symnpp.solve(EQUATIONS, node_limit=1).status == "interrupted"
    finally:
        signal.signal(signal.SIGINT, before)
    assert 1 <= len(calls) <= 2


def test_only_work_that_may_be_abandoned_is():
    with Clock(0).running():
        clock.heed()
        with clock.current().abandoning(), pytest.raises(OutOfTime):
            clock.heed()


def test_a_long_simplex_call_goes_in_stretches(monkeypatch):
    text, optimum = dense_equations(70)
    monkeypatch.setattr(dense, "_STRETCH", 0)
    assert symnpp.solve(text).objective == pytest.approx(optimum)
    calls = stop_on_entering(monkeypatch, dense.dual_simplex, "run")
    assert symnpp.solve(text).status == "interrupted"
    assert [call[-1] for call in calls] == [50]


@pytest.mark.parametrize("interrupted", [False, True])
def test_highs_heeds_ctrl_c(interrupted, monkeypatch):
    size, running = 90, Clock(None)
    rows = np.arange(size + 1) * size, np.tile(np.arange(size), size), np.random.default_rng(0).random(size**2)
    box = np.array([[0.0] * size + [1.0] * size, [math.inf] * 2 * size])
    if interrupted:
        stop_on_entering(monkeypatch, clock, "seconds_left")
        monkeypatch.setattr(running, "seconds_left", lambda: math.inf)
    with running.running():
        status = HighsLP().solve(Rows(*rows), box, np.ones(size), np.zeros(size), np.zeros(size))
    assert status == (FAILED if interrupted else OPTIMAL)


def test_ctrl_c_under_asyncio_stops_the_solve_and_then_cancels_the_task():
    seen = []

    async def main():
        seen.append(symnpp.solve(HARD, progress=lambda _: signal.raise_signal(signal.SIGINT)).status)
        await asyncio.sleep(0)
        seen.append("not cancelled")

    with pytest.raises(KeyboardInterrupt):
        asyncio.run(main())
    assert seen == ["interrupted"]


def test_an_interrupted_explanation_says_so(monkeypatch):
    from symnpp.studies.explain import rates

    stop_on_entering(monkeypatch, rates, "refine")
    result = symnpp.solve("maximize x; a: x <= 1", explain=True)
    assert result.status == "optimal" and result.shadow_prices == {"a": None} and "interrupted" in result.notes[0]


def test_verify_out_of_time_is_no_verdict(tmp_path):
    problem, proof = tmp_path / "problem.txt", tmp_path / "proof"
    problem.write_text(HARD)
    symnpp.solve(problem, certificate=proof)
    late, early = (symnpp.verify(problem, proof, time_limit=limit) for limit in (0, 1e6))
    assert (late.ok, late.timed_out, early.ok, early.timed_out) == (False, True, True, False)
    assert late.message.startswith("Not checked")
    assert commands.verify(str(problem), str(proof), [], [], time_limit=0) == 5
    with pytest.raises(symnpp.InputError, match="time_limit"):
        symnpp.verify(problem, proof, time_limit=-1)


LOGS, LOG_SUM = " + ".join(f"log({k})" for k in range(2, 502)), math.lgamma(502)


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        ("maximize " + " + ".join(f"log({k}*x)" for k in range(2, 502)), LOG_SUM + 500 * math.log(2)),
        ("minimize x" + "".join(f"*log({k + 1})/log({k})" for k in range(2, 302)), math.log2(302)),
        (f"minimize x + 3*({LOGS}) - ({LOGS}) - 2*({LOGS})", 1),
        ("let a0 = pi;" + "".join(f"let a{k + 1} = a{k}/2 + a{k}/2;" for k in range(30)) + "minimize a30*x", math.pi),
    ],
    ids=["sum", "product", "cancelling", "shared"],
)
def test_long_irrational_constants(text, optimum, tmp_path):
    problem = symnpp.parse(f"{text}; 1 <= x <= 2")
    assert symnpp.solve(problem, certificate=tmp_path / "proof").objective == pytest.approx(optimum)
    assert symnpp.verify(problem, tmp_path / "proof")
    assert "x" in repr(problem.canonical())


def test_a_long_constant_pickles_and_is_not_taken_for_its_neighbour():
    total = sum(numbers.log(Fraction(k)) for k in range(2, 1500))
    copy = pickle.loads(pickle.dumps(total))
    assert copy == total and copy * 3 * numbers.pi() - numbers.pi() * total * 3 == 0
    with pytest.raises(numbers.OutOfReach):
        (copy + Fraction(1, 10**200)) * 2 - total * 2
