"""A table from a text file, a workbook, a pandas frame or a dict of columns."""

from __future__ import annotations

import csv
import io
import itertools
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path, PureWindowsPath
from typing import Any

from symnpp.model.errors import InputError
from symnpp.read.encodings import decode, read_bytes
from symnpp.read.tables.cells import DataTable, Row, TableError, as_text, matching, tidy
from symnpp.read.tables.workbooks import sheets

#: The headings are looked for in so many rows.
_MOST_TITLE_ROWS = 100
#: A line added to a file. It ends up in a cell if a quote is never closed.
_END = "\x1a"
_REMARK = re.compile(r"#.* |```$")


def table_beside(folder: Path, file: str, name: str, columns: list[str], key: str | None) -> DataTable:
    """A problem's own table, which may not lie outside its folder, even through a link."""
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
    return _from_file(path, file[:200], columns, key)


def given_table(source: Any, name: str, columns: list[str], key: str | None) -> DataTable:
    try:
        if isinstance(source, str | os.PathLike):
            return _from_file(Path(source), os.fspath(source), columns, key)
        return _from_columns(source, f"the table {name}", key)
    except TableError as error:
        raise InputError(error.args[0], remedy=error.args[1]) from None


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
    columns = [[*map(as_text, column)] for _, column in pairs]
    if len(lengths := sorted({len(column) for column in columns})) > 1:
        raise TableError(
            f"the columns of {origin} differ in length: {lengths[0]} and {lengths[-1]}", "Make them agree."
        )
    return DataTable(
        origin,
        None,
        [str(name) for name, _ in pairs],
        list(enumerate(zip(*columns, strict=True), 1)),
        key,
        is_from_python=True,
    )


def _from_file(path: Path, origin: str, columns: list[str], key: str | None) -> DataTable:
    """Of all the sheets or separators, it takes the one whose headings have most of the columns that are used."""
    wanted = [*dict.fromkeys(columns), *filter(None, [key])]
    try:
        data = read_bytes(path)
        readings = list(_readings(data, origin))
    except InputError as error:
        raise TableError(error.message.replace(str(path), origin), error.remedy or "Check the file.") from None

    def fit(row: Row) -> tuple[int, int]:
        return sum(bool(matching(name, row[1])) for name in wanted), sum(bool(cell.strip()) for cell in row[1])

    def headed(rows: Iterator[Row]) -> tuple[tuple[int, int], Row, Iterator[Row]]:
        first = list(itertools.islice(rows, _MOST_TITLE_ROWS)) or [(0, [])]
        best = max(first, key=lambda row: fit(row) if fit(row)[0] or not wanted else (0, min(fit(row)[1], 2)))
        return fit(best), best, itertools.chain(first[first.index(best) + 1 :], rows)

    choices = [(*headed(rows), separator) for rows, separator in readings]
    _, (_, headings), rest, separator = max(choices, key=lambda choice: choice[0])
    if separator == "xlsx" and sum(choice[0][0] == len(wanted) > 0 for choice in choices) > 1:
        raise TableError(f"{origin} has several sheets with these columns", "Hide or remove the others.")
    rows = [row for row in rest if _is_data(row, headings)]
    if separator != "xlsx" and rows and rows[-1][1][-1].endswith(_END):
        raise TableError(f"{origin} has a quote that is never closed", "Check its quotes.")
    width = max(len(headings), min((len(cells) for _, cells in rows), default=0))
    for number, cells in rows:
        if any(map(str.strip, cells[len(headings) :])) or (separator == "," and len(cells) > width):
            remedy = "Put quotes around a cell that has the separator in it, as a decimal comma may be."
            raise TableError(f"{origin}, row {number} has {len(cells)} cells under {len(headings)} headings", remedy)
    return DataTable(origin, path, list(headings), rows, key, separator=separator)


def _is_data(row: Row, headings: Sequence[str]) -> bool:
    """Not an empty row, a remark, or the headings again."""
    filled = [*filter(None, map(tidy, row[1]))]
    return bool(filled) and not (len(filled) == 1 and _REMARK.match(filled[0])) and row[1] != headings


def _readings(data: bytes, origin: str) -> Iterator[tuple[Iterator[Row], str]]:
    """The rows of each sheet, or by each separator."""
    if data.startswith(b"PK\x03\x04"):
        return ((iter(rows), "xlsx") for rows in sheets(data, origin, _MOST_TITLE_ROWS))
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise TableError(f"{origin} is in Excel's old format", "Save it as .xlsx or .csv.")
    text = decode(data)

    def rows(separator: str) -> Iterator[Row]:
        reader = csv.reader(io.StringIO(f"{text}\n{_END}", newline=None), delimiter=separator, skipinitialspace=True)
        try:
            yield from ((reader.line_num, cells) for cells in reader if cells != [_END])
        except csv.Error as error:
            raise TableError(f"{origin}, row {reader.line_num}: {error}", "Check its quotes.") from None

    # A single column has no separator, and then a comma is a decimal mark.
    return ((rows(separator), separator) for separator in "\t;,|")
