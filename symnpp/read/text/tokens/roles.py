"""Gives words, bars and brackets the roles that their neighbours decide, and drops line breaks that end nothing."""

from __future__ import annotations

import re

from symnpp.model import names
from symnpp.read.limits import MAX_DEPTH
from symnpp.read.text.advice import NOT_A_NUMBER, WORDS, instead_of
from symnpp.read.text.formulas import FUNCTION_NAMES
from symnpp.read.text.source import OPERAND_ENDS, OPERAND_STARTS, Source, Token
from symnpp.read.text.tokens.glued import named_after, with_products_parted, with_st_parted
from symnpp.read.text.tokens.grids import may_list

_PAIRS = {"(": ")", "[": "]", "{": "}", "⌊": "⌋", "⌈": "⌉"}
_BOUNDARIES = frozenset({"NEWLINE", "SEMICOLON", "SUBJECT_TO", "_COMMA", "STOP", "LABEL"})
#: A line that ends in one of these goes on.
_UNFINISHED = frozenset(
    {
        "SIGN",
        "_TIMES",
        "_DIVIDE",
        "_POWER",
        "RELATION",
        "_IN",
        "SENSE",
        "DEFINE",
        "LABEL",
        "FRACTION",
        "_OR",
        "GIVEN",
        "RANGE",
        "_WHEN",
        "_AND",
    }
)
_KINDS = {
    **dict.fromkeys(("integer", "integers", "int"), "integer"),
    **dict.fromkeys(("binary", "binaries", "bin"), "binary"),
    **dict.fromkeys(("free", "real", "continuous", "unrestricted"), "free"),
}
#: Words that would otherwise become factors of a product, when they follow an operand or open a statement.
_PROSE = frozenset("or not if then else for forall all is are mod xor var variable variables find given set".split())
_CONJUNCTIONS = frozenset("unless when whenever while provided where otherwise only either".split())
_TRIGONOMETRY = re.compile(r"(?:a|ar|arc)?(?:sin|cos|tan|cot|sec|csc)h?")
_MISSING_FUNCTIONS = frozenset(
    "erf erfc erfinv atan2 floor ceil ceiling round trunc sign sgn signum mod rem pow power cbrt root hypot norm sum "
    "prod mean log2 log1p lg ld expm1 exp2 exp10 sqr square fabs factorial lgamma loggamma digamma sigmoid logistic "
    "logit relu softplus heaviside sinc lambertw besselj entropy det maximum minimum".split()
)
_EQUATION_NUMBER = re.compile(
    r"\( *[0-9]+(?:\.[0-9]+)?[a-z]? *\)(?=[ \t$]*(?:\\\])?[ \t$]{0,9}(?:[#\n]|\\end|\\\\|\Z))"
)
_ITEM_NUMBER = re.compile(r"(?:\([0-9]+\)|[0-9]+\.)(?=[ \t]+[^\s*/^<>=×·≤≥\\])")


def assign_roles(source: Source, tokens: list[Token]) -> list[Token]:
    if source.is_latex or source.indexed:
        tokens = with_products_parted(source, tokens)
    return _Roles(source, with_st_parted(source, tokens)).run()


def _around_brackets(tokens: list[Token]) -> dict[Token, tuple[int, int]]:
    around, waiting = {}, []
    for index, token in enumerate(tokens):
        if token.type == "OPEN":
            waiting.append(index)
        elif token.type == "CLOSE" and waiting:
            around[tokens[waiting[-1]]] = waiting[-1] - 1, index + 1
            waiting.pop()
    return around


