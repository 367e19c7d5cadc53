"""Text in which a token could be dropped, or taken for a heading, and so change the problem in silence."""

import random

import numpy as np
import pytest

from symnpp import InputError, parse, solve

PAIR = r"\begin{pmatrix} x \\ y \end{pmatrix}"


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("\\max 3s + 50st\ns + t \\le 10", "max 3*s + 50*s*t; s + t <= 10"),
        ("max 3s + 2t + 50st - s", "max 3*s + 2*t + 50*s*t - s"),
        ("max s + t\nst(1 - s) <= 10", "max s + t; s*t*(1 - s) <= 10"),
        ("max s + t + 50 st s + t <= 10", "max s + t + 50; s + t <= 10"),
        ("max x\nst(x + 1) <= 10", "max x; x + 1 <= 10"),
        ("min x1 + x2\n2 <= xi <= 5, i = 1, ..., 2", "min x1 + x2; 2 <= x1 <= 5; 2 <= x2 <= 5"),
        ("y >= 0, pi <= 1, i = 1..2; min p1", "min p1; y >= 0; p1 <= 1; p2 <= 1"),
        ("min sum(xi*yi for i in 1..2); x1 >= y1", "min x1*y1 + x2*y2; x1 >= y1"),
        ("min x11; sum(xij for j in 1..2) >= 1 for i in 1..2", "min x11; x11 + x12 >= 1; x21 + x22 >= 1"),
        ("param c = [5, 7]; x[i] >= c(i) for i in 1..2", "x[1] >= 5; x[2] >= 7"),
        ("x in R^2; min sum(x(i)^2 for i in 1..2); x(1) >= 3", "min x[1]^2 + x[2]^2; x[1] >= 3"),
        ("x[i] <= x(i+1) for i in 1..2", "x[1] <= x[2]; x[2] <= x[3]"),
        ("param a = 3; x[i] >= a(i) for i in 2..2", "param a = 3; x[2] >= 2*a"),
        ("t >= u for all u in [2, 1]", "t >= 2; t >= 1"),
        ("t >= u for all u in {0, 1}", "t >= 0; t >= 1"),
        ("x[u] >= u for all u in [1, 2]", "x[1] >= 1; x[2] >= 2"),
        ("c[u]: t >= u for all u in [1, 2]", "c[1]: t >= 1; c[2]: t >= 2"),
        ("t >= (-2)^(u + 1) for all u in [1, 2]", "t >= 4; t >= -8"),
        ("t >= sum(k for k in 1..u) for all u in [1, 2]", "t >= 1; t >= 3"),
        ("param w = [3, 4]; let f(k) = w[k]; t >= f(u) for all u in [1, 2]", "t >= 3; t >= 4"),
        (r"\min \begin{bmatrix} 2 & -3 \end{bmatrix}" + PAIR, "min 2*x - 3*y"),
        (PAIR + r"\le \begin{bmatrix} 2 & -3 \end{bmatrix}^\top", "x <= 2; y <= -3"),
        (r"\left[\begin{array}{cc} 2 & -3 \\ -1 & 4 \\ \end{array}\right]" + PAIR + "= 1", "2x - 3y = 1; -x + 4y = 1"),
        (PAIR + r"\in [0, 1]^2", "0 <= x <= 1; 0 <= y <= 1"),
        (r"\min 2\begin{pmatrix} x + y \end{pmatrix}", "min 2*(x + y)"),
        (r"\left(\begin{array}{l} x \\ \quad + y \end{array}\right)^2 \le 1", "(x + y)^2 <= 1"),
        (r"\begin{matrix} \min & x & -y \\ s.t. & x & \ge y \end{matrix}", "min x - y; x >= y"),
        (r"y = \begin{cases} x & x > 0 \\ -x & x \le 0 \end{cases}", "y = if(x > 0, x, if(x <= 0, -x))"),
        (r"y = \left\{\begin{matrix} 1 & x > 0 \\ -x & x < 0 \end{matrix}\right.", "y = if(x > 0, 1, if(x < 0, -x))"),
        (r"\begin{equation} x \le 2 \end{equation}\begin{equation} y \le 3 \end{equation}", "x <= 2; y <= 3"),
        (r"\min_{x \text{ integer}} x^2", "min x^2; integer x"),
        ("min_{x in {1, 2}} x", "min x; x in {1, 2}"),
        (r"\min_{\hat\beta, x_{\text{in}}, \ldots, \mathbf{w} \in \mathbb{R}^n} x", "min x"),
        (r"\min x_{1}^{} + y", "min x_1 + y"),
        (r"\min 2^\mathrm{x + 1}", "min 2^(x + 1)"),
        ("min y\ny = sum(x[i] for i in 1..2)", "min y; y = x[1] + x[2]"),
        (r"x_1 \ge 0, y = \sum_{i=1}^2 x_i", "x_1 >= 0; y = x_1 + x_2"),
        ("x in R^2; x >= 0\ny = [i for i in 1..2]", "x[1] >= 0; x[2] >= 0; y = 1; y = 2"),
        ("x[i] >= 0, i = {1..2}; y >= k for k = [j for j in 3..3]", "x[1] >= 0; x[2] >= 0; y >= 3"),
        ("a(i^2) >= 1 for i in 2..2; a <= 5", "4*a >= 1; a <= 5"),
        ("set R = 1..2; min sum(x[i] for i in R)", "min x[1] + x[2]"),
    ],
)
def test_what_is_read(text, meant):
    assert parse(text) == parse(meant) == parse(parse(text).to_text())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (r"t \ge u*(1-u) \quad \forall u \in [0, 1]", "whole interval"),
        ("param b = 2; for all u in [0, b*pi]: t >= sin(u)", "whole interval"),
        ("t >= x[i]*u for all i in 1..2, u in [i, 3]", "whole interval"),
        (r"t \ge uv \quad \forall u, v \in [0, 1]^2", "whole interval"),
        (r"t \ge u*(1-u) \quad \forall 0 \le u \le 1", "whole interval"),
        (r"\min \max_{u \in [0, 1]} \sum_{k=1}^2 a_k u^k", "whole interval"),
        (r"\min \sum_{i \in [3]} x_i^2", "as 1..3 or as the one value"),
        ("max 3x + 50st\nx <= 10", "as s*t or as 'subject to'"),
        ("min sum(x(i)^2 for i in 1..2); x >= 1", "an entry of a vector"),
        ("param c = [1, 2]; param d = 2*c; y >= d(i) for i in 1..2", "as a product or as an entry"),
        ("min f(x) = x^2 - 2x; f(x) >= 1", "a value of a function"),
        (r"\min \begin{vmatrix} x & -y \\ -y & -x \end{vmatrix}", "determinant"),
        (r"\begin{bmatrix} x & -1 \\ -y \end{bmatrix} \ge 0", "differ in length: 2 and 1"),
        (r"\begin{bmatrix} x & \cdots & y \end{bmatrix} \ge 0", "one formula"),
        (r"\left(\begin{array}{l} x \\ -y \end{array}\right) \ge 0", "as a vector or as one formula"),
        (PAIR + r"\in [0, 1]^3", "this list has 2 entries"),
        (r"\max \begin{cases} x \\ -y \end{cases}", "a value and a condition"),
        (r"\min_{x \succeq 0} x", r"'\succeq' is not part"),
        (r"z = \min_{x \ge 1} x^2", "inside a formula"),
        ("x >= 1 && -y <= 2", "'x >= 1' and '-y <= 2'"),
        ("min max(x, 1,000)", "as 1.000 or as 1000"),
        ("param w = [1,000, 2,000]; x >= sum(w)", "no commas"),
    ],
)
def test_what_is_refused(text, words):
    with pytest.raises(InputError) as caught:
        parse(text).to_text(written_out=True)
    assert words in caught.value.message and caught.value.line == 1 and caught.value.remedy


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("t >= u*(1-u) for u in [0, 1]", "only the two values that are listed, and none between"),
        ("x[i] >= 1 for all i in [1, 5]", "a range is written a..b"),
        ("max 3s + 50 st\ns + t <= 10", "'st' is read as 'subject to'"),
        ("min x1 + x2; xi >= i, i = 1..2", "'xi' is one more variable"),
        ("min y; xi >= 1, i = 1..2", "does not depend on i"),
        ("a(i+1) >= 2 for i in 1..2; a >= 0", "is read as a*(i+1)"),
        ("min x[1]; x[i] >= 1 for i = 3, ..., 1", "has no values"),
        ("x_i + y_i >= 1, i in {1, 2}", "for a loop"),
        ("x in R^2; min (x[1] + 1)^T", "not as a transpose"),
        ("x >= 1, unless y >= 0", "'unless' is an ordinary variable"),
        ("min x \xad y", "soft hyphen"),
        ("min x#1 + x#2", "starts a comment"),
    ],
)
def test_what_gets_a_note(text, words):
    assert any(words in note for note in parse(text).notes)


