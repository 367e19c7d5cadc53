"""Fits with free parameters, their standard errors, and the curve that is recovered from their rows."""

import json
from random import Random

import numpy as np
import pytest
from scipy.optimize import curve_fit

import symnpp
from kinds.wavy_problems import free_fits_case
from symnpp.canonical.build import canonicalize_model
from symnpp.canonical.fits.profiles import Profiles, first_cell
from symnpp.canonical.fits.spans import in_floats
from symnpp.canonical.fits.squares import squares_of
from symnpp.canonical.fits.template import template_of
from symnpp.model.evaluate.floats import FloatEvaluator
from symnpp.search.far import fit_ranges
from symnpp.show import page
from symnpp.studies.fits.curves import curves_of

T = np.array([0, 1, 2, 3, 4, 6, 8, 10, 13, 16]) * 0.7
Y = np.array([9.01, 7.03, 5.32, 4.33, 3.39, 2.30, 1.88, 1.41, 1.16, 1.12])
S = np.linspace(0.1, 0.4, 10)
DATA = {"d": {"t": T, "y": Y, "s": S}}
MISS = "(d.y[i] - (a*exp(-b*d.t[i]) + c))"
DECAY = f"table d; minimize sum({MISS}^2 for i in d)"


def decay(t, a, b, c):
    return a * np.exp(-b * t) + c


@pytest.fixture(scope="module")
def fitted():
    return symnpp.solve(DECAY, data=DATA, time_limit=60)


def test_free_parameters_are_proved_and_certified(fitted, tmp_path):
    assert fitted.status == "optimal"
    assert list(fitted.x.values()) == pytest.approx(curve_fit(decay, T, Y)[0], rel=1e-4)
    symnpp.solve(DECAY, data=DATA, certificate=tmp_path / "proof", known_solution=fitted.x)
    assert symnpp.verify(DECAY, tmp_path / "proof", data=DATA).message.startswith("Verified: optimal")


def test_cells_that_are_dropped_wrongly_are_caught(monkeypatch, tmp_path):
    class Hasty(Profiles):
        def judge(self, cell, row):
            return None if cell[1][1] <= 0 or cell[1][0] > 1 or np.isinf(cell[1]).any() else super().judge(cell, row)

    monkeypatch.setattr(fit_ranges, "Profiles", Hasty)
    assert symnpp.solve(DECAY, data=DATA, certificate=tmp_path / "proof").status == "optimal"
    assert not symnpp.verify(DECAY, tmp_path / "proof", data=DATA).ok


@np.errstate(all="ignore")
def test_no_cell_with_a_good_point_is_dropped():
    judged = 0
    for seed in range(60):
        random = Random(seed)
        case = free_fits_case(random)
        model = symnpp.parse(case.text)._model
        if (template := template_of(model, problem := canonicalize_model(model))) is None:
            continue
        value = FloatEvaluator(case.anchor, {})(model.objective) * (1 - 2 * model.maximize)
        profiles, at = (
            Profiles(template, value + 1e-9 * abs(value), in_floats),
            [*map(case.anchor.get, model.variables)],
        )
        for _ in range(6):
            reaches = (0, 1e-9, 0.1, 3, np.inf)
            cell = {
                j: (at[j] - random.choice(reaches), at[j] + random.choice(reaches))
                for j in first_cell(template, problem)
            }
            offsets = profiles.judge(cell, random.randrange(len(template.weights)))
            assert offsets is not None and (template.offset < 0 or offsets[0] <= at[template.offset] <= offsets[1])
            judged += 1
    assert judged > 200


def test_what_is_not_proved_comes_with_bounds_that_are():
    text = "table d; minimize sum((d.y[i] - a*cos(b*d.t[i]))^2 for i in d)"
    t = (T + np.sqrt(T)).round(3)
    data = {"d": {"t": t, "y": (2 * np.cos(0.5 * t) + 0.05 * np.sin(9 * t)).round(2)}}
    result = symnpp.solve(text, data=data, node_limit=1000)
    assert result.status != "optimal" and "proved to be the best within the bounds below" in result.message
    boxed = symnpp.solve(f"{text}; {result.message.splitlines()[-1]}", data=data, time_limit=60)
    assert (boxed.status, boxed.objective) == ("optimal", pytest.approx(result.objective, rel=1e-5))


@pytest.mark.parametrize(
    ("objective", "sigma"),
    [
        (f"minimize sum({MISS}^2 for i in d)", None),
        (f"minimize sum(({MISS}/d.s[i])^2 for i in d)", S),
        (f"maximize -sum({MISS}*{MISS}/(2*d.s[i]^2) for i in d)", S),
        (f"minimize sqrt(mean({MISS}^2 for i in d))", None),
        ("minimize norm(d.y - a*exp(-b*d.t) - c)", None),
    ],
)
def test_standard_errors_are_scipys(objective, sigma):
    result = symnpp.solve(f"table d; {objective}; 0 <= a, b, c <= 20", data=DATA, time_limit=60)
    covariance = curve_fit(decay, T, Y, [result.x[name] for name in "abc"], sigma)[1]
    assert [result.standard_errors[name] for name in "abc"] == pytest.approx(np.sqrt(covariance.diagonal()), rel=2e-5)


