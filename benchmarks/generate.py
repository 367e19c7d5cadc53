"""Write seeded random problems, and a reference.csv that lists them.

    python benchmarks/generate.py FOLDER                       # the standard sizes of every family
    python benchmarks/generate.py FOLDER powers-4-10x10 ratios-12-20x60 --seeds 3 4

A size is FAMILY-terms-rowsxcolumns. `powers-4-*` is Example 6 of Zhou and Cao (2014), with its data shifted so that
every factor is positive and the problem is feasible.
"""

import argparse
import csv
import math
import random
import re
from collections.abc import Iterable
from pathlib import Path

FAMILIES = ("powers", "constrained", "products", "ratios", "signed")
#: The rows and columns of the paper's Table 2.
TABLE_2_SIZES = ("10x10", "10x20", "20x20", "20x30", "30x10", "30x20", "40x10", "40x20", "50x10", "50x20")
STANDARD = (
    *(f"powers-4-{size}" for size in TABLE_2_SIZES),
    *("powers-6-30x60", "constrained-3-10x10", "constrained-3-20x20", "constrained-4-10x15"),
    *("products-3-20x50", "products-4-50x200", "products-6-20x100"),
    *("ratios-3-10x30", "ratios-4-50x200", "ratios-5-20x60", "ratios-8-20x60", "signed-3-10x30", "signed-5-20x50"),
)
SIZE = re.compile(rf"({'|'.join(FAMILIES)})-([1-9]\d*)-(\d+)x([1-9]\d*)")
FACTORS_PER_TERM = 3

Vector = list[float]


def dot(left: Vector, right: Vector) -> float:
    return math.fsum(a * b for a, b in zip(left, right, strict=True))


def join_signed(parts: Iterable[tuple[float, str]]) -> str:
    text = " ".join(f"{'-' if weight < 0 else '+'} {abs(weight):.10g}{rest}" for weight, rest in parts if weight)
    return text.removeprefix("+ ") or "0"


def affine(c: Vector, d: float = 0.0) -> str:
    return join_signed([*((weight, f"*x{j}") for j, weight in enumerate(c, 1)), (d, "")])


class Draw:
    """One instance's data. `random.Random.random` gives the same numbers in every Python version."""

    def __init__(self, name: str, columns: int, unit_box: bool) -> None:
        self._random, self.columns = random.Random(name), columns
        self.lower = [0.0] * columns if unit_box else self.vector(0.1, 1)
        self.upper = [1.0] * columns if unit_box else self.vector(1.1, 2)
        self.centre = [(low + high) / 2 for low, high in zip(self.lower, self.upper, strict=True)]

    def number(self, low: float, high: float) -> float:
        return round(low + (high - low) * self._random.random(), 3)

    def vector(self, low: float, high: float) -> Vector:
        return [self.number(low, high) for _ in range(self.columns)]

    def form(self, c: tuple[float, float], d: tuple[float, float]) -> str:
        return f"({affine(self.vector(*c), self.number(*d))})"

    def row_around(self, point: Vector, size: float) -> str:
        a = self.vector(-size, size)
        return f"{affine(a)} <= {dot(a, point) + self.number(0.1, 2):.3f}"

    def powers(self, terms: int) -> tuple[str, float]:
        """A sum of t·∏(cᵀx+d)^α, and its value at the centre. Each factor's minimum on the box is in [0.5, 2]."""
        parts, total = [], 0.0
        for _ in range(terms):
            t, text, value = self.number(-2, 2), "", 1.0
            for _ in range(FACTORS_PER_TERM):
                c, alpha = self.vector(-2, 2), self.number(-2, 2)
                corner = [self.lower[j] if weight > 0 else self.upper[j] for j, weight in enumerate(c)]
                d = round(self.number(0.5, 2) - dot(c, corner), 3)
                text += f" * ({affine(c, d)})^{alpha:g}"
                value *= (dot(c, self.centre) + d) ** alpha
            parts.append((t, text))
            total += t * value
        return join_signed(parts), total


def objective_and_rows(draw: Draw, family: str, terms: int, rows: int) -> tuple[str, list[str]]:
    if family in ("powers", "constrained"):
        objective = draw.powers(terms)[0]
        curved = [draw.powers(2) for _ in range(2 if family == "constrained" else 0)]
        lines = [f"{text} <= {value + 0.01 * abs(value) + 0.001:.3f}" for text, value in curved]
        return objective, lines + [draw.row_around(draw.centre, 2) for _ in range(rows)]
    if family == "ratios":
        ratios = (f"{draw.form((0, 10), (0.1, 1))} * {draw.form((0, 10), (0.1, 1))}^-1" for _ in range(terms))
        return " + ".join(ratios), [f"{affine(draw.vector(0.01, 10))} <= {draw.number(5, 10)}" for _ in range(rows)]
    if family == "products":
        objective = " * ".join(draw.form((0, 1), (1, 1)) for _ in range(terms))
    else:
        objective = " + ".join(f"{draw.form((-1, 1), (-1, 1))} * {draw.form((-1, 1), (-1, 1))}" for _ in range(terms))
    feasible = draw.vector(0, 1)
    return objective, [draw.row_around(feasible, 1) for _ in range(rows)]


def generate(size: str, seed: int) -> str:
    match = SIZE.fullmatch(size)
    if match is None:
        raise ValueError(f"{size!r} is not FAMILY-terms-rowsxcolumns, with FAMILY one of {', '.join(FAMILIES)}")
    family, (terms, rows, columns) = match[1], map(int, match.groups()[1:])
    draw = Draw(f"{size}-{seed}", columns, unit_box=family not in ("powers", "constrained"))
    objective, lines = objective_and_rows(draw, family, terms, rows)
    lines += [f"{draw.lower[j]:g} <= x{j + 1} <= {draw.upper[j]:g}" for j in range(columns)]
    return f"minimize {objective}\nsubject to\n" + "".join(f"  {line}\n" for line in lines)


def write_folder(folder: Path, sizes: Iterable[str], seeds: list[int]) -> list[Path]:
    """Write the problems and add them to the folder's reference.csv, with no value, keeping the rows it has."""
    problems = {f"{size}-{seed}.txt": generate(size, seed) for size in sizes for seed in seeds}
    for name, text in problems.items():
        if (folder / name).exists() and (folder / name).read_text(encoding="utf-8") != text:
            raise ValueError(f"{folder / name} holds another problem; choose an empty folder")
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in problems.items():
        (folder / name).write_text(text, encoding="utf-8")
    with (folder / "reference.csv").open("a+", newline="", encoding="utf-8") as file:
        file.seek(0)
        reader = csv.DictReader(file)
        listed = {row["file"] for row in reader}
        writer = csv.DictWriter(file, reader.fieldnames or ("file", "sense", "status", "value"))
        if not reader.fieldnames:
            writer.writeheader()
        writer.writerows({"file": name, "sense": "min", "status": "optimal"} for name in problems if name not in listed)
    return [folder / name for name in problems]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("sizes", nargs="*", default=STANDARD)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2])
    arguments = parser.parse_args()
    try:
        paths = write_folder(arguments.folder, arguments.sizes, arguments.seeds)
    except (ValueError, OSError) as error:
        parser.error(str(error))
    print(f"wrote {len(paths)} problems to {arguments.folder}")


if __name__ == "__main__":
    main()
