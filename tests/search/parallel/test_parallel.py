"""The parallel search, on real Dask clusters on loopback."""

import importlib.util
import itertools
import math
import os
import random
import signal
import socket
import subprocess
import sys
import time

import psutil
import pytest

import symnpp
from generate import generate
from symnpp.canonical.lifting.lift import lift
from symnpp.canonical.scaling import searched_form
from symnpp.model.options import Options
from symnpp.runtime import kernel
from symnpp.runtime.clock import Clock
from symnpp.search.checkpoint import file, keeper
from symnpp.search.lifted import LiftedMethod
from symnpp.search.parallel import cluster, coordinator, fan_out, messages, worker
from symnpp.search.parallel.coordinator import Coordinator
from symnpp.search.points.incumbent import Incumbent
from symnpp.search.tree import Tree

RATIOS = generate("ratios-8-5x10", 1)
DRAW = random.Random(1)
MAX_CUT = "binary x[i] for i in 0..14; maximize " + " + ".join(
    f"{DRAW.randint(1, 9)}*(x[{a}] + x[{b}] - 2*x[{a}]*x[{b}])" for a, b in itertools.combinations(range(15), 2)
)
RUN_TREE = Tree.run


@pytest.fixture(scope="module")
def serial():
    kernel.compile_all()
    return symnpp.solve(RATIOS)


@pytest.fixture(scope="module")
def client(serial):
    local = cluster.LocalCluster(2)
    try:
        while (address := local.address()) is None:
            time.sleep(0.05)
        with cluster.connect(address) as connected:
            connected.wait_for_workers(2, timeout=60)
            yield connected
    finally:
        local.close()


@pytest.fixture
def team(monkeypatch):
    """Leaves all the work to the workers, in short slices, until one fails. Lists the coordinators."""
    made, make, run, deadline = [], Coordinator.__init__, Tree.run, time.monotonic() + 60

    def listed(self, *arguments):
        make(self, *arguments)
        made.append(self)

    def waiting(self, *limits):
        if made and made[-1].trouble or time.monotonic() > deadline or not is_parallel(self.options):
            return run(self, *limits)
        return time.sleep(0.01)

    monkeypatch.setattr(Coordinator, "__init__", listed)
    monkeypatch.setattr(Tree, "run", waiting)
    monkeypatch.setattr(fan_out, "SERIAL_SECONDS", 0.0)
    monkeypatch.setattr(coordinator, "SHORT_SLICE", 0.005)
    monkeypatch.setattr(coordinator, "slice_seconds", lambda workers: 0.01)
    return made


def is_parallel(options):
    return options.workers > 1 or options.scheduler is not None


def after_slices(team, count, action):
    """A progress function that acts once, while some nodes are with the workers."""
    done = []

    def progress(_):
        if team and team[-1].costs.slices >= count and not done:
            team[-1]._lend()
            if team[-1].queue.loans:
                done.append(action())

    return progress


def assert_serial_optimum(result, serial):
    assert (result.status, result.objective) == ("optimal", pytest.approx(serial.objective, rel=2e-6))
    assert max(step.bound for step in result._history if step.bound is not None) <= serial.objective


def test_a_client_gives_the_serial_optimum_and_stays_open(client, serial, team):
    result = symnpp.solve(RATIOS, scheduler=client)
    assert_serial_optimum(result, serial)
    assert team[0].costs.nodes == result.nodes and result.message == "" and client.status == "running"


@pytest.mark.parametrize(
    "problem",
    [
        "maximize 3a + 5b + 7c + a*b - c^2/4; 11a + 13b + 17c + a*c <= 200; 0 <= a, b, c <= 20; integer a, b, c",
        "a^2 + b^2 = 1003; 0 <= a, b <= 40; integer a, b",
        "minimize 1/(x^2 + y^2 - 1); -2 <= x, y <= 2",
        "maximize x*y*z*u; x^2+y^2+z^2+u^2 >= 1; x*y + z*u + x*z^2 <= 3; (x-u)^2 + y >= 2; 0 <= x, y, z, u <= 3",
        "let a0 = x*y - x^3\n"
        + "".join(f"let a{i + 1} = 0.99a{i} + 0.01y\n" for i in range(60))
        + "minimize a60 + (x*y - 1)^2; -2 <= x, y <= 2",
    ],
    ids=["maximize", "infeasible", "pole", "restart", "deep"],
)
def test_an_address_gives_the_serial_answer(problem, client, team):
    expected, result = symnpp.solve(problem), symnpp.solve(problem, scheduler=client.scheduler.address)
    assert result.status == expected.status and "failed" not in result.message
    if expected.status == "optimal":
        assert result.objective == pytest.approx(expected.objective, rel=2e-6, abs=2e-6)
    else:
        assert result.bound == expected.bound


