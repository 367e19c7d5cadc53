"""Chooses the variable to split, by passing the blame for a weak bound down from the objective's terms."""

from __future__ import annotations

from symnpp.canonical.lifting.arrays import HIGH, LOW
from symnpp.model.functions.table import PRODUCT, QUOTIENT
from symnpp.numeric.relax.forms import ERROR, OWN, Forms
from symnpp.runtime.kernel import FloatTable
from symnpp.search.direct.minorants import Minorants

#: A column is blamed for its form's error, or for its width, which is what gives the next operation its error.
FOR_ERROR, FOR_WIDTH = 0, 1


def _width(forms: Forms, j: int) -> float:
    return min(forms.box[HIGH, j] - forms.box[LOW, j], 1e100) + 1e-140


def _size(forms: Forms, j: int) -> float:
    return min(max(-forms.box[LOW, j], forms.box[HIGH, j]), 1e100) + 1e-140


def _through_sum(forms: Forms, blame: FloatTable, j: int, row: int) -> None:
    index, value, total = forms.rows.index, forms.rows.value, 1e-290
    for e in range(forms.rows.start[row], forms.rows.start[row + 1] - 1):
        total += abs(value[e]) * _width(forms, index[e])
    for e in range(forms.rows.start[row], forms.rows.start[row + 1] - 1):
        blame[FOR_WIDTH, index[e]] += blame[FOR_WIDTH, j] * (abs(value[e]) * _width(forms, index[e]) / total)
        if blame[FOR_ERROR, j]:
            share = abs(value[e]) * forms.numbers[ERROR, index[e]] / forms.numbers[ERROR, j]
            blame[FOR_ERROR, index[e]] += blame[FOR_ERROR, j] * share


def _through_relation(forms: Forms, blame: FloatTable, j: int, r: int) -> None:
    kind, a, b = forms.relations.kind[r], forms.relations.first[r], forms.relations.second[r]
    own = blame[FOR_ERROR, j] * (forms.numbers[OWN, j] / forms.numbers[ERROR, j]) if blame[FOR_ERROR, j] else 0.0
    inherited = blame[FOR_ERROR, j] - own
    if kind < PRODUCT:
        blame[FOR_ERROR, a] += inherited
        blame[FOR_WIDTH, a] += blame[FOR_WIDTH, j] + own
        return
    a = forms.relations.result[r] if kind == QUOTIENT else a
    first, second = _width(forms, a) / _size(forms, a), _width(forms, b) / _size(forms, b)
    share = first / (first + second)
    if kind == QUOTIENT:  # its error grows with the square of the divisor's width
        share = 0.0 if forms.box[LOW, b] <= 0 <= forms.box[HIGH, b] else first / (first + 3 * second)
    blame[FOR_WIDTH, a] += (blame[FOR_WIDTH, j] + own) * share
    blame[FOR_WIDTH, b] += (blame[FOR_WIDTH, j] + own) * (1 - share)
    if inherited > 0:
        first, second = forms.numbers[ERROR, a] / _size(forms, a), forms.numbers[ERROR, b] / _size(forms, b)
        blame[FOR_ERROR, a] += inherited * first / (first + second + 1e-290)
        blame[FOR_ERROR, b] += inherited * second / (first + second + 1e-290)


def pass_down(forms: Forms, blame: FloatTable) -> None:
    for place in range(len(forms.order) - 1, -1, -1):
        j = forms.order[place]
        if forms.is_cut[j]:
            blame[FOR_ERROR, j], blame[FOR_WIDTH, j] = 0.0, blame[FOR_WIDTH, j] + blame[FOR_ERROR, j]
        if blame[FOR_ERROR, j] + blame[FOR_WIDTH, j] > 0:
            if forms.columns.definition[j] >= 0:
                _through_sum(forms, blame, j, forms.columns.definition[j])
            else:
                _through_relation(forms, blame, j, -1 - forms.columns.definition[j])


def blame_terms(work: Minorants, blame: FloatTable, room: float) -> None:
    """`room` is what the bound must gain."""
    forms = work.forms
    for j in range(blame.shape[1]):
        blame[FOR_ERROR, j] = blame[FOR_WIDTH, j] = 0.0
    for k in range(len(work.squares)):
        error, u = forms.numbers[ERROR, work.arguments[k]], work.arguments[k]
        blame[FOR_ERROR, u] += min(work.weights[k] * error * (2 * abs(work.residuals[k]) + error), room)
    for t in range(len(work.others)):
        loss = abs(work.other_weights[t]) * forms.numbers[ERROR, work.others[t]]
        blame[FOR_ERROR, work.others[t]] += min(loss, room)


def most_to_blame(forms: Forms, blame: FloatTable, root: FloatTable, room: float) -> int:
    """Its place among the variables, or -1 if none can be split."""
    pass_down(forms, blame)
    best, best_score = -1, 0.0
    for i in range(len(forms.variables)):
        j = forms.variables[i]
        width = forms.box[HIGH, j] - forms.box[LOW, j]
        if width > 5e-16 * _size(forms, j) + 1e-120:
            share = width / min(root[HIGH, i] - root[LOW, i], 1e3 * _size(forms, j))
            score = (1e-6 * room + (blame[FOR_WIDTH, j] if blame[FOR_WIDTH, j] > 0 else 0.0)) * share**0.1
            if not score <= best_score or best < 0:
                best, best_score = i, score
    return best
