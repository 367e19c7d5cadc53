"""The page, the plots, the notebook display and the terminal table."""

import importlib.util
import subprocess
import sys
from fractions import Fraction
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

import symnpp
from symnpp.model.evaluate.assess import assess
from symnpp.model.expr import Num, Var
from symnpp.model.typed import Constraint, Model, Statement
from symnpp.show import figures, formulas, mathml, page, terms
from symnpp.show.sampling import Sampler

FENCE = "param area = 9\nminimize 2*x + 3*y\nbig: x*y >= area\n0 <= x, y <= 10\n"
MARKUP = '<script>alert("x")</script>[bold]$\\bad{$ {{7*7}}'


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.addresses, self.text = [], [], ""
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_page_holds_every_part_and_needs_no_network(tmp_path):
    page.write(symnpp.solve(FENCE, explain=True), tmp_path / "out.html", "fence.txt")
    source = (tmp_path / "out.html").read_text(encoding="utf-8")
    parsed = Page(source)
    for words in ("fence.txt", "optimal", "14.6969", "as it was read", "Canonical terms", "shadow price", "0.816497"):
        assert words in parsed.text
    assert "math" in parsed.tags and not {"script", "link"} & set(parsed.tags)
    assert [address[:15] for address in parsed.addresses] == ["data:image/png;"] * 2
    assert "://" not in source
    assert "matplotlib.pyplot" not in sys.modules or not sys.modules["matplotlib.pyplot"].get_fignums()


def test_the_command_shows_markup_in_a_file_name_as_text(tmp_path):
    name = "<img src=x onerror=y>[bold].txt" if sys.platform != "win32" else "&lt;[bold].txt"
    (tmp_path / name).write_text("x >= 2  # <script>alert(1)</script>\nx <= 1\n")
    command = [sys.executable, "-m", "symnpp", "solve", name, "--explain", "--report", "out.html"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 3
    shown = Page((tmp_path / "out.html").read_text(encoding="utf-8"))
    assert name in shown.text and "cannot hold together" in shown.text
    assert not {"img", "script"} & set(shown.tags)


@pytest.mark.parametrize("feasible", [True, False])
def test_markup_in_names_labels_and_titles_stays_text(feasible):
    statement, odd, one = Statement(f"{MARKUP}\x1b[2J", 2, MARKUP), Var(MARKUP), Num(Fraction(1))
    rows = [(odd, ">=", Var("x")), (Var("x"), ">=", one), (odd, "<=", Num(Fraction(2 if feasible else 0)))]
    model = Model(("x", MARKUP), odd, constraints=tuple(Constraint(*row, statement) for row in rows), notes=(MARKUP,))
    result = symnpp.solve(symnpp.Problem._from_model(model), explain=True)
    assert result.status == ("optimal" if feasible else "infeasible")
    for source in (page.html(result, MARKUP + "\udcff"), result._repr_html_()):
        shown = Page(source)
        assert "script" not in shown.tags and "\x1b" not in source.encode().decode()
        assert shown.text.count(MARKUP) >= 3
    assert MARKUP in str(result) and "\x1b" not in str(result)


@pytest.mark.parametrize(
    ("text", "panels"),
    [
        ("min 1/x + x\n0 <= x <= 5", 1),
        ("max n*(7 - n)\n0 <= n <= 9\ninteger n", 1),
        ("min x + y\nx^2 + y^2 = 1", 2),
        ("max x*n\nx + n <= 4.5\nx, n >= 0\ninteger n", 2),
        ("x*y >= 1\n0 <= x, y <= 2", 1),
        ("min x + y\nx = 1\ny = 2", 2),
        ("min x^2 + y^2 + z^2\nx + y + z = 3", 3),
    ],
)
def test_each_shape_of_problem_is_drawn_with_its_point_in_view(text, panels):
    result = symnpp.solve(text)
    figure = figures.stacked([each for each in figures.panels(result) if each.heading == "Around the answer"])
    assert len(figure.axes) == panels
    axes = figure.axes[0]
    (star,) = [line for line in axes.lines if line.get_marker() == "*"]
    x, y = star.get_xydata()[0]
    values = list(result.x.values())
    assert (x, y) == (values[0], values[1] if len(values) == 2 else result.objective)
    assert axes.get_xlim()[0] < x < axes.get_xlim()[1] and axes.get_ylim()[0] < y < axes.get_ylim()[1]


@pytest.mark.parametrize("text", [FENCE, "x >= 1\nx <= 0"])
def test_plot_returns_a_figure_that_a_notebook_can_show(text):
    from matplotlib.figure import Figure

    figure = symnpp.solve(text).plot()
    assert isinstance(figure, Figure) and figure._repr_png_().startswith(b"\x89PNG")


def test_the_grid_agrees_with_the_typed_problem_and_its_domain():
    model = symnpp.parse("min sqrt(x)^0 + x^y + max(x, y)/y\nlog(x + y) + abs(y)^1.5 <= 2")._model
    line = np.linspace(-2, 2, 9)
    sample = Sampler(model, {"x": 1.0, "y": 1.0}, 0.0).sample(["x", "y"], [line, line])
    for x, y, objective, allowed in zip(
        *(a.flat for a in (*sample.grid, sample.objective, sample.allowed)), strict=True
    ):
        expected = assess(model, {"x": float(x), "y": float(y)})
        assert allowed == (expected is not None and expected[1] == 0)
        assert expected is None or objective == pytest.approx(expected[0])
    assert 0 < sample.allowed.sum() < sample.allowed.size


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("min x - (y - 2)", "x−(y−2)"),
        ("min -(x + 1)^2 + (-2)^2*y", "−(x+1)2+(−2)2y"),
        ("min (x*y)^2 + 2*3^x", "(xy)2+2·3x"),
        ("min width*height + abs(x) + max(x, 1)", "width·height+|x|+max(x,1)"),
        ("0 <= x, y <= 5", "0≤x,y≤5"),
        ("x, y >= 0", "x,y≥0"),
        ("x <= y + 1 <= z <= 4", "x≤y+1≤z≤4"),
    ],
)
def test_typeset_maths_keeps_its_brackets_and_lists(text, shown):
    (line,) = formulas.as_read(symnpp.parse(text)._model)
    assert "".join(ElementTree.fromstring(f"<p>{line.maths.replace('<wbr>', '')}</p>").itertext()) == shown


def test_negative_powers_are_typeset_as_fractions():
    problem = symnpp.parse("minimize log2(x) + 3*y^-2*(x + 1)^-0.5; 1 <= x, y <= 2")
    lines = terms.canonical_terms(problem._model)
    maths = "".join(line.maths for line in [*lines, *formulas.as_read(problem._model)])
    assert "−" not in maths and maths.count("<mfrac>") >= 3


def test_a_long_formula_can_break_and_is_cut_short():
    total = " + ".join(f"{index}*x{index}" for index in range(2, 502))
    source = mathml.typeset(symnpp.parse(f"min ({total})^2")._model.objective)
    assert 20 < source.count("<math") < 40 and "470 more terms" in source


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    result = symnpp.solve(FENCE)
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    for action in (page.require, result.plot):
        with pytest.raises(symnpp.InputError, match=r'pip install "\.\[report\]"'):
            action()
    assert "14.6969" in result._repr_html_()


def test_a_path_that_cannot_be_written_is_named(tmp_path):
    with pytest.raises(symnpp.InputError, match="missing"):
        page.write(symnpp.solve("x >= 1\nx <= 0"), tmp_path / "missing" / "out.html", "title")
