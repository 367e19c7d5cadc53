"""The `%%symnpp` cell, and the tutorial."""

import sys
from pathlib import Path

import nbclient
import nbformat
import pytest
from IPython.core.error import UsageError
from IPython.core.interactiveshell import InteractiveShell

from symnpp.frontends import magic


def test_the_tutorial_runs(tmp_path, monkeypatch):
    for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    notebook = nbformat.read(Path(__file__).parent.parent / "examples" / "tutorial.ipynb", 4)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=300)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    printed = "".join(output.text for output in outputs if output.get("name") == "stdout")
    pages = [output.data["text/html"] for output in outputs if "text/html" in output.get("data", {})]
    assert printed == "optimal 12.0 1.0\noptimal (proved to be the global optimum). 0.0\n"
    assert len(pages) == 3 and all("<strong>optimal" in page for page in pages) and "4 optima" in pages[2]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 2


@pytest.fixture
def shell(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])
    shell = InteractiveShell.instance()
    shell.run_line_magic("load_ext", "symnpp")
    yield shell
    InteractiveShell.clear_instance()


def test_values_come_from_flags_then_the_cell_then_the_notebook(shell, tmp_path):
    (tmp_path / "d.csv").write_text("v\n1000\n")
    shell.user_ns.update(a=1, b=2, c=3, w=[10000, 20000], d="not the table")
    text = 'param a; param b = 20; param c; param w; table d from "d.csv"; minimize x; x >= a + b + c + w[2] + d.v[1]'
    result = shell.run_cell_magic("symnpp", "best --set c=300", text)
    assert result is shell.user_ns["best"] and result.objective == 21321


@pytest.mark.parametrize(
    ("line", "text", "message"),
    [("", "param p\nminimize p*x^2", "called p"), ("--tim 3", "x = 1", "--tim"), ("", "x = 1\nx +", "line 2")],
)
def test_a_mistake_is_told_without_a_traceback(shell, line, text, message):
    with pytest.raises(UsageError, match=message):
        shell.run_cell_magic("symnpp", line, text)


def test_a_windows_path_keeps_its_backslashes():
    _, options = magic._read_line(r"""--data a=C:\new\t.csv --data "b=\\host\my files\b.csv" --data c=my\ c.csv""")
    assert options["data"] == [r"a=C:\new\t.csv", r"b=\\host\my files\b.csv", "c=my c.csv"]


def test_progress_is_shown(shell, capsys, monkeypatch):
    monkeypatch.setattr(magic, "_PAUSE", 0.0)
    shell.run_cell_magic("symnpp", "", "minimize sin(3x)*y + sin(5x*y); 0 <= x, y <= 9")
    assert "nodes  best" in capsys.readouterr().out
