"""Finds the grammar and builds its parser and lexeme patterns, once."""

from __future__ import annotations

import re
from collections.abc import Iterator
from importlib import resources
from pathlib import Path
from typing import Any

from lark import Lark
from lark.lexer import Lexer

_FILE = "problem.lark"


def grammar_text() -> str:
    """A wheel holds the top-level grammar/ as `symnpp.grammar`; a checkout has it beside the package."""
    try:
        return resources.files("symnpp.grammar").joinpath(_FILE).read_text(encoding="utf-8")
    except (ModuleNotFoundError, OSError):
        return (Path(__file__).resolve().parents[3] / "grammar" / _FILE).read_text(encoding="utf-8")


class _ReadyTokens(Lexer):
    """Hands Lark the tokens of one statement."""

    def __init__(self, configuration: Any) -> None:
        pass

    def lex(self, tokens: Any) -> Iterator[Any]:  # type: ignore[override]
        return iter(tokens)


class Grammar:
    def __init__(self, builder: Any) -> None:
        starts = ["statement", "sum", "lexeme"]
        self.parser = Lark(grammar_text(), parser="lalr", lexer=_ReadyTokens, start=starts, transformer=builder)
        patterns = {terminal.name: terminal.pattern.to_regexp() for terminal in self.parser.terminals}
        rules = sorted((rule for rule in self.parser.rules if rule.origin.name == "lexeme"), key=lambda r: r.order)
        names = [rule.expansion[0].name for rule in rules]
        self.lexeme = re.compile("|".join(f"(?P<{name}>{patterns[name]})" for name in names))
        self.linear = re.compile(patterns["LINEAR"])
