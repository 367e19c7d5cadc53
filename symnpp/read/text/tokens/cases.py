r"""The rows of LaTeX's `\begin{cases} a & \text{if } x > 0 \\ b & \text{otherwise} \end{cases}`."""

from __future__ import annotations

import re
from typing import NamedTuple

from symnpp.read.text.source import Token

OPENING = re.compile(r"\\begin\{d?cases\*?\}|\\left *\\\{\s*\\begin\{array\}.*", re.DOTALL)
_MARKS = re.compile(r"\\begin\{[A-Za-z*]+\}|\\end\{[A-Za-z*]+\}|\\\\(?:\[[-0-9. ]+[a-z]{2}\])?|(?<!\\)&")
#: Words that lead up to a condition, and those that stand in place of one.
_FILLERS = frozenset({"if", "for", "when", "whenever", "otherwise", "else", "elsewhere"})

Span = tuple[int, int]


class Cases(NamedTuple):
    #: Each value's place, and its condition's.
    rows: list[tuple[Span, Span]]
    end: int


def is_filler(token: Token) -> bool:
    return token.type == "_COMMA" or (token.type == "NAME" and token.value.lower() in _FILLERS and not token.quoted)


def may_list(tokens: list[Token], comma: int) -> bool:
    """Whether this comma may join two names, as in `0 <= x, y <= 1`."""
    kinds = [token.type for token in tokens[max(comma - 2, 0) : comma + 3]]
    return kinds == ["RELATION", "NAME", "_COMMA", "NAME", "RELATION"]


def find_cases(text: str, start: int, limit: int) -> Cases | None:
    """From just inside the environment. None unless each row has a value and a condition."""
    rows, cells, depth = [], list[Span](), 0
    for mark in _MARKS.finditer(text, start, limit):
        depth += mark[0].startswith(r"\begin") - mark[0].startswith(r"\end")
        if depth > 0 or (depth == 0 and mark[0].startswith(r"\end")):
            continue
        cells, start = [*cells, (start, mark.start())], mark.end()
        if mark[0] == "&":
            continue
        if len(cells) > 1:
            rows.append((cells[0], (cells[1][0], cells[-1][1])))
        elif text[slice(*cells[0])].strip():
            return None
        if depth < 0:
            return Cases(rows, mark.end()) if rows else None
        cells = []
    return None