def test_errors_are_shown_only_for_a_fit(fitted):
    assert "standard error" in str(fitted) and "standard error" in page.html(fitted, "fit")
    assert json.loads(json.dumps(fitted.to_dict()))["standard_errors"] == fitted.standard_errors
    assert symnpp.solve("minimize (x - 1)^2 + (y - x)^2").to_dict()["standard_errors"] is None
    assert "standard error" not in str(symnpp.solve("minimize (x - 1)^2 + (2x - 2)^2 + (x^2 - 1)^2; 0 <= x <= 3"))


def test_parameters_that_the_data_cannot_tell_apart_have_no_error():
    text = "table d; minimize sum((d.y[i] - (a + b)*d.t[i] - c)^2 for i in d); -9 <= a, b, c <= 9"
    errors = symnpp.solve(text, data=DATA, node_limit=50).standard_errors
    assert errors["a"] is errors["b"] is None and errors["c"] > 0


@pytest.mark.parametrize("text", ["x^2 - y^2", "x^2 + abs(y)", "x*y + x^2", "-sqrt(x^2 + y^2)", "(x^2 + y^2)^-1"])
def test_other_objectives_are_no_sums_of_squares(text):
    assert squares_of(symnpp.parse(f"minimize {text}")._model) is None


def test_the_plot_has_the_data_the_curve_and_the_residuals(fitted):
    above, below = fitted.plot().axes[:2]
    (dots, line), best = above.lines, fitted.x.values()
    assert (below.get_xlabel(), above.get_ylabel()) == ("t", "y")
    assert dots.get_xydata() == pytest.approx(np.array([T, Y]).T)
    assert len(line.get_xdata()) > 500 and line.get_ydata() == pytest.approx(decay(line.get_xdata(), *best))
    assert below.lines[1].get_ydata() == pytest.approx(Y - decay(T, *best))


def test_a_curve_is_recovered_from_written_rows_and_not_from_two_inputs():
    model = symnpp.parse("minimize (a*exp(b) - 1)^2 + (3 - a*exp(2*b))^2 + (a*exp(3*b) - 4)^2")._model
    (curve,) = curves_of(model, {"a": 1.0, "b": 0.5}, dict)
    assert (curve.inputs.tolist(), curve.data.tolist()) == ([1, 2, 3], [1, 3, 4])
    assert curve.line[1] == pytest.approx(np.exp(0.5 * curve.line[0]))
    data = {"d": {"t": T, "y": Y, "s": np.cos(7 * T)}}
    problem = symnpp.parse("table d; minimize sum((d.y[i] - a*d.t[i] - exp(b*d.s[i]))^2 for i in d)", data=data)
    assert curves_of(problem._model, {"a": 0.1, "b": 2.0}, problem._columns)[0].names == ("fitted value", "y")


def test_a_start_is_tried_first_and_checked():
    needle = "minimize -exp(-1e6*((x - 3.21)^2 + (y + 7.7)^2)) + 1e-3*sin(x*y); -100 <= x, y <= 100"
    assert symnpp.solve(needle, start={"x": 3.2101, "y": -7.7}, node_limit=1).objective < -0.99
    for start, complaint in (({"z": 1}, "not a variable"), ({"x": "one"}, "finite number"), ([1, 2], "must map")):
        with pytest.raises(symnpp.InputError, match=complaint):
            symnpp.solve(needle, start=start)


def test_a_datum_of_zero_changes_nothing():
    data = {"d": {"t": [1, 2, 3, 4, 6, 8, 10], "y": [6.1, 3.6, 2.3, 1.3, 0.5, 0.2, 0]}}
    assert (
        symnpp.solve("table d; minimize sum((d.y[i] - a*exp(-b*d.t[i]))^2 for i in d)", data=data).status == "optimal"
    )
    problem = symnpp.parse("table d; minimize sum((d.y[i] - a*d.t[i] - pi)^2 for i in d)", data=data)
    other = symnpp.parse("table d; minimize sum((d.y[i] - a*d.t[i])^2 for i in d)", data=data)
    for each, offset in ((problem, np.pi), (other, 0)):
        (curve,) = curves_of(each._model, {"a": 2.0}, each._columns)
        assert curve.names == ("t", "y") and curve.fitted == pytest.approx(2 * curve.inputs + offset)


def test_a_row_without_parameters_counts_towards_the_noise():
    data = {"d": {"t": [0, 1, 2, 3, 4], "y": [0.5, 2, 2.9, 3.4, 4.1]}}
    text = "table d; minimize sum((d.y[i] - if(d.t[i] > 0, a*d.t[i]^b, 0))^2 for i in d); 0 <= a, b <= 9"
    assert symnpp.solve(text, data=data).standard_errors == pytest.approx({"a": 0.2442, "b": 0.1099}, abs=1e-4)
