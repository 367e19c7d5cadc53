"""Text to tokens. Unicode and LaTeX spellings end here: later steps see one spelling of each thing."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable

from symnpp.model import names
from symnpp.model.errors import InputError
from symnpp.read.limits import MAX_NAME_LENGTH, MAX_TOKENS
from symnpp.read.text.advice import SYMBOLS, instead_of
from symnpp.read.text.formulas import FUNCTION_NAMES
from symnpp.read.text.grammar import Grammar
from symnpp.read.text.source import OPERAND_ENDS, Source, Token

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
_REALS = re.compile(r"(?:\\in\s*\\mathbb\s*\{?R\}?(?:\^\{?\w+\}?)?|\bin\s+R)\s*$")
_COMMAND = re.compile(r"\\([A-Za-z]+)")
#: Commands that start a name, and those that may follow one without saying anything of it.
_DECORATION = re.compile(
    r"(?:^|[,(])[\s{]*(?:\\(?![lg]eq?\b|in\b)[A-Za-z]+)+|\\[,; ]"
    r"|\\(?:text[a-z]*|math(?!bb)[a-z]+|var[a-z]+|[lc]?dots[bc]?|b[fm]|rm|boldsymbol|q?quad|[bB]ig[lr]?)(?![A-Za-z])"
)
_NAMES = re.compile(r"[\w\s,(){}]*")
_WORD_OF_A_SET = re.compile(
    r"(?<![_,{(\s])[\s{]+(?:in|int|bin|even|odd)\b|\b(?:integer|binar|positive|non|negative|whole|natural)",
    re.IGNORECASE,
)
_NEXT_ENVIRONMENT = re.compile(r"\s*\\begin")
OPERATORS = ("RELATION", "SIGN", "_TIMES", "_DIVIDE", "_POWER")
_MODULE = re.compile(r"(?:np|numpy|math|sp|sympy|(?:scipy\.)?special)\.([A-Za-z]\w*)")
_ROUNDINGS = {"⌊": "floor", "⌈": "ceil", r"\lfloor": "floor", r"\lceil": "ceil"}


def _only_names(text: str) -> bool:
    r"""Whether what stands under `\min` says nothing: names, however they are set, perhaps said to be real."""
    bare = _REALS.sub("", text[: MAX_NAME_LENGTH + 1])
    bare = _DECORATION.sub(lambda match: " " if match[0][0] == "\\" and match.start() else "a", bare)
    bare = _COMMAND.sub(lambda match: "a" if match[1] in names.GREEK else match[0], bare)
    return len(text) <= MAX_NAME_LENGTH and bool(_NAMES.fullmatch(bare)) and not _WORD_OF_A_SET.search(bare)


def _plain_letter(match: re.Match[str]) -> str:
    return "-" if match[0] in _DASHES else unicodedata.normalize("NFKC", match[0])[0]


class Scanner:
    def __init__(self, source: Source, grammar: Grammar) -> None:
        self.source, self.grammar = source, grammar
        self.text = _LOOK_ALIKES.sub(_plain_letter, source.text)  # letter for letter, so that places stay
        self.tokens: list[Token] = []
        self.gap = ""
        self.lexemes = self.depth = 0
        self._joiners = ("and", "or") if source.extended else ("and",)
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
        plain = not (self.source.is_latex or self.source.indexed)
        while position < end:
            if self.source.indexed and (after := self.early(position, end)):
                position = after
                continue
            match = lexeme(text, position, end)
            if match is None:
                raise self.unknown(position, "!=" if text.startswith("!=", position) else text[position])
            kind, value, start, position = match.lastgroup or "", match[0], position, match.end()
            if kind == "SPACE":
                if "\xad" in value:
                    self.source.note(start, "a soft hyphen is ignored; if it stands for a minus sign, type -")
                continue
            self.lexemes += 1
            if self.lexemes > MAX_TOKENS:
                raise self.source.error(start, f"the problem is too long: over {MAX_TOKENS:,} symbols")
            if kind == "MARKUP" and (after := self.environment(value, start, position, end)):
                position = after
                continue
            if self.source.extended and (after := self._extension(kind, value, start, end)):
                position = after
                continue
            if kind in ("ROUNDING", "JOINER", "CUBE_ROOT"):
                raise self.unknown(start, value)
            if kind in self.special:
                self.special[kind](value, start, position)
                continue
            self.emit(kind, _RELATIONS[value] if kind == "RELATION" else _BRACKETS.get(value, value), start, position)
            if kind in ("NAME", "NUMBER", "CLOSE") and plain and (run := linear(text, position, end)):
                if not names.is_reserved(value) and value.lower() not in self._joiners:
                    position = run.end()
                    self.emit("LINEAR", run[0], run.start(), position)

    def scan(self) -> list[Token]:
        self.run(0, len(self.text))
        return self.tokens

    def early(self, start: int, limit: int) -> int:
        """Reads what comes before every other lexeme, if that starts here, and returns where it ends."""
        return 0

    def environment(self, value: str, start: int, inside: int, limit: int) -> int:
        """Reads the whole of an environment that is more than layout, and returns where it ends."""
        return 0

    def _extension(self, kind: str, value: str, start: int, limit: int) -> int:
        """Reads a function or a joining word in some other spelling, if there is one, and returns where it ends."""
        end = start + len(value)
        if kind == "NAME" and (dotted := _MODULE.match(self.text, start, limit)):
            self._from_module(dotted[1], start, end := dotted.end())
        elif kind == "ROUNDING" and value in _ROUNDINGS:
            self.emit_all(
                [("FUNCTION", _ROUNDINGS[value]), ("OPEN", "⌊" if _ROUNDINGS[value] == "floor" else "⌈")], start, end
            )
        elif kind == "ROUNDING":
            self.emit("CLOSE", "⌋" if value in ("⌋", r"\rfloor") else "⌉", start, end)
        elif kind == "JOINER":
            self.emit("NAME", "or" if value in ("∨", r"\lor", r"\vee") else "and", start, end)
        elif kind == "CUBE_ROOT":
            self.emit("FUNCTION", "cbrt", start, end)
        elif (
            kind == "COMMAND"
            and (word := value[1:].replace("log_2", "log2")) in FUNCTION_NAMES.keys() - names.FUNCTION_WORDS
        ):
            self.emit("FUNCTION", word, start, end)
        else:
            return 0
        return end

    def emit_all(self, tokens: list[tuple[str, str]], start: int, end: int) -> None:
        for kind, value in tokens:
            self.emit(kind, value, start, end)

    def _from_module(self, word: str, start: int, end: int) -> None:
        if word in ("pi", "inf"):
            self.emit("PI" if word == "pi" else "INFINITY", word, start, end)
        elif word in ("e", "E"):
            self.emit_all([("FUNCTION", "exp"), ("OPEN", "("), ("NUMBER", "1"), ("CLOSE", ")")], start, end)
        elif word == "where" or word.lower() in FUNCTION_NAMES:
            self.emit("IF" if word == "where" else "FUNCTION", word.lower(), start, end)
        else:
            raise self.source.error(start, f"'{self.text[start:end][:40]}' is not supported", instead_of(word))

    @property
    def last(self) -> Token:
        return self.tokens[-1] if self.tokens else Token("NEWLINE", "", 0, 0)

    def emit(self, kind: str, value: str, start: int, end: int, quoted: bool = False) -> None:
        if kind == "NAME":
            self._check_length(value, start)
            value = value if quoted else unicodedata.normalize("NFC", value)
            if not quoted and (raised := _RAISED_LETTER.search(self.text, start, end)):
                remedy = SYMBOLS.get(raised[0], "Write a variable exponent with ^, as in 2^x.")
                raise self.source.error(raised.start(), f"'{raised[0]}' cannot be part of a name", remedy)
            if value[-1] in "ÂÃ" and not self.source.text[end : end + 1].isascii():  # UTF-8 read as Windows-1252
                raise self.source.error(end - 1, "this character is garbled", SYMBOLS["\ufffd"])
        self.tokens.append(Token(kind, value, start, end, quoted, self.gap))
        self.gap = ""

    def _check_length(self, name: str, start: int) -> None:
        if len(name) > MAX_NAME_LENGTH:
            raise self.source.error(start, f"a name may have at most {MAX_NAME_LENGTH} characters")

    def unknown(self, start: int, typed: str) -> InputError:
        shown = f"'{typed[:40]}'" if typed.isprintable() else f"the character U+{ord(typed[0]):04X}"
        remedy = SYMBOLS.get(typed, "Remove it, or write the formula with + - * / ^ and brackets.")
        remedy = instead_of(typed[1:]) if typed[1:] in names.LATEX_COMMANDS else remedy
        return self.source.error(start, f"{shown} is not part of the problem language", remedy)

    def _markup(self, value: str, start: int, end: int) -> None:
        if value == "~" and not self.source.is_latex:
            raise self.unknown(start, value)
        if value == "&":
            self.gap = self.gap or "&"
        elif value.startswith(r"\end") and _NEXT_ENVIRONMENT.match(self.text, end):
            self.gap = "wide"
        elif value[0] == "{" and self.last.type == "_POWER":  # an equation editor's x_{1}^{}
            self.tokens.pop()

    def _gap(self, value: str, start: int, end: int) -> None:
        self.gap = "wide"

    def _comment(self, value: str, start: int, end: int) -> None:
        if value[0] == "%" and not self.source.is_latex:
            raise self.unknown(start, "%")
        if value[0] == "#" and value[1:2].isdigit() and self.last.type == "NAME" and self.last.end == start:
            self.source.note(start, "'#' starts a comment, even right after a name")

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
        first, is_exponent = len(self.tokens), self.last.type == "_POWER"
        self.run(start + value.index("{") + 1, end - 1)
        if is_exponent and len(self.tokens) > first + 1:
            self.tokens.insert(first, Token("OPEN", "{", start, start + 1))
            self.emit("CLOSE", "}", end - 1, end)

    def _under(self, value: str, start: int, end: int) -> None:
        r"""`\min_{x \ge 0}`: what stands underneath is a statement of its own, unless it only lists names."""
        head = "" if value.startswith(r"\underset") else value.partition("_")[0]
        _, _, inside = value[len(head) : -1].partition("{")
        if not _only_names(inside) or (self.source.indexed and "^" in inside):
            if self.last.type in OPERATORS or (self.last.type in OPERAND_ENDS and not self.gap):
                remedy = "Start the objective on a line of its own, as in 'minimize z = ...'."
                raise self.source.error(start, "an objective cannot stand inside a formula", remedy)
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
