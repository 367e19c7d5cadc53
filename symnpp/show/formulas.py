"""Lines of maths for the page, and the problem as it was read."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from markupsafe import Markup

from symnpp.model import printing
from symnpp.model.expr import Expr, Named, Param, Var, walk
from symnpp.model.typed import Constraint, Declaration, Model, Statement
from symnpp.show import mathml

_MOST_LINES = 60
_MOST_NAMES = 40


class MathsLine(NamedTuple):
    keyword: str
    maths: Markup
    statement: Statement | None = None


#: A line before it is typeset: formulas, and the symbols between them.
Draft = tuple[Sequence[Expr | str], Statement | None]


def as_read(model: Model, conflict: Sequence[Statement] = ()) -> list[MathsLine]:
    """Long lists are cut short, except for the statements of `conflict`."""
    objective = [] if model.objective is None else [model.objective]
    lets = [node for node in walk(model.formulas) if isinstance(node, Named)]
    lines = block("param", [((Param(name), "=", value), None) for name, value in model.params.items()])
    lines += block("let", [((named, "=", named.body), None) for named in lets])
    lines += block(
        "maximize" if model.maximize else "minimize", [([formula], model.objective_statement) for formula in objective]
    )
    lines += block("subject to", [(_chain(each), statement) for statement, each in model.statements.items()], conflict)
    for keyword, binary in (("integer", False), ("binary", True)):
        drafts = [(_names(each), each.statement) for each in model.declarations if each.binary == binary]
        lines += block(keyword, drafts, conflict)
    return lines


def block(keyword: str, drafts: Sequence[Draft], always: Sequence[Statement] = ()) -> list[MathsLine]:
    shown = [draft for place, draft in enumerate(drafts) if place < _MOST_LINES or draft[1] in always]
    lines = [
        MathsLine("" if place else keyword, Markup(mathml.typeset(*parts)), statement)
        for place, (parts, statement) in enumerate(shown)
    ]
    if hidden := len(drafts) - len(shown):
        lines.append(MathsLine("", Markup('<span class="omitted">({:,} more not shown)</span>').format(hidden)))
    return lines


def _chain(constraints: list[Constraint]) -> list[Expr | str]:
    """One statement's relations, joined up again into its chains and lists."""
    parts: list[Expr | str] = []
    for layers, relations in printing.chains(constraints):
        parts += [";"] * bool(parts) + _list(layers[0])
        for relation, layer in zip(relations, layers[1:], strict=True):
            parts += [relation, *_list(layer)]
    return parts


def _list(items: Sequence[Expr]) -> list[Expr | str]:
    shown: list[Expr | str] = list(items) if len(items) <= _MOST_NAMES else [*items[:3], "…", items[-1]]
    return [part for item in shown for part in (item, ",")][:-1]


def _names(declaration: Declaration) -> list[Expr | str]:
    return _list([Var(name) for name in declaration.names])
