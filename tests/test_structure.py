"""The shape of the project. `lint-imports` checks the layers."""

import ast
import graphlib
import tomllib
from pathlib import Path

import pytest

import symnpp
from symnpp.search import techniques
from symnpp.search.box.known import SolutionLost
from symnpp.search.box.trail import BY_CUTOFF
from symnpp.search.roles import Propagator

ROOT = Path(__file__).parent.parent
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "symnpp").rglob("*.py")
}


def imported_by(path):
    """Imports inside functions, and those only for type checking, count too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            names = [f"{node.module}.{alias.name}" for alias in node.names]
            yield from (name if name in MODULES else node.module for name in names)


def test_there_is_no_import_circle():
    graph = {name: MODULES.keys() & set(imported_by(path)) for name, path in MODULES.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES) > 100


def test_no_folder_of_code_has_more_than_15_files():
    folders = {path.parent for name in ("symnpp", "tests", "benchmarks") for path in (ROOT / name).rglob("*.py")}
    assert [folder for folder in folders if sum(path.is_file() for path in folder.iterdir()) > 15] == []


def test_each_folder_of_tests_is_named_after_a_package():
    folders = {path.parent.relative_to(ROOT / "tests").parts for path in (ROOT / "tests").rglob("test_*.py")}
    assert folders and all(".".join(["symnpp", *parts]) in MODULES for parts in folders)


def test_there_are_at_most_ten_top_level_packages():
    assert len([*(ROOT / "symnpp").glob("*/__init__.py")]) <= 10


def test_every_data_file_goes_into_the_wheel():
    setup = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]
    files = [path for name in ("symnpp", "grammar") for path in (ROOT / name).rglob("[!.]*") if path.is_file()]
    patterns = ["*.py", "__pycache__/*", "built/*", *setup["package-data"]["*"]]
    assert [path for path in files if not any(map(path.match, patterns))] == []


def test_the_released_names_are_all_there():
    names = "InputError Problem Result Status __version__ canonicalize linear_lower_bound load parse solve verify"
    assert all(name in symnpp.__all__ and getattr(symnpp, name) for name in names.split())


CAMEL = "minimize 4x^2 - 2.1x^4 + x^6/3 + x*y - 4y^2 + 4y^4; -3 <= x, y <= 3"


class Floor(Propagator):
    def narrow(self, distance):
        return self.space.narrow(self.space.objective, 0, -1.0316285)


def test_a_place_in_a_list_is_all_that_a_new_propagator_needs(monkeypatch):
    assert symnpp.solve(CAMEL, node_limit=3).bound < -2
    monkeypatch.setattr(techniques, "BEFORE_LP", [Floor])
    assert symnpp.solve(CAMEL, node_limit=3).bound == -1.0316285


@pytest.mark.parametrize(
    "step",
    [lambda space: False, lambda space: space.narrow(0, 0, 2.5), lambda space: space.narrow(0, 0, 2.5, BY_CUTOFF)],
)
def test_the_known_solution_check_catches_a_propagator_that_is_wrong(step, monkeypatch):
    class Wrong(Propagator):
        def narrow(self, distance):
            return step(self.space)

    monkeypatch.setattr(techniques, "BEFORE_LP", [Wrong])
    with pytest.raises(SolutionLost):
        symnpp.solve(CAMEL, known_solution={"x": 0.089842013, "y": -0.712656403})


def test_no_certificate_is_written_without_a_step(monkeypatch, tmp_path):
    monkeypatch.setattr(techniques, "BEFORE_LP", [Floor])
    with pytest.raises(NotImplementedError, match="no certificate step"):
        symnpp.solve(CAMEL, certificate=tmp_path / "proof")
