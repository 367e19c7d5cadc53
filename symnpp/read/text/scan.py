"""Text to tokens. Unicode and LaTeX spellings end here: later steps see one spelling of each thing."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable

from symnpp.model import names
from symnpp.model.errors import InputError
from symnpp.read.limits import MAX_NAME_LENGTH, MAX_TOKENS
from symnpp.read.text.grammar import Grammar
from symnpp.read.text.source import NO_VECTORS, THE_FUNCTIONS, Source, Token

_DASHES = "−–—‐‑‒﹣"
#: Mathematical italics, full-width forms and other letters that only look different.
_LOOK_ALIKES = re.compile(f"[{_DASHES}\U0001d400-\U0001d7ff\uff01-\uff5eℎµϵϑϕ\u2126]")
_RAISED_LETTER = re.compile("[ʰ-ʸˡ-ˣᴬ-ᵡᶛ-ᶿ]")
_RELATIONS = {
    spelling: relation
    for relation, spellings in {
        "<=": r"<= =< ≤ ≦ ⩽ \le \leq \leqq \leqslant",
        ">=": r">= => ≥ ≧ ⩾ \ge \geq \geqq \geqslant",
        "<": r"< \lt",
        ">": r"> \gt",
        "=": r"= == := \coloneqq",
    }.items()
    for spelling in spellings.split()
}
_BRACKETS = {r"\{": "{", r"\}": "}", r"\lbrace": "{", r"\rbrace": "}", r"\lbrack": "[", r"\rbrack": "]"}
_STYLE = re.compile(r"\\(?:text[a-z]*|math[a-z]+|rm)|[\\{}\s]")
#: What may stand under `\min` and say nothing: names, perhaps said to be real.
_ONLY_NAMES = re.compile(
    r"(?:[\w\s,(){}]|\\(?!in\b|[lg][et]|sum)[A-Za-z]|\\[,; ])*(?:\\in\s*\\mathbb\s*\{?R\}?(?:\^\{?\w+\}?)?\s*)?"
)
_WRITE_OUT = "Write out every term and every constraint; there are no indexed sums or ranges."
_REMEDIES = {
    **dict.fromkeys(r"\sum \prod \forall \dots \ldots \cdots ∑ ∏ ∀ … .".split(), _WRITE_OUT),
    **dict.fromkeys(r"\top \intercal \mathsf \langle \lVert ᵀ ⊤ ⟨ ‖ @".split(), NO_VECTORS),
    **dict.fromkeys(r"! ≠ \ne \neq".split(), "There is no 'not equal' and no factorial; relations are <=, >= and =."),
    **dict.fromkeys("\"'“”‘’", "A problem is maths, not code. An unusual name goes between backticks: `unit cost`."),
    **dict.fromkeys(r"\mathbb ℕ".split(), "The sets are ℝ and ℤ. For ℕ, write 'integer x' and its lower bound."),
    **dict.fromkeys(r"\sin \cos \tan \cot \sinh \cosh \tanh \arcsin \arccos \arctan \lg".split(), THE_FUNCTIONS),
    "%": "Write a percentage as a decimal, such as 0.05. Comments start with #.",
    "`": "Close the name with a second backtick on the same line.",
    "\x00": "This does not look like text. Save the file as UTF-8.",
    "\ufffd": "The text was damaged by a wrong encoding. Save the file as UTF-8.",
}


def scan(source: Source, grammar: Grammar) -> list[Token]:
    scanner = _Scanner(source, grammar)
    scanner.run(0, len(source.text))
    return scanner.tokens


def _plain_letter(match: re.Match[str]) -> str:
    return "-" if match[0] in _DASHES else unicodedata.normalize("NFKC", match[0])[0]


class _Scanner:
    def __init__(self, source: Source, grammar: Grammar) -> None:
        self.source, self.grammar = source, grammar
        self.text = _LOOK_ALIKES.sub(_plain_letter, source.text)  # letter for letter, so that places stay
        self.tokens: list[Token] = []
        self.gap = ""
        self.lexemes = 0
        self.special: dict[str, Callable[[str, int, int], None]] = {
            "BARE_FRACTION": self._bare_fraction,
            "COMMAND": self._command,
            "COMMENT": self._comment,
            "EMPTY": self._markup,
            "GAP": self._gap,
            "INDEXED": self._indexed,
            "MARKUP": self._markup,
            "QUOTED": self._quoted,
            "SUBSCRIPT": self._subscript,
            "SUPERSCRIPT": self._superscript,
            "TEXT": self._text,
            "UNDER": self._under,
        }

    def run(self, position: int, end: int) -> None:
        text, lexeme, linear = self.text, self.grammar.lexeme.match, self.grammar.linear.match
        plain = not self.source.is_latex
        while position < end:
            match = lexeme(text, position, end)
            if match is None:
                raise self.unknown(position, text[position])
            kind, value, start, position = match.lastgroup or "", match[0], position, match.end()
            if kind == "SPACE":
                continue
            self.lexemes += 1
            if self.lexemes > MAX_TOKENS:
                raise self.source.error(start, f"the problem is too long: over {MAX_TOKENS:,} symbols")
            if kind in self.special:
                self.special[kind](value, start, position)
                continue
            self.emit(kind, _RELATIONS[value] if kind == "RELATION" else _BRACKETS.get(value, value), start, position)
            if kind in ("NAME", "NUMBER", "CLOSE") and plain and (run := linear(text, position, end)):
                if not names.is_reserved(value) and value.lower() != "and":
                    position = run.end()
                    self.emit("LINEAR", run[0], run.start(), position)

    def emit(self, kind: str, value: str, start: int, end: int, quoted: bool = False) -> None:
        if kind == "NAME":
            self._check_length(value, start)
            value = value if quoted else unicodedata.normalize("NFC", value)
            if not quoted and (raised := _RAISED_LETTER.search(self.text, start, end)):
                remedy = _REMEDIES.get(raised[0], "Write a variable exponent with ^, as in 2^x.")
                raise self.source.error(raised.start(), f"'{raised[0]}' cannot be part of a name", remedy)
            if value[-1] in "ÂÃ" and not self.source.text[end : end + 1].isascii():  # UTF-8 read as Windows-1252
                raise self.source.error(end - 1, "this character is garbled", _REMEDIES["\ufffd"])
        self.tokens.append(Token(kind, value, start, end, quoted, self.gap))
        self.gap = ""

    def _check_length(self, name: str, start: int) -> None:
        if len(name) > MAX_NAME_LENGTH:
            raise self.source.error(start, f"a name may have at most {MAX_NAME_LENGTH} characters")

    def unknown(self, start: int, typed: str) -> InputError:
        shown = f"'{typed[:40]}'" if typed.isprintable() else f"the character U+{ord(typed[0]):04X}"
        remedy = _REMEDIES.get(typed, "Remove it, or write the formula with + - * / ^ and brackets.")
        return self.source.error(start, f"{shown} is not part of the problem language", remedy)

    def _markup(self, value: str, start: int, end: int) -> None:
        if value == "~" and not self.source.is_latex:
            raise self.unknown(start, value)
        if value == "&":
            self.gap = self.gap or "&"

    def _gap(self, value: str, start: int, end: int) -> None:
        self.gap = "wide"

    def _comment(self, value: str, start: int, end: int) -> None:
        if value[0] == "%" and not self.source.is_latex:
            raise self.unknown(start, "%")

    def _quoted(self, value: str, start: int, end: int) -> None:
        self.emit("NAME", names.unquote(self.source.text[start:end]), start, end, quoted=True)

    def _indexed(self, value: str, start: int, end: int) -> None:
        stem = value.partition("[")[0]
        if names.is_reserved(stem) or stem.lower() in names.FUNCTION_WORDS:
            self.emit("NAME", stem, start, start + len(stem))
            self.run(start + len(stem), end)
        else:
            self.emit("NAME", value.replace(" ", ""), start, end)

    def _command(self, value: str, start: int, end: int) -> None:
        word, _, index = ("log10", "", "") if value.endswith(("10", "10}")) else value[1:].partition("_")
        if word not in names.GREEK and word not in names.FUNCTION_WORDS:
            raise self.unknown(start, f"\\{word}")
        self.emit("NAME", f"{word}_{index}" if index else word, start, end)

    def _text(self, value: str, start: int, end: int) -> None:
        self.run(start + value.index("{") + 1, end - 1)

    def _under(self, value: str, start: int, end: int) -> None:
        r"""`\min_{x \ge 0}`: what stands underneath is a statement of its own, unless it only lists names."""
        head = "" if value.startswith(r"\underset") else value.partition("_")[0]
        _, _, inside = value[len(head) : -1].partition("{")
        if not _ONLY_NAMES.fullmatch(inside[:MAX_NAME_LENGTH] + "?" * (len(inside) > MAX_NAME_LENGTH)):
            self.run(end - 1 - len(inside), end - 1)
            self.emit("SEMICOLON", ";", end - 1, end)
        if head:
            self.emit("NAME", "minimize" if "min" in head.lower() else "maximize", start, end)

    def _bare_fraction(self, value: str, start: int, end: int) -> None:
        r"""`\frac12` and `\frac1x`, where a part without braces is one character."""
        self.emit("FRACTION", value, start, end)
        for part in value.partition("frac")[2].replace(" ", ""):
            self._bracketed(part, start, end)

    def _superscript(self, value: str, start: int, end: int) -> None:
        self.emit("_POWER", "^", start, end)
        self._bracketed(unicodedata.normalize("NFKC", value).replace("−", "-"), start, end)

    def _bracketed(self, atom: str, start: int, end: int) -> None:
        for kind, value in (("OPEN", "{"), ("NAME" if atom.isalpha() else "NUMBER", atom), ("CLOSE", "}")):
            self.emit(kind, value, start, end)

    def _subscript(self, value: str, start: int, end: int) -> None:
        index = _STYLE.sub("", unicodedata.normalize("NFKC", value).removeprefix("_")).replace(",", "_")
        self._unwrap_name()
        owner = self._subscript_owner()
        if owner is None or not re.fullmatch(r"\w+", index):
            remedy = "A subscript follows a name and holds letters and digits, as in x_1 or x_{max}."
            raise self.source.error(start, "this subscript cannot be read", remedy)
        owner.value = "log10" if (owner.value, index) == ("log", "10") else f"{owner.value}_{index}"
        self._check_length(owner.value, owner.start)
        self.tokens[-1].end = end

    def _unwrap_name(self) -> None:
        """Drop the braces of `{x}_1`, but not those of `y^{x}_1`."""
        kinds = [token.type for token in self.tokens[-4:]]
        if kinds[-3:] == ["OPEN", "NAME", "CLOSE"] and kinds[0] != "_POWER" and self.tokens[-3].value == "{":
            opening, name, _ = self.tokens[-3:]
            name.start, name.gap = opening.start, opening.gap
            self.tokens[-3:] = [name]

    def _subscript_owner(self) -> Token | None:
        """The name in `x_1`, `x^2_1` or `x^{2}_1`."""
        kinds = [token.type for token in self.tokens[-6:]]
        for tail in (["NUMBER"], ["OPEN", "NUMBER", "CLOSE"], ["OPEN", "SIGN", "NUMBER", "CLOSE"]):
            if kinds[-len(tail) - 2 :] == ["NAME", "_POWER", *tail]:
                return self.tokens[-len(tail) - 2]
        return self.tokens[-1] if kinds[-1:] == ["NAME"] else None
