"""a^b with a varying b, at bases of 0 and below."""

import itertools
import shutil
from fractions import Fraction
from pathlib import Path
from random import Random

import pytest

import symnpp
from symnpp.canonical.bases import cases_of

SAMPLES = Path(__file__).with_name("samples")
WHOLE = "minimize (x - 1)^n; 0 <= x <= 3; 1 <= n <= 3; integer x, n"


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (WHOLE, -1),
        ("param c = [0, 1, 2]; minimize sum(((c[i]/K)^h - c[i]^2)^2 for i in 1..3); 0.5 <= h, K <= 5", 0),
        ("maximize x^y; x = 0; -1 <= y <= 1", 1),
        ("minimize x^y; x = 0; -1 <= y <= 1", 0),
        ("minimize x^y; x = 0; -2 <= y <= -1", None),
        ("minimize x^y; -2 <= x <= -1; y = 2", None),
        ("minimize x^(n/2); -2 <= x <= -1; n = 2; integer n", None),
        ("minimize (-2)^n; -3 <= n <= 6; integer n", -32),
        ("minimize x^n; -2 <= x <= 2; 1 <= n <= 3; integer n", -8),
        ("minimize (0.3 - x)^y; 0 <= x <= 1; 0.001 <= y <= 0.002", 0),
        ("minimize x^x; x >= 0", 0.69220063),
        ("minimize x^(2*x*y); 0 <= x <= 2; 1 <= y <= 2", 0.22957678),
        ("minimize if(y > 0.5, x^(y - 1), 3) + x; -1 <= x <= 1; 0 <= y <= 2", 0),
        ("minimize y; x^y >= 1 or y >= 5; x = 0; -1 <= y <= 9", 0),
        ("minimize if(y > 1, (x - x - 1)^y, y); 0 <= x, y <= 2", 0),
        ("minimize y; (x - x - 1)^y >= 1 or y >= 0.5; 0 <= x, y <= 2", 0.5),
    ],
)
def test_the_optimum_follows_the_rule(text, value, tmp_path):
    result = symnpp.solve(text, certificate=tmp_path / "proof")
    assert result.status == ("infeasible" if value is None else "optimal")
    assert result.objective == pytest.approx(value, abs=1e-6)
    assert symnpp.verify(text, tmp_path / "proof").ok


@pytest.mark.parametrize("seed", range(40))
def test_whole_problems_agree_with_enumeration(seed):
    random = Random(seed)
    (a, b, c, d), weight = (random.randint(-2, 2) for _ in range(4)), random.randint(-3, 3)
    scale = random.choice((Fraction(1), Fraction(1, 2)))
    values = [
        (scale * (x + a)) ** (b * n + c * x + d) + weight * n
        for x, n in itertools.product(range(-2, 3), repeat=2)
        if x + a or b * n + c * x + d >= 0
    ]
    power = f"({scale}*(x + {a}))^({b}*n + {c}*x + {d})"
    for sense, best in (("minimize", min(values)), ("maximize", max(values))):
        result = symnpp.solve(f"{sense} {power} + {weight}*n; -2 <= x, n <= 2; integer x, n")
        assert (result.status, result.objective) == ("optimal", pytest.approx(float(best), abs=1e-6))


def test_a_fit_with_a_dose_of_zero_is_proved_though_all_bounds_are_zero():
    result = symnpp.solve(
        "param c = [0, 0.1, 0.3, 1, 2, 4, 8, 16, 30, 60]; param y = [0, 0, 0.1, 0.7, 1.6, 3.1, 4.3, 4.8, 4.9, 4.9]\n"
        "minimize sum((V*c[i]^n/(K^n + c[i]^n) - y[i])^2 for i in 1..10); 0 <= V, K, n <= 10",
        node_limit=50,
    )
    assert result.status == "optimal" and result.x["K"] == pytest.approx(3, abs=0.1)


@pytest.mark.parametrize(
    "text",
    [
        "minimize (2/x)^y; x >= 0",
        "minimize x^y + log(x)",
        "minimize x^(1/x)",
        "minimize (exp(x) + exp(y))^y",
        "minimize (2 + sin(x))^y",
        "minimize (x + y)^y; x + y >= 1",
        "minimize x^y; x >= y + 1; y >= 0",
        "minimize if(x > 0, x^y, 1)",
    ],
)
def test_a_base_that_is_plainly_positive_needs_no_cases(text):
    assert not cases_of(symnpp.parse(text)._model)


@pytest.mark.parametrize(
    "text",
    [
        "minimize if(x > 0, 1, x^y)",
        "minimize if(x >= 0, x^y, 1)",
        "minimize x^y + if(y > 0, log(x), 0)",
        "minimize (x + y)^y; x + y >= 1 or y >= 3",
        "let p = x^y; minimize if(x > 0, p, 1) + p",
        "minimize (exp(x) - exp(y))^y",
    ],
)
def test_a_condition_says_nothing_outside_its_branch(text):
    assert cases_of(symnpp.parse(text)._model)


@pytest.mark.parametrize("text", ["minimize (-2)^x", "minimize (-2)^(n/2); integer n"])
def test_a_negative_constant_needs_a_whole_exponent(text):
    with pytest.raises(symnpp.InputError, match="line 1.*negative base"):
        symnpp.parse(text)


def test_an_exponent_in_integers_that_rules_out_negative_bases_gets_a_note():
    assert "x^(n/2) need not be whole" in symnpp.parse("minimize x^(n/2); integer n").notes[0]
    assert symnpp.parse("minimize 2^n + x^n + n^x; integer n").notes == ()


def test_files_that_left_out_such_bases_are_rejected_with_the_reason(tmp_path):
    verdict = symnpp.verify(WHOLE, SAMPLES / "positive-base.cert")
    assert not verdict.ok and "earlier release, which left out" in verdict.message
    with pytest.raises(symnpp.InputError, match="earlier release, which left out"):
        symnpp.solve(WHOLE, checkpoint=shutil.copy(SAMPLES / "positive-base.checkpoint", tmp_path))
    for _ in range(2):
        assert symnpp.solve(WHOLE, checkpoint=tmp_path / "new").objective == -1


def test_a_released_certificate_holds_where_the_rule_changes_nothing():
    text = "minimize (x*y)^x + if(z > 0, z^y, 1) + x + y - 9*z; x*y >= 1; 0 <= x, y <= 3; -1 <= z <= 1"
    assert symnpp.verify(text, SAMPLES / "positive-anyway.cert").ok


def test_a_conflict_is_not_called_minimal_for_a_negative_base_under_a_fraction():
    shown = str(symnpp.solve("minimize x; x^n = -3; x = -2; integer n", explain=True))
    assert "may not be minimal" in shown and "others can hold" not in shown