def test_the_text_of_a_loop_says_whether_it_is_for_all():
    text = parse("param b; t >= u*v*x[i] for all i in 1..2, u in [0, b] for v in [0, 1]").to_text()
    assert "for i in 1..2 for all u in [0, b] for v in [0, 1]" in text
    with pytest.raises(InputError, match="u would run over a whole interval"):
        solve(text, params={"b": 1})
    assert parse("x[u] >= 1 for u in [1, 5]").notes == ()


@pytest.mark.parametrize("seed", range(20))
def test_a_matrix_has_its_entries(seed):
    rng = random.Random(seed)
    entries = np.array([[rng.randint(-9, 9) for _ in range(2 + seed % 3)] for _ in range(2 + seed % 2)])
    body = rng.choice([r"\\", "\\\\[2pt]\n"]).join(rng.choice(["&", " & "]).join(map(str, row)) for row in entries)
    opening, closing = [
        (r"\begin{bmatrix}", r"\end{bmatrix}"),
        (r"\begin{pmatrix}", r"\\ \end{pmatrix}"),
        (r"\left[\begin{array}{rrr}", r"\end{array}\right]"),
        (r"\left(\begin{smallmatrix}", r"\end{smallmatrix}\right)"),
        (r"\begin{matrix}", r"\end{matrix}"),
    ][seed % 5]
    rest = f"\nx in R^{entries.shape[1]}; A x <= 1"
    assert parse(f"param A = {opening}{body}{closing}{rest}") == parse("param A" + rest, params={"A": entries})
