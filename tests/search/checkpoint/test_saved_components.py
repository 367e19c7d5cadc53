"""A checkpoint keeps the components' searches, and the bound never falls from one run to the next."""

import math
import shutil
from pathlib import Path

import pytest

import symnpp
from symnpp import engine
from symnpp.runtime import clock, kernel
from symnpp.runtime.tuning import TUNING
from symnpp.search import apart
from symnpp.search.checkpoint import file

SAMPLES = Path(__file__).with_name("samples")
APART = (SAMPLES / "components.txt").read_text()
OPTIMUM = -41.00235
LINKED = APART.replace(" for i in 1..4)", " + (k - 1)*x[i]^2 for i in 1..4) + k", 1) + "integer k; 1 <= k <= 2"
CANCELLING = APART.replace(" for i in 1..4)", " for i in 1..4) + 41.1", 1)


@pytest.fixture(autouse=True)
def short_turns(monkeypatch):
    kernel.compile_all()
    monkeypatch.setattr(TUNING, "subproblems_wait", 1)
    monkeypatch.setattr(TUNING, "linking_splits_wait", 1)
    monkeypatch.setattr(TUNING, "component_turn", 6)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "search.checkpoint"


@pytest.fixture
def sample(path):
    return shutil.copy(SAMPLES / "version2.checkpoint", path)


def assert_optimal(result, optimum=OPTIMUM):
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, abs=1e-4))
    assert result.bound <= optimum + 1e-5


@pytest.mark.parametrize(
    ("text", "plus"), [(APART, 0), (LINKED, 1), (CANCELLING, 41.1)], ids=["apart", "linked", "again"]
)
def test_runs_of_one_node_add_up(text, plus, path):
    whole, bounds = symnpp.solve(text), []
    while (result := symnpp.solve(text, checkpoint=path, node_limit=1)).status == "node_limit":
        bounds.append(result.bound)
        assert result.nodes <= 2 * whole.nodes + 5
    assert_optimal(result, OPTIMUM + plus)
    assert len(bounds) > 3 and [*bounds, result.bound] == sorted([*bounds, result.bound])


def test_the_stored_sample_of_version_2_resumes(sample):
    before = {each.problem: each for each in file.read(sample)[0].components}
    assert {each.is_over for each in before.values()} == {False, True}
    symnpp.solve(APART, checkpoint=sample, node_limit=1)
    after = file.read(sample)[0].components
    assert len(after) == 4 and all(each.bound >= before[each.problem].bound for each in after)
    assert all(each.is_over or each.search.nodes > before[each.problem].search.nodes > 0 for each in after)
    assert_optimal(symnpp.solve(APART, checkpoint=sample))


def test_a_finished_component_is_not_searched_again(sample, monkeypatch):
    start, started = apart.Apart._start, []
    monkeypatch.setattr(apart.Apart, "_start", lambda self, k: started.append(k) or start(self, k))
    waiting = sum(not each.is_over for each in file.read(sample)[0].components)
    assert_optimal(symnpp.solve(APART, checkpoint=sample))
    assert len(started) == waiting < 4


def test_a_record_of_another_component_is_not_used(sample):
    summary, blocks = file.read(sample)
    for each in summary.components:
        each.problem, each.bound, each.is_over = each.problem[::-1], 100.0, True
    file.write(str(sample), summary, blocks)
    assert_optimal(symnpp.solve(APART, checkpoint=sample))


def test_a_components_false_point_only_costs_its_tree(sample):
    summary, blocks = file.read(sample)
    for each in summary.components:
        each.point = dict.fromkeys(each.point, 9.0)
        if each.search:
            each.search.point = each.point
    file.write(str(sample), summary, blocks)
    result = symnpp.solve(APART, checkpoint=sample, node_limit=40)
    assert result.max_violation <= 1e-6 and summary.plain_bound <= result.bound <= OPTIMUM


@pytest.mark.parametrize("change", [{"bound": math.nan}, {"fixed": {"k": 0.5}}, {"gap": -1.0}, {"point": {"x": "1"}}])
def test_nonsense_in_a_component_is_refused(change, sample):
    summary, blocks = file.read(sample)
    vars(summary.components[0]).update(change)
    file.write(str(sample), summary, blocks)
    with pytest.raises(symnpp.InputError, match="damaged"):
        symnpp.solve(APART, checkpoint=sample)


def test_runs_that_stop_before_the_root_add_up(path, monkeypatch):
    """Each is stopped within a component's turn."""

    def stopped(tree, *limits):
        run(tree, *limits)
        turns.append(tree)
        clock.current().interrupted |= len(turns) % 7 == 0

    run, turns, bounds = apart.Tree.run, [], []
    monkeypatch.setattr(TUNING, "subproblems_first_relations", 0)
    monkeypatch.setattr(apart.Tree, "run", stopped)
    while (result := symnpp.solve(APART, checkpoint=path)).status == "interrupted":
        bounds.append(result.bound)
        assert len(file.read(path)[0].components) == 4 and len(bounds) < 30
    assert_optimal(result)
    assert bounds == sorted(bounds) and bounds[0] < bounds[-1]


@pytest.mark.parametrize("version", [1, 2])
def test_a_run_that_ends_while_setting_up_reports_the_file_and_leaves_it(version, path, monkeypatch):
    text = APART if version == 2 else (SAMPLES / "sample.txt").read_text()
    before = shutil.copy(SAMPLES / f"version{version}.checkpoint", path).read_bytes()
    held = symnpp.solve(text, checkpoint=path, node_limit=0)
    monkeypatch.setattr(engine, "_SET_UP", 0.0)
    result = symnpp.solve(text, checkpoint=path, time_limit=1e-9)
    assert "being set up" in result.message and path.read_bytes() == before
    assert (result.bound, result.x, result.nodes) == (held.bound, held.x, held.nodes)
    assert None not in (held.x, held.bound)
