"""Finds the loops, lists, entries, calls and declarations of an indexed problem, and gives their tokens roles."""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass, replace

from symnpp.read.text.source import OPERAND_ENDS, Source, Token, with_depths
from symnpp.read.text.tokens.entries import with_entries_marked
from symnpp.read.text.tokens.glued import named_after

_STARTS = ("NEWLINE", "SEMICOLON", "SUBJECT_TO")
_REDUCERS = ("sum", "prod", "norm", "mean", "dot", "len")
_PAIR_SHAPES = {f"_FOR NUMBER <= NAME {sign} NAME <= {end}" for sign in ("<", "<=") for end in ("NAME", "NUMBER")}
_FOR_ALL = ("all", "forall", "∀", r"\forall")
_CONDITION_WORDS = ("if", "where", "with")


@dataclass(slots=True)
class _Frame:
    """The statement, or a bracket in it."""

    opening: Token | None = None
    in_loop: bool = False
    #: Where a loop starts in the result, if it came before its statement.
    leads_from: int | None = None
    #: Whether the loop's last `for` was a `for all`.
    for_all: bool = False


def _word(token: Token) -> str:
    return token.value.lower() if token.type == "NAME" and not token.quoted else ""


def _is_in(token: Token) -> bool:
    return token.type == "_IN" or _word(token) == "in"


def _is_range(tokens: list[Token], after_for: bool) -> bool:
    """With no `for` before it, a range that is only a part does not count: `y = sum(x[i] for i in 1..n)`."""
    depth = -bool(tokens and tokens[0].type == "OPEN")
    for token in tokens:
        if token.type == "RANGE" and (depth <= 0 or after_for):
            return True
        if _word(token) == "for" and not after_for:
            break
        depth += (token.type == "OPEN") - (token.type == "CLOSE")
    return False


def with_ranges(source: Source, tokens: list[Token]) -> list[Token]:
    """`1, 2, ..., n` as `1..n`, `1 <= i < j <= n` as a range and a condition, and `R^n_+` as a signed kind."""
    result: list[Token] = []
    for token in tokens:
        if token.type == "SIGNED":
            kind = next((each for each in result[:-9:-1] if each.type == "KIND" or each.value in ("R", "Z")), None)
            if kind is None:
                raise source.error(token.start, "this subscript cannot be read")
            kind.role = "SIGNED"
        elif token.type == "DOTS":
            del result[len(result) - (bool(result) and result[-1].type == "_COMMA") :]
            while [each.type for each in result[-3:]] == ["NUMBER", "_COMMA", "NUMBER"]:
                if float(result[-1].value) != float(result[-3].value) + 1:
                    raise source.error(token.start, "a range goes up in steps of 1", "Scale the index, as in x[2*i].")
                del result[-2:]
            result.append(Token("RANGE", "...", token.start, token.end))
        elif not (token.type == "_COMMA" and result and result[-1].value == "..."):
            result.append(token)
        if _shape(result[-8:]) in _PAIR_SHAPES and result[-3].value != result[-5].value:
            word, low, _, i, relation, j, at, high = result[-8:]
            comma, within = Token("_COMMA", ",", at.start, at.start), Token("_IN", "in", at.start, at.end)
            members = [low, Token("RANGE", "..", at.start, at.end), high]
            result[-8:] = [word, i, comma, j, within, *members, replace(comma), replace(i), relation, replace(j)]
    return result


def _shape(tokens: list[Token]) -> str:
    return " ".join(each.value if each.type == "RELATION" else each.type for each in tokens)


