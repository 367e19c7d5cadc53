"""The parser. Lark makes its tables from the grammar, once; that and Lark's import took a third of a small solve."""

from __future__ import annotations

import contextlib
import functools
import json
import re
import sys
from pathlib import Path
from typing import Any

from symnpp.read.text.source import Token
from symnpp.runtime import store

_END = Token("$END", "", 0, 0)


class Unexpected(Exception):
    """Its argument is the token at which the grammar has no move."""


def grammar_text() -> str:
    """A wheel holds the top-level grammar/ inside the package; a checkout has it beside the package."""
    paths = (parent / "grammar" / "problem.lark" for parent in Path(__file__).resolve().parents[2:4])
    for path in filter(Path.exists, paths):
        return path.read_text(encoding="utf-8")
    raise FileNotFoundError("symnpp's grammar/problem.lark is missing; install symnpp again")


def _made_by_lark(text: str) -> dict[str, Any]:
    """A move is a state, or ~n to reduce by rule n. A rule's parts are its children's places, and None for a gap."""
    from lark import Lark

    lark = Lark(text, parser="lalr", lexer="basic", start=["statement", "sum", "value", "lexeme", "indexed"])
    table = lark.parse_interactive("", start="sum").parser_state.parse_conf.parse_table
    numbers, rules = {rule: number for number, rule in enumerate(lark.rules)}, []
    for rule in lark.rules:
        symbols = iter(enumerate(rule.expansion))
        slots = [None if empty else next(symbols) for empty in rule.options.empty_indices] + list(symbols)
        parts = [slot and slot[0] for slot in slots if not (slot and getattr(slot[1], "filter_out", False))]
        method = "" if rule.origin.name[0] == "_" else rule.alias or rule.origin.name
        rules.append((rule.origin.name, len(rule.expansion), parts, method, rule.options.expand1 and not rule.alias))
    moves = [
        {symbol: ~numbers[to] if to in numbers else to for symbol, (_, to) in table.states[state].items()}
        for state in range(len(table.states))
    ]
    patterns = {terminal.name: terminal.pattern.to_regexp() for terminal in lark.terminals}
    for group in ("lexeme", "indexed"):
        lexemes = sorted((rule.order, rule.expansion[0].name) for rule in lark.rules if rule.origin.name == group)
        patterns[group] = "|".join(f"(?P<{name}>{patterns[name]})" for _, name in lexemes)
    ends = {start: (state, table.end_states[start]) for start, state in table.start_states.items()}
    return {
        "moves": moves,
        "rules": rules,
        "ends": ends,
        **{name: patterns[name] for name in ("lexeme", "indexed", "LINEAR")},
    }


def tables(folder: Path) -> dict[str, Any]:
    text = grammar_text()
    name = f"parser_{store.digest(text.encode() + Path(__file__).read_bytes())}.json"
    if not (content := store.read(name, [store.BUILT, folder])):
        content = json.dumps(_made_by_lark(text)).encode()
        with contextlib.suppress(OSError):
            store.write(name, content, folder)
    return json.loads(content)


class Grammar:
    """Each rule's method of the builder gets that rule's parts. A repetition's parts are spliced into its parent's."""

    def __init__(self) -> None:
        self._tables = tables(store.cache())
        self.lexeme, self.linear = re.compile(self._tables["lexeme"]), re.compile(self._tables["LINEAR"])

    @functools.cached_property
    def indexed(self) -> re.Pattern[str]:
        return re.compile(self._tables["indexed"])

    def parse(self, tokens: list[Token], start: str, builder: Any) -> Any:
        moves, rules, (first, last) = self._tables["moves"], self._tables["rules"], self._tables["ends"][start]
        states, values = [first], list[Any]()
        for token in (*tokens, _END):
            while (move := moves[states[-1]].get(token.type)) is not None and move < 0:
                origin, size, places, method, passes_on = rules[~move]
                if not (passes_on and size == len(places) == 1):
                    parts = _Repeated() if not method else []
                    for part in (place if place is None else values[place - size] for place in places):
                        if type(part) is _Repeated and not (parts or method):
                            parts = part
                        else:
                            parts += part if type(part) is _Repeated else [part]
                    values[len(values) - size :] = [getattr(builder, method)(parts) if method else parts]
                states[len(states) - size :] = [moves[states[-size - 1]][origin]]
                if token is _END and states[-1] == last:
                    return values[0]
            if move is None:
                break
            states.append(move)
            values.append(token)
        raise Unexpected(token)


class _Repeated(list):
    pass


if __name__ == "__main__":
    tables(Path(sys.argv[1]))