def test_workers_serve_a_search_that_has_cuts_and_a_narrowed_root(client, team, monkeypatch):
    """The job is made after the second start, or before it and so with a wider root."""
    expected = symnpp.solve(MAX_CUT)
    for nodes_first in (1, 0):
        monkeypatch.setattr(fan_out.FanOut, "run", run_after(nodes_first))
        result = symnpp.solve(MAX_CUT, scheduler=client)
        space = team[-1].method.space
        assert (space.box[0, len(space.x) + space.program.first_cut :] > -math.inf).any()
        assert (result.status, result.objective, result.message) == ("optimal", expected.objective, "")
        assert team[-1].costs.nodes > 0


def run_after(nodes):
    def run(self, until):
        if nodes and not self.tree.nodes:
            RUN_TREE(self.tree, math.inf, 1)
        if not self._coordinator:
            self._call_workers()
        if not self.tree.nodes:
            RUN_TREE(self.tree, math.inf, 1)
        self._coordinator.run(until)

    return run


def test_a_worker_reads_nodes_against_the_root_that_comes_with_them():
    model, options = symnpp.parse(RATIOS)._model, Options()
    method = LiftedMethod(lift(searched_form(model)), Incumbent(model, options), Clock(None))
    tree = Tree(method, method.incumbent, options, method.clock)
    nodes = method.start()
    worker.set_up(job := messages.Job(method))
    method.space.root[1, 0] = method.space.root[:, 0].mean()
    remainder = worker.search(job.key, messages.Slice(tree, method, nodes, math.inf, 5))
    assert remainder.nodes == 5 and (worker._methods.pop(job.key).space.root == method.space.root).all()


def test_a_node_limit_and_a_checkpoint_work_with_workers(client, serial, team, tmp_path):
    options = {"checkpoint": tmp_path / "saved", "scheduler": client}
    stopped = symnpp.solve(RATIOS, node_limit=100, **options)
    assert (stopped.status, stopped.nodes) == ("node_limit", 100) and stopped.bound < serial.objective
    assert_serial_optimum(symnpp.solve(RATIOS, **options), serial)


def test_a_checkpoint_holds_the_boxes_that_are_with_workers(client, serial, team, tmp_path, monkeypatch):
    def stop():
        lent.extend(node.bound for loan in team[0].queue.loans.values() for node in loan.nodes)
        raise TimeoutError

    lent, path = [], tmp_path / "saved"
    monkeypatch.setattr(keeper, "FIRST_INTERVAL", math.inf)
    with pytest.raises(TimeoutError):
        symnpp.solve(RATIOS, scheduler=client, checkpoint=path, progress=after_slices(team, 2, stop))
    summary, blocks = file.read(path)
    assert {bound for bound in lent if bound < summary.cutoff} <= {b for block in blocks for b in block.boxes["bound"]}
    assert_serial_optimum(symnpp.solve(RATIOS, checkpoint=path), serial)


def test_ctrl_c_gives_the_best_point_and_a_valid_bound(client, serial, team):
    progress = after_slices(team, 2, lambda: signal.raise_signal(signal.SIGINT))
    result = symnpp.solve(RATIOS, scheduler=client, progress=progress)
    assert result.status == "interrupted" and result.bound < serial.objective <= result.objective + 1e-5


def test_a_worker_with_another_relaxation_is_not_used(client, serial, team, monkeypatch):
    monkeypatch.setattr(messages, "fingerprint", lambda program: "another release")
    result = symnpp.solve(RATIOS, scheduler=client)
    assert_serial_optimum(result, serial)
    assert "different relaxation" in result.message and team[0].costs.slices == 0


