"""Builds conditions while the parser reduces: one method for each of the grammar's rules for them."""

from __future__ import annotations

import re

from symnpp.model import logic
from symnpp.model.expr import Call, Expr
from symnpp.model.names import GREEK
from symnpp.read.text.formulas import FormulaBuilder, Part, Phrase
from symnpp.read.text.lists import Operand, is_no_limit

_NUMBER_THEN_MORE = re.compile(
    r"[-+]?[0-9.]+(?=(?:[ \t~]|\\[ ;:])+(?:[^\W\d]|\\([A-Za-z]+))|[ \t]*&[ \t&]*[-−]|(?<=\.)[ \t]+[-−]\S)"
)
_THOUSANDS = re.compile(r",0[0-9]{2}")


class ConditionBuilder(FormulaBuilder):
    def _joined(self, word: str, parts: list[Expr], start: int, end: int) -> Phrase:
        return self._placed(logic.joined(word, parts), start, end)

    def any_holds(self, parts: list) -> Phrase:
        return self._joined("or", [part.expr for part in parts], parts[0].start, parts[-1].end)

    def all_hold(self, parts: list) -> Phrase:
        return self._joined("and", [part.expr for part in parts], parts[0].start, parts[-1].end)

    def clause(self, parts: list) -> Phrase:
        return Phrase(parts[1].expr, parts[0].start, parts[2].end)

    def comparison(self, parts: list) -> Phrase:
        pieces = [*map(self.finish, parts[::2])]
        for before, middle in zip(pieces, pieces[1:-1], strict=False):
            self.refuse_run_together(before, middle, pieces[-1])
        sides = [piece.expr for piece in pieces]
        tests: list[Expr] = [
            Call(sign.value, (a, b)) for a, sign, b in zip(sides, parts[1::2], sides[1:], strict=False)
        ]
        return self._joined("and", tests, parts[0].start, parts[-1].end)

    def refuse_run_together(self, before: Operand, middle: Operand, last: Operand) -> None:
        """`x <= 5 y <= 3` may be two constraints with nothing between them."""
        source = self.scope.source
        number = _NUMBER_THEN_MORE.match(source.text, middle.start, middle.end)
        if not number or (number[1] and number[1] not in GREEK):
            return
        if isinstance(before, Phrase) and not self.scope.is_constant(before.expr):
            rest = source.excerpt(number.end(), last.end).lstrip("& ")
            second = f"'{source.excerpt(before.start, number.end())}' and '{rest}'"
            remedy = "Put * in a product, and ';' or a new line between constraints."
            raise source.ambiguous(number.end(), source.excerpt(before.start, last.end), "one chain", second, remedy)

    def refuse_thousands(self, members: list) -> None:
        for member in members[1:]:
            if _THOUSANDS.match(self.scope.source.text, member.start - 1):
                raise self.scope.source.error(member.start, "a number has no commas", "Write 1000, not 1,000.")

    def membership(self, parts: list) -> Phrase:
        subject, opening, *members, closing = self.finish(parts[0]), *parts[1:]
        if opening.value == "{":
            self.refuse_thousands(members)
            tests: list[Expr] = [Call("=", (subject.expr, self.finish(each).expr)) for each in members]
            return self._joined("or", tests, subject.start, closing.end)
        self.require_interval(parts[1:])
        tests = [
            Call(relation + "=" * (bracket.value in "[]"), (subject.expr, self.finish(end).expr))
            for relation, bracket, end in ((">", opening, members[0]), ("<", closing, members[1]))
            if not is_no_limit(end, relation == ">")
        ]
        return self._joined("and", tests or [Call("=", (subject.expr,) * 2)], subject.start, closing.end)

    def require_interval(self, parts: list) -> None:
        if len(parts) != 4:
            remedy = "Write [low, high] for an interval, and {1, 2.5, 4} for a choice of values."
            raise self.scope.source.error(parts[0].start, "an interval has two ends", remedy)

    def cases(self, parts: list) -> Part:
        word, _, condition, *branches, closing = parts
        if len(branches) not in (1, 2):
            raise self.scope.source.error(word.start, "'if' takes three arguments", "Write if(condition, a, b).")
        if len(branches) == 1 and self.scope.source.text[word.start] != "\\":
            self.scope.source.note(word.start, "this 'if' has no second value, so its condition must hold")
        args = (condition.expr, *(self.finish(branch).expr for branch in branches))
        return self._placed(Call("if", args), word.start, closing.end)
