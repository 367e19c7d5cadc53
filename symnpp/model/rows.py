"""Sums and constraints over rows, which stay one formula with columns of data.

A `Column` under an `Over` runs over that sum's rows. A constraint with any other column holds for each of its rows.
Such a model means what it would with every row written out, and that is how most of symnpp gets it. Only the readers,
the evaluators, the presolve, the printers and `search/rows` take one as it is.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

from symnpp.model.expr import Column, Expr, Num, Over, Product, Sum, children, in_order, operations, rebuilt
from symnpp.model.numbers import ONE
from symnpp.model.typed import Constraint, Model
from symnpp.runtime.clock import heed

#: Readers write out fewer rows than this, as every technique then applies and setting up takes little time.
FEWEST_ROWS = 400
#: Beyond this `size` the search does not write a problem out of its own accord, as that would take gigabytes.
MAX_PARTS = 1_000_000


def has_rows(roots: Iterable[Expr]) -> bool:
    return any(type(node) is Column or type(node) is Over for node in operations(roots))


def by_row(roots: Iterable[Expr]) -> list[Expr]:
    """The nodes that differ from row to row, each after its children. An `Over` is the same in every row."""
    found: dict[Expr, None] = {}
    seen: set[Expr] = set()
    stack = [(root, False) for root in roots]
    while stack:
        node, entered = stack.pop()
        if type(node) is Column or (entered and any(child in found for child in children(node))):
            found[node] = None
        elif not entered and node not in seen and type(node) is not Over:
            seen.add(node)
            stack += [(node, True), *((child, False) for child in reversed(children(node)))]
    return [*found]


def columns_in(roots: Iterable[Expr]) -> list[Column]:
    """Those that are not under an `Over`."""
    return [node for node in by_row(roots) if type(node) is Column]


def row_count(constraint: Constraint) -> int:
    """Zero unless it is one for every row."""
    return max((len(column.values) for column in columns_in((constraint.left, constraint.right))), default=0)


def number_at(column: Column, row: int) -> Fraction:
    return Fraction(repr(column.values.item(row))) if column.exact is None else column.exact[row]


class _Picked(Sequence[Fraction]):
    def __init__(self, numbers: Sequence[Fraction], rows: Any) -> None:
        self.numbers, self.rows = numbers, rows

    def __getitem__(self, place: Any) -> Any:
        return self.numbers[int(self.rows[place])]

    def __len__(self) -> int:
        return len(self.rows)


def picked(roots: Sequence[Expr], rows: Any) -> list[Expr]:
    """The formulas with only some rows in their columns, given as an array of places."""
    done: dict[Expr, Expr] = {}
    for node in by_row(roots):
        if type(node) is Column:
            done[node] = Column(node.name, node.values[rows], None if node.exact is None else _Picked(node.exact, rows))
        else:
            done[node] = rebuilt(node, tuple(done.get(child, child) for child in children(node)))
    return [done.get(root, root) for root in roots]


def each_row(roots: Sequence[Expr], rows: Iterable[int]) -> Iterator[list[Expr]]:
    """The formulas with each row's numbers in place of their columns."""
    nodes = [(node, children(node)) for node in by_row(roots)]
    for row in rows:
        heed()
        done: dict[Expr, Expr] = {}
        for node, parts in nodes:
            if type(node) is Column:
                done[node] = Num(number_at(node, row))
            else:
                done[node] = _tidied(rebuilt(node, tuple([done.get(part, part) for part in parts])))
        yield [done.get(root, root) for root in roots]


def _tidied(node: Expr) -> Expr:
    """A number becomes a weight, as it would if it were typed. Nothing is dropped, so the domain stays."""
    if type(node) is Product and len(node.over) > 1:
        for place, factor in enumerate(node.over):
            if type(factor) is Num:
                others = node.over[:place] + node.over[place + 1 :]
                return Sum((factor.value,), (Product(others, node.under) if others[1:] or node.under else others[0],))
    if type(node) is Sum:
        terms = [
            (weight * arg.weights[0], arg.args[0]) if type(arg) is Sum and len(arg.args) == 1 else (weight, arg)
            for weight, arg in zip(node.weights, node.args, strict=True)
        ]
        return Sum(*zip(*terms, strict=True))
    return node


def written(root: Expr, done: dict[Expr, Expr] | None = None) -> Expr:
    """With a `Sum` for each `Over`. `done` remembers each node's new form, so that sharing is kept."""
    done = {} if done is None else done
    for node in in_order([root]):
        if node not in done:
            done[node] = new = rebuilt(node, tuple(done[child] for child in children(node)))
            if type(new) is Over:
                done[node] = Sum((ONE,) * new.count, tuple(row for (row,) in each_row([new.body], range(new.count))))
    return done[root]


def constraints_at(family: Constraint, rows: Iterable[int]) -> Iterator[Constraint]:
    """Some rows of a constraint for every row."""
    rows, own = [*rows], family.statement
    for row, (left, right) in zip(rows, each_row((family.left, family.right), rows), strict=True):
        label = None if own.label is None else f"{own.label}[{row + 1}]"
        statement = dataclasses.replace(own, text=f"{own.text} (row {row + 1})", label=label)
        yield Constraint(left, family.relation, right, statement)


def written_out(model: Model) -> Model:
    if not has_rows(model.formulas):
        return model
    constraints: list[Constraint] = []
    done: dict[Expr, Expr] = {}
    for each in model.constraints:
        each = dataclasses.replace(each, left=written(each.left, done), right=written(each.right, done))
        constraints += constraints_at(each, range(count)) if (count := row_count(each)) else [each]
    objective = model.objective and written(model.objective, done)
    return dataclasses.replace(model, objective=objective, constraints=tuple(constraints))


def first_row(model: Model) -> Model:
    """For showing: each sum and each constraint over rows has only its first."""
    done: dict[Expr, Expr] = {}
    for node in in_order(model.formulas) if has_rows(model.formulas) else ():
        new = (
            picked([node], [0])[0]
            if type(node) is Column
            else rebuilt(node, tuple(map(done.__getitem__, children(node))))
        )
        done[node] = Over(new.body, 1) if type(new) is Over else new
    return with_formulas(model, done)


def with_formulas(model: Model, new: Mapping[Expr, Expr]) -> Model:
    constraints = (
        dataclasses.replace(each, left=new.get(each.left, each.left), right=new.get(each.right, each.right))
        for each in model.constraints
    )
    return dataclasses.replace(
        model, objective=model.objective and new.get(model.objective, model.objective), constraints=tuple(constraints)
    )


def size(model: Model) -> int:
    """Roughly the number of nodes once it is written out."""
    nodes = in_order(model.formulas)
    in_sums = sum(node.count * len(by_row([node.body])) for node in nodes if type(node) is Over)
    in_families = sum(row_count(each) * (10 + len(by_row((each.left, each.right)))) for each in model.constraints)
    return len(nodes) + in_sums + in_families


def can_be_written(model: Model) -> bool:
    return size(model) <= MAX_PARTS
