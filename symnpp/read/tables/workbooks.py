"""The rows of an .xlsx workbook, as text."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from symnpp.read.limits import MAX_BYTES
from symnpp.read.tables.cells import Row, Stored, TableError, Uncomputed, Zero
from symnpp.read.tables.columns import as_text

_FORMULA = re.compile(rb"<(?:\w+:)?f[ />]")
#: Libraries compute nothing: they store 0 for each result, and ask for a recalculation. XlsxWriter's manual mode does
#: not ask, and is known by its calcId.
_NEVER_COMPUTED = re.compile(rb'fullCalcOnLoad="(?:1|true)"|calcId="124519"[^<>]{0,99}calcOnSave="0"')
_SMALLER = "Save the columns that are needed as .csv."


def sheets(data: bytes, origin: str, padded: int) -> Iterator[list[Row]]:
    """Of each visible sheet. The first `padded` rows are as wide as the widest."""
    try:
        import openpyxl
    except ImportError:
        raise TableError(f"reading {origin} needs openpyxl", 'Install the extra: pip install "symnpp[excel]"') from None
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(member.file_size for member in archive.infolist()) > 8 * MAX_BYTES:
            raise TableError(f"{origin} is too large once it is unpacked", _SMALLER)

        def has(pattern: re.Pattern[bytes], name: str) -> bool:
            return any(pattern.search(archive.read(part)) for part in archive.namelist() if name in part)

        every = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
        typed = openpyxl.load_workbook(io.BytesIO(data), read_only=True) if has(_FORMULA, "worksheets/") else None
        for sheet in [sheet for sheet in every if sheet.sheet_state == "visible"] or every:
            sheet.reset_dimensions()
            texts: Iterator[list[str]] = ([*map(_text, row)] for row in sheet.iter_rows(values_only=True))
            if typed:
                texts = _with_formulas(sheet, typed[sheet.title], has(_NEVER_COMPUTED, "workbook.xml"))
            rows, cells = [], 0
            for number, row in enumerate(texts, 1):
                rows.append((number, row))
                if (cells := cells + 1 + len(row)) > MAX_BYTES // 4:
                    raise TableError(f"{origin} has too many cells", _SMALLER)
            width = max((len(row) for _, row in rows), default=0)
            yield [(number, row + [""] * (width - len(row)) if number <= padded else row) for number, row in rows]
    except TableError:
        raise
    except Exception as error:  # openpyxl lets the errors of its zip and XML readers through
        raise TableError(
            f"{origin} cannot be read as a workbook: {error}"[:300], "Save it again, or as .csv."
        ) from None


def _text(value: Any) -> str:
    return Stored(as_text(value)) if isinstance(value, float) else as_text(value)


def _with_formulas(results: Any, typed: Any, zero_is_no_result: bool) -> Iterator[list[str]]:
    from openpyxl.utils import get_column_letter, range_boundaries

    typed.reset_dimensions()
    #: For each column, the last row that an array formula fills. Only its first cell holds the formula.
    filled: dict[int, int] = {}
    for number, pairs in enumerate(zip(results.iter_rows(), typed.iter_rows(), strict=True), 1):
        row: list[str] = []
        for column, (result, cell) in enumerate(zip(*pairs, strict=True), 1):
            if area := getattr(cell.value, "ref", None):
                _, _, right, bottom = range_boundaries(area)
                filled.update(dict.fromkeys(range(column, min(right, len(pairs[0])) + 1), bottom))
            is_formula = cell.data_type == "f" or filled.get(column, 0) >= number
            if not is_formula or result.data_type != "n" or result.value:
                row.append(_text(result.value))
            elif result.value is None or zero_is_no_result:
                row.append(Uncomputed(f"{get_column_letter(column)}{number}"))
            else:
                row.append(Zero("0"))
        yield row
