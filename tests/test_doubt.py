"""A point whose floating-point values cannot be trusted is noticed."""

import pytest

from symnpp.model.doubt import floats_may_mislead
from symnpp.read.text import parse_text


@pytest.mark.parametrize(
    ("text", "sound", "misleading"),
    [
        ("x*log(1 + 1/x) <= 0.9", 1.0, 1.1e16),
        ("minimize (1 + 1/x)^x", 1e6, 1e15),
        ("minimize (exp(x) - 1 - x)/x^2", 0.01, 1e-7),
        ("minimize x*(sqrt(x^2 + 1) - x)", 10.0, 1e9),
        ("minimize (x + 1)^2 - x^2 - 2x", 100.0, 1e9),
        ("minimize sqrt(x - 1/3)", 0.34, 1 / 3),
        ("let a = max(x + 1e-3, 0) - abs(x); log10(a) <= -2.9999", 1.0, 1e13),
        ("x >= 9007199254740993", 1e16, 9007199254740992.0),
    ],
)
def test_cancellation_is_noticed_and_ordinary_points_pass(text, sound, misleading):
    model = parse_text(text)
    assert [floats_may_mislead(model, {"x": x}, 1e-7, 1e-6) for x in (sound, misleading)] == [False, True]
