"""Lets the errors of products a·g cancel between rows, where a is a variable that they share: an *amplitude*.

A product's form is charged half(a)·half(g) for (a - a0)·(g - g0). But a - a0 is half(a)·ε_a, and g - g0 is slopes·ε to
within g's error and |centre - g0|. So only that last part stays in each row's error. A plane adds up the other over all
rows with their signs, as a matrix of coefficients of ε_a·ε_i, and gives up the sum of its entries' sizes. The λ of a
least-squares step is nearly orthogonal to the slopes, so little is left, and an amplitude is seldom split.
"""

from __future__ import annotations

from collections import Counter

import numpy as np

from symnpp.canonical.lifting.arrays import Program
from symnpp.canonical.lifting.squares import Objective
from symnpp.model.functions.rounding import EPSILON, INF
from symnpp.model.functions.table import PRODUCT
from symnpp.numeric.relax.forms import CENTRE, ERROR, OWN, SIZE, middle
from symnpp.runtime.kernel import Floats, FloatTable, Ints, Record
from symnpp.search.direct.minorants import MARGIN, Minorants
from symnpp.search.direct.splitting import FOR_ERROR, FOR_WIDTH


class Amplitudes(Record):
    """The terms factor·a·g of residuals. Nothing else uses those residuals or products."""

    #: For each: the place of its square, the product's column, a's place among the variables, and g's column.
    places: Ints
    products: Ints
    amplitudes: Ints
    shapes: Ints
    factors: Floats
    #: On the latest box: what is left of the product's error, or 0 if it keeps all.
    errors: Floats
    cross: FloatTable


def amplitudes_in(program: Program, objective: Objective) -> Amplitudes:
    rows, relations, definition = program.rows, program.relations, program.columns.definition
    found, first, place = [], program.variable_count, {j: i for i, j in enumerate(objective.variables.tolist())}
    for k, u in enumerate(objective.arguments.tolist()):
        if u >= first and objective.uses[u] == 1 and (row := definition[u]) >= 0:
            for e in range(rows.start[row], rows.start[row + 1] - 1):
                if (p := rows.index[e]) >= first and (r := -1 - definition[p]) >= 0 and relations.kind[r] == PRODUCT:
                    a, g = sorted((relations.first[r], relations.second[r]))
                    found += [(k, p, place[a], g, e)] if a < first <= g else []
    uses = Counter(term[1] for term in found)
    terms = np.array([term for term in found if uses[term[1]] == objective.uses[term[1]]], np.int64).reshape(-1, 5)
    places, products, amplitudes, shapes, entries = terms.T.copy()
    scratch = np.zeros(len(terms)), np.zeros((len(place), len(place)))
    return Amplitudes(places, products, amplitudes, shapes, rows.value[entries], *scratch)


def set_aside(work: Minorants, terms: Amplitudes) -> None:
    """Lowers the residuals' errors. From then on a plane holds only once `owed` is taken off.

    The slack covers the rounding of `owed`, whose sums have one term for each product and each entry of the matrix. The
    residual's SIZE bounds all that is subtracted here.
    """
    forms, numbers = work.forms, work.forms.numbers
    slack = (len(terms.places) + len(forms.variables) ** 2 + 16) * EPSILON + MARGIN
    for t in range(len(terms.places)):
        u, p, g = work.arguments[terms.places[t]], terms.products[t], terms.shapes[t]
        a_half, (g0, g_half) = middle(forms.box, forms.variables[terms.amplitudes[t]])[1], middle(forms.box, g)
        gain = a_half * (g_half - (numbers[ERROR, g] + abs(numbers[CENTRE, g] - g0) + slack * numbers[SIZE, g]))
        terms.errors[t] = 0.0
        if gain > 0 and not (forms.is_cut[p] or forms.is_cut[g]):
            terms.errors[t] = max(numbers[ERROR, p] - gain, 1e-290)
            if not forms.is_cut[u]:
                numbers[ERROR, u] += 8 * EPSILON * numbers[SIZE, u] - abs(terms.factors[t]) * gain


def owed(work: Minorants, terms: Amplitudes, which: int) -> float:
    """What this plane gives up. A product's parts are below 1e120, so underflow loses less than 1e-180."""
    forms, cross, n = work.forms, terms.cross, len(work.forms.variables)
    if not len(terms.places):
        return 0.0
    for i in range(n):
        for j in range(n):
            cross[i, j] = 0.0
    for t in range(len(terms.places)):
        scale = 2 * work.weights[terms.places[t]] * work.duals[which, terms.places[t]] * terms.factors[t]
        for j in range(n if terms.errors[t] and abs(scale) > 0 else 0):
            cross[terms.amplitudes[t], j] += scale * forms.slopes[terms.shapes[t], j]
    total = 1e-180
    for i in range(n):
        for j in range(n):
            cross[i, j] = abs(cross[i, j]) * forms.slopes[forms.variables[i], i]
            total += cross[i, j]
    return total if total < INF else INF


def blame_amplitudes(work: Minorants, terms: Amplitudes, blame: FloatTable) -> None:
    """After the last plane, as it spoils the products' forms.

    What is left of a product's error is its shape's, times the amplitude's largest size. So the amplitude is to blame
    too, while a part of its range is much smaller than that.
    """
    forms, numbers = work.forms, work.forms.numbers
    for t in range(len(terms.places)):
        u, p, a = work.arguments[terms.places[t]], terms.products[t], forms.variables[terms.amplitudes[t]]
        if terms.errors[t] and not forms.is_cut[u]:
            numbers[ERROR, p], numbers[OWN, p], (a0, half) = terms.errors[t], 0.0, middle(forms.box, a)
            share, spread = abs(terms.factors[t]) * terms.errors[t] / numbers[ERROR, u], half / (abs(a0) + half)
            blame[FOR_WIDTH, a] += 3 * blame[FOR_ERROR, u] * share * spread * spread
    for i in range(len(forms.variables) if 0 < owed(work, terms, 0) < INF else 0):
        for j in range(len(forms.variables)):
            blame[FOR_WIDTH, forms.variables[i]] += (terms.cross[i, j] + terms.cross[j, i]) / 2
