"""The lines of maths on the page: the problem as it was read, and its canonical terms."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from markupsafe import Markup

from symnpp.canonical.terms import Auxiliary, CanonicalProblem, Condition, Form, Function, Monomial, Row
from symnpp.model.expr import Call, Expr, Named, Num, Param, Power, Product, Sum, Var, walk
from symnpp.model.numbers import ONE, ZERO, Number, to_expr
from symnpp.model.problem import Constraint, Declaration, Model, Statement
from symnpp.report import mathml

_MOST_LINES = 60
_MOST_NAMES = 40


class Line(NamedTuple):
    keyword: str
    maths: Markup
    statement: Statement | None = None


#: A line before it is typeset: formulas, and the symbols between them.
_Draft = tuple[Sequence[Expr | str], Statement | None]


def as_read(model: Model, conflict: Sequence[Statement] = ()) -> list[Line]:
    """Long lists are cut short, except for the statements of `conflict`."""
    statements: dict[Statement, list[Constraint]] = {}
    for constraint in model.constraints:
        statements.setdefault(constraint.statement, []).append(constraint)
    roots = [side for constraint in model.constraints for side in (constraint.left, constraint.right)]
    objective = [] if model.objective is None else [model.objective]
    lets = [node for node in walk(objective + roots) if isinstance(node, Named)]
    lines = _block("param", [((Param(name), "=", value), None) for name, value in model.params.items()])
    lines += _block("let", [((named, "=", named.body), None) for named in lets])
    lines += _block(_sense(model.maximize), [([formula], model.objective_statement) for formula in objective])
    lines += _block("subject to", [(_chain(each), statement) for statement, each in statements.items()], conflict)
    for keyword, binary in (("integer", False), ("binary", True)):
        drafts = [(_names(each), each.statement) for each in model.declarations if each.binary == binary]
        lines += _block(keyword, drafts, conflict)
    return lines


def canonical_terms(problem: CanonicalProblem, has_objective: bool) -> list[Line]:
    """One line for each term of the objective, then the rows that have terms, and what they rely on."""
    lines = _block(_sense(problem.maximize), _term_by_term(problem.objective) if has_objective else [])
    lines += _block("subject to", [(_row(row), row.source.statement) for row in problem.rows if row.function.terms])
    lines += _block("where", [(_definition(auxiliary), None) for auxiliary in problem.auxiliaries.values()])
    return lines + _block("signs used", [(_condition(condition), None) for condition in problem.assumptions])


def _sense(maximize: bool) -> str:
    return "maximize" if maximize else "minimize"


def _block(keyword: str, drafts: Sequence[_Draft], always: Sequence[Statement] = ()) -> list[Line]:
    shown = [draft for place, draft in enumerate(drafts) if place < _MOST_LINES or draft[1] in always]
    lines = [
        Line("" if place else keyword, Markup(mathml.typeset(*parts)), statement)
        for place, (parts, statement) in enumerate(shown)
    ]
    if hidden := len(drafts) - len(shown):
        lines.append(Line("", Markup('<span class="omitted">({:,} more not shown)</span>').format(hidden)))
    return lines


def _is_same(first: Expr, second: Expr) -> bool:
    return first is second or (isinstance(first, Var) and isinstance(second, Var) and first.name == second.name)


def _chain(constraints: list[Constraint]) -> list[Expr | str]:
    """One statement's relations, joined up again into its chains and lists."""
    layers: list[tuple[list[Expr], str, list[Expr]]] = []
    for each in sorted(constraints, key=lambda each: _depth(each, constraints)):
        lefts, relation, rights = layers[-1] if layers else ([], "", [])
        if relation == each.relation and len(lefts) == 1 and _is_same(lefts[0], each.left):
            rights.append(each.right)
        elif relation == each.relation and len(rights) == 1 and _is_same(rights[0], each.right):
            lefts.append(each.left)
        else:
            layers.append(([each.left], each.relation, [each.right]))
    parts: list[Expr | str] = []
    previous: list[Expr] = []
    for lefts, relation, rights in layers[:_MOST_NAMES]:
        if len(previous) != len(lefts) or not all(map(_is_same, previous, lefts)):
            parts += [";"] * bool(parts) + _list(lefts)
        parts += [relation, *_list(rights)]
        previous = rights
    return parts + ["…"] * (len(layers) > _MOST_NAMES)


def _depth(constraint: Constraint, constraints: list[Constraint]) -> int:
    """0 for a relation that starts from the statement's first side, 1 for any other."""
    return 0 if _is_same(constraint.left, constraints[0].left) else 1


def _list(items: Sequence[Expr]) -> list[Expr | str]:
    shown: list[Expr | str] = list(items) if len(items) <= _MOST_NAMES else [*items[:3], "…", items[-1]]
    return [part for item in shown for part in (item, ",")][:-1]


def _names(declaration: Declaration) -> list[Expr | str]:
    return _list([Var(name) for name in declaration.names])


def _sum(terms: Sequence[tuple[Number, Expr]], constant: Number = ZERO) -> Expr:
    parts = [(t, arg) if isinstance(t, Fraction) else (ONE, Product((to_expr(t), arg))) for t, arg in terms]
    if constant or not parts:
        parts.append((-ONE, to_expr(-constant)) if constant < 0 else (ONE, to_expr(constant)))
    if len(parts) == 1 and parts[0][0] == 1:
        return parts[0][1]
    return Sum(tuple(weight for weight, _ in parts), tuple(arg for _, arg in parts))


def _form(form: Form) -> Expr:
    return _sum([(c, Var(name)) for name, c in form.c.items()], form.d)


def _monomial(monomial: Monomial) -> Expr:
    return Product(tuple(_form(form) if alpha == 1 else Power(_form(form), to_expr(alpha)) for form, alpha in monomial))


def _function(function: Function) -> Expr:
    terms = [(t, _monomial(monomial)) for monomial, t in function.terms.items()]
    return _sum(terms + [(c, Var(name)) for name, c in function.linear.items()], function.constant)


def _term_by_term(function: Function) -> list[_Draft]:
    parts = [Function(terms={monomial: t}) for monomial, t in function.terms.items()]
    if function.linear or function.constant or not parts:
        parts.append(Function(function.constant, function.linear))
    drafts: list[_Draft] = []
    for formula in map(_function, parts):
        is_negative = isinstance(formula, Sum) and formula.weights[0] < 0
        drafts.append((["+", formula] if drafts and not is_negative else [formula], None))
    return drafts


def _row(row: Row) -> list[Expr | str]:
    body = _function(row.function)
    if row.low is None or row.high is None:
        return [body, "<=", to_expr(row.high or ZERO)] if row.low is None else [body, ">=", to_expr(row.low)]
    low, high = to_expr(row.low), to_expr(row.high)
    return [body, "=", high] if row.low == row.high else [low, "<=", body, "<=", high]


def _definition(auxiliary: Auxiliary) -> list[Expr | str]:
    if auxiliary.value is not None:
        return [Var(auxiliary.name), "=", _function(auxiliary.value)]
    return [Var(auxiliary.name), "=", Call(auxiliary.kind, tuple(map(_function, auxiliary.args)))]


def _condition(condition: Condition) -> list[Expr | str]:
    return [_form(condition.form), condition.relation, Num(ZERO)]
