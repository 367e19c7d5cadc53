"""A matrix or a vector in a file, with or without labels, as a table whose headings are its columns' keys."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from symnpp.read.tables.cells import MISSING, Cell, DataTable, Row, TableError, Uncomputed, readings_in, tidy
from symnpp.read.tables.sources import MOST_TITLE_ROWS, is_data, packed, readings_of

#: The heading of the rows' labels.
_LABELS = "`labels`"


def _is_label(text: str) -> bool:
    """Text that starts like a number may be one that is mistyped."""
    is_odd = isinstance(text, Uncomputed) or MISSING.fullmatch(tidy(text)) or readings_in(text)
    return not (is_odd or re.fullmatch(r"[-+.,\d\s]*|#.*[!?]|[-+]?inf", tidy(text), re.IGNORECASE))


def _width(row: Row) -> int:
    return max((place for place, cell in enumerate(row[1], 1) if tidy(cell)), default=0)


def _counts(labels: Sequence[str]) -> bool:
    return any(all(tidy(label) == str(number) for number, label in enumerate(labels, start)) for start in (0, 1))


def grid_of(path: Path, origin: str) -> DataTable:
    choices: list[tuple[list[Row], Iterator[Row], list[Row], str]] = []
    for rows, separator in readings_of(path, origin):
        rows = filter(is_data, rows)
        first = [*itertools.islice(rows, MOST_TITLE_ROWS)]
        if numeric := [row for row in first if any(map(readings_in, row[1][:3]))]:
            choices.append((first, rows, numeric, separator))
    if not choices:
        raise TableError(f"{origin} has no numbers", "Part them by commas, semicolons, tabs or bars.")
    if choices[1:] and choices[0][3] == "xlsx":
        raise TableError(f"{origin} has several sheets with numbers", "Hide or remove the others.")
    # Commas are the last resort, as they may be decimal marks.
    first, rest, numeric, separator = max(choices, key=lambda each: (len(each[2][-1][1]) > 1, each[3] != ","))
    margin = min(next(place for place, cell in enumerate(row[1]) if tidy(cell)) for row in first)
    width = max(map(_width, numeric)) - margin
    first = [(number, cells[margin:]) for number, cells in first]
    rest = ((number, cells[margin:] if not "".join(cells[:margin]) else cells) for number, cells in rest)
    top: list[str] = []
    while first[1:] and not any(map(readings_in, first[0][1])) and any(map(_is_label, first[0][1])):
        if width > 1 and _width(first[0]) > 1 and not any(map(_is_label, first[0][1][1:])):
            break
        top = [*first.pop(0)[1]]
    corner, *others = map(tidy, first[0][1][: max(width, 1)])
    if first[1:] and not corner and others and all(map(str.isdigit, others)):
        top = [*first.pop(0)[1]]
    top = [*map(tidy, top[: _width((0, top))])]
    has_side = width > 1 and (top[:1] == [""] or all(_is_label(cells[0]) for _, cells in first))
    labels = top[has_side:] if len(top) == width else top if has_side and len(top) == width - 1 else []
    if not labels or _counts(labels) or width - has_side == 1:
        labels = [str(number) for number in range(1, width - has_side + 1)]
    if not all(labels) or len({label.casefold() for label in labels}) < len(labels):
        raise TableError(f"{origin} has a column with no label of its own", "Label each column differently, or none.")
    headings = [_LABELS] * has_side + labels
    columns, numbers = packed(itertools.chain(first, rest), headings, origin, separator)
    key = _LABELS if has_side and not _counts(columns[0]) else None
    table = DataTable(origin, path, headings, columns, numbers, key, separator=separator, is_grid=True)
    if top[-1:] and labels[-1] != top[-1] and width - has_side == 1 and re.search(r"\d[.,]\d|\d \w|\w \d", top[-1]):
        table.remarks.append(f"{origin}: {top[-1][:40]!r} is read as a heading")
    if top[:1] == [""] and top[-1].isdigit() and not _counts(top[1:]):
        table.remarks.append(f"{origin}: its first cell is empty, so its first row and column are read as labels")
    if width == 1 and numbers[-1] - numbers[0] >= len(numbers):
        table.remarks.append(f"{origin} has empty rows between its numbers, which are left out")
    is_pairs = separator == "," and width == 2 and not top[1:]
    if is_pairs and all(re.fullmatch(r"-?\d+,\d*", ",".join(cells)) for cells in zip(*columns, strict=True)):
        table.remarks.append(f"{origin} is read as two columns; if its commas are decimal marks, save it with points")
    if not top and width > 2 and [*map(tidy, first[0][1][:width])] == [*map(str, range(width))]:
        table.remarks.append(f"{origin}: its first row, 0, 1, 2 and so on, is read as numbers and not as labels")
    return table


def checked_headings(table: DataTable) -> list[str]:
    """Those of its columns of numbers, none of which has any other cell."""
    headings = [heading for heading in table.headings if heading != _LABELS]
    for heading in headings if table.keys else ():
        if (texts := table.whole(heading)[1]) is not None:
            cell = table.cell(heading, [*table.keys][(texts > 0).argmax()])
            assert isinstance(cell, Cell)
            raise TableError(cell.complaint, "Put a number in each cell of the matrix.")
    return headings