class Marker:
    def __init__(self, source: Source, tokens: list[Token]) -> None:
        self.source, self.tokens, self.result = source, with_ranges(source, tokens), list[Token]()
        self.end = Token("NEWLINE", "\n", len(source.text), len(source.text))
        self.frames, self.waiting = [_Frame()], list[Token]()
        #: The names that `let` gives arguments to; those of params, sets and tables; those that could be indices.
        self.functions, self.data, self.indices = set(_REDUCERS), set[str](), set[str]()
        self.tables = named_after(self.tokens, ("table",))
        keyword, inside = "", 0
        for index, token, depth in with_depths(self.tokens):
            before, after = self._at(index - 1), self._at(index + 1)
            inside = inside if inside <= depth else 0
            inside = inside or depth * (token.type == "OPEN" and self._opens_an_entry(token, before))
            keyword = "" if token.type in _STARTS and not depth and before.type != "_COMMA" else keyword
            if not keyword and self._is_keyword(index):
                keyword = _word(token)
            elif (
                token.type == "NAME" and keyword and not depth and (_word(before) == keyword or before.type == "_COMMA")
            ):
                if keyword == "let" and after.value == "(":
                    self.functions.add(token.value)
                elif keyword != "let":
                    self.data.add(token.value.partition("[")[0])
            if token.type == "NAME":
                below = token.value.partition("_")[2]
                self.indices.update([token.value] * bool(inside), below, below.split("_"))

    def _at(self, index: int) -> Token:
        return self.tokens[index] if 0 <= index < len(self.tokens) else self.end

    def _opens_an_entry(self, token: Token, before: Token) -> bool:
        follows = before.type in ("NAME", "COLUMN") or (before.type, before.value) == ("CLOSE", "]")
        return token.role == "BELOW" or (
            token.value == "[" and follows and before.end == token.start and not _is_in(before)
        )

    def _is_keyword(self, index: int) -> bool:
        word, after = _word(self._at(index)), self._at(index + 2)
        if word in ("param", "let"):
            return True
        if self._at(index - 1).type not in _STARTS or self._at(index + 1).type != "NAME":
            return False
        ends = after.type in ("NEWLINE", "SEMICOLON")
        return (word == "set" and (ends or after.value == "=")) or (
            word == "table" and (ends or _word(after) in ("from", "by") or self._says_skip(index + 2))
        )

    def _says_skip(self, index: int) -> bool:
        return (_word(self._at(index)), _word(self._at(index + 1))) == ("skip", "missing")

    def run(self) -> list[Token]:
        index = 0
        while index < len(self.tokens):
            index = self._loop(index) or self._statement_start(index) or self._other(index)
        return with_entries_marked(self.result + self.waiting)

    def _emit(self, kind: str, token: Token, value: str | None = None) -> None:
        self.result.append(Token(kind, token.value if value is None else value, token.start, token.end))

    # Loops

    def _names_before_in(self, index: int) -> int:
        """The place of the `in` or `=` of `i, j in I` or `i = 1..n`, or 0."""
        said = self._at(index - 1).type == "_FOR" or _word(self._at(index - 1)) in ("for", "forall", "all", "each")
        while self._at(index).type == "NAME" and self._at(index + 1).type == "_COMMA":
            index += 2
        if self._at(index).type != "NAME":
            return 0
        has_range = self._at(index + 1).value == "=" and _is_range(self._segment(index + 2), said)
        return index + 1 if has_range or _is_in(self._at(index + 1)) else 0

    def _segment(self, index: int) -> list[Token]:
        depth, end = 0, index
        while depth >= 0 and end < min(len(self.tokens), index + 200):
            if not depth and (
                self.tokens[end].type in ("_COMMA", "_FOR", *_STARTS) or _word(self.tokens[end]) == "for"
            ):
                break
            depth, end = depth + (self.tokens[end].type == "OPEN") - (self.tokens[end].type == "CLOSE"), end + 1
        return self.tokens[index:end]

    def _is_bare_loop(self, index: int) -> bool:
        r"""Papers leave out the word, as in `x_i \ge 0, i = 1, \dots, n`."""
        if self._is_between(index):
            return (name := self._at(index + 2).value) in self.indices and name in "ijkl" and name not in self.data
        if not (place := self._names_before_in(index)) or self._at(index).value in self.data:
            return False
        if self._at(place + 1).type == "KIND" or self._at(place + 2).type == "_POWER":
            return False
        return self._at(place).value == "=" or all(each.value in self.indices for each in self.tokens[index:place:2])

    def _loop(self, index: int) -> int:
        """Takes what starts a loop or its next part, and returns the place after that; or else 0."""
        token, frame, last = self.tokens[index], self.frames[-1], self.result[-1] if self.result else self.end
        said = token.type == "_FOR" or _word(token) in ("for", "forall")
        first = (
            index + 1 + (said and (self._at(index + 1).type == "_FOR" or _word(self._at(index + 1)) in ("all", "each")))
        )
        is_top, is_joint = frame.opening is None, token.type == "_COMMA" or (frame.in_loop and _word(token) == "and")
        if said and (
            token.type == "_FOR" or first > index + 1 or self._names_before_in(first) or self._is_between(first)
        ):
            frame.for_all = any(each.value.lower() in _FOR_ALL for each in self.tokens[index:first])
            return self._bind(token, first)
        if is_joint and (
            self._names_before_in(first) if frame.in_loop and not is_top else (is_top and self._is_bare_loop(first))
        ):
            return self._bind(token, first)
        is_alone = self._at(first).type == "NAME" and self._at(first + 1).type in ("_COMMA", "CLOSE", *_STARTS)
        if is_joint and frame.in_loop and is_alone and self._usual_range(self._at(first)):
            return self._bind(token, first)
        if is_joint and frame.in_loop and is_top and self._names_before_in(first) and not self.source.is_latex:
            return self._bind(token, first)
        if is_top and (token.gap or last.type == "NEWLINE") and self.result and self._is_bare_loop(index):
            return self._bind(token, index)
        if is_top and token.value == "(" and self._at(self._names_before_in(first) or -1).value == "=":
            self._closing(index).type = "SKIPPED"
            return self._bind(token, first)
        return self._in_loop(index) if frame.in_loop else 0

    def _closing(self, index: int) -> Token:
        for _, token, depth in with_depths(map(self._at, range(index, len(self.tokens)))):
            if not depth:
                return token
        raise self.source.error(self.tokens[index].start, "this '(' is never closed", "Add the closing bracket.")

    def _is_between(self, index: int) -> bool:
        return _shape(self.tokens[index : index + 4]) == "NUMBER <= NAME <="

    def _usual_range(self, name: Token) -> list[Token]:
        r"""For `\forall i`: the range of the earlier loops over i, if they agree."""
        found: dict[tuple[str, ...], list[Token]] = {}
        for place, token in enumerate(self.result):
            if token.type == "INDEX" and token.value == name.value:
                rest = [*itertools.dropwhile(lambda each: each.type != "_IN", self.result[place : place + 60])][1:]
                for end, each, depth in with_depths([*rest, self.end]):
                    if depth < 0 or (not depth and each.type in ("INDEX", "_WHEN", "_COMMA", *_STARTS)):
                        found[tuple(each.value for each in rest[:end])] = rest[:end]
                        break
        return [replace(each, start=name.start, end=name.end) for each in found.popitem()[1]] if len(found) == 1 else []

    def _bind(self, token: Token, first: int) -> int:
        frame, place = self.frames[-1], self._names_before_in(first)
        if not (place or self._is_between(first)) and (usual := self._usual_range(name := self._at(first))):
            self.tokens[first + 1 : first + 1] = [Token("_IN", "in", name.end, name.end), *usual]
            place = first + 1
        if place and _word(self._at(place + 1)) == "range":
            raise self.source.error(self._at(place + 1).start, "there is no range()", "Write 1..n, which includes n.")
        if not (place or self._is_between(first)):
            raise self.source.error(
                token.start, "this index has no range", r"Write i in 1..n, i \in I or i = 1, \dots, n."
            )
        if not frame.in_loop and frame.opening is None and self._leads(first):
            frame.leads_from = len(self.result)
        while frame.leads_from is None and self.result and self.result[-1].type in ("_COMMA", "NEWLINE"):
            self.result.pop()
        if not frame.in_loop:
            self._emit("_FOR", token)
        frame.in_loop = True
        if frame.opening:
            frame.opening.role = frame.opening.role or ("LIST" if frame.opening.value == "[" else "CALL")
        for name in self.tokens[first:place:2] if place else [self.tokens[first + 2]]:
            self._emit("INDEX", name)
            self.result[-1].role = "ALL" * frame.for_all
            self.indices.add(name.value)
        self._emit("_IN", self._at(place or first + 1), "in")
        if not place:
            self.result.append(self.tokens[first])
            self._emit("RANGE", self.tokens[first + 3], "..")
        return place + 1 if place else first + 4

    def _leads(self, index: int) -> bool:
        """Whether this loop starts its line and ends in a colon, as in `for i in I: x[i] >= 0`."""
        if self.result and self.result[-1].type not in _STARTS:
            return False
        for _, token, depth in with_depths(self.tokens[index : index + 200]):
            if not depth and token.type in ("COLON", *_STARTS):
                return token.type == "COLON"
        return False

    def _in_loop(self, index: int) -> int:
        token, frame = self.tokens[index], self.frames[-1]
        if token.type == "COLON" and frame.leads_from is not None:
            self.result, self.waiting = self.result[: frame.leads_from], self.result[frame.leads_from :]
            self.frames[-1] = _Frame()
            return index + 1 + (self._at(index + 1).type == "NEWLINE")
        if token.type == "COLON" and _shape(self.result[-2:]) == "_IN NUMBER":
            self._emit("RANGE", token, "..")
        elif (_word(token) in _CONDITION_WORDS and self.result[-1].type in OPERAND_ENDS) or token.type in (
            "COLON",
            "SUBJECT_TO",
        ):
            if token.type == "SUBJECT_TO" and frame.opening is None:
                return 0
            self._emit("_WHEN", token)
        elif _word(token) in ("and", "or"):
            self._emit(f"_{token.value.upper()}", token)
        elif token.type == "_COMMA":
            names = [each.value for each in self._segment(index + 1) if each.type == "NAME"]
            if frame.opening or (
                names and self.indices.union(self.data).issuperset(names) and self.indices.intersection(names)
            ):
                self._emit("_WHEN", token)
            elif self._at(index + 1).type != "_FOR" and _word(self._at(index + 1)) != "for":
                self._emit("SEMICOLON", token)
                frame.in_loop = False
        else:
            frame.in_loop = bool(frame.opening) or not (token.gap == "wide" and token.type != "RELATION")
            return 0
        return index + 1

    # Everything else

    def _statement_start(self, index: int) -> int:
        token = self.tokens[index]
        if self._is_keyword(index) and _word(token) == "table":
            return self._table(index)
        if self._is_keyword(index):
            self._emit("GIVEN", token, _word(token))
            return index + 1
        if _word(token) == "from" and self._at(index + 1).type == "STRING":
            self._emit("FILE", self.tokens[index + 1])
            return index + 2
        if self.frames[1:] or token.type != "NAME" or not self._opens_an_entry(self._at(index + 1), token):
            return 0
        end = index + 2
        while self._at(end).type in ("NAME", "_COMMA"):
            end += 1
        if (self._at(end).type, self._at(end + 1).type) != ("CLOSE", "COLON") or self.frames[0].in_loop:
            return 0
        self._emit("LABEL", token, f"{token.value}[{''.join(each.value for each in self.tokens[index + 2 : end])}]")
        return end + 2

    def _table(self, index: int) -> int:
        self._emit("_TABLE", self.tokens[index])
        self._emit("COLUMN", self.tokens[index + 1])
        index += 2
        for word, kinds, role in (("from", ("STRING",), "STRING"), ("by", ("NAME", "STRING"), "COLUMN")):
            if _word(self._at(index)) == word:
                if self._at(index + 1).type not in kinds:
                    remedy = 'Write, say: table obs from "data.csv" by item'
                    raise self.source.error(self._at(index).start, f"'{word}' needs a name after it", remedy)
                self._emit(role, self.tokens[index + 1])
                index += 2
        if self._says_skip(index):
            self._emit("SKIP", self.tokens[index])
            index += 2
        return index

    def _other(self, index: int) -> int:
        token, after, frame = self.tokens[index], self._at(index + 1), self.frames[-1]
        before = self.result[-1] if self.result else self.end
        if token.type == "SKIPPED":
            return index + 1
        if (
            token.type in _STARTS
            and frame.opening is None
            and before.type not in ("RANGE", "_IN", "_WHEN", "_AND", "INDEX")
        ):
            goes_on = (
                token.type == "NEWLINE" and frame.in_loop and _word(after) == "if" and self._at(index + 2).value != "("
            )
            if goes_on:
                return index + 1
            self.result += self.waiting
            self.frames[-1], self.waiting = _Frame(), []
        elif token.type == "OPEN":
            token.role = token.role or self._role_of(token, before)
            self.frames.append(_Frame(token))
        elif token.type == "CLOSE" and frame.opening:
            self.frames.pop()
        elif token.type in ("_COMMA", "RANGE", "COLON") and frame.opening and frame.opening.value in "[{":
            frame.opening.role = frame.opening.role or "LIST"
        elif token.type == "SIGN" and frame.opening and frame.opening.role == "LIST" and before.type == "NUMBER":
            if before.end < token.start and token.end == after.start and after.type == "NUMBER":
                raise self.source.error(token.start, "this may be one entry or two", "Put commas between entries.")
        elif token.type == "NAME" and after.value == "(" and before.type != "GIVEN" and self._is_function(token):
            token.type, token.value = "APPLY", token.value if token.value in self.functions else _word(token)
        elif token.type == "NAME" and _is_in(before) and token.value in self.data and not frame.in_loop:
            is_reals = token.value in self.tables.intersection("RZ")
            token.type = "NAME" if is_reals or after.type in ("OPEN", "DOT") else "SET"
            token.role = "DATA" * (after.type == "DOT")
        elif token.type == "NAME" and _is_in(before) and token.value in self.data:
            token.role = "DATA"
        self.result.append(token)
        return index + 1

    def _is_function(self, token: Token) -> bool:
        return token.value not in self.data and (token.value in self.functions or _word(token) in _REDUCERS)

    def _role_of(self, token: Token, before: Token) -> str:
        if self._opens_an_entry(token, before):
            return "ENTRY"
        if before.type == "APPLY" or (
            len(self.result) > 1 and self.result[-2].type == "GIVEN" and before.type == "NAME"
        ):
            return "CALL"
        opening = self.frames[-1].opening
        if _is_in(before):
            return "LIST" if len(self.result) > 1 and self.result[-2].type == "INDEX" and token.value != "(" else "CALL"
        starts_a_value = before.value == "=" and [each.type for each in self.result[-3:-1]] == ["GIVEN", "NAME"]
        is_nested = opening is not None and opening.role == "LIST" and before.type in ("OPEN", "_COMMA", "NEWLINE")
        is_set = starts_a_value and self.result[-3].value == "set"
        return (
            "LIST"
            if is_set or (token.value == "[" and (is_nested or (starts_a_value and self.result[-3].value == "param")))
            else ""
        )


