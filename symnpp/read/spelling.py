"""Looks over a text's names for ones that were probably not meant as variables."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterator

from symnpp.model.expr import Named, Var
from symnpp.model.names import other_reading, spell
from symnpp.read.scope import Scope

_LONGEST_COMPARED = 40
_MISTAKEN = {
    **dict.fromkeys(("where", "with"), "constraints follow 'subject to'"),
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
            if name.lower() in ("gamma", "zeta"):
                raise source.ambiguous(place, f"{name}(...)", "a function, which is not supported", f"{name}*(...)")
            source.note(place, f"'{name}(...)' is read as the variable {name} times the bracket, not as a function")
        if name == "e" and scope.as_base[name] == uses:
            source.note(place, "'e' is an ordinary variable; write exp(x) for the exponential")
        if name in _MISTAKEN:
            source.note(place, f"'{name}' is an ordinary variable; {_MISTAKEN[name]}")
    _note_resemblances(scope, doubtful)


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
    """What `x_1`, `x[1]` and `x1` have in common, and `α` and `alpha`."""
    if not name.isascii():
        name = "".join(_spelt_out(letter) for letter in name)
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