def test_a_frozen_workers_boxes_are_taken_back(client, serial, team, monkeypatch):
    def freeze():
        frozen.append(pids[next(iter(team[0].queue.loans)).address])
        os.kill(frozen[0], signal.SIGSTOP)

    pids, frozen = client.run(os.getpid), []
    monkeypatch.setattr(coordinator, "OVERDUE", 0.5)
    try:
        result = symnpp.solve(RATIOS, scheduler=client, progress=after_slices(team, 3, freeze))
    finally:
        os.kill(frozen[0], signal.SIGCONT)
    assert_serial_optimum(result, serial)


@pytest.mark.parametrize("victims", ["one worker", "everything"])
def test_a_local_cluster_is_on_loopback_survives_kills_and_leaves_nothing(victims, serial, team):
    def kill():
        (host,) = set(psutil.Process().children()) - before
        processes.extend([*host.children(), host])
        sockets = [found for process in processes for found in process.net_connections() if found.status == "LISTEN"]
        listening.extend(found.laddr.ip for found in sockets)
        busy = int(next(iter(team[0].queue.loans)).process.split()[1])
        for process in processes:
            if victims == "everything" or process.pid == busy:
                process.kill()

    before, processes, listening = set(psutil.Process().children()), [], []
    result = symnpp.solve(RATIOS, workers=2, progress=after_slices(team, 4, kill))
    assert_serial_optimum(result, serial)
    assert listening == ["127.0.0.1"] * 3  # the scheduler and the two workers, with no web page
    assert "No part of the search was lost" in result.message
    assert not [process for process in processes if process.is_running() and process.status() != "zombie"]


def test_a_daemonic_process_of_an_unguarded_script_can_have_workers(tmp_path, serial):
    script = tmp_path / "script.py"
    script.write_text(f"""
import logging, multiprocessing, time, symnpp
from symnpp.search.tree import Tree
print("once", flush=True)
multiprocessing.current_process().daemon = True
Tree.run = lambda self, until: time.sleep(0.01)
print(symnpp.solve({RATIOS!r}, workers=2, time_limit=60).objective)
""")
    done = subprocess.run([sys.executable, script], capture_output=True, text=True)
    once, objective = done.stdout.split()
    assert (once, float(objective), done.stderr) == ("once", pytest.approx(serial.objective, rel=2e-6), "")


def test_a_short_solve_starts_nothing(monkeypatch):
    monkeypatch.setattr(subprocess, "Popen", None)
    monkeypatch.setattr(fan_out, "SERIAL_SECONDS", 30.0)
    problem = generate("ratios-3-3x6", 1)
    assert symnpp.solve(problem, workers=2).x == symnpp.solve(problem).x


def test_a_cluster_that_cannot_start_is_told(serial, monkeypatch):
    monkeypatch.setattr(fan_out, "SERIAL_SECONDS", 0.0)
    monkeypatch.setattr(sys, "executable", os.path.join(os.devnull, "python"))
    result = symnpp.solve(RATIOS, workers=2)
    assert_serial_optimum(result, serial)
    assert "workers did not start" in result.message


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"certificate": "proof", "workers": 2}, "certificate cannot be combined with workers"),
        ({"certificate": "proof", "scheduler": "unused"}, "certificate cannot be combined with a scheduler"),
        ({"certificate": "proof", "checkpoint": "saved"}, "certificate cannot be combined with a checkpoint"),
        ({"certificate": "proof", "method": "paper"}, "certificate cannot be combined with the paper's method"),
        ({"method": "paper", "workers": 2}, "paper's method cannot be combined with workers"),
        ({"method": "paper", "checkpoint": "saved"}, "paper's method cannot be combined with a checkpoint"),
        ({"workers": 10**6}, "too many"),
        ({"scheduler": ""}, "must be an address"),
        ({"scheduler": 8786}, "must be an address"),
    ],
)
def test_what_cannot_work_is_refused_up_front(options, reason, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(symnpp.InputError, match=reason):
        symnpp.solve(RATIOS, **options)
    assert os.listdir() == []


def test_a_scheduler_that_does_not_answer_is_refused(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT", 0.2)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        with pytest.raises(symnpp.InputError, match="cannot reach"):
            symnpp.solve(RATIOS, scheduler=f"tcp://127.0.0.1:{unanswered.getsockname()[1]}")


def test_a_missing_dask_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert importlib.util.find_spec("distributed") is None
    with pytest.raises(symnpp.InputError, match=r"symnpp\[parallel\]"):
        symnpp.solve(RATIOS, workers=2)