#: What only an indexed problem has. It is looked for once a text has failed as a plain one.
LOOKS_INDEXED = re.compile(
    r"\bfor(?: ?all| each)?\s+\w+(?:\s*,\s*\w+)*\s*(?:in\b|=|∈|\\in)"
    r"|\.\.|[∑∏∀‖ᵀ…]|[ΣΠ]_|\\(?:sum|prod|forall|[lc]?dots|\||lVert|top|langle)"
    r"|(?:^|;)\s*(?:set|table)\s+\w+\s*(?:=|from\b|by\b|skip\b|$|;)|\bparam\s+\w+\s+from\s*[\"“']"
    r"|\b(?:sum|prod|norm|mean|dot|len)\s*(?:\(|_\{)|\blet\s+\w+[(\[]"
    r"|\bparam\s+\w+\s*(?:\[(?![0-9,]+\])|$|;|,)|\bparam\b[^\n;]*=\s*(?:\[\s*\[|\[[^\]]*,|\{[^}]*:)|(?:\bin|∈)\s*(?:\\mathbb\s*)?\{?[RZℝℤ]\}?\S{0,4}\^"
    r"|(?:\bin|∈)\s*(?:\\?\{|\[)[^\n]{0,40}[\]}]\s*\^",
    re.MULTILINE,
)
