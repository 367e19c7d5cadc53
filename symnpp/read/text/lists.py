"""Tells the commas of a list (`0 <= x, y <= 5`) from those between constraints (`x <= 1, y >= 2`)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from symnpp.model.errors import InputError
from symnpp.model.expr import Call, Expr, Named, Var, variables_in
from symnpp.read.text.formulas import Infinity, Phrase
from symnpp.read.text.scope import Scope
from symnpp.read.text.source import Token

Operand = Phrase | Infinity


@dataclass(slots=True)
class Item:
    """`layers[0] relations[0] layers[1] ...`, where a layer is one operand or a list of names; or `names kind`."""

    label: Token | None
    layers: list[list[Operand]]
    start: int
    end: int
    relations: list[Token] = field(default_factory=list)
    kind: str | None = None
    #: For `x in [0, 1]`: the layer of the names.
    subject: int = 0
    closed: bool = False
    #: For `d in {1, 2.5}`: the values.
    members: list[Expr] = field(default_factory=list)
    #: In an indexed problem: the sizes in `x in R^n`, and the steps of its loop.
    shape: tuple[Expr, ...] = ()
    steps: tuple[Expr, ...] = ()


def is_no_limit(operand: Operand, negative: bool) -> bool:
    return isinstance(operand, Infinity) and operand.negative == negative


def join_lists(scope: Scope, items: list[Item]) -> Iterator[Item]:
    """The statements that comma-separated items make."""
    current: Item | None = None
    loose: list[Item] = []
    for item in items:
        if not item.layers:
            _take_names(scope, None if loose else current, item)
        if not item.relations and not item.kind:
            if not _is_name(item.layers[0][0]) or (item.label and loose):
                raise _no_relation(scope, item)
            loose.append(item)
            continue
        ends_list = current is not None and _ends_in_name(current) and not (loose and loose[0].label)
        starts_list = _is_name(item.layers[item.subject][0]) and not item.label
        if current and ends_list and starts_list and _is_one_chain(scope, current, loose, item):
            current.layers[-1] += _operands(loose) + item.layers[0]
            current.layers += item.layers[1:]
            current.relations += item.relations
            current.end = item.end
        else:
            if loose and starts_list:
                item.layers[item.subject][:0] = _operands(loose)
                item.label, item.start = loose[0].label, loose[0].start
            elif loose:
                _append(scope, current, loose)
            if current:
                yield current
            current = item
        loose = []
    if loose:
        _append(scope, current, loose)
    if current:
        yield current


def _take_names(scope: Scope, before: Item | None, item: Item) -> None:
    """In `x, y >= 0 and integer` the kind belongs to the names just bounded."""
    layers = [layer for layer in (before.layers if before else []) if _is_unknown(scope, layer[0])]
    if before is None or len(layers) != 1:
        raise scope.source.error(item.start, "this declaration names no variable", "Write, say, 'integer x, y'.")
    item.layers, item.start = layers, before.start


def _is_unknown(scope: Scope, operand: Operand) -> bool:
    if not isinstance(operand, Phrase) or not scope.source.indexed:
        return isinstance(getattr(operand, "expr", None), Var)
    return _is_name(operand) and not scope.is_constant(operand.expr)


def _spelling(scope: Scope, piece: Phrase) -> object:
    """In an indexed problem each use of a name is a node of its own."""
    return scope.source.excerpt(piece.start, piece.end) if scope.source.indexed else piece.expr


def _operands(items: list[Item]) -> list[Operand]:
    return [item.layers[0][0] for item in items]


def _is_name(operand: Operand) -> bool:
    return isinstance(operand, Phrase) and operand.form == "name"


def _ends_in_name(item: Item) -> bool:
    return not item.closed and _is_name(item.layers[-1][0])


def _append(scope: Scope, current: Item | None, loose: list[Item]) -> None:
    if current is None or not _ends_in_name(current) or loose[0].label:
        raise _no_relation(scope, loose[0])
    current.layers[-1] += _operands(loose)
    current.end = loose[-1].end


def _is_one_chain(scope: Scope, left: Item, loose: list[Item], right: Item) -> bool:
    """Whether `a <= x` and `y <= b`, with any loose names between them, are `a <= x, y <= b`."""
    pieces = [each for each in left.layers[-1] + _operands(loose) + right.layers[0] if isinstance(each, Phrase)]
    listed = [each.expr for each in pieces]
    unknown = all(isinstance(expr, Var | Named | Call) and not scope.is_constant(expr) for expr in listed)
    if right.closed or not unknown or len({_spelling(scope, each) for each in pieces}) < len(listed):
        return False
    directions = {left.relations[-1].value[0], right.relations[0].value[0]}
    ends = [each.expr for each in left.layers[-2] + right.layers[1] if isinstance(each, Phrase)]
    if directions in ({"<"}, {">"}):
        if all(scope.is_constant(expr) for expr in ends):
            return True
        if not loose and set(variables_in(ends)) & set(variables_in(listed)):
            return False
    elif not loose:
        return False
    source = scope.source
    first, second = source.excerpt(left.start, left.end), source.excerpt((loose or [right])[0].start, right.end)
    raise source.ambiguous(
        left.end,
        source.excerpt(left.start, right.end),
        f"the two constraints '{first}' and '{second}'",
        "bounds on every name in a list",
        "Put ';' or a new line between constraints, and give each side of such a list its own line.",
    )


def _no_relation(scope: Scope, item: Item) -> InputError:
    remedy = "A constraint needs <=, >= or =. An objective starts with 'minimize' or 'maximize'."
    return scope.source.error(item.start, f"'{scope.source.excerpt(item.start, item.end)}' has no relation", remedy)
