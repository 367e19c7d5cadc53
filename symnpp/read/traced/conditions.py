"""Conditions on the variables, kept short: equal ones are one object, and plain contradictions are seen."""

from __future__ import annotations

import functools
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from symnpp.model import logic
from symnpp.model.expr import Call, Expr, Num, Var

Signs = frozenset[int]
BELOW, AT, ABOVE = frozenset([-1]), frozenset([0]), frozenset([1])
ANYWHERE = BELOW | AT | ABOVE
_RELATIONS = {frozenset(signs): relation for relation, signs in logic.COMPARISONS.items()}
#: A longer conjunction is not opened inside another, which keeps a long chain of them linear in time.
_MOST_OPENED = 6


@dataclass(slots=True, eq=False)
class Predicate:
    """Either `subject - level` has one of the `signs`, or `word` joins `parts`, each of which guards the next."""

    node: Expr
    word: str = ""
    parts: tuple[Predicate, ...] = ()
    subject: Expr | None = None
    level: Fraction = Fraction(0)
    signs: Signs = ANYWHERE
    #: If it says that a variable is a whole number, that variable.
    whole: Var | None = None
    opposite: Predicate = field(init=False, repr=False)

    @property
    def key(self) -> Hashable:
        """Tests with the same key can be merged."""
        return self if self.word else (self.subject, self.level)


Truth = Predicate | bool


def no(truth: Truth) -> Truth:
    return not truth if isinstance(truth, bool) else truth.opposite


class Predicates:
    def __init__(self) -> None:
        self._known: dict[Hashable, Predicate] = {}
        # The rows of a fit ask the same questions again and again.
        self.all, self.any = functools.cache(self._all), functools.cache(self._any)

    def _pair(self, first: Predicate, second: Predicate) -> Predicate:
        first.opposite, second.opposite = second, first
        for each in (first, second):
            self._known[(each.word, each.parts) if each.word else (each.subject, each.level, each.signs)] = each
        return first

    def test(self, subject: Expr, level: Fraction, signs: Signs) -> Truth:
        def made(signs: Signs) -> Predicate:
            sides = (subject, Num(level))
            node = Call(_RELATIONS[signs], sides) if signs in _RELATIONS else logic.negated(Call("=", sides))
            return Predicate(node, subject=subject, level=level, signs=signs)

        if not signs or signs == ANYWHERE:
            return bool(signs)
        return self._known.get((subject, level, signs)) or self._pair(made(signs), made(ANYWHERE - signs))

    def _all(self, *truths: Truth) -> Truth:
        if False in truths:
            return False
        found: dict[Hashable, Predicate] = {}
        for truth in (each for each in truths if isinstance(each, Predicate)):
            for part in truth.parts if truth.word == "and" and len(truth.parts) <= _MOST_OPENED else [truth]:
                if part.word == "or" and any(found.get(each.key) is each for each in part.parts):
                    continue
                key = part.key
                if part.subject is not None and key in found:
                    if isinstance(both := self.test(part.subject, part.level, part.signs & found[key].signs), bool):
                        return False
                    part = both
                found[key] = part
        parts = tuple(found.values())
        if len(parts) < 2:
            return parts[0] if parts else True
        held = {*parts, *truths}
        for part in parts:
            if part.opposite in held or (part.word == "or" and held.issuperset(part.opposite.parts)):
                return False
        opposites = tuple(part.opposite for part in parts)
        return self._known.get(("and", parts)) or self._pair(_joined("and", parts), _joined("or", opposites))

    def _any(self, *truths: Truth) -> Truth:
        return no(self.all(*map(no, truths)))

    def pick(self, test: Truth, yes: Truth, otherwise: Truth) -> Truth:
        if yes is True:
            return self.any(test, otherwise)
        if otherwise is True:
            return self.any(no(test), yes)
        return yes if yes is otherwise else self.any(self.all(test, yes), self.all(no(test), otherwise))

    def differ(self, first: Truth, second: Truth) -> Truth:
        return first is not second and self.pick(first, no(second), second)


def _joined(word: str, parts: tuple[Predicate, ...]) -> Predicate:
    return Predicate(Call(word, tuple(part.node for part in parts)), word, parts)


def covering(condition: Predicate, only_ranges: bool = False) -> Sequence[Predicate] | None:
    """Tests of single variables, one of which holds wherever the condition does. Equalities are preferred."""
    covers: dict[Predicate, Sequence[Predicate] | None] = {}
    stack = [condition]
    while stack:
        if waiting := [part for part in stack[-1].parts if part not in covers]:
            stack += waiting
            continue
        each = stack.pop()
        found = [cover for part in each.parts if (cover := covers[part]) is not None]
        if each.word == "and":
            covers[each] = min(
                found, key=lambda tests: (any(t.signs != AT and not t.whole for t in tests), len(tests)), default=None
            )
        elif each.word == "or":
            covers[each] = (
                [*dict.fromkeys(t for tests in found for t in tests)] if found[len(each.parts) - 1 :] else None
            )
        else:
            is_range = type(each.subject) is Var and each.signs != ANYWHERE - AT
            covers[each] = [each] if is_range or (each.whole and not only_ranges) else None
    return covers[condition]
