"""`solve` and `Result`, as a user calls them."""

import dataclasses
import inspect
import json
import subprocess
import sys

import pytest

import symnpp
from symnpp.model.options import Options

FENCE = "param area = 9\nminimize 2*(x + y)\nbig: x*y >= area\n0 <= x, y <= 10\n"


def test_text_a_problem_and_a_path_give_the_same_answer(tmp_path, capsys):
    path = tmp_path / "fence.txt"
    path.write_text(FENCE)
    for source in (FENCE, symnpp.parse(FENCE), path):
        result = symnpp.solve(source)
        assert result.status is symnpp.Status.OPTIMAL
        assert result.objective == pytest.approx(12, abs=1e-4)
        assert isinstance(result, symnpp.Result) and isinstance(result.problem, symnpp.Problem)
    assert capsys.readouterr() == ("", "")


def test_a_certificate_never_overwrites_the_problem(tmp_path):
    path = tmp_path / "fence.txt"
    path.write_text(FENCE)
    with pytest.raises(symnpp.InputError, match="would overwrite"):
        symnpp.solve(path, certificate=str(path))
    assert path.read_text() == FENCE


def test_params_apply_to_one_solve_only():
    problem = symnpp.parse(FENCE)
    assert symnpp.solve(problem, params={"area": 16}).objective == pytest.approx(16, abs=1e-4)
    assert symnpp.solve(problem).objective == pytest.approx(12, abs=1e-4)


def test_every_option_is_a_documented_keyword_with_its_default():
    parameters = inspect.signature(symnpp.solve).parameters
    for field in dataclasses.fields(Options):
        assert parameters[field.name].default == field.default
        assert f"{field.name}:" in symnpp.solve.__doc__


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"timelimit": 1}, "Did you mean 'time_limit'"),
        ({"colour": 1}, "The options are"),
        ({"time_limit": "soon"}, "time_limit must be"),
        ({"explain": "no"}, "explain must be"),
        ({"progress": True}, "progress must be"),
        ({"certificate": 3}, "certificate must be"),
        ({"params": [("area", 1)]}, "params must map"),
        ({"params": {"aera": 1}}, "aera"),
    ],
)
def test_a_bad_option_is_named(options, words):
    with pytest.raises(symnpp.InputError, match=words):
        symnpp.solve(FENCE, **options)


@pytest.mark.parametrize(("source", "words"), [(3, "not int"), ("problems/fence.txt", "symnpp.load")])
def test_what_is_not_a_problem_is_refused(source, words):
    with pytest.raises(symnpp.InputError, match=words):
        symnpp.solve(source)


@pytest.mark.parametrize("text", [FENCE, "min x\nx <= 1", "x >= 1\nx <= 0", "min abs(x)\nx >= 0"])
def test_to_dict_is_strict_json_that_mirrors_the_attributes(text):
    result = symnpp.solve(text, explain=True)
    data = result.to_dict()
    assert json.loads(json.dumps(data, allow_nan=False)) == data
    public = {field.name for field in dataclasses.fields(result) if not field.name.startswith("_")}
    assert set(data) == public - {"problem"} | {"standard_errors"}
    assert all(data[name] == getattr(result, name) for name in data if name != "conflict")


def test_a_result_reads_well_in_a_repl():
    result = symnpp.solve("max x\n0 <= x <= 2")
    assert repr(result) == "<Result optimal objective=2 at x=2>"
    assert "upper bound" in str(result)


def test_importing_loads_no_heavy_package():
    code = "import sys; from symnpp import *; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "symnpp.api" in loaded
    assert not {"sympy", "scipy", "numba", "matplotlib", "jinja2", "rich"} & set(loaded)
