"""The error that bad input raises."""

from __future__ import annotations

_EXCERPT_WIDTH = 100


class InputError(ValueError):
    """Input that symnpp cannot accept. `line` and `column` count from 1, and are None when there is no place."""

    def __init__(
        self,
        message: str,
        line: int | None = None,
        column: int | None = None,
        source_line: str | None = None,
        remedy: str | None = None,
    ) -> None:
        super().__init__(message, line, column, source_line, remedy)
        self.message = message
        self.line = line
        self.column = column
        self.source_line = source_line
        self.remedy = remedy

    def __str__(self) -> str:
        place = ", ".join(f"{word} {n}" for word, n in (("line", self.line), ("column", self.column)) if n)
        lines = [f"{place}: {self.message}" if place else self.message]
        if self.source_line is not None:
            offset = (self.column or 1) - 1
            start = max(0, offset - _EXCERPT_WIDTH // 2) if len(self.source_line) > _EXCERPT_WIDTH else 0
            excerpt = self.source_line[start : start + _EXCERPT_WIDTH]
            lines.append("  " + "".join(c if c.isprintable() else " " for c in excerpt))
            if self.column:
                lines.append("  " + " " * (offset - start) + "^")
        if self.remedy:
            lines.append(self.remedy)
        return "\n".join(lines)
