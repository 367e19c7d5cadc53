"""LaTeX's cases and matrices, as the tokens of an `if` and of a list."""

from __future__ import annotations

import re

from symnpp.model import names
from symnpp.read.limits import MAX_DEPTH
from symnpp.read.text.source import Token, with_depths
from symnpp.read.text.tokens import grids
from symnpp.read.text.tokens.scan import OPERATORS, Scanner

_CLOSING = re.compile(r"\s*(?:\\(?:right|[bB]igg?r?)\s*)?(?:\]|\\rbrack)")
_TRANSPOSE = re.compile(r"\s*\^\s*(\{)?(?:T|\\top|\\intercal|\\math(?:sf|rm)\{T\})(?(1)\})")
_STATEMENT_STARTS = ("NEWLINE", "SUBJECT_TO", "SEMICOLON", "COLON", "STOP", "_COMMA")


def _outer_commas(tokens: list[Token]) -> list[int]:
    """The places of those outside brackets."""
    return [place for place, token, depth in with_depths(tokens) if token.type == "_COMMA" and depth <= 0]


def _listed(entries: list[list[Token]]) -> list[Token]:
    tokens = [Token("OPEN", "[", entries[0][0].start, entries[0][0].start, role="LIST")]
    for entry in entries:
        tokens += [*entry, Token("_COMMA", ",", entry[-1].end, entry[-1].end)]
    return [*tokens[:-1], Token("CLOSE", "]", tokens[-1].end, tokens[-1].end)]


class EnvironmentScanner(Scanner):
    def environment(self, value: str, start: int, inside: int, limit: int) -> int:
        """Reads cases or a matrix, and returns where they end. Any other environment only lays out its lines."""
        last, is_braced, tabular = self.last, grids.BRACED.fullmatch(value), grids.TABULAR.match(value)
        if not (is_braced or tabular) or not (grid := grids.find_grid(self.text, inside, limit)):
            return 0
        if self.depth > MAX_DEPTH // 4:
            raise self.source.error(start, "these environments are nested too deep")
        if tabular and (not grid.has_statements or (tabular[1] and last.type in OPERATORS)):
            has_brackets = last.type in ("BAR", "BAR_OPEN") or last.value in ("(", "[")
            if tabular[1] or (grid.has_entries and (has_brackets or "matrix" in value)):
                return self._matrix(grid, tabular[1] or "", start)
        if not is_braced or last.type in _STATEMENT_STARTS or last.value.lower() == "st":
            return 0
        if all(len(row) > 1 for row in grid.rows) and self.source.extended:
            return self._cases(grid, start, inside)
        if grid.has_entries or (grid.has_cases and (last.type in OPERATORS or last.value.lower() in names.SENSES)):
            remedy = r"Write each case as 'value & condition \\', or use min(a, b) or max(a, b)."
            raise self.source.error(start, "each of these cases needs a value and a condition", remedy)
        return 0

    def _matrix(self, grid: grids.Grid, brackets: str, start: int) -> int:
        """As a list of its rows. One column is a vector, and one row a transposed vector."""
        error, width, end = self.source.error, len(grid.rows[0]), grid.end
        if brackets in ("v", "V") or (not brackets and self.last.type in ("BAR", "BAR_OPEN")):
            raise error(start, "a determinant or a matrix's norm is not supported", "Write it out, as in a*d - b*c.")
        if not brackets and grid.may_be_one_formula:
            remedy = "Write a vector with bmatrix, and a formula without this environment."
            raise self.source.ambiguous(start, self.source.excerpt(start, end), "a vector", "one formula", remedy)
        if not self.source.indexed and width * len(grid.rows) > 1:
            raise grids.NeedsIndices("a matrix cannot stand here", self.source.line(start), self.source.column(start))
        if not brackets and self.last.value == "[" and (closing := _CLOSING.match(self.text, end)):
            self.gap, end = self.tokens.pop().gap, closing.end()
        is_row = len(grid.rows) == 1 < width
        if is_row and (transpose := _TRANSPOSE.match(self.text, end)):
            is_row, end = False, transpose.end()
        rows, self.depth = [], self.depth + 1
        for row in grid.rows:
            if len(row) != width:
                message = f"the rows of this matrix differ in length: {width} and {len(row)}"
                raise error(row[0][0], message, "Put & between entries.")
            cells = [self._entry(*cell) for cell in row]
            rows.append(_listed(cells) if width > 1 else cells[0])
        self.emit("OPEN", "(", start, start + 1)
        self.tokens += _listed(rows) if len(rows) > 1 else rows[0]
        self.emit_all([("_POWER", "^"), ("NAME", "T")] * is_row + [("CLOSE", ")")], end - 1, end)
        self.depth -= 1
        return end

    def _entry(self, start: int, end: int) -> list[Token]:
        tokens = self._cell(start, end)
        if not tokens or _outer_commas(tokens) or any(token.type == "DOTS" for token in tokens):
            remedy = "Write every entry, zeros too, and decimals with a point."
            raise self.source.error(start, "an entry of a matrix is one formula", remedy)
        return tokens

    def _cases(self, found: grids.Grid, start: int, inside: int) -> int:
        """As one `if` inside another."""
        opened, self.depth = 0, self.depth + 1
        for number, (value, *rest) in enumerate(found.rows):
            condition = rest[0][0], rest[-1][1]
            self.emit_all([("_COMMA", ",")] * bool(number), value[0], value[0])
            if tests := self._cell(*condition):
                self.emit_all([("IF", "if"), ("OPEN", "(")], start, inside)
                for place in _outer_commas(tests):
                    if grids.may_list(tests, place):
                        remedy = "Write each condition in full, and join them with 'and'."
                        raise self.source.error(tests[place].start, "this comma can be read two ways", remedy)
                    tests[place] = Token("NAME", "and", tests[place].start, tests[place].end)
                self.tokens += tests
                self.emit("_COMMA", ",", value[0], value[0])
                opened += 1
            elif not number or number < len(found.rows) - 1:
                raise self.source.error(
                    condition[0], "this case has no condition", "Only the last may say 'otherwise'."
                )
            for place in _outer_commas(branch := self._cell(*value)):
                raise self.source.error(branch[place].start, "a case has one value", "Write decimals with a point.")
            self.tokens += branch
        self.emit_all([("CLOSE", ")")] * opened, found.end - 1, found.end)
        self.depth -= 1
        return found.end

    def _cell(self, start: int, end: int) -> list[Token]:
        outer, gap, self.tokens = self.tokens, self.gap, [Token("OPEN", "(", start, start)]
        self.run(start, end)
        tokens = [each for each in self.tokens[1:] if each.type != "NEWLINE"]
        self.tokens, self.gap = outer, gap
        while tokens and grids.is_filler(tokens[0]):
            del tokens[0]
        while tokens and tokens[-1].type in ("_COMMA", "STOP", "SEMICOLON"):
            tokens.pop()
        return tokens
