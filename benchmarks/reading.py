"""How reading and canonicalizing grow: 50 dense rows of 200 and of 2,000 variables, in three spellings.

    python benchmarks/reading.py

Each figure is the least processor time of a few runs, with the garbage collector as a user would have it. The exit
status is 1 if ten times the input takes more than 13 times as long.
"""

import argparse
import gc
import random
import sys
import time

from symnpp.canonical.build import canonicalize_model
from symnpp.read.files import parse_text

ROWS, ALLOWED_RATIO = 50, 13
SPELLINGS = {"plain": "{:+.3f}*x{}", "Unicode": "{:+.3f}·x{}", "LaTeX": "{:+.3f} \\cdot x_{{{}}}"}


def dense_problem(columns: int, term: str) -> str:
    rng = random.Random(columns)

    def form() -> str:
        return " ".join(term.format(rng.uniform(-2, 2), column) for column in range(columns))

    objective = " * ".join(f"({form()} + {4 * columns})^{alpha}" for alpha in (1.5, -0.7, 2))
    rows = [f"{form()} <= {columns}" for _ in range(ROWS)]
    bounds = [f"0 <= {term.format(1, column)} <= 2" for column in range(columns)]
    return "\n".join([f"minimize {objective}", "subject to", *rows, *bounds])


def seconds(text: str) -> tuple[float, float]:
    gc.collect()
    started = time.process_time()
    model = parse_text(text)
    read = time.process_time()
    canonicalize_model(model)
    return read - started, time.process_time() - read


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--repeats", type=int, default=5)
    repeats = parser.parse_args().repeats
    parse_text("minimize x")
    print("| Spelling | Read 200 | Canonicalize 200 | Read 2,000 | Canonicalize 2,000 | Ratio of totals |")
    print("| --- " * 6 + "|")
    worst = 0.0
    for name, term in SPELLINGS.items():
        texts = dense_problem(200, term), dense_problem(2000, term)
        runs = [[seconds(text) for text in texts] for _ in range(repeats)]
        small, large = (min(size, key=sum) for size in zip(*runs, strict=True))
        worst = max(worst, ratio := sum(large) / sum(small))
        print(f"| {name} | " + " | ".join(f"{figure:.3f} s" for figure in (*small, *large)) + f" | {ratio:.1f} |")
    return int(worst > ALLOWED_RATIO)


if __name__ == "__main__":
    sys.exit(main())
