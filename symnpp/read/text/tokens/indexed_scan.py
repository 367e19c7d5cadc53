r"""The lexemes that only an indexed problem has: ranges, strings, lists of numbers, `\sum`, `\forall` and norms."""

from __future__ import annotations

import re

from symnpp.read.limits import MAX_DEPTH
from symnpp.read.text.grammar import Grammar
from symnpp.read.text.source import THOUSANDS, Source
from symnpp.read.text.tokens.environments import EnvironmentScanner

_SCRIPT = re.compile(r"\s*([_^])\s*([{(]|\\[A-Za-z]+|[0-9]+|\w)")
_RUNS_ON = re.compile(r"[-+][0-9]")
_PLAIN_TYPES = {"DOTS": "DOTS", "RANGE": "RANGE", "FOR": "_FOR", "SIGNED": "SIGNED", "AT": "_TIMES"}
_STATEMENT_STARTS = ("NEWLINE", "SEMICOLON", "SUBJECT_TO")


class IndexedScanner(EnvironmentScanner):
    def __init__(self, source: Source, grammar: Grammar) -> None:
        super().__init__(source, grammar)
        self._in_norm, self._doubled_bars = False, self.text.count("||") % 2 == 0
        self.text = self.text.replace("ᵀ", "⊺")  # which is no letter, and so ends a name
        self._params = set(re.findall(r"(?:\bparam|,)\s+(\w+)", self.text, re.IGNORECASE))
        self._tables = set(re.findall(r"\btable\s+(\w+)", self.text, re.IGNORECASE))

    def early(self, start: int, limit: int) -> int:
        last = self.last
        if self.text[start] == "'" and last.end == start and last.type in ("NAME", "CLOSE"):
            self.emit_all([("_POWER", "^"), ("NAME", "T")], start, start + 1)
            return start + 1
        if not (match := self.grammar.indexed.match(self.text, start, limit)):
            return 0
        kind, value, end = match.lastgroup, match[0], match.end()
        if kind in _PLAIN_TYPES:
            self.emit(_PLAIN_TYPES[kind], value, start, end)
        elif kind == "STRING":
            self.emit("STRING", self.source.text[start + 1 : end - 1], start, end)
        elif kind == "UNEQUAL":
            self.emit("RELATION", "!=", start, end)
        elif kind == "TRANSPOSE":
            self.emit_all([("_POWER", "^")] * (value == "⊺") + [("NAME", "T")], start, end)
        elif kind == "ANGLE":
            self.emit_all(
                [("APPLY", "dot"), ("OPEN", "(")] if value in ("⟨", r"\langle") else [("CLOSE", ")")], start, end
            )
        elif kind == "COLUMN" and last.type == "NAME" and last.value in self._tables and last.end == start:
            self.emit("DOT", ".", start, start + 1)
            self.emit("COLUMN", self.source.text[start + 1 : end].strip("`"), start + 1, end)
        elif kind == "NUMBERS" and last.type in ("RELATION", "_COMMA", "OPEN", "NEWLINE", "COLON"):
            if comma := THOUSANDS.search(self.text, start, end):
                raise self.source.error(comma.start(), "a number has no commas", "Write 1000, not 1,000.")
            self.emit("NUMBERS", value, start, end)
        elif kind == "NORM" and (value[:2] != "||" or self._doubled_bars):
            return self._norm(start, end, limit)
        elif kind == "BIG" and ("m" not in value[:2] or last.type not in _STATEMENT_STARTS):
            return self._big(value, start, end, limit)
        elif kind == "FORMULA_BELOW" and last.type == "NAME":
            self.emit("OPEN", "{", start, start + 2)
            self.tokens[-1].role = "BELOW"
            return start + 2
        else:
            return 0
        return end

    def _scripts(self, position: int, limit: int) -> tuple[dict[str, tuple[int, int]], int]:
        """The places of what stands below and above, and where that ends."""
        found: dict[str, tuple[int, int]] = {}
        while (script := _SCRIPT.match(self.text, position, limit)) and script[1] not in found:
            position, depth = script.end(), int(script[2] in "{(")
            brackets = re.compile(r"(?<!\\)[{}]" if script[2] == "{" else "[()]")
            for brace in brackets.finditer(self.text, position, limit) if depth else ():
                depth, position = depth + (1 if brace[0] == script[2] else -1), brace.end()
                if not depth:
                    break
            if depth:
                raise self.source.error(script.start(2), "this '{' is never closed", "Add the closing bracket.")
            if script[2] in "{(":
                found[script[1]] = script.end(), position - 1
                continue
            word = re.compile(r"\w*").match(self.text, script.start(2), limit)
            position = word.end() if word and word[0] in self._params else position
            if _RUNS_ON.match(self.text, position, limit):
                raise self.source.error(position, "this can be read two ways", "Put the limit in braces: ^{n-1}.")
            found[script[1]] = script.start(2), position
        return found, position

    def _big(self, value: str, start: int, end: int, limit: int) -> int:
        r"""`\sum_{i=1}^n` as the word, then `(for i = 1..n)`."""
        scripts, after = self._scripts(end, limit)
        if "_" not in scripts or self.depth > MAX_DEPTH // 4:
            raise self.source.error(start, f"'{value}' needs a range", r"Write \sum_{i=1}^n or \sum_{i \in I}.")
        word = next((word for word in ("prod", "min", "max") if word in re.sub("[∏Π]", "prod", value)), "sum")
        self.emit_all([("BIG", word), ("OPEN", "("), ("_FOR", "∀" if word in ("min", "max") else "for")], start, end)
        first, self.depth = len(self.tokens), self.depth + 1
        self.run(*scripts["_"])
        for token in self.tokens[first:]:
            token.type = "_COMMA" if token.type == "NEWLINE" else token.type
        if "^" in scripts:
            kinds = [token.value if token.value == "=" else token.type for token in self.tokens[first:]] + [
                "=",
                "_COMMA",
            ]
            place = first + kinds.index("_COMMA", kinds.index("="))
            self.tokens, rest = self.tokens[:place], self.tokens[place:]
            self.emit("RANGE", "..", scripts["^"][0] - 1, scripts["^"][0])
            self.run(*scripts["^"])
            self.tokens += rest
        self.emit("CLOSE", ")", after - 1, after)
        self.depth -= 1
        return after

    def _norm(self, start: int, end: int, limit: int) -> int:
        self._in_norm = not self._in_norm
        if self._in_norm:
            self.emit_all([("APPLY", "norm"), ("OPEN", "(")], start, end)
            return end
        power = re.compile(r"\^(?:\d|\{\d\})(?=_)").match(self.text, end, limit)
        end = power.end() if power else end
        if order := re.compile(r"_(\{ *)?(\d+|\\infty|∞|inf)(?(1) *\})|([₁₂])").match(self.text, end, limit):
            digits = order[2] or str("₁₂".index(order[3]) + 1)
            self.emit_all([("_COMMA", ","), ("NUMBER", digits) if digits.isdigit() else ("NAME", "inf")], end, end)
        self.emit("CLOSE", ")", start, end := order.end() if order else end)
        self.run(*power.span() if power else (end, end))
        return end
