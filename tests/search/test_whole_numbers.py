"""A bounded problem in whole numbers alone always ends with a proof."""

import pytest

import enumeration
import symnpp


@pytest.mark.parametrize("seed", range(90))
def test_it_agrees_with_enumeration(seed):
    assert not enumeration.fault_of(enumeration.case_of(seed), certify=seed % 4 == 0)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("maximize 26a + 29b + 39c + 62d + 50*f; 17a + 21b + 20c + 56d + 31f <= 72; binary a, b, c, d, f", 118),
        ("minimize 10^15 + x - y - 10^15 + (x*y + 10^14)^2 - (10^14)^2; 0 <= x, y <= 3; integer x, y", -3),
        ("minimize tan(pi*x/4); 0 <= x <= 9; integer x", -1),
        ("minimize x^20 - y^20 + z; x >= y; 90 <= x, y <= 100; z = 0.1; integer x, y", 0.1),
        ("minimize n - 3*floor(n/3); 4*10^15 <= n <= 4*10^15 + 3; integer n", 0),
        ("minimize (-1)^n; 4*10^15 <= n <= 4*10^15 + 3; integer n", -1),
    ],
)
def test_points_that_floats_cannot_bound_are_worked_out(text, value, tmp_path):
    result = symnpp.solve(text, certificate=tmp_path / "proof")
    assert (result.status, result.objective) == ("optimal", pytest.approx(value))
    assert symnpp.verify(text, tmp_path / "proof").ok
    assert symnpp.solve(text, known_solution=result.x).status == "optimal"


def test_a_box_of_few_points_is_not_split_on_its_terms_for_long():
    text = "minimize n*m - 7*floor(n*m/7); 10^15 + 28 <= n, m <= 10^15 + 32; integer n, m"
    result = symnpp.solve(text, node_limit=1000)
    assert (result.status, result.objective) == ("optimal", 0)
