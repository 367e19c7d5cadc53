"""Fuzz the reader: any input must give a problem or an `InputError`.

    python benchmarks/soundness/fuzz_parser.py --seconds 600

Inputs are random well-formed problems, the test problems, and damaged copies of both, as text or as bytes.
Each problem that is read must canonicalize, print, and read back from its text with the same values at a random point.
With `--released FOLDER`, a checkout of an earlier release, any text that it accepts must still mean the same.
"""

import argparse
import json
import math
import random
import subprocess
import sys
import time
import traceback
from collections import Counter
from pathlib import Path

from symnpp.canonical.build import canonicalize_model
from symnpp.model import printing
from symnpp.model.errors import InputError
from symnpp.model.evaluate.assess import assess
from symnpp.model.typed import Model
from symnpp.problem import Problem, parse
from symnpp.read.encodings import decode
from symnpp.read.files import parse_text

SAMPLES = [
    path.read_text(encoding="utf-8") for path in sorted(Path(__file__).parents[2].glob("tests/problems/*/*.txt"))
]
SAMPLES += [
    line.split(maxsplit=1)[1].replace("⏎", "\n")
    for line in (Path(__file__).parents[2] / "tests/read/indexed_spellings.txt").read_text("utf-8").splitlines()[1:]
] * 3
NAMES = r"x y x1 x_1 x₂ x_{3} e E beta α \alpha x[1] `min` `a-b` `a\u{60}` `pi` sin free int xy".split()
NUMBERS = "0 1 2 3 10 0.5 .25 2. 1.1 2e1 1e-9 1e150 1e300 1e-300 999999 123456789.123456789 pi π".split()
FRAGMENTS = [
    *r"""+ - * / ^ ** ( ) [ ] { } | , ; : . = == <= >= < > ≤ ≥ − × · ² ⁻¹ ₁ √ ∞ ∈ ℤ # % $ $$ & ~ \\ \ ` _ _{ " !
    (44) 1,5 min max minimize maximize st s.t. param let integer binary in and or where sqrt exp log ln log10 abs gamma
    label: \min \max_{x} \min_{x\ge0} \underset{x} \frac \frac12 \sqrt \sqrt[3] \left( \right) \left| \right|
    \le \geq \times \quad \text{s.t.} \text{ \begin{aligned} \end{aligned} \tag{1} \in \{0,1\}
    \mathbb{Z} \infty \log_{10} \sum 9^9^9 1e999
    sin if if( floor( for sum( prod( norm( len( dot( set table from by .. ... 1..n [i] [i+1] [1,2] _i _{ij} ^T ᵀ ' @
    \sum_{i=1}^n \prod_{i\in I} \forall \dots \| ‖ \langle \rangle R^n R^{2×2} != "a" obs.y {a:1} i n""".split(),
    *("subject to", " ", "\n", "\n", "\n  - ", "\t", "\r\n", "\0", "\xa0", "\ufeff", "\ud800", "\U0001d465", "٣", "½"),
    *NAMES,
    *NUMBERS,
]
SHAPES = r"""{0}+{1} {0}-{1} {0}*{1} {0}/{1} ({0})({1}) ({0})^({1}) {0}^2 ({0})^-1 ({0})^0.5 ({0})² -{0} ({0})
    2({0}) |{0}|
    sqrt({0}) exp({0}) log({0}) log10({0}) abs({0}) min({0},({1})) max({0},({1})) \frac{{{0}}}{{{1}}} \sqrt[3]{{{0}}}
    {0}+2*x-3y+x1+{1} ({0})-({0})""".split()
RELATIONS = ["<=", ">=", "=", "==", "<", "≥", r"\le "]


def formula(rng: random.Random, depth: int, leaves: list[str]) -> str:
    if depth <= 0 or rng.random() < 0.15:
        return rng.choice(leaves)
    return rng.choice(SHAPES).format(formula(rng, depth - 1, leaves), formula(rng, depth - 1, leaves))


def well_formed(rng: random.Random) -> str:
    constants, variables = rng.sample(NUMBERS, 3), rng.sample(NAMES, 3)
    lines = [f"param p = {formula(rng, 2, constants).replace('+2*x-3y+x1', '')}"]
    lines.append(f"let q = {formula(rng, 2, constants + variables)}")
    leaves = [*constants, *variables, *variables, "p", "q"]
    lines.append(f"{rng.choice(['min', 'Maximise:', 'minimize z ='])} {formula(rng, 3, leaves)}")
    for row in range(rng.randrange(4)):
        sides = [formula(rng, 2, leaves) for _ in range(rng.choice([2, 2, 3]))]
        lines.append(rng.choice(["", f"c{row}: "]) + f" {rng.choice(RELATIONS)} ".join(sides))
    listed = ", ".join(variables)
    lines.append(rng.choice([f"0 <= {listed} <= p", f"{listed} in [-1, 2]", f"integer {listed}", f"{listed} >= 0"]))
    return rng.choice(["\n", "; ", "\r\n\t"]).join(lines)


