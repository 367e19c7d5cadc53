"""A table from a text file, a workbook, a pandas frame or a dict of columns."""

from __future__ import annotations

import csv
import io
import itertools
import os
import re
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path, PureWindowsPath
from typing import Any

from symnpp.model.errors import InputError
from symnpp.read.encodings import decode, read_bytes
from symnpp.read.limits import MAX_ROWS, MAX_TABLE_BYTES, collector_paused
from symnpp.read.tables.cells import DataTable, Row, TableError, matching, tidy
from symnpp.read.tables.columns import BLOCK, Packed, column_of
from symnpp.read.tables.workbooks import sheets

#: The headings are looked for in so many rows.
MOST_TITLE_ROWS = 100
#: A line added to a file. It ends up in a cell if a quote is never closed.
_END = "\x1a"
_REMARK = re.compile(r"#.* |```$")


def path_beside(folder: Path, file: str, name: str) -> Path:
    """A problem's own file of data, which may not lie outside its folder, even through a link."""
    outside = TableError(
        f"{file[:200]!r} is outside the problem's folder", f"Move it there, or use --data {name}=FILE."
    )
    if PureWindowsPath(file).anchor or ".." in re.split(r"[\\/]", file):
        raise outside
    try:  # only a strict resolution goes on past a loop of links
        inside = Path(os.path.realpath(folder, strict=True))
        path = Path(os.path.realpath(inside / file.replace("\\", "/"), strict=True))
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise TableError(
            f"cannot read {file[:200]!r}: {reason}", "It is looked for beside the problem's file."
        ) from None
    if not path.is_relative_to(inside):
        raise outside
    if not path.is_file():
        raise TableError(f"{file[:200]!r} is not an ordinary file", "Name a .csv or .xlsx file.")
    return path


def table_of(source: Any, origin: str, columns: list[str], key: str | None, skips_missing: bool) -> DataTable:
    is_file = isinstance(source, str | os.PathLike)
    table = _from_file(Path(source), origin, columns, key) if is_file else _from_columns(source, origin, key)
    return table.without_gaps([*columns, *filter(None, [key])]) if skips_missing else table


def _from_columns(source: Any, origin: str, key: str | None) -> DataTable:
    if names := getattr(getattr(source, "dtype", None), "names", None):
        source = {name: source[name] for name in names}
    if key is not None and getattr(getattr(source, "index", None), "name", None) == key not in source:
        source = source.reset_index()
    remedy = "Give a DataFrame, a dict of columns or a file's path."
    if not (isinstance(source, Mapping) or hasattr(source, "columns") and hasattr(source, "items")):
        raise TableError(f"{origin} cannot be a {type(source).__name__}", remedy)
    pairs = list(source.items())
    if any(not isinstance(c, Iterable) or isinstance(c, str | Mapping) or getattr(c, "ndim", 1) != 1 for _, c in pairs):
        raise TableError(f"each column of {origin} must be a list", remedy)
    columns = [column_of(column) for _, column in pairs]
    if len(lengths := sorted({len(column) for column in columns})) > 1:
        raise TableError(
            f"the columns of {origin} differ in length: {lengths[0]} and {lengths[-1]}", "Make them agree."
        )
    _limit(origin, count := max(lengths, default=0))
    return DataTable(origin, None, [str(name) for name, _ in pairs], columns, range(1, count + 1), key, True)


def _limit(origin: str, rows: int) -> None:
    if rows > MAX_ROWS:
        raise TableError(f"{origin} has too many rows: the limit is {MAX_ROWS:,}", "Use a sample of them.")


