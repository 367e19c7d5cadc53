"""Shows that a change leaves the search as it was: status, objective, bound and nodes, to the last digit.

python benchmarks/soundness/same.py FOLDER... > before.txt   # then the same on the changed code, and diff the two
"""

import argparse
import csv
from pathlib import Path

import symnpp


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--node-limit", type=int, default=300)
    arguments = parser.parse_args()
    for folder in arguments.folders:
        for row in csv.DictReader((folder / "reference.csv").read_text(encoding="utf-8").splitlines()):
            try:
                result = symnpp.solve(folder / row["file"], node_limit=arguments.node_limit)
                answer = f"{result.status} {result.objective!r} {result.bound!r} {result.nodes}"
            except symnpp.InputError as error:
                answer = f"refused at line {error.line}"
            print(f"{folder.name}/{row['file']} {answer}", flush=True)


if __name__ == "__main__":
    main()
