"""Looks over a text's names for ones that were probably not meant as variables."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from symnpp.model.expr import Named, Num, Param, Var
from symnpp.model.functions.table import SPELLINGS
from symnpp.model.names import GREEK, other_reading, spell
from symnpp.model.typed import Constraint
from symnpp.read.text.advice import NO_VECTORS, WORDS
from symnpp.read.text.scope import Scope
from symnpp.read.text.source import OPERAND_ENDS, OPERAND_STARTS, Token

_LONGEST_COMPARED = 40
_MEMBER = re.compile(r"(.*?)_?\[?[0-9]+\]?")
_WHOLE_FAMILY = re.compile(r"(.+?)(?:_?[ijk])?")
_CYRILLIC_TWINS = str.maketrans("аеорсухАВЕКМНОРСТХ", "aeopcyxABEKMHOPCTX")
_POWER_THEN_ARGUMENT = re.compile(r"√|(?:\^|\*\*)(?:\w+|[({][-\w]+[)}])[(|]")
_MISTAKEN = {
    "or": "for a choice, put 'or' between two constraints on one line",
    **dict.fromkeys(("where", "with"), "constraints follow 'subject to'"),
    **dict.fromkeys("unless when whenever while provided otherwise".split(), "for a choice, use 'or' or if(...)"),
    **dict.fromkeys(("Pi", "PI"), "the constant is pi"),
    **dict.fromkeys(("inf", "Inf", "infinity", "Infinity", "oo"), "leave out a bound that is infinite"),
}


def review_names(scope: Scope) -> None:
    """Raise for a name that can be read two ways, and leave notes on doubtful ones."""
    source = scope.source
    variables = [name for name, meaning in scope.meanings.items() if isinstance(meaning, Var)]
    doubtful = [name for name in variables if name not in scope.certain]
    for name in doubtful:
        place, uses = scope.first_use[name], scope.uses[name]
        if reading := other_reading(name, scope.meanings):
            if uses == 1:
                remedy = f"Write {reading}, or `{name}` between backticks for a variable of that name."
                raise source.ambiguous(place, name, "one variable", reading, remedy)
            source.note(place, f"'{name}' is read as one variable, not as {reading}")
        if scope.before_bracket[name] == uses:
            if name in scope.like_call:
                remedy = f"For a product, write *. To define a function, write 'let {name}(t) = ...'."
                remedy = f"{WORDS[name.lower()]} For a product, write *." if name.lower() in WORDS else remedy
                raise source.ambiguous(*scope.like_call[name], "a function that is not defined", remedy)
            source.note(place, f"'{name}(...)' is read as the variable {name} times the bracket, not as a function")
        if name == "T" and scope.as_exponent[name] == uses:
            if scope.like_transpose:
                raise source.ambiguous(*scope.like_transpose, "a transpose", f"{NO_VECTORS} After a power, write *.")
            source.note(place, "'^T' is read as a power with the variable T, not as a transpose")
        if name == "e" and scope.as_base[name] == uses:
            source.note(place, "'e' is an ordinary variable; write exp(x) for the exponential")
        if scope.like_difference.get(name) == uses:
            source.note(place, f"'{name}' is read as a variable times what follows; for one name, write {name}_x")
        if name in SPELLINGS and _POWER_THEN_ARGUMENT.match(source.text, place + len(name)):
            source.note(place, f"'{name}' is read as a variable; for the function, write {name}(x) or {name}(x)^2")
        if name in _MISTAKEN:
            source.note(place, f"'{name}' is an ordinary variable; {_MISTAKEN[name]}")
    for name in ("i", "j", "k") if not source.indexed else ():
        if scope.uses[name] == 1 and name in doubtful and any(each.endswith(f"_{name}") for each in variables):
            source.note(scope.first_use[name], f"'{name}' is read as a variable; for a loop, write 'for {name} in ...'")
    _note_swallowed_names(scope, variables)
    _note_resemblances(scope, doubtful)


def review_margins(scope: Scope, statements: Iterable[list[Token]]) -> None:
    """Look for remarks beside a statement, as in `x <= 5 kg` and `(a) x <= 5`, which would be factors."""
    source = scope.source
    loose: Counter[str] = Counter()
    for tokens in statements:
        formula = tokens[sum(token.type in ("LABEL", "SENSE") for token in tokens[:3]) :]
        for margin in _margins(formula):
            words = [token.value for token in margin if token.type == "NAME"]
            if not all(isinstance(scope.meanings.get(word), Var) and word not in scope.certain for word in words):
                continue
            if len(margin) > 1 and all(scope.uses[word] == 1 for word in words):
                remedy = "Put * beside a factor, and # before a remark. A label comes first, as in 'budget: x <= 5'."
                typed = source.excerpt(margin[0].start, margin[-1].end)
                raise source.ambiguous(margin[0].start, typed, "a factor", "a remark or label", remedy)
            for word in words:
                is_unit = margin[-1] is formula[-1] and [token.type for token in formula[-3:-1]] == [
                    "RELATION",
                    "NUMBER",
                ]
                loose[word] += (len(word) > 1 or is_unit) and word.isalpha() and word not in GREEK
                if loose[word] == scope.uses[word]:
                    source.note(scope.first_use[word], f"the word '{word}' is read as a variable; remarks follow a #")


def _margins(tokens: list[Token]) -> Iterator[list[Token]]:
    """A name, or names in brackets, that a space parts from the rest at either end of a statement."""
    if head := _margin_length(tokens, "OPEN", "CLOSE"):
        after = tokens[head]
        starts = after.type in OPERAND_STARTS or (head > 1 and after.type in ("SIGN", "LINEAR"))
        if starts and (tokens[head - 1].end < after.start or after.value.startswith(" ")):
            yield tokens[:head]
    if tail := _margin_length(tokens[::-1], "CLOSE", "OPEN"):
        before = tokens[-tail - 1]
        dashes = [token.value for token in tokens[-tail - 2 : -tail]] == ["-", "-"]
        if (before.type in OPERAND_ENDS or dashes) and before.end < tokens[-tail].start:
            yield tokens[-tail:]


def _margin_length(tokens: list[Token], opening: str, closing: str) -> int:
    """How many of the first tokens are a name, or names in brackets; 0 if none are, or all."""
    if len(tokens) < 2 or tokens[0].type != opening:
        return int(len(tokens) > 1 and tokens[0].type == "NAME")
    end = next((index for index in range(1, len(tokens)) if tokens[index].type != "NAME"), 0)
    return end + 1 if 1 < end < len(tokens) - 1 and tokens[end].type == closing else 0


def review_bounds(scope: Scope, constraints: Sequence[Constraint]) -> None:
    """Note a bound on `x` or `x_i` that was probably meant for each of `x_1`, `x_2` and so on."""
    bounded: dict[str, set[int]] = {}
    for each in constraints:
        for side, other in ((each.left, each.right), (each.right, each.left)):
            if isinstance(side, Var) and isinstance(other, Num | Param) and not side.name[-1].isdigit():
                bounded.setdefault(side.name, set()).add(id(each.statement))
    alone = [name for name, places in bounded.items() if len(places) == scope.uses[name] and name not in scope.certain]
    families: dict[str, list[str]] = {}
    for name in scope.first_use if alone else ():
        if member := _MEMBER.fullmatch(name):
            families.setdefault(member[1], []).append(name)
    for name in alone:
        stem = _WHOLE_FAMILY.fullmatch(name)
        members = families.get(name) or families.get(stem[1] if stem else "", [])
        if len(members) > 1:
            listed = f"{members[0]}, {members[1]}"
            remark = f"'{name}' is one more variable: its bounds do not apply to {listed}. List each name, as in"
            scope.source.note(scope.first_use[name], f"{remark} '{listed} >= 0'")
            scope.certain.update([name, *members])


def _note_swallowed_names(scope: Scope, variables: list[str]) -> None:
    """`3e1` is thirty, even beside a variable `e1`."""
    endings = {name for name in variables if name[0] in "eE" and name[1:].isdigit()}
    for digits in scope.numbers if endings else ():
        if (name := digits.lstrip("+-.0123456789")) in endings:
            endings.remove(name)  # one search of the text for each
            typed = digits.lstrip("+-")
            remark = f"'{typed}' is read as a number, not as {typed.removesuffix(name)}*{name}"
            scope.source.note(max(scope.source.text.find(typed), 0), remark)


def unused_lets(scope: Scope) -> bool:
    return any(isinstance(meaning, Named) and not scope.uses[name] for name, meaning in scope.meanings.items())


def _note_resemblances(scope: Scope, doubtful: list[str]) -> None:
    suspects = {name for name in doubtful if scope.uses[name] == 1}
    by_look: dict[str, str] = {}
    by_key: dict[str, list[str]] = {}
    for name in scope.meanings:
        twin = by_look.setdefault(_look(name), name)
        if twin != name and (name in scope.first_use or twin in scope.first_use) and not {name, twin} & scope.certain:
            place = scope.first_use.get(name, scope.first_use.get(twin, 0))
            scope.source.note(place, f"'{twin}' and '{name}' are two different names")
            suspects -= {name, twin}
        for key in _keys(name) if suspects else ():
            if len(similar := by_key.setdefault(key, [])) < 8:
                similar.append(name)
    for name in (name for name in doubtful if name in suspects):
        others = (other for key in _keys(name) for other in by_key.get(key, ()) if _resembles(name, other))
        if other := next(others, None):
            remark = f"'{name}' occurs only once and resembles '{spell(other)}'; is it a slip?"
            scope.source.note(scope.first_use[name], remark)


def _look(name: str) -> str:
    """What `x_1`, `x[1]` and `x1` have in common, `α` and `alpha`, and Cyrillic and Latin `x`."""
    if not name.isascii():
        name = "".join(_spelt_out(letter) for letter in name.translate(_CYRILLIC_TWINS))
    return name.replace("_", "").replace("[", "").replace("]", "")


def _spelt_out(letter: str) -> str:
    description = unicodedata.name(letter, "")
    word = description.removeprefix("GREEK SMALL LETTER ").lower().replace("lamda", "lambda")
    return word if description.startswith("GREEK SMALL LETTER ") else letter


def _keys(name: str) -> Iterator[str]:
    """Names within one slip of each other share a key: the name itself, or with one letter left out."""
    plain = _look(name).lower()
    yield plain
    if len(plain) <= _LONGEST_COMPARED:
        yield from (key for place in range(len(plain)) if (key := plain[:place] + plain[place + 1 :]))


def _resembles(name: str, other: str) -> bool:
    first, second = _look(name).lower(), _look(other).lower()
    if name == other or first == second:
        return name != other
    stems = first.rstrip("0123456789"), second.rstrip("0123456789")
    if stems[0] == stems[1]:  # x1 and x2 are a family, but x beside x1 may be a slip or a vector
        return first == stems[0] or second == stems[1]
    confusable = str.maketrans("lio", "110")
    return (
        min(map(len, stems)) >= 3
        and max(map(len, stems)) >= 4
        or first.translate(confusable) == second.translate(confusable)
    )
