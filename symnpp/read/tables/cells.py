"""A table's rows and cells. A cell is read as a number, exactly, only when it is used."""

from __future__ import annotations

import functools
import re
import unicodedata
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import compress
from pathlib import Path
from typing import Any

from symnpp.model import numbers
from symnpp.model.expr import Column, Num
from symnpp.read.limits import MAX_NUMBER_LENGTH
from symnpp.read.tables.columns import Lazy, kept, plain_floats, spellings

#: Its number where it came from, and its cells.
Row = tuple[int, Sequence[str]]
#: By the decimal mark. The other mark, a space or an apostrophe groups thousands.
_SPELLINGS = {
    mark: re.compile(
        rf"([-+]?)(\d*|[1-9]\d{{0,2}}(?:{re.escape(other)}\d{{3}})+|[1-9]\d{{0,2}}(?:[ '’]\d{{3}})+)"
        rf"(?:{re.escape(mark)}(\d*))?(?:[eE]([-+]?\d{{1,4}}))?( ?%)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_LOOK_ALIKES = {ord("−"): "-", ord("–"): "-"} | {wide: chr(wide - 0xFEE0) for wide in range(0xFF0B, 0xFF1A)}
_UNSEEN = re.compile(r"[\0\u200b\ufeff]|\x1b\[[0-9;]*m")
_PLAIN = re.compile(r"-?[0-9]{1,15}(?:\.(?:[0-9]{1,2}|[0-9]{4,20}))?")
#: As in #N/A, #DIV/0! and #NAME?, in any language.
_SHEET_ERROR = re.compile(r"#(?:N/[AD]|NV|[¡¿]?[A-ZÀ-Þ][A-ZÀ-Þ0-9/_]{1,12}[!?])|Err:[0-9]{3}")
MISSING = re.compile(r"|nan?|#?n/a|#n/d|#nv", re.IGNORECASE)
_SKIP = "Fill in the value, or add 'skip missing' to the table's line to leave out such rows."
_RECALCULATE = "recalculate the file in a spreadsheet program (Ctrl+Shift+F9 in LibreOffice) and save it"
_TOTALS = re.compile(r"(?:(?:grand |sub)?totals?(?: \w+)?|sum|summe|gesamt|average|mean|sd|std):?", re.IGNORECASE)


class TableError(Exception):
    """A message and a remedy."""


class Cell(str):
    """A cell that is no number. It may be a key; if it is used as a number, this is what to say."""

    complaint: str
    remedy: str


class Stored(str):
    """A number that a workbook holds as one, so that its point is a decimal point."""


class Zero(Stored):
    """A formula's 0. LibreOffice saves the 0 that stood in for a result as if it were one."""


class Uncomputed(str):
    """The address of a workbook's cell that holds a formula and no result."""


class Counted(Mapping[int | str, int]):
    """Each row's place by its number."""

    def __init__(self, numbers: range) -> None:
        self.numbers = numbers

    def __len__(self) -> int:
        return len(self.numbers)

    def __iter__(self) -> Iterator[int]:
        return iter(self.numbers)

    def __getitem__(self, key: int | str) -> int:
        if isinstance(key, str) or key not in self.numbers:
            raise KeyError(key)
        return key - self.numbers.start


def tidy(text: str) -> str:
    return " ".join(_UNSEEN.sub("", unicodedata.normalize("NFC", text)).split())


def matching(name: str, headings: Sequence[str]) -> list[int]:
    """The columns of that name, or failing those of that name in another case."""
    for plain in (tidy, lambda text: tidy(text).casefold(), lambda text: tidy(text).casefold().replace("_", " ")):
        if found := [place for place, heading in enumerate(headings) if plain(heading) == plain(name)]:
            return found
    return []


def readings_in(text: str) -> dict[str, Fraction]:
    found, marks, text = {}, "." if isinstance(text, Stored) else ".,", tidy(text).translate(_LOOK_ALIKES)
    for mark, spelling in _SPELLINGS.items() if len(text) <= MAX_NUMBER_LENGTH else ():
        parts = spelling.fullmatch(text) if mark in marks else None
        if parts and (digits := re.sub(r"\D", "", parts[2]) + (parts[3] or "")):
            if parts[4] and not parts[2].isdigit() and parts[2]:  # no one groups thousands before an exponent
                continue
            shift = int(parts[4] or 0) - len(parts[3] or "") - 2 * bool(parts[5])
            found[mark] = Fraction(int(parts[1] + digits) * 10 ** max(shift, 0), 10 ** max(-shift, 0))
    return found


def _marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks of those cells that can be read only one way."""
    readings = (readings_in(text) for text in texts if "." in text or "," in text)
    return {mark for each in readings if len(each) == 1 for mark in each}


def _sheet_error(text: str) -> tuple[str, str]:
    if text in ("#N/A", "#N/D", "#NV"):
        return f"{text} is a spreadsheet's mark for a missing value", "Fill in the value, or leave the row out."
    return f"{text} is a spreadsheet's mark for a formula that failed", "Correct the formula, and save the file again."


@dataclass(eq=False)
class DataTable:
    #: For messages, and if it is a file.
    origin: str
    path: Path | None
    headings: list[str]
    #: The cells under each heading, and each row's number where it came from.
    columns: list[Sequence[str]]
    rows: Sequence[int]
    key: str | None
    #: Then 1.234 always has a decimal point.
    is_from_python: bool = False
    #: A file's, or "xlsx". Except with ";", 1.234 has a decimal point unless other cells have decimal commas.
    separator: str = ""
    #: By its column's place, a cell of which only that custom tells the reading.
    _guessed: dict[int, str] = field(default_factory=dict)
    #: A matrix, whose headings need no matching.
    is_grid: bool = False
    #: The notes on how it was read.
    remarks: list[str] = field(default_factory=list)
    #: By their columns' places.
    _marks: dict[int, set[str]] = field(default_factory=dict)
    _numbers: dict[int, tuple[Column, Any]] = field(default_factory=dict)

    @property
    def notes(self) -> list[str]:
        places = dict(self._columns.values())
        notes = [*self.remarks, *(self._guessed[place] for place in places if place in self._guessed)]
        for place in places if len(self.rows) > 1 else ():
            if all(isinstance(self._text(row, place), Zero) for row in range(len(self.rows))):
                notes.append(f"{self._where(0, place)}: every formula's result is 0; if that is wrong, {_RECALCULATE}")
        return notes

    def _where(self, row: int, place: int) -> str:
        return f"{self.origin}, row {self.rows[row]}, column {tidy(self.headings[place])[:40]}"

    def _refuse_uncomputed(self, row: int, place: int) -> None:
        if isinstance(address := self._text(row, place), Uncomputed):
            raise TableError(
                f"{self._where(row, place)}: the file holds no result for the formula in cell {address}",
                f"Write values in place of formulas, or {_RECALCULATE}.",
            )

    def _place(self, column: str) -> int:
        if self.headings.count(column) == 1 and self.is_grid:
            return self.headings.index(column)
        if len(found := matching(column, self.headings)) != 1:
            listed = ", ".join(tidy(each)[:30] for each in self.headings[:12] if each.strip())
            problem = "several columns" if found else "no column"
            raise TableError(f"{self.origin} has {problem} called {column!r}", f"Its columns are: {listed or 'none'}.")
        return found[0]

    def _text(self, row: int, place: int) -> str:
        return self.columns[place][row]

    def _refuse_what_may_not_be_data(self) -> None:
        number, last = self.rows[-1], [cells[len(cells) - 1] for cells in self.columns]
        is_total = bool(_TOTALS.fullmatch(next(filter(None, map(tidy, last)), "")))
        for place in range(1, len(last)) if len(self.rows) > 2 and not tidy(last[0]) else ():
            floats = self._whole(place)[0].values
            if abs(floats[:-1].sum() - floats[-1]) <= 1e-9 * abs(floats).sum() and floats[-1]:
                *parts, total = (getattr(self._read(row, place), "value", 0) for row in range(len(self.rows)))
                is_total = is_total or total == sum(parts)
        if is_total:
            raise TableError(f"{self.origin}, row {number} may be data or a total", "Remove or rename it.")
        firsts = ((self.rows[row], text) for row, text in enumerate(self.columns[0]) if text[:1] == "#")
        marked = [number for number, text in firsts if not _SHEET_ERROR.fullmatch(text.strip())]
        if 0 < len(marked) < len(self.rows):
            raise TableError(f"{self.origin}, row {marked[0]} may be data or a remark", "Remove it, or its #.")

    @functools.cached_property
    def keys(self) -> Mapping[int | str, int]:
        """Each row's place by its key, which is its number from 1 unless a column gives one."""
        if not self.rows:
            raise TableError(f"{self.origin} has no rows below its headings", "Add the data.")
        if self.path and len(self.rows) > 1:
            self._refuse_what_may_not_be_data()
        if self.key is None:
            return Counted(range(1, len(self.rows) + 1))
        keys: dict[int | str, int] = {}
        place = self._place(self.key)
        for row, number in enumerate(self.rows):
            self._refuse_uncomputed(row, place)
            if _SHEET_ERROR.fullmatch(text := tidy(self._text(row, place))):
                problem, remedy = _sheet_error(text)
                raise TableError(f"{self._where(row, place)}: {problem}", remedy)
            key = int(text) if re.fullmatch("0|-?[1-9][0-9]{0,17}", text) else text
            if not text or keys.setdefault(key, row) != row:
                problem = f"{text[:40]!r} is also in row {self.rows[keys[key]]}" if text else "the cell is empty"
                raise TableError(
                    f"{self.origin}, row {number}, column {self.key}: {problem}", "Give each row its own key."
                )
        return keys

    @functools.cached_property
    def folded_keys(self) -> set[str]:
        return {str(key).casefold() for key in self.keys}

    @functools.cached_property
    def _columns(self) -> dict[str, tuple[int, dict[int, Num | Cell]]]:
        return {}

    def _marks_in(self, places: Iterable[int]) -> set[str]:
        for place in (places := [*places]):
            if place not in self._marks:
                self._marks[place] = _marks(spellings(self.columns[place]))
        return set().union(*map(self._marks.__getitem__, places))

    def _used(self, column: str) -> tuple[int, dict[int, Num | Cell]]:
        if column not in self._columns:
            self._columns[column] = self._place(column), {}
        return self._columns[column]

    def whole(self, column: str) -> tuple[Column, Any]:
        """Its numbers, with 0 for other cells. If there are any, also a code for each text, and 0 for each number."""
        return self._whole(self._used(column)[0])

    def _whole(self, place: int) -> tuple[Column, Any]:
        import numpy as np

        if place not in self._numbers:
            cells, number = self.columns[place], functools.partial(self._number, place)
            floats, is_short = plain_floats(cells, lambda row: 0 < abs(number(row)) < 1000)
            codes, seen = np.zeros(len(cells), np.int32), dict[tuple[type, str], tuple[float, int]]()
            for row in np.flatnonzero(np.isnan(floats)).tolist():
                if (text := (type(cells[row]), cells[row])) not in seen:
                    cell = self._read(row, place)
                    seen[text] = (float(cell.value), 0) if isinstance(cell, Num) else (0.0, len(seen) + 1)
                    is_short = is_short and (isinstance(cell, Cell) or Fraction(repr(seen[text][0])) == cell.value)
                floats[row], codes[row] = seen[text]
            exact = None if is_short else Lazy(number, range(len(cells)))
            self._numbers[place] = Column(tidy(self.headings[place]), floats, exact), codes if codes.any() else None
        return self._numbers[place]

    def _number(self, place: int, row: int) -> Fraction:
        return getattr(self._read(row, place), "value", numbers.ZERO)

    def without_gaps(self, used: Iterable[str]) -> DataTable:
        import numpy as np

        if self.path and len(self.rows) > 1:
            self._refuse_what_may_not_be_data()
        is_kept = np.ones(len(self.rows), bool)
        for place in map(self._place, used):
            if (codes := self._whole(place)[1]) is not None:
                texts = zip(*np.unique(codes, return_index=True), strict=True)
                gaps = [code for code, row in texts if MISSING.fullmatch(tidy(self._text(row, place)))]
                is_kept &= ~np.isin(codes, gaps)
        if is_kept.all():
            return self
        if not is_kept.any():
            raise TableError(f"each row of {self.origin} misses a value that is used", "Check its columns.")
        count, first = len(is_kept) - is_kept.sum(), self.rows[int(is_kept.argmin())]
        note = f"{self.origin}: skipped {count:,} of {len(is_kept):,} rows for a missing value, first row {first}"
        columns, rows = [kept(cells, is_kept) for cells in self.columns], array("q", compress(self.rows, is_kept))
        return replace(self, columns=columns, rows=rows, remarks=[note], _numbers={})

    def cell(self, column: str, key: int | str) -> Num | Cell:
        (place, known), row = self._used(column), self.keys[key]
        if row not in known:
            self._refuse_uncomputed(row, place)
            known[row] = self._read(row, place)
        return known[row]

    def _read(self, row: int, place: int) -> Num | Cell:
        text = self._text(row, place)
        if _PLAIN.fullmatch(text):
            whole, _, decimals = text.partition(".")
            return Num(Fraction(int(whole + decimals), 10 ** len(decimals)))
        readings, remedy = readings_in(text), "Put a number there, or leave the row out."
        problem = f"{tidy(text)[:40]!r} is not a number" if text.strip() else "the cell is empty"
        if _SHEET_ERROR.fullmatch(text.strip()):
            problem, remedy = _sheet_error(text.strip())
        if MISSING.fullmatch(tidy(text)):
            remedy = _SKIP
        if len(set(readings.values())) > 1:
            shown = {"."} if self.is_from_python and "." in text else self._marks_in([place])
            shown = shown or self._marks_in(range(len(self.columns)))
            is_usual = self.separator not in ("", ";") and "." in text
            if is_usual and self.separator != "," and not shown and place not in self._guessed:
                decimal, whole = (f"{float(readings[mark]):.15g}" for mark in ".,")
                self._guessed[place] = (
                    f"{self._where(row, place)}: {tidy(text)!r} is read as {decimal}, not as {whole}; "
                    "if points part thousands, save the numbers without them"
                )
            if is_usual and not self._marks_in([place]):
                shown.add(".")
            readings = {mark: readings[mark] for mark in shown or readings}
            problem, remedy = (
                f"{tidy(text)!r} can be read two ways",
                "Save the numbers without marks between thousands.",
            )
        if len(set(readings.values())) == 1:
            try:
                numbers.checked(value := next(iter(readings.values())))
                return Num(value)
            except ArithmeticError as error:
                problem, remedy = str(error), "Rescale the column."
        cell = Cell(tidy(text))
        cell.complaint = f"{self._where(row, place)}: {problem}"
        cell.remedy = remedy
        return cell
