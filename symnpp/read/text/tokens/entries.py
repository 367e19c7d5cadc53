"""Reads `x(i)` as the entry `x[i]` where the rest of an indexed problem shows that `x` is a list."""

from __future__ import annotations

from symnpp.read.text.source import Token

#: An entry's indices have at most so many tokens.
_LONGEST = 30


def with_entries_marked(tokens: list[Token]) -> list[Token]:
    places = [
        place
        for place, token in enumerate(tokens[1:], 1)
        if token.value == "(" and not token.role and not token.gap and tokens[place - 1].type in ("NAME", "COLUMN")
    ]
    lists, counters = _lists_and_counters(tokens) if places else (set(), set())
    for place in places:
        name, inside = tokens[place - 1], _indices(tokens[place + 1 : place + _LONGEST], counters)
        is_close = inside == 1 or tokens[place].start - name.end in (0, len(r"\left"))
        if inside and is_close and (name.type == "COLUMN" or name.value in lists):
            tokens[place].role = "ENTRY"
    return tokens


def _indices(tokens: list[Token], counters: set[str]) -> int:
    """How many tokens come before the closing bracket, if they can only be indices; otherwise 0."""
    for count, token in enumerate(tokens):
        if token.type == "CLOSE":
            return count
        if not (token.type in ("SIGN", "_TIMES", "_COMMA") or token.value.isdecimal() or token.value in counters):
            break
    return 0


def _lists_and_counters(tokens: list[Token]) -> tuple[set[str], set[str]]:
    """The names that are typed as lists somewhere, and those that are indices, ends of ranges or sizes."""
    lists, counters = set[str](), set[str]()
    for place, token in enumerate(tokens):
        if token.type not in ("NAME", "INDEX"):
            continue
        before, after = tokens[max(place - 2, 0) : place], tokens[place + 1 : place + 9]
        kinds = [each.role if each.type == "OPEN" else each.type for each in after]
        if token.type == "INDEX" or "RANGE" in [each.type for each in before[-1:]]:
            counters.add(token.value)
        elif "[" in token.value or kinds[:1] == ["ENTRY"]:
            lists.add(token.value.partition("[")[0])
        elif before and before[-1].type in ("GIVEN", "_COMMA") and after and after[0].value == "=":
            if next(filter(None, kinds[1:]), "") in ("LIST", "NUMBERS") and "CLOSE" not in kinds[:3]:
                lists.add(token.value)
        elif after and after[0].value in ("in", "∈", r"\in") and (power := _power_of_a_set(after)):
            lists.add(token.value)
            counters.update(each.value for each in after[power : power + 2] if each.type == "NAME")
    return lists, counters


def _power_of_a_set(tokens: list[Token]) -> int:
    """Where the size starts in `in R^n` or `in [0, 1]^n`; otherwise 0."""
    for place, token in enumerate(tokens):
        if token.type in ("NEWLINE", "SEMICOLON", "RELATION"):
            break
        if token.type == "_POWER" and (place == 2 or tokens[place - 1].type == "CLOSE"):
            return place + 1
    return 0