class _Roles:
    def __init__(self, source: Source, tokens: list[Token]) -> None:
        self.source, self.tokens = source, tokens
        self.result: list[Token] = []
        self.open: list[Token] = []
        self.intervals: set[Token] = set()
        #: The brackets of each `if`; and for any other that is closed, the places of the tokens around it.
        self.calls: set[Token] = set()
        self._around = _around_brackets(tokens) if source.extended else {}
        #: The joining words of the statement so far, outside brackets.
        self._joined: set[str] = set()
        #: The last closing bar, if an operand follows it directly.
        self.doubtful_bar: Token | None = None
        self.end = Token("NEWLINE", "\n", len(source.text), len(source.text))
        self.defined = named_after(tokens, ("let", "param"))

    def run(self) -> list[Token]:
        skip_to = 0
        for index, token in enumerate(self.tokens):
            if token.start < skip_to:
                continue
            before = self.result[-1] if self.result else self.end
            if token.type == "NEWLINE" and (self.open or self._goes_on(before)):
                continue
            if token.type == "COLON" and (before.type in ("SUBJECT_TO", "SENSE", "DEFINE", "GIVEN", "KIND", "LABEL")):
                continue
            if token.type == "STOP" and before.type == "SENSE":
                continue
            if token.type in ("OPEN", "NUMBER") and not self.open and (skip_to := self._numbering(token, before)):
                continue
            if self._wrapped_keyword(index):
                self.tokens[index + 2].type = "SKIPPED"
            elif token.type != "SKIPPED":
                self._give_role(index, token, before)
                self._separate(token, before)
                self.result.append(token)
        if self.open:
            raise self._unclosed()
        return self.result

    def _at(self, index: int) -> Token:
        return self.tokens[index] if index < len(self.tokens) else self.end

    def _in_list(self) -> bool:
        return bool(self.open) and self.open[-1].role == "LIST"

    def _goes_on(self, last: Token) -> bool:
        if last.type == "KIND":  # `integer` heads its names, but `x integer` is complete
            return len(self.result) < 2 or self.result[-2].type in _BOUNDARIES - {"_COMMA"}
        return last.type in _UNFINISHED

    def _wrapped_keyword(self, index: int) -> bool:
        r"""Whether this brace is the one in `\underset{x}{\min}` or `{\rm s.t.}`."""
        if self.tokens[index].value != "{" or self.open:
            return False
        word = self._at(index + 1)
        return (word.type == "SUBJECT_TO" or word.value.lower() in names.SENSES) and self._at(index + 2).value == "}"

    def _separate(self, token: Token, before: Token) -> None:
        r"""`x \ge 0 \quad y \ge 0` is two statements, not a product, and so is `x >= 0 integer`."""
        if token.type == "KIND" and before.type == "NUMBER":
            self.result.append(Token("_COMMA", ",", token.start, token.start))
        outer = self.open[: -1 if token.type in ("OPEN", "BAR_OPEN") else None]
        if outer and (outer[-1] in self.calls or outer[-1].type == "CLAUSE") and not self._in_list():
            self._refuse_gap_in_condition(token, before)
        if token.gap and not outer:
            starts = token.type in OPERAND_STARTS or (token.type == "SIGN" and token.gap == "wide")
            if before.type in OPERAND_ENDS and starts:
                self.result.append(Token("NEWLINE", "\n", token.start, token.start))

    def _refuse_gap_in_condition(self, token: Token, before: Token) -> None:
        """`x > 0 & y > 0` would be one chain, with the product of 0 and y in its middle."""
        starts = token.type in OPERAND_STARTS or (token.type == "SIGN" and token.gap)
        if before.type in OPERAND_ENDS and starts and (token.gap or "\n" in self.source.text[before.end : token.start]):
            remedy = "Join conditions with 'and' or 'or', and factors with *."
            raise self.source.error(token.start, "a word or an operator is missing before this", remedy)

    def _numbering(self, token: Token, before: Token) -> int:
        """Where an equation number such as `(44)` ends, if one starts here; otherwise 0."""
        text = self.source.text
        if (number := _EQUATION_NUMBER.match(text, token.start)) and self.result:
            if before.type in _BOUNDARIES - {"LABEL"} or (before.type in (*OPERAND_ENDS, "KIND") and token.gap):
                return number.end()
            if before.type in OPERAND_ENDS and before.end < token.start and before.value not in names.FUNCTION_WORDS:
                if text[before.end : token.start] == " ":
                    remedy = "Put * before a factor, and # before an equation number."
                    raise self.source.ambiguous(token.start, number[0], "a factor", "an equation number", remedy)
                self.source.note(token.start, "a number in brackets that ends a line is taken as an equation number")
                return number.end()
        if before.type in ("NEWLINE", "SUBJECT_TO") and (number := _ITEM_NUMBER.match(text, token.start)):
            remedy = "Put * after a factor. To number a constraint, use a label such as 'c1:'."
            raise self.source.ambiguous(token.start, number[0], "a factor", "the number of a constraint", remedy)
        return 0

    def _give_role(self, index: int, token: Token, before: Token) -> None:
        if token.type == "BAR":
            self._bar(index, token, before)
        if token.type == "NAME":
            self._word(index, token, before)
        elif token.type in ("RADICAL", "FUNCTION"):
            self._as_function(index, "sqrt" if token.type == "RADICAL" else token.value)
        elif token.type == "KIND":
            token.value = "integer" if {"Z", "ℤ"} & set(token.value) else "free"
            token.value += "+" if token.role or set("+₊⁺0") & set(self.source.text[token.start : token.end]) else ""
        elif token.type in ("OPEN", "BAR_OPEN"):
            self._opening(token, before)
        elif token.type in ("CLOSE", "BAR_CLOSE"):
            self._closing(token)
        elif (
            token.type == "NUMBER"
            and not self._in_list()
            and before.type in _BOUNDARIES
            and self._at(index + 1).type == "COLON"
        ):
            token.type = "LABEL"
        if self.open and token.type in ("RELATION", "_IN", "_OR", "_AND") and self.open[-1] in self._around:
            self._holds_a_condition(self.open[-1])
        elif self.open and token.type in (
            "SUBJECT_TO",
            "SENSE",
            "DEFINE",
            "GIVEN",
            "KIND",
            "SEMICOLON",
            "STOP",
            "RELATION",
        ):
            raise self._unclosed(token)
        if not self.open:
            self._refuse_mixed_joiners(index, token)

    def _as_function(self, index: int, name: str) -> None:
        r"""Its argument may follow an exponent, as in `\sin^2(x)`."""
        token, after = self.tokens[index], index + 1
        if self.source.extended and self._at(after).type == "_POWER":
            after = self._around.get(self._at(after + 1), (0, after + 2))[1]
        token.type, token.value = "FUNCTION" if self._at(after).type == "OPEN" else "PREFIX", name

    def _holds_a_condition(self, opening: Token) -> None:
        if opening in self.calls or opening.type == "CLAUSE":
            return
        first, last = self._around[opening]
        before, after = self.tokens[first] if first >= 0 else self.end, self._at(last)
        joined = {"_OR", "_AND", "CLAUSE", "CLOSE", "_WHEN", "_FOR", "INDEX"} | _BOUNDARIES
        starts = before.type in joined - {"CLOSE"} or before in self.calls or before in self._around
        if after.gap == "&":
            raise self.source.error(
                opening.start, "'&' does not join constraints", "Put ';' between them, and none inside brackets."
            )
        if not (starts and (after.type in joined or after.value.lower() in ("or", "and"))):
            if (
                before.type == "FUNCTION"
                or len(inside := self.source.excerpt(opening.end, self.tokens[last - 1].start)) > 59
            ):
                inside = "x > 0"
            raise self.source.error(opening.start, "a comparison is not a number", NOT_A_NUMBER.format(inside))
        opening.type = "CLAUSE"

    def _refuse_mixed_joiners(self, index: int, token: Token) -> None:
        """Between constraints `and` is only a comma, which would bind more loosely than `or`."""
        if token.type == "_OR" or (
            token.type == "_COMMA" and (token.value.lower() == "and" or may_list(self.tokens, index))
        ):
            self._joined.add(token.type)
        elif token.type in _BOUNDARIES:
            self._joined.clear()
        if len(self._joined) > 1:
            remedy = "Use brackets, as in '(x >= 0 and x <= 1) or x >= 3', or put ';' between constraints."
            raise self.source.error(token.start, "'and' or a list of names beside 'or' can be read two ways", remedy)

    def _bar(self, index: int, token: Token, before: Token) -> None:
        closes = before.type in OPERAND_ENDS and bool(self.open) and self.open[-1].type == "BAR_OPEN"
        token.type = "BAR_CLOSE" if closes else "BAR_OPEN"
        doubtful = self.doubtful_bar
        if doubtful and not closes and before.type in OPERAND_ENDS:
            if self.source.line(doubtful.start) == self.source.line(token.start):
                typed = self.source.excerpt(doubtful.start, token.end)
                raise self.source.ambiguous(
                    doubtful.start, typed, "an absolute value inside another", "a factor between two", "Use abs(...)."
                )
        self.doubtful_bar = token if closes and self._at(index + 1).type in OPERAND_STARTS else None

    def _opening(self, token: Token, before: Token) -> None:
        self.open.append(token)
        if before.type == "IF" or token.role:
            self.calls.add(token)
        if before.type == "_IN":
            self.intervals.add(token)
        if len(self.open) > MAX_DEPTH:
            raise self.source.error(token.start, f"brackets may be nested at most {MAX_DEPTH} deep")

    def _closing(self, token: Token) -> None:
        if not self.open:
            raise self.source.error(token.start, f"'{token.value}' closes nothing", "Remove it, or open it earlier.")
        opening = self.open.pop()
        if opening.type == "BAR_OPEN":
            matches = token.type == "BAR_CLOSE"
        else:
            half_open = opening in self.intervals and opening.value + token.value in ("[)", "(]")
            matches = half_open or _PAIRS[opening.value] == token.value
        if not matches:
            place = f"line {self.source.line(opening.start)}, column {self.source.column(opening.start)}"
            message = f"'{token.value}' does not match the '{opening.value}' at {place}"
            raise self.source.error(token.start, message, "Close each bracket with one of its own kind.")

    def _unclosed(self, stop: Token | None = None) -> Exception:
        opening = self.open[-1]
        message = f"this '{opening.value}' is " + (
            f"not closed before '{self.source.excerpt(stop.start, stop.end)}'" if stop else "never closed"
        )
        remedy = "Add the closing bracket, or remove this one."
        if stop and stop.type == "RELATION":
            remedy += " A constraint never stands inside brackets."
        return self.source.error(opening.start, message, remedy)

    def _word(self, index: int, token: Token, before: Token) -> None:
        after = self._at(index + 1)
        word = "" if token.quoted else token.value.lower()
        opens = before.type in _BOUNDARIES and (not self.open or before.type == "NEWLINE")
        if self._in_list() and (
            after.type == "COLON" or (self.open[-1].value == "{" and word not in FUNCTION_NAMES and word != "pi")
        ):
            return
        if word in names.SENSES and (len(word) > 3 or (opens and not self._has_arguments(index + 1))):
            token.type, token.value = "SENSE", word[:3]
        elif word == "st" or (word in ("where", "with") and self._is_connective(before, after)):
            token.type = "SUBJECT_TO"
        elif word in ("param", "let"):
            token.type, token.value = "DEFINE", word
        elif word in _KINDS and (word in ("integer", "binary") or self._is_kind(index, before)):
            token.type, token.value = "KIND", _KINDS[word]
        elif after.type == "COLON" and not self.open:
            token.type = "LABEL"
        elif word in names.FUNCTION_WORDS and (after.type == "OPEN" or word == token.value or word in names.SENSES):
            self._as_function(index, word)
        elif word and token.value == "pi":
            token.type = "PI"
        elif word and token.value not in self.defined:
            if not (self.source.extended and self._extended_word(index, word, before, after)):
                self._ordinary_word(token, word, before, after)

    def _extended_word(self, index: int, word: str, before: Token, after: Token) -> bool:
        token = self.tokens[index]
        follows = before.type in OPERAND_ENDS or (before.type == "NEWLINE" and after.type in (*OPERAND_STARTS, "SIGN"))
        if word == "if" and after.type == "OPEN" and (before.type not in OPERAND_ENDS or after.start == token.end):
            token.type = "IF"
        elif word == "or" and follows:
            token.type = "_OR"
        elif word == "and" and follows and self.open:
            token.type = "_AND"
        elif word in FUNCTION_NAMES and (after.type == "OPEN" or self._is_missing_function(word, after)):
            self._as_function(index, word)
        return token.type != "NAME"

    def _ordinary_word(self, token: Token, word: str, before: Token, after: Token) -> None:
        if word == "in" and before.type in OPERAND_ENDS and after.type in ("OPEN", "KIND", "NAME"):
            token.type = "_IN"
        elif word == "and" and (self._is_connective(before, after) or before.type in (*OPERAND_ENDS, "KIND")):
            token.type = "_COMMA"
        elif before.type == "_IN" and token.value in ("Z", "R") and token.role != "DATA":
            token.type, token.value = "KIND", ("integer" if token.value == "Z" else "free") + "+" * bool(token.role)
        elif (
            word in _PROSE
            and after.type != "OPEN"
            and self._is_connective(before, after)
            or (self._opens_a_condition(word, before) and after.type in (*OPERAND_STARTS, "BAR"))
            or (word in ("or", "if") and before.type in OPERAND_ENDS and before.end < token.start)
        ):
            remedy = WORDS.get(word, "Write one formula or constraint in each statement; put * between factors.")
            raise self.source.error(token.start, f"the word '{token.value}' is not part of the language", remedy)
        elif self._is_missing_function(word, after):
            remedy = f"{instead_of(word)} For a product, write *."
            raise self.source.error(token.start, f"the function '{token.value}' is not supported", remedy)

    def _opens_a_condition(self, word: str, before: Token) -> bool:
        """As `not` does in `if(not x > 0, a, b)`, where it would be a factor."""
        is_first = before.type in ("OPEN", "CLAUSE", "_OR", "_AND")
        return self.source.extended and is_first and (word in _PROSE or word in _CONJUNCTIONS)

    def _is_missing_function(self, word: str, after: Token) -> bool:
        applied = after.type in OPERAND_STARTS or after.type == "BAR"
        applied = applied and after.value.lower() not in (*_KINDS, "in", "and", "st")
        if _TRIGONOMETRY.fullmatch(word):
            return applied or (after.type == "_POWER" and not word.endswith("sec") and self._bracket_soon(after))
        return applied and (word in _MISSING_FUNCTIONS or word.startswith("log_"))

    def _bracket_soon(self, power: Token) -> bool:
        """Whether an argument follows this exponent, as in `sin^2(x)`."""
        return bool(
            re.match(
                r"(?:\^|\*\*)?\{?[-\d²³⁻¹]+\}? *(?!e-?\d)[(A-Za-z\\]", self.source.text[power.start : power.start + 20]
            )
        )

    def _is_connective(self, before: Token, after: Token) -> bool:
        placed = before.type in OPERAND_ENDS or (before.type in _BOUNDARIES and not self.open)
        return placed and after.type in OPERAND_STARTS

    def _is_kind(self, index: int, before: Token) -> bool:
        """`int x` and `x free` declare, though `int` and `free` are otherwise ordinary names."""
        after = self._at(index + 1)
        if before.type == "NUMBER":
            return self.tokens[index].value.lower() in ("integers", "binaries") and after.type in _BOUNDARIES
        if before.type == "NAME":
            alone = len(self.result) < 2 or self.result[-2].type in _BOUNDARIES
            return alone and after.type in _BOUNDARIES
        return before.type in _BOUNDARIES and not self.open and after.type == "NAME"

    def _has_arguments(self, index: int) -> bool:
        """Whether a bracket opens here and holds a comma, which makes `min` the function and not the keyword."""
        depth, spaced = 0, self.tokens[index - 1].end < self._at(index).start
        while index < len(self.tokens):
            kind = self.tokens[index].type
            depth += (kind == "OPEN") - (kind == "CLOSE")
            decimal = spaced and self._at(index + 1).type == self.tokens[index - 1].type == "NUMBER"
            decimal = decimal and self.tokens[index - 1].end + 1 == self._at(index + 1).start  # `min (1,5*x)`
            if depth <= 0 or (depth == 1 and kind in ("_COMMA", "_FOR") and not decimal):
                return depth == 1
            index += 1
        return False
