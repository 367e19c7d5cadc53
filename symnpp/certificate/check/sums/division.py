"""Checks a bound on a sum of parts, from a division of each variable's range into cells.

Any point lies in one cell of each variable. Each link gives up a linear term in each of its variables to that
variable's own part, and a price times the row is added. So at a feasible point the tilted parts sum to no more than the
objective. The least sum of their bounds, over all choices of cells, is found from the leaves of the forest up.
"""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Sequence
from typing import Any

from symnpp.canonical.shapes.parts import Part, Parts, parts_of
from symnpp.canonical.terms import CanonicalProblem
from symnpp.certificate.check.archive import finite, place
from symnpp.certificate.check.balls import INF, Range, ball
from symnpp.certificate.check.sums.spans import Formula, plus, span, times
from symnpp.certificate.layout import Rejected
from symnpp.model.typed import Model
from symnpp.runtime.clock import heed

#: A part's least value on a cell; and, if it is smooth there, its least value at the middle and its slopes.
Facts = tuple[float, float, list[Range] | None]


def check_division(model: Model, problem: CanonicalProblem, entry: dict[str, Any], claim: float) -> int:
    """Returns the number of cells."""
    if (parts := parts_of(model, problem)) is None:
        raise Rejected("the objective is not a sum of parts with few links")
    cells = []
    for name, given in zip(problem.variables, entry["cuts"], strict=True):
        cuts = sorted(map(_modest, given))
        if not (ball(problem.lower[name]) >= cuts[0] and ball(problem.upper[name]) <= cuts[-1]):
            raise Rejected(f"the cells do not cover the range of {name}")
        cells.append(list(itertools.pairwise(cuts)) or [(cuts[0], cuts[0])])
    tilts = [[(_modest(each),) * 2 for each in pair] for pair in entry["tilts"]]
    singles = [
        [_facts(formula, [cell]) for cell in own]
        for formula, own in zip(_formulas(parts, parts.singles), cells, strict=True)
    ]
    tree, seen, waiting = entry["tree"], set(), [(0, [(-INF, INF)] * len(cells))]
    while waiting:
        number, box = waiting.pop()
        if (number := place(number, tree)) in seen:
            raise Rejected("its tree has a circle")
        seen.add(number)
        if len(tree[number]) == 1:
            if not _bound(parts, cells, singles, tilts, box, _modest(tree[number][0])) >= claim:
                raise Rejected(f"the parts' bounds do not add up to the claim in node {number}")
            continue
        j, point, below, above = tree[number]
        (low, high), point = box[j := place(j, box)], finite(point)
        for child, ends in ((below, (low, min(high, point))), (above, (max(low, point), high))):
            waiting.append((child, [*box[:j], ends, *box[j + 1 :]]))
    return sum(map(len, cells))


def _modest(number: Any) -> float:
    """So that no product of a few of them overflows."""
    if not abs(value := finite(number)) < 1e90:
        raise Rejected("one of its numbers is too large")
    return value


def _formulas(parts: Parts, some: list[Part]) -> list[Formula]:
    return [Formula(parts.steps[part.first : part.last + 1], part.first, part.variables) for part in some]


def _middle(cell: Range) -> float:
    return min(max(cell[0] / 2 + cell[1] / 2, cell[0]), cell[1])


def _facts(formula: Formula, cell: Sequence[Range]) -> Facts:
    heed()
    with contextlib.suppress(OverflowError):
        (least, _), slopes = formula.enclose(cell, True)
        return least, formula.enclose([(_middle(each),) * 2 for each in cell], False)[0][0], slopes
    with contextlib.suppress(OverflowError):
        return formula.enclose(cell, False)[0][0], -INF, None
    return -INF, -INF, None


def _below(a: float, b: float) -> float:
    """An infinite bound stands for a cell that is left out, or else for one of which nothing is known."""
    return INF if INF in (a, b) else math.nextafter(a + b, -INF)


def _least(facts: Facts, cell: Sequence[Range], tilts: Sequence[Range]) -> float:
    """Of the part plus Σ tilt·x: by its range, or by the mean value theorem."""
    plain, curved, slopes = facts
    for k, (ends, tilt) in enumerate(zip(cell, tilts, strict=True)):
        plain, middle = _below(plain, times(tilt, ends)[0]), _middle(ends)
        if slopes:
            rate, reach = plus(slopes[k], tilt), plus(ends, (-middle, -middle))
            curved = _below(_below(curved, times(tilt, (middle, middle))[0]), times(rate, reach)[0])
    return max(plain, curved) if slopes and curved < INF else plain


def _bound(
    parts: Parts, cells: list[list[Range]], singles: list[list[Facts]], tilts: list[Any], box: list[Range], price: float
) -> float:
    own = [times(_within_reach(span(each)), (price, price)) for each in parts.row]
    for link, pair in zip(parts.links, tilts, strict=True):
        for j, tilt in zip(link.variables, pair, strict=True):
            own[j] = plus(own[j], tilt)
    values = []
    for (low, high), row, facts, tilt in zip(box, cells, singles, own, strict=True):
        heed()
        kept = [(a < high and low < b) if max(low, row[0][0]) < min(high, row[-1][1]) else True for a, b in row]
        values.append([_least(facts[k], [cell], [tilt]) if kept[k] else INF for k, cell in enumerate(row)])
    for link, formula, pair in zip(parts.links, _formulas(parts, parts.links), tilts, strict=True):
        (child, parent), turned = link.variables, [(-low, -high) for low, high in pair]
        for k, other in enumerate(cells[parent]):
            links = (_least(_facts(formula, (cell, other)), (cell, other), turned) for cell in cells[child])
            values[parent][k] = _below(values[parent][k], min(map(_below, values[child], links)))
        values[child] = [0.0]
    if (limit := parts.high if price > 0 else parts.low) is None and price:
        raise Rejected("a price has the wrong sign")
    total = times(_within_reach(span(limit)), (-price, -price))[0] if limit is not None else 0.0
    for row_values in values:
        total = _below(total, min(row_values))
    return total


def _within_reach(ends: Range) -> Range:
    return _modest(ends[0]), _modest(ends[1])