def _from_file(path: Path, origin: str, columns: list[str], key: str | None) -> DataTable:
    """Of all the sheets or separators, it takes the one whose headings have most of the columns that are used."""
    wanted = [*dict.fromkeys(columns), *filter(None, [key])]
    readings = readings_of(path, origin)

    def fit(row: Row) -> tuple[int, int]:
        return sum(bool(matching(name, row[1])) for name in wanted), sum(bool(cell.strip()) for cell in row[1])

    def headed(rows: Iterator[Row]) -> tuple[tuple[int, int], Row, Iterator[Row]]:
        first = list(itertools.islice(rows, MOST_TITLE_ROWS)) or [(0, [])]
        best = max(first, key=lambda row: fit(row) if fit(row)[0] or not wanted else (0, min(fit(row)[1], 2)))
        return fit(best), best, itertools.chain(first[first.index(best) + 1 :], rows)

    choices = [(*headed(rows), separator) for rows, separator in readings]
    _, (_, headings), rest, separator = max(choices, key=lambda choice: choice[0])
    if separator == "xlsx" and sum(choice[0][0] == len(wanted) > 0 for choice in choices) > 1:
        raise TableError(f"{origin} has several sheets with these columns", "Hide or remove the others.")
    rows = (row for row in rest if row[1] != headings and is_data(row))
    return DataTable(origin, path, [*headings], *packed(rows, headings, origin, separator), key, separator=separator)


@collector_paused()
def packed(
    rows: Iterator[Row], headings: Sequence[str], origin: str, separator: str
) -> tuple[list[Sequence[str]], Sequence[int]]:
    """The rows' columns, and their numbers."""
    columns: list[Any] = [[] if separator == "xlsx" else Packed() for _ in headings]
    numbers, last = array("q"), ""
    #: The first row with each count of cells, and with or without a filled one beyond the headings.
    kinds: dict[tuple[int, bool], int] = {}
    while block := [*itertools.islice(rows, BLOCK)]:
        places, cells = zip(*block, strict=True)
        for number, row in block if {*map(len, cells)} != {len(headings)} else block[:1]:
            kinds.setdefault((len(row), bool("".join(row[len(headings) :]).strip())), number)
        for column, texts in zip(columns, itertools.zip_longest(headings, *cells, fillvalue=""), strict=False):
            column.extend(texts[1:])
        numbers.extend(places)
        last = cells[-1][-1]
        _limit(origin, len(numbers))
    if separator != "xlsx" and last.endswith(_END):
        raise TableError(f"{origin} has a quote that is never closed", "Check its quotes.")
    width = max(len(headings), min(kinds, default=[0])[0])
    for (count, is_beyond), number in kinds.items():
        if is_beyond or (separator == "," and count > width):
            remedy = "Put quotes around a cell that has the separator in it, as a decimal comma may be."
            raise TableError(f"{origin}, row {number} has {count} cells under {len(headings)} headings", remedy)
    return columns, numbers


def is_data(row: Row) -> bool:
    """Not an empty row or a remark."""
    if row[1] and ((first := row[1][0][:1]).isalnum() or first == "-"):
        return True
    filled = [*filter(None, map(tidy, row[1]))]
    return bool(filled) and not (len(filled) == 1 and _REMARK.match(filled[0]))


def readings_of(path: Path, origin: str) -> list[tuple[Iterator[Row], str]]:
    try:
        return [*_readings(read_bytes(path, MAX_TABLE_BYTES), origin)]
    except InputError as error:
        raise TableError(error.message.replace(str(path), origin), error.remedy or "Check the file.") from None


def _readings(data: bytes, origin: str) -> Iterator[tuple[Iterator[Row], str]]:
    """The rows of each sheet, or by each separator."""
    if data.startswith(b"PK\x03\x04"):
        return ((iter(rows), "xlsx") for rows in sheets(data, origin, MOST_TITLE_ROWS))
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise TableError(f"{origin} is in Excel's old format", "Save it as .xlsx or .csv.")
    text = decode(data)

    def pieces() -> Iterator[io.StringIO]:
        """A `StringIO` of the whole text would take four bytes for each character."""
        start = 0
        while end := text.find("\n", start + 2**16) + 1:
            yield io.StringIO(text[start:end], newline=None)
            start = end
        yield io.StringIO(f"{text[start:]}\n{_END}", newline=None)

    def rows(separator: str) -> Iterator[Row]:
        reader = csv.reader(itertools.chain.from_iterable(pieces()), delimiter=separator, skipinitialspace=True)
        end = [_END]
        try:
            for cells in reader:
                if cells != end:
                    yield reader.line_num, cells
        except csv.Error as error:
            raise TableError(f"{origin}, row {reader.line_num}: {error}", "Check its quotes.") from None

    # A single column has no separator, and then a comma is a decimal mark.
    return ((rows(separator), separator) for separator in "\t;,|")
