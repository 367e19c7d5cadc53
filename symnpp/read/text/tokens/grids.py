r"""The cells of a LaTeX environment, and whether they are cases, a matrix, or only the layout of some lines."""

from __future__ import annotations

import re
from typing import NamedTuple

from symnpp.model.errors import InputError
from symnpp.read.limits import MAX_DEPTH
from symnpp.read.text.source import Token

#: With a brace on the left alone.
BRACED = re.compile(r"\\begin\{d?cases\*?\}|\\left *\\\{\s*\\begin\{(?:array|matrix)\}.*", re.DOTALL)
#: Its first group is the letter of the brackets that it brings itself, if any.
TABULAR = re.compile(r"\\begin\{(?:([bpBvV])?(?:small)?matrix\*?|array)\}")
_MARKS = re.compile(r"\\begin\{[A-Za-z*]+\}|\\end\{[A-Za-z*]+\}|\\\\(?:\[[-0-9. ]+[a-z]{2}\])?|(?<!\\)&")
#: Spacing and subscripts tell nothing of what a cell is.
_BESIDE_THE_POINT = re.compile(r"\\q?quad\b|\\[,;:! ]|~|\{ *\}|\\displaystyle|_\{(?:[^{}]|\{[^{}]{0,99}\}){0,99}\}")
_STATEMENT = re.compile(
    r"[<>=≤≥≦≧⩽⩾∈]|\\(?:[lg]eq[a-z]*|[lg][et]|in)(?![A-Za-z])|(?i:\bm(?:in|ax)(?:imi[sz]e|[ .:}]{0,9}$))"
)
_UNFINISHED = re.compile(r"^(?:[+*/×·]|\\times|\\cdot\b|$)|(?:[-+*/×·,]|\\times|\\cdot)$")
_MAY_GO_ON = re.compile(r"[-(]|\\left")
#: Words that lead up to a condition, and those that stand in place of one.
_FILLERS = frozenset({"if", "for", "when", "whenever", "otherwise", "else", "elsewhere"})

Span = tuple[int, int]


class NeedsIndices(InputError):
    """The text has a matrix, so only its reading as an indexed problem can succeed."""


class Grid(NamedTuple):
    #: Each cell's place, without the rows that are blank.
    rows: list[list[Span]]
    cells: list[list[str]]
    end: int

    @property
    def has_statements(self) -> bool:
        return any(_STATEMENT.search(cell) for row in self.cells for cell in row)

    @property
    def has_entries(self) -> bool:
        """Whether there are several cells, and each could be a whole formula."""
        cells = [cell for row in self.cells for cell in row]
        return len(cells) > 1 and not self.has_statements and not any(map(_UNFINISHED.search, cells))

    @property
    def may_be_one_formula(self) -> bool:
        return all(len(row) == 1 for row in self.cells) and all(_MAY_GO_ON.match(row[0]) for row in self.cells[1:])

    @property
    def has_cases(self) -> bool:
        """Whether the first of several rows is a value and then a condition."""
        value, *rest = self.cells[0]
        is_value = bool(value) and not _STATEMENT.search(value)
        return len(self.rows) > 1 and is_value and bool(_STATEMENT.search("".join(rest), 1))


def is_filler(token: Token) -> bool:
    return token.type == "_COMMA" or (token.type == "NAME" and token.value.lower() in _FILLERS and not token.quoted)


def may_list(tokens: list[Token], comma: int) -> bool:
    """Whether this comma may join two names, as in `0 <= x, y <= 1`."""
    kinds = [token.type for token in tokens[max(comma - 2, 0) : comma + 3]]
    return kinds == ["RELATION", "NAME", "_COMMA", "NAME", "RELATION"]


def find_grid(text: str, start: int, limit: int) -> Grid | None:
    """From just inside the environment. None if it is empty, never ends or is nested too deep."""
    rows, cells, depth = [], list[Span](), 0
    for mark in _MARKS.finditer(text, start, limit):
        depth += mark[0].startswith(r"\begin") - mark[0].startswith(r"\end")
        if depth > MAX_DEPTH // 4:
            break
        if depth > 0 or (depth == 0 and mark[0].startswith(r"\end")):
            continue
        cells, start = [*cells, (start, mark.start())], mark.end()
        if mark[0] == "&":
            continue
        if len(cells) > 1 or text[slice(*cells[0])].strip():
            rows.append(cells)
        if depth < 0 and rows:
            texts = [[_BESIDE_THE_POINT.sub(" ", text[slice(*cell)]).strip() for cell in row] for row in rows]
            return Grid(rows, texts, mark.end())
        if depth < 0:
            break
        cells = []
    return None
