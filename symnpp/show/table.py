"""A result as plain text, with a little colour on a terminal. Importing Rich for this took a tenth of a small solve."""

from __future__ import annotations

import os
import sys
import textwrap
import unicodedata

from symnpp.answer import Answer
from symnpp.model.outcome import Status
from symnpp.show import summary

_BOLD, _DIM, _RED, _GREEN, _YELLOW = "1", "2", "31", "32", "33"
_COLOURS = {Status.OPTIMAL: _GREEN, Status.INFEASIBLE: _RED, Status.UNBOUNDED: _RED}
_MOST_ROWS = 40


def plain_text(result: Answer, terminal_width: int = 0, whole: bool = False) -> str:
    """The status and figures, the point, any explanation, and the notes."""
    width = max(terminal_width or 100, 40)
    coloured = terminal_width and not os.environ.get("NO_COLOR") and os.environ.get("TERM", "dumb") != "dumb"

    def styled(text: str, *codes: str) -> str:
        return f"\x1b[{';'.join(codes)}m{text}\x1b[0m" if coloured and codes else text

    def prose(text: str, *codes: str) -> list[str]:
        return [styled(line, *codes) for line in _wrapped(text, width)]

    status = f"{styled(result.status.value, _BOLD, _COLOURS.get(result.status, _YELLOW))} ({summary.meaning(result)})"
    facts = [("status", status), *summary.facts(result)]
    indent = max(len(name) for name, _ in facts)
    blocks = [[f"{name:{indent}}  {styled(value, *[_BOLD] * (name == 'objective'))}" for name, value in facts]]
    blocks.append([line for part in result.message.splitlines() for line in prose(part)])
    tables = [summary.point_table(result, whole), summary.optima_table(result)]
    tables += summary.explanation_tables(result, _MOST_ROWS, whole)
    for table in filter(None, tables):
        blocks.append(prose(table.title, _BOLD) + _grid(table, width) + prose(table.caption, _DIM))
    blocks.append([line for note in result.notes for line in prose(f"Note: {note}", _YELLOW)])
    return "\n\n".join("\n".join(block) for block in blocks if block)


def _rule() -> str:
    """A hyphen where standard output cannot draw a line, as under Windows-1252."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return "─" if "─".encode(encoding, "ignore").decode(encoding) else "-"


def _wrapped(text: str, width: int) -> list[str]:
    text = summary.printable(text)
    return [text] if 0 < len(text) <= width else textwrap.wrap(text, width, break_on_hyphens=False)


def _cells(text: str) -> int:
    """The columns of a terminal that a text takes."""
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def _grid(table: summary.Listing, width: int) -> list[str]:
    """Where the columns do not fit, the widest of those that hold words are wrapped."""
    if not table.rows:
        return []
    widths = [max(map(_cells, column)) for column in zip(table.headings, *table.rows, strict=True)]
    words = [column for column in range(len(widths)) if column not in table.numeric]
    for _ in range(sum(widths) + 3 * len(widths) - 3 - width):
        widest = max(words, key=widths.__getitem__)
        widths[widest] -= widths[widest] > 8
    lines = []
    for row in (table.headings, *table.rows):
        wrapped = list(map(_wrapped, row, widths))
        for depth in range(max(map(len, wrapped))):
            parts = [cell[depth] if depth < len(cell) else "" for cell in wrapped]
            gaps = [" " * (room - _cells(part)) for part, room in zip(parts, widths, strict=True)]
            padded = (parts[k] + gap if k in words else gap + parts[k] for k, gap in enumerate(gaps))
            lines.append("   ".join(padded).rstrip())
        if row is table.headings:
            lines.append(_rule() * (sum(widths) + 3 * len(widths) - 3))
    return lines