def damaged(rng: random.Random, text: str) -> str:
    for _ in range(rng.choice([1, 1, 2, 4])):
        start = rng.randrange(len(text) + 1)
        end = min(len(text), start + rng.choice([0, 0, 1, 1, 3, 20]))
        repeats = rng.choice([2, 2, 2, 50, 400])
        pieces = [rng.choice(FRAGMENTS), f" {rng.choice(FRAGMENTS)} ", "", text[start:end] * repeats]
        text = text[:start] + rng.choice(pieces) + text[end:]
    return text


def random_input(rng: random.Random) -> str | bytes:
    roll = rng.random()
    if roll < 0.1:
        return rng.choice(["", " "]).join(rng.choices(FRAGMENTS, k=rng.randrange(12)))
    if roll < 0.35:
        return well_formed(rng)
    text = damaged(rng, rng.choice(SAMPLES) if roll < 0.7 else well_formed(rng))
    if rng.random() < 0.9:
        return text
    data = bytearray(
        text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]), "replace") or b" "
    )
    data[rng.randrange(len(data))] = rng.randrange(256)
    return bytes(data[: rng.choice([None, -1])])


def check_round_trip(model: Model, rng: random.Random) -> None:
    again = parse_text(printing.model_text(model))
    assert Problem._from_model(again) == Problem._from_model(model)
    assert set(again.variables) == set(model.variables) and again.integers == model.integers
    assert len(again.constraints) == len(model.constraints) and again.maximize == model.maximize
    point = {name: rng.randrange(1, 30) / 8 for name in model.variables}
    first, second = assess(model, point, accuracy=0.0), assess(again, point, accuracy=0.0)
    if first and second:
        assert all(math.isclose(a, b, rel_tol=1e-9) for a, b in zip(first[:2], second[:2], strict=True)), (
            first,
            second,
        )


def try_input(given: str | bytes, rng: random.Random) -> str:
    """What came of one input. Anything else that happens is raised."""
    try:
        model = parse_text(given if isinstance(given, str) else decode(given))
    except InputError as error:
        assert error.line and error.column and str(error), "an error must have a place"
        return "refused by the reader"
    check_round_trip(model, rng)
    if isinstance(given, str) and (problem := parse(given))._is_indexed:
        assert parse(problem.to_text()) == problem
    printing.model_latex(model)
    try:
        canonicalize_model(model)
    except InputError:
        return "refused by the canonicalizer"
    return "accepted"


#: Answers each line of JSON with the problem's text, or null.
RELEASED = """
import json, sys, symnpp
for line in sys.stdin:
    try:
        print(json.dumps(symnpp.parse(json.loads(line)).to_text()), flush=True)
    except Exception:
        print("null", flush=True)
"""


def means_the_same(text: str, released: subprocess.Popen) -> bool:
    """False if the release refuses it."""
    print(json.dumps(text), file=released.stdin, flush=True)
    if (then := json.loads(released.stdout.readline())) is not None:
        now = parse(text)
        assert now.to_text() == then or now == parse(then), then
    return then is not None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--released", type=Path)
    arguments = parser.parse_args()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    released = arguments.released and subprocess.Popen(
        [sys.executable, "-c", RELEASED], cwd=arguments.released, **pipes
    )
    compared = 0
    counts: Counter[str] = Counter()
    slowest, deadline = (0.0, ""), time.monotonic() + arguments.seconds
    while time.monotonic() < deadline:
        case = f"{arguments.seed}/{counts.total()}"
        rng = random.Random(case)
        given, started = random_input(rng), time.process_time()
        try:
            compared += bool(released) and isinstance(given, str) and means_the_same(given, released)
            counts[try_input(given, rng)] += 1
        except Exception:
            counts["FAILED"] += 1
            print(f"case {case}: {given!a:.600}\n{traceback.format_exc(-2)}", flush=True)
        slowest = max(slowest, (time.process_time() - started, case))
    print(f"{counts.total()} inputs: {dict(counts)}; the slowest, case {slowest[1]}, took {slowest[0]:.2f} s")
    print(f"{compared} were compared with the release")
    return int(counts["FAILED"] > 0)


if __name__ == "__main__":
    sys.exit(main())
