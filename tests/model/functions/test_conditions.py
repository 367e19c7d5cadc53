"""Neither the tolerance nor rounding may carry a point across a jump."""

import pytest
import sympy

import symnpp


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        ("minimize floor(x); x + y >= 1000001; 0 <= y <= 1000000; 0 <= x <= 5", 1),
        ("maximize if(x > 0, 1, 0); x + y <= 1e6; y >= 1e6; x >= 0", 0),
        ("maximize if(x > 0, 1, 0); (x + 1000)^2 <= 1e6", 0),
        ("minimize floor(x); x*y >= 1; x + y <= 2; x, y >= 0", 1),
        ("maximize if(y > 0, 1, 0); x^2 + y^2 <= 1; x >= 1", 0),
        ("maximize sign(y); cos(y) >= 1; -1 <= y <= 1", 0),
        ("maximize floor(y); y <= 1 - exp(-x); x >= 0", 0),
    ],
)
def test_no_point_beats_the_optimum(text, optimum):
    assert symnpp.solve(text, node_limit=100).objective == optimum


def test_an_equality_that_is_missed_near_a_jump_gets_a_note():
    result = symnpp.solve("maximize floor(x) - y; x^2 + y^2 = 6; x, y >= 0; x <= 2")
    assert result.status == "optimal" and result.objective == pytest.approx(2 - 2**0.5)
    assert any("only within the tolerance" in note for note in result.notes)


def test_a_remainder_of_whole_numbers():
    result = symnpp.solve("maximize n - 3*floor(n/3); 0 <= n <= 20; integer n")
    assert (result.status, result.objective) == ("optimal", 2)


def test_rates_too_far_apart_for_a_common_period():
    assert symnpp.solve("minimize sin(1e-200*x) + sin(1e200*x)", node_limit=5).bound <= -2


@pytest.mark.parametrize(
    "text",
    [
        "minimize if(x > 0 & y > 0, -1, 0)",
        "minimize x\n(x >= 1\n y >= 2) or x >= 3",
        "minimize if(x > 0 y > 0, -1, 0)",
        "minimize if(not x > 0, -1, 0)",
        "maximize x; x <= 1 or else x >= 3",
        "maximize x; 0 <= x, y <= 1 or y >= 3",
        "minimize x; x in {1,000, 2,000}",
        r"\min \begin{cases} 0 & 0 \le x, y \le 1 \\ 1 & \text{otherwise} \end{cases}",
        r"\min \begin{cases} 1 & x \le 3 \qquad (2) \\ 2 & \text{otherwise} \end{cases}",
        r"\min \begin{cases} 1 & x \le 1 \\ 2,5 & x > 1 \end{cases}",
        r"\max \sin \pi\sqrt{x}",
    ],
)
def test_a_condition_that_reads_two_ways_is_refused(text):
    with pytest.raises(symnpp.InputError):
        symnpp.parse(text)


@pytest.mark.parametrize("lead", [r",\ ", r"\text{If } "])
def test_what_leads_up_to_a_case_is_no_variable(lead):
    text = rf"\min \begin{{cases}} 1 & {lead} x > 1 \\ 2 & \text{{otherwise}} \end{{cases}}"
    assert list(symnpp.parse(text).variables) == ["x"]


@pytest.mark.parametrize("text", ["max erf^2(x)", "max sin^(2)(x)", "max x\nx <= 1\nor -x <= -3"])
def test_a_released_reading_stands_with_a_note(text):
    assert any("variable" in note for note in symnpp.parse(text).notes)


def test_sympy_conditions():
    x, y = sympy.symbols("x y")
    guarded = sympy.Piecewise((5, sympy.And(x**2 + y**2 <= 1, sympy.asin(x) > 0)), (x, True))
    assert symnpp.solve(symnpp.Problem(guarded, [x >= -2, x <= 2, y >= 0, y <= 1])).objective == -2
    with pytest.raises(symnpp.InputError, match="not relations"):
        symnpp.Problem(sympy.Piecewise((x > 0, x > 1), (x > -1, True)))
