"""A table's rows and cells. A cell is read as a number, exactly, only when it is used."""

from __future__ import annotations

import functools
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any

from symnpp.model import numbers
from symnpp.model.expr import Num
from symnpp.read.limits import MAX_NUMBER_LENGTH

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


def as_text(value: Any) -> str:
    """A float stands for the shortest decimal that prints it."""
    if isinstance(value, Fraction):
        return repr(float(value)) if value.denominator > 1 else str(value)
    return "" if value is None or str(value) in ("nan", "<NA>", "NaT") else re.sub(r"^(-?\d+)\.0$", r"\1", str(value))


def tidy(text: str) -> str:
    return " ".join(_UNSEEN.sub("", unicodedata.normalize("NFC", text)).split())


def matching(name: str, headings: Sequence[str]) -> list[int]:
    """The columns of that name, or failing those of that name in another case."""
    for plain in (tidy, lambda text: tidy(text).casefold(), lambda text: tidy(text).casefold().replace("_", " ")):
        if found := [place for place, heading in enumerate(headings) if plain(heading) == plain(name)]:
            return found
    return []


def _readings(text: str) -> dict[str, Fraction]:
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
    readings = (_readings(text) for text in texts if "." in text or "," in text)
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
    rows: list[Row]
    key: str | None
    #: Then 1.234 always has a decimal point.
    is_from_python: bool = False
    #: A file's, or "xlsx". Except with ";", 1.234 has a decimal point unless other cells have decimal commas.
    separator: str = ""
    #: By its column's place, a cell of which only that custom tells the reading.
    _guessed: dict[int, str] = field(default_factory=dict)

    @property
    def notes(self) -> list[str]:
        places = dict(self._columns.values())
        notes = [self._guessed[place] for place in places if place in self._guessed]
        for place in places if len(self.rows) > 1 else ():
            if all(isinstance(self._text(row, place), Zero) for row in range(len(self.rows))):
                notes.append(f"{self._where(0, place)}: every formula's result is 0; if that is wrong, {_RECALCULATE}")
        return notes

    def _where(self, row: int, place: int) -> str:
        return f"{self.origin}, row {self.rows[row][0]}, column {tidy(self.headings[place])[:40]}"

    def _refuse_uncomputed(self, row: int, place: int) -> None:
        if isinstance(address := self._text(row, place), Uncomputed):
            raise TableError(
                f"{self._where(row, place)}: the file holds no result for the formula in cell {address}",
                f"Write values in place of formulas, or {_RECALCULATE}.",
            )

    def _place(self, column: str) -> int:
        if len(found := matching(column, self.headings)) != 1:
            listed = ", ".join(tidy(each)[:30] for each in self.headings[:12] if each.strip())
            problem = "several columns" if found else "no column"
            raise TableError(f"{self.origin} has {problem} called {column!r}", f"Its columns are: {listed or 'none'}.")
        return found[0]

    def _text(self, row: int, place: int) -> str:
        cells = self.rows[row][1]
        return cells[place] if place < len(cells) else ""

    def _refuse_what_may_not_be_data(self) -> None:
        number, last = self.rows[-1]
        is_total = bool(_TOTALS.fullmatch(next(filter(None, map(tidy, last)), "")))
        for place in range(1, len(last)) if len(self.rows) > 2 and not tidy(last[0]) else ():
            *parts, total = (getattr(self._read(row, place), "value", 0) for row in range(len(self.rows)))
            is_total = is_total or 0 != total == sum(parts)
        if is_total:
            raise TableError(f"{self.origin}, row {number} may be data or a total", "Remove or rename it.")
        firsts = ((number, cells[0]) for number, cells in self.rows if cells[0][:1] == "#")
        marked = [number for number, text in firsts if not _SHEET_ERROR.fullmatch(text.strip())]
        if 0 < len(marked) < len(self.rows):
            raise TableError(f"{self.origin}, row {marked[0]} may be data or a remark", "Remove it, or its #.")

    @functools.cached_property
    def keys(self) -> dict[int | str, int]:
        """Each row's place by its key, which is its number from 1 unless a column gives one."""
        if not self.rows:
            raise TableError(f"{self.origin} has no rows below its headings", "Add the data.")
        if self.path and len(self.rows) > 1:
            self._refuse_what_may_not_be_data()
        if self.key is None:
            return {row + 1: row for row in range(len(self.rows))}
        keys: dict[int | str, int] = {}
        place = self._place(self.key)
        for row, (number, _) in enumerate(self.rows):
            self._refuse_uncomputed(row, place)
            if _SHEET_ERROR.fullmatch(text := tidy(self._text(row, place))):
                problem, remedy = _sheet_error(text)
                raise TableError(f"{self._where(row, place)}: {problem}", remedy)
            key = int(text) if re.fullmatch("0|-?[1-9][0-9]{0,17}", text) else text
            if not text or keys.setdefault(key, row) != row:
                problem = f"{text[:40]!r} is also in row {self.rows[keys[key]][0]}" if text else "the cell is empty"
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

    @functools.cached_property
    def _column_marks(self) -> list[set[str]]:
        return [_marks(self._text(row, place) for row in range(len(self.rows))) for place in range(len(self.headings))]

    def cell(self, column: str, key: int | str) -> Num | Cell:
        if column not in self._columns:
            self._columns[column] = self._place(column), {}
        (place, known), row = self._columns[column], self.keys[key]
        if row not in known:
            self._refuse_uncomputed(row, place)
            known[row] = self._read(row, place)
        return known[row]

    def _read(self, row: int, place: int) -> Num | Cell:
        text = self._text(row, place)
        if _PLAIN.fullmatch(text):
            whole, _, decimals = text.partition(".")
            return Num(Fraction(int(whole + decimals), 10 ** len(decimals)))
        readings, remedy = _readings(text), "Put a number there, or leave the row out."
        problem = f"{tidy(text)[:40]!r} is not a number" if text.strip() else "the cell is empty"
        if _SHEET_ERROR.fullmatch(text.strip()):
            problem, remedy = _sheet_error(text.strip())
        if len(set(readings.values())) > 1:
            shown = {"."} if self.is_from_python and "." in text else self._column_marks[place]
            is_usual = self.separator not in ("", ";") and "." in text
            if is_usual and self.separator != "," and not any(self._column_marks) and place not in self._guessed:
                decimal, whole = (f"{float(readings[mark]):.15g}" for mark in ".,")
                self._guessed[place] = (
                    f"{self._where(row, place)}: {tidy(text)!r} is read as {decimal}, not as {whole}; "
                    "if points part thousands, save the numbers without them"
                )
            shown = shown or set().union(*self._column_marks, "." * is_usual)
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
