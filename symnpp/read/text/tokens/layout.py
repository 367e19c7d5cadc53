"""Finds where each statement ends."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

from symnpp.model.errors import InputError
from symnpp.read.text.formulas import arity_of
from symnpp.read.text.source import THOUSANDS, Source, Token

_HEADS = frozenset({"SENSE", "DEFINE", "GIVEN", "_TABLE"})
_JOINERS = frozenset({"_TIMES", "_DIVIDE", "_POWER", "RELATION", "_IN", "_OR", "_FOR"})
_DEPTH = {"OPEN": 1, "CLAUSE": 1, "BAR_OPEN": 1, "CLOSE": -1, "BAR_CLOSE": -1}


@dataclass(slots=True)
class _Line:
    tokens: list[Token]
    #: Whether `;`, `subject to` or a full stop comes before it, so that it continues nothing.
    fresh: bool

    @property
    def has_relation(self) -> bool:
        return any(token.type in ("RELATION", "_IN") for token in outside_calls(self.tokens))

    @property
    def may_continue(self) -> bool:
        return not self.fresh and (self.tokens[0].type == "SIGN" or self.tokens[0].type in _JOINERS)


def outside_calls(tokens: list[Token]) -> Iterator[Token]:
    """Without the insides of any `if`, list or loop, whose relations and commas part no constraints."""
    depth = 0
    for token in tokens:
        if not depth and token.type == "OPEN" and token.role:
            depth = 2
        elif depth or token.type == "IF":
            depth += _DEPTH.get(token.type, token.type == "IF" and not depth)
            depth -= depth == 1 and token.type == "CLOSE"
        else:
            yield token


def statements(source: Source, tokens: list[Token]) -> Iterator[list[Token]]:
    lines = list(_lines(tokens))
    current: list[Token] = []
    complete = False
    index = 0
    while index < len(lines):
        line = lines[index]
        if current and _continues_list(current, line, complete):
            joined = 1
        elif current and line.may_continue and current[-1].type != "_COMMA":
            joined = _continuing_lines(source, current, lines, index) if complete else 1
        else:
            joined = 0
        if not joined:
            yield from _finished(source, current)
            current, complete = [], False
        for line in lines[index : index + (joined or 1)]:
            complete = _extend(current, line, complete)
        index += joined or 1
    yield from _finished(source, current)


def _lines(tokens: list[Token]) -> Iterator[_Line]:
    line = _Line([], True)
    for index, token in enumerate(tokens):
        after = tokens[index + 1].type if index + 1 < len(tokens) else "NEWLINE"
        closing_stop = token.type == "STOP" and (
            after in ("NEWLINE", "SEMICOLON") or token.end < tokens[index + 1].start
        )
        if token.type in ("NEWLINE", "SEMICOLON", "SUBJECT_TO") or closing_stop:
            fresh = token.type != "NEWLINE" or (line.fresh and not line.tokens)
            if line.tokens:
                yield line
            line = _Line([], fresh)
        elif token.type == "_COMMA" and (not line.tokens or line.tokens[-1].type == "_COMMA"):
            line.fresh |= not line.tokens
        elif line.tokens and line.tokens[-1].type == "_COMMA" and _is_head(token, after):
            yield line
            line = _Line([token], True)
        else:
            line.tokens.append(token)
    if line.tokens:
        yield line


def _is_head(token: Token, after: str) -> bool:
    return token.type in _HEADS or (token.type == "KIND" and after == "NAME")


def _extend(current: list[Token], line: _Line, complete: bool) -> bool:
    """Add a line to a statement, and tell whether the statement could end there."""
    current += line.tokens
    depth = 0
    for token in outside_calls(line.tokens):
        depth += _DEPTH.get(token.type, 0)
        if token.type in ("RELATION", "_IN", "KIND") or token.type in _HEADS:
            complete = True
        elif token.type == "_COMMA" and not depth and token is not line.tokens[-1]:
            complete = current[0].type == "KIND"
    return complete


def _continues_list(current: list[Token], line: _Line, complete: bool) -> bool:
    """Whether a list of names is broken across lines, after a comma."""
    if line.fresh or [token.type for token in current[-2:]] != ["NAME", "_COMMA"] or line.tokens[0].type != "NAME":
        return False
    if current[0].type == "KIND":
        return all(token.type in ("NAME", "_COMMA") for token in line.tokens)
    return not complete and (len(current) == 2 or current[-3].type in ("_COMMA", "LABEL"))


def _continuing_lines(source: Source, current: list[Token], lines: list[_Line], first: int) -> int:
    """How many lines, from one that starts with an operator, belong to the complete statement before them."""
    if lines[first].tokens[0].type != "SIGN":
        return 1
    last = first
    while not lines[last].has_relation:
        if last + 1 == len(lines) or not lines[last + 1].may_continue or lines[last].tokens[-1].type == "_COMMA":
            return last + 1 - first
        last += 1
    # A relation is coming, so one of the signed lines begins a constraint: the one that is indented least.
    signed = [index for index in range(first, last + 1) if lines[index].tokens[0].type == "SIGN"]
    columns = [source.column(lines[index].tokens[0].start) for index in signed]
    chosen = signed[columns.index(min(columns))]
    sign = lines[chosen].tokens[0]
    could_chain = lines[last].tokens[0].type == "RELATION" and current[0].type not in _HEADS
    if could_chain and sign.value == "+":
        return last + 1 - first
    if columns.count(min(columns)) > 1 or (could_chain and min(columns) > source.column(current[0].start)):
        typed = source.excerpt(sign.start, lines[chosen].tokens[-1].end)
        remedy = "End the statement above with ';', or move the sign to the end of the line that it continues."
        raise source.ambiguous(sign.start, typed, "more of the statement above", "the start of a constraint", remedy)
    if sign.value == "+":
        source.note(sign.start, "this line starts with '+' but has a relation, so it is a constraint of its own")
    return chosen - first


def _finished(source: Source, tokens: list[Token]) -> Iterator[list[Token]]:
    if tokens and tokens[-1].type == "_COMMA":
        tokens.pop()
    if tokens:
        check_commas(source, tokens)
        yield tokens


def check_commas(source: Source, tokens: list[Token]) -> None:
    """Refuse `1,5`, except between arguments or where it can only separate two constraints."""
    takes_commas: list[bool] = []
    relations: list[list[str]] = [[]]
    suspects: list[tuple[int, int]] = []
    for index, token in enumerate(tokens):
        if token.type in ("OPEN", "CLAUSE"):
            before = tokens[index - 1]
            takes_commas.append(bool(token.role) or index > 0 and (before.type == "_IN" or _takes_several(before)))
        elif token.type == "CLOSE":
            takes_commas.pop()
        elif token.type == "RELATION" and not takes_commas:
            relations[-1].append(token.value[0])
        elif token.type == "_COMMA":
            between_digits = _between_digits(tokens, index)
            is_grouping = between_digits and THOUSANDS.match(source.text, token.start)
            if takes_commas and between_digits and (is_grouping or not takes_commas[-1]):
                raise _decimal_comma(source, tokens, index)
            if not takes_commas:
                suspects += [(index, len(relations))] * between_digits
                relations.append([])
    for index, part in suspects:
        left, right = relations[part - 1], relations[part]
        if not left or not right or (left == right and left in (["<"], [">"])):
            raise _decimal_comma(source, tokens, index)


def _takes_several(token: Token) -> bool:
    return token.type == "IF" or (token.type == "FUNCTION" and arity_of(token.value) != 1)


def _between_digits(tokens: list[Token], index: int) -> bool:
    if not 0 < index < len(tokens) - 1:
        return False
    before, comma, after = tokens[index - 1 : index + 2]
    touching = before.end == comma.start and comma.end == after.start
    return touching and before.type == after.type == "NUMBER" and before.value.isdigit() and after.value[0].isdigit()


def _decimal_comma(source: Source, tokens: list[Token], index: int) -> InputError:
    whole, rest = (source.excerpt(token.start, token.end) for token in (tokens[index - 1], tokens[index + 1]))
    second = f"{whole}{rest}" if re.fullmatch(r"\d{3}(\.\d*)?", rest) else f"the two numbers {whole} and {rest}"
    remedy = "Use a point for decimals and nothing between thousands; put a space after a comma that separates."
    return source.ambiguous(tokens[index].start, f"{whole},{rest}", f"{whole}.{rest}", second, remedy)
