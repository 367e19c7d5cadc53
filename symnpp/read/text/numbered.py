"""Finds the names that have a loop's index written into them, as `xi` has in `xi >= 0, i = 1..2` beside `x1`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from symnpp.model.expr import Call, Expr, Pi, Var, children, variables_in, walk
from symnpp.read.text.scope import Scope
from symnpp.read.text.templates import Template

_MOST_INDICES = 3


def letters(expr: Expr) -> Iterator[str]:
    """The names in a formula or a loop's step, and whatever in their subscripts could be an index."""
    is_binding = isinstance(expr, Call) and expr.function == "@for"
    for name in variables_in(children(expr)[1:] if is_binding else [expr]):
        below = name.partition("_")[2]
        yield from (name, *below.split("_"), *below)


def _endings(name: str, indices: set[str], room: int) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each way to part a name into a stem and indices."""
    for index in sorted(index for index in indices if room and name.endswith(index)):
        stem = name.removesuffix(index)
        yield stem, (index,)
        yield from ((shorter, (*more, index)) for shorter, more in _endings(stem, indices, room - 1))


def find_numbered(template: Template, formulas: Sequence[Expr], unused: set[str]) -> set[str]:
    """Records those that end in an index which nothing else uses, and returns the indices that they have."""
    found, stems = set[str](), template.stems
    for node in walk(formulas) if unused and stems else ():
        if isinstance(node, Var | Pi):
            for stem, indices in _endings(getattr(node, "name", "pi"), template.indices, _MOST_INDICES):
                if stem in stems and unused.intersection(indices):
                    template.numbered[node] = stem, indices
                    found.update(indices)
    return found


def review_numbered(template: Template, scope: Scope) -> None:
    """Notes each `xi` beside `x1` that is still one variable. The names of the others are no slips."""
    read = {(stem, stem + "".join(indices)) for stem, indices in template.numbered.values()}
    stems_read = {stem for stem, _ in read}
    for node, start in template.places.items() if template.stems else ():
        if isinstance(node, Var) and node not in template.numbered and node.name not in scope.certain:
            for stem, _ in _endings(node.name, template.indices, 1):
                if stem in template.stems:
                    scope.source.note(start, f"'{node.name}' is one more variable here, not {stem}1, {stem}2 and so on")
    scope.certain.update(name for _, name in read)
    scope.certain.update(name for name in scope.meanings if name.rstrip("0123456789") in stems_read)
