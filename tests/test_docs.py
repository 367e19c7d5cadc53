"""The examples in the README and docs/, run from a scratch copy of examples/.

A `pycon` block is a doctest, a `symnpp` block must parse, and a `console` block's commands must print what it shows,
where `...` matches anything. A command's exit status must be 0, unless the block shows it with `echo $?`.
"""

import doctest
import os
import re
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest

import symnpp

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)


def blocks(page, language):
    """Each block's first line number and text."""
    text = page.read_text(encoding="utf-8")
    found = (match for match in FENCE.finditer(text) if match[2] == language)
    return [(text.count("\n", 0, m.start(3)) + 1, re.sub(f"(?m)^{m[1]}", "", m[3])) for m in found]


def pages_with(language):
    return pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, language)], ids=lambda p: p.name)


def matches(shown, printed):
    """Whether the output is as shown, apart from spacing."""
    pieces = (re.escape(" ".join(piece.split())) for piece in shown.split("..."))
    return re.fullmatch(".*".join(pieces), " ".join(printed.split())) is not None


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """The examples are found both as `ex5.txt` and as `examples/ex5.txt`."""
    for target in (tmp_path, tmp_path / "examples"):
        shutil.copytree(ROOT / "examples", target, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"])
    monkeypatch.setenv("PYTHONUTF8", "1")


@pages_with("pycon")
def test_python_examples(page, scratch):
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    runner, names, report = doctest.DocTestRunner(verbose=False, optionflags=flags), {}, []
    for line, text in blocks(page, "pycon"):
        example = doctest.DocTestParser().get_doctest(text, names, page.name, str(page), line - 1)
        failed, attempted = runner.run(example, out=report.append, clear_globs=False)
        assert attempted and not failed, "".join(report)
        names = example.globs


@pages_with("symnpp")
def test_problems_parse(page):
    for line, text in blocks(page, "symnpp"):
        try:
            symnpp.parse(text).to_text()
        except symnpp.InputError as error:
            pytest.fail(f"the block at {page.name}:{line} does not parse: {error}")


@pages_with("console")
def test_commands(page, scratch):
    for line, text in blocks(page, "console"):
        assert text.startswith("$ "), f"{page.name}:{line} must start with a command"
        steps = [step.partition("\n")[::2] for step in re.split(r"(?m)^\$ ", text)[1:]]
        status = 0
        for (command, shown), (following, _) in zip(steps, [*steps[1:], ("", "")], strict=True):
            command = command.replace("$?", str(status))
            done = subprocess.run(
                command, shell=True, input="", stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8"
            )
            printed = re.sub(r"(?m)^Compiling numerical kernels.*\n", "", done.stdout)
            status, context = done.returncode, f"{page.name}:{line}: {command} printed:\n{printed}"
            assert matches(shown, printed), context
            assert status == 0 or following == "echo $?", f"{context}and exited with {status}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text(encoding="utf-8")))
    targets = re.findall(r"\]\((?!\w+:)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_output_matching_can_fail():
    assert matches("a  1\n...\nz 2.5...", "a 1\nb\nz 2.51\n")
    assert not matches("a 1\n...", "a 2\nb\n")
    assert not matches("a 1", "a 1\nb\n")


@pytest.mark.parametrize(
    ("name", "optimum"),
    [("ex6", -4394.9416), ("pooling", 400), ("radio", 4.740572), ("tank", 4074.6585)]
    + [("arm", 2.608067), ("pipeline", 272209.72)],
)
def test_examples_reach_the_optimum(name, optimum):
    result = symnpp.solve(ROOT / "examples" / f"{name}.txt", time_limit=120)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-5))
