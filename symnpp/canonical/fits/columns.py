"""A fit over rows as a `Template`, straight from its columns."""

from __future__ import annotations

import numpy as np

from symnpp.canonical.fits.spans import NOUGHT, Span
from symnpp.canonical.fits.squares import Squares
from symnpp.canonical.fits.template import Node, Template
from symnpp.canonical.shapes.convexity import Unknown
from symnpp.canonical.shapes.rows import RowSteps, Term, reached
from symnpp.model.functions.rounding import EPSILON
from symnpp.model.numbers import ONE, ZERO


def _span(writer: RowSteps, index: int) -> Span:
    middle, radius = writer.data[index]
    return Span(middle, middle) + Span(-radius, radius)


def _sum(writer: RowSteps, index: int) -> Node:
    constant, terms = NOUGHT, list[tuple[Span, Node]]()
    for part, weight in writer.opened(index).items():
        if part < 0 or part in writer.data:
            term = Span.of([weight])[0] * (Span(1.0, 1.0) if part < 0 else _span(writer, part))
            constant = term if constant is NOUGHT else constant + term
        else:
            factor, atom = _atom(writer, part)
            terms.append((Span.of([weight])[0] * factor, atom))
    return Node(
        "sum",
        tuple(atom for _, atom in terms),
        None,
        (constant, *(span for span, _ in terms)),
        index not in writer.by_row,
    )


def _atom(writer: RowSteps, index: int) -> tuple[Span, Node]:
    """With the factor of data that is taken out of it."""
    step, factor, parts = writer.steps[index], Span(1.0, 1.0), list[Node]()
    if step.kind == "coordinate":
        return factor, Node("variable", (), index)
    if step.kind in ("exp", "log", "power"):
        return factor, Node(step.kind, (_sum(writer, step.parts[0]),), step.number, (), index not in writer.by_row)
    if step.kind != "times":
        raise Unknown
    for node in (_sum(writer, part) for part in step.parts):
        if len(node.parts) + bool(node.numbers[0] is not NOUGHT) == 1:
            factor = factor * node.numbers[-1]
            parts += [each for atom in node.parts for each in (atom.parts if atom.kind == "times" else [atom])]
        else:
            parts.append(node)
    return factor, Node("times", tuple(parts), None, (), all(part.is_shared for part in parts)) if parts[1:] else parts[
        0
    ]


def template_of_rows(writer: RowSteps, term: Term) -> Template:
    """For a term of squares, which alone is taken as the objective. Raises `Unknown` unless it is target - A·g - C."""
    row = _sum(writer, term.step)
    targets, *weights = row.numbers
    own = [k for k, atom in enumerate(row.parts) if not atom.is_shared or weights[k].low.ndim]
    if len(own) != 1 or not targets.low.ndim or not np.min(term.weights) > 1e-200:
        raise Unknown
    g, others = row.parts[own[0]], [k for k in range(len(weights)) if k != own[0]]
    g = g._replace(parts=tuple(part for part in g.parts if not part.is_shared)) if g.kind == "times" else g
    if row.parts[own[0]].is_shared:
        raise Unknown
    if weights[own[0]].low.ndim:
        g = Node("sum", (g,), None, (NOUGHT, weights[own[0]]), False)
    # C is the variable itself once the row is divided by that variable's weight, which is worth it for 1 and -1.
    scales = [weight for part, weight in writer.opened(term.step).items() if 0 <= part < len(writer.is_log)]
    is_variable = len(others) == len(scales) == 1 and abs(scales[0]) == 1
    inputs = [part for part in writer.opened(term.step) if part in writer.by_row and part not in writer.data]
    data = [j for j in reached(writer.steps, inputs) if j in writer.data]
    kinds = np.arange(term.rows)
    if len(data) == 1:
        values = writer.data[data[0]][0]
        is_plain = data[0] in writer.plain
        kinds = np.unique(values, return_inverse=True)[1] if is_plain else np.argsort(np.argsort(values))
    return Template(
        Squares([], [], ZERO, ONE, ONE, [], []),
        np.broadcast_to(term.weights, term.rows),
        targets if is_variable and scales[0] < 0 else -targets,
        g,
        bool(others),
        row.parts[others[0]].detail if is_variable else -1,
        kinds,
    )


def clustered(template: Template, count: int) -> Template:
    """With single rows and the means of runs of rows in turn, in the order of their kinds.

    A run's squares are at least its weight times the square of its mean, and its mean g lies within its rows' hull.
    """
    order = np.argsort(template.kinds, kind="stable")
    singles = np.linspace(0, len(order) - 1, count).astype(int)
    starts = np.union1d(singles, singles[:-1] + 1)

    def hull(span: Span) -> Span:
        if not span.low.ndim:
            return span
        return Span(np.minimum.reduceat(span.low[order], starts), np.maximum.reduceat(span.high[order], starts))

    def summed(span: Span) -> Span:
        low, high, error = span.low[order], span.high[order], (len(order) + 4) * EPSILON
        return Span(np.add.reduceat(low - error * abs(low), starts), np.add.reduceat(high + error * abs(high), starts))

    def gathered(node: Node) -> Node:
        return node._replace(parts=tuple(map(gathered, node.parts)), numbers=tuple(map(hull, node.numbers)))

    total = summed(weights := Span(template.weights, template.weights))
    return template._replace(
        weights=total.low,
        targets=summed(weights * template.targets).over(total),
        g=gathered(template.g),
        kinds=np.arange(len(starts)),
        is_single=np.isin(starts, singles),
    )
