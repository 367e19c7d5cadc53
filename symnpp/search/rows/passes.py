"""Bounds a sum over rows on a box, with one enclosure for each cluster of rows.

With the data as further variables, a form says that in each row u = c + s·ε + g·δ within e. The weighted mean ū of a
cluster is then c + s·ε + g·mean(δ) within e, and Σ w·u² = W·ū² + Σ w·(u - ū)². By the triangle inequality the last sum
is at least W·(σ - e)², where σ² = gᵀ·cov(δ)·g. So each cluster counts as one square and a constant, and the planes of
`direct/minorants.py` do the rest.
"""

from __future__ import annotations

import math

from symnpp.canonical.lifting.arrays import HIGH, LOW
from symnpp.model.functions.rounding import EPSILON, INF, TINY
from symnpp.numeric.relax.forms import CENTRE, ERROR, OWN, SIZE, enclose_column, start_variable
from symnpp.runtime.kernel import Floats, FloatTable, Kernel, Record
from symnpp.search.direct.minorants import (
    Minorants,
    add_up_the_rest,
    best_plane,
    plane,
    prepare_tilts,
    tilt,
    trim,
)
from symnpp.search.direct.splitting import FOR_ERROR, FOR_WIDTH, pass_down
from symnpp.search.rows.clusters import DOUBT, FACTS, FIRST, HALF, MEAN, MIDDLE, RADIUS, WEIGHT, Template

#: What a term is: part of the objective, squared or not; or a constraint's excess, which is 0 or at most 0.
PLAIN, SQUARE, EQUATION, INEQUALITY = range(4)
#: The clusters that are asked which variable is to blame.
_ASKED = 12


class Pass(Record):
    template: Template
    clusters: FloatTable
    role: int
    #: Where the clusters' means go, from this place on; and for an inequality, the coordinate of its slack.
    means: Minorants
    first: int
    slack: int
    box: FloatTable
    #: For each variable, and last for the clusters' widths: how much of the bound's error is put down to it.
    blame: Floats


def _enclose_shared(work: Pass) -> bool:
    template, forms = work.template, work.template.forms
    for i in range(len(template.places)):
        forms.box[LOW, i], forms.box[HIGH, i] = work.box[LOW, template.places[i]], work.box[HIGH, template.places[i]]
        start_variable(forms, i)
    k = 0
    while k < template.shared and enclose_column(forms, forms.order[k]):
        k += 1
    return k == template.shared


def _enclose_cluster(work: Pass, c: int) -> bool:
    """False if no row of it has a value anywhere in the box."""
    forms, line, first = work.template.forms, work.clusters, len(work.template.places)
    for j in range(first, len(forms.variables)):
        at = FIRST + FACTS * (j - first)
        middle, half, radius = line[c, at + MIDDLE], line[c, at + HALF], line[c, at + RADIUS]
        forms.box[LOW, j], forms.box[HIGH, j] = middle - half - 2 * radius, middle + half + 2 * radius
        forms.numbers[CENTRE, j], forms.numbers[ERROR, j], forms.slopes[j, j] = middle, radius, half
        forms.numbers[SIZE, j] = abs(middle) + half + radius
    k = work.template.shared
    while k < len(forms.order) and enclose_column(forms, forms.order[k]):
        k += 1
    return k == len(forms.order)


def _data_slope(work: Pass, c: int, k: int) -> float:
    forms, j = work.template.forms, len(work.template.places) + k
    return (
        forms.slopes[work.template.result, j]
        if j < len(forms.variables)
        else work.clusters[c, FIRST + FACTS * k + HALF]
    )


def _take_mean(work: Pass, c: int) -> float:
    """Writes the form and the range of the cluster's mean. Returns a bound from below on its spread, σ - e."""
    template, forms, means, line = work.template, work.template.forms, work.means.forms, work.clusters
    v, place, count = template.result, work.first + c, len(forms.variables) - len(template.places) + 1
    last, shift, reach, variance = FIRST + FACTS * (count - 1), 0.0, 0.0, 0.0
    for k in range(count):
        slope = _data_slope(work, c, k)
        shift, reach = shift + slope * line[c, FIRST + FACTS * k + MEAN], reach + abs(slope)
        for j in range(count):
            variance += slope * _data_slope(work, c, j) * line[c, FIRST + count * (FACTS + k) + j]
    own = abs(line[c, last + MIDDLE]) + line[c, last + HALF]
    size, error = forms.numbers[SIZE, v] + own, forms.numbers[ERROR, v] + line[c, last + RADIUS]
    sigma = math.sqrt(max(variance - line[c, DOUBT] * reach * reach - TINY, 0.0)) if reach < 1e150 else 0.0
    spread = max(sigma * (1 - 2 * EPSILON) - error * (1 + 2 * EPSILON), 0.0)
    error += line[c, DOUBT] * reach + (count + 4) * EPSILON * size + TINY
    means.numbers[CENTRE, place] = forms.numbers[CENTRE, v] + line[c, last + MIDDLE] + shift
    means.numbers[ERROR, place], means.numbers[SIZE, place], means.numbers[OWN, place] = error, size + error, sigma
    means.is_cut[place] = forms.is_cut[v]
    for i in range(len(template.places)):
        means.slopes[place, template.places[i]] = forms.slopes[v, i]
    offset = line[c, last + MIDDLE] + line[c, last + HALF] * line[c, last + MEAN]
    doubt = line[c, last + RADIUS] + line[c, DOUBT] * line[c, last + HALF] + 2 * EPSILON * own
    for side in range(2):
        end = forms.box[side, v]
        means.box[side, place] = end + offset + (2 * side - 1) * (doubt + 2 * EPSILON * abs(end))
    return spread


def _as_square(work: Pass, room: float) -> bool:
    """A constraint is a square of any weight, as its excess plus a slack is 0. False if it cannot hold."""
    means, place = work.means.forms, work.first
    low, high, width = means.box[LOW, place], means.box[HIGH, place], means.numbers[ERROR, place]
    if low > 0 or (high < 0 and work.role == EQUATION):
        return False
    if work.role == INEQUALITY:  # the slack runs from 0 to -low
        half = -low / 2 + TINY
        means.is_cut[place] = means.is_cut[place] or high <= 0 or not half < 1e100
        if means.is_cut[place]:
            half = 0.0
        means.numbers[CENTRE, place] += half
        means.numbers[SIZE, place] += 2 * half
        means.numbers[ERROR, place] += 2 * EPSILON * means.numbers[SIZE, place]
        means.slopes[place, work.slack] = half
    for i in range(means.slopes.shape[1]):
        width += abs(means.slopes[place, i])
    is_idle = means.is_cut[place] or not 1e-60 < width < 1e60
    means.box[LOW, place], work.means.weights[place] = 0.0, 0.0 if is_idle else 1e6 * room / width / width
    return True


@Kernel
def take_clusters(work: Pass, room: float) -> float:
    """Returns a bound on the squares about the clusters' means, which is infinite if no point of the box is left."""
    if not _enclose_shared(work):
        return INF
    total, box = 0.0, work.means.forms.box
    for c in range(len(work.clusters)):
        if not _enclose_cluster(work, c):
            return INF
        spread, place = _take_mean(work, c), work.first + c
        if work.role == SQUARE:
            total += work.clusters[c, WEIGHT] * spread * spread
            distance = min(max(box[LOW, place], -box[HIGH, place], 0.0), 1e80)
            box[LOW, place] = distance * distance * (1 - 2 * EPSILON) if distance > 1e-140 else 0.0
    if work.role > SQUARE and not _as_square(work, room):
        return INF
    return max(min(total, 1e290) * (1 - (len(work.clusters) + 4) * EPSILON) - 1e-290, 0.0)


@Kernel
def bound_and_trim(work: Minorants, cutoff: float) -> tuple[float, float]:
    """The bound, and the objective that the forms expect at their best point. What is left of the box is in `left`."""
    add_up_the_rest(work)
    first, expected = best_plane(work, cutoff)
    bound, n = plane(work, 0), len(work.forms.variables)
    if bound < cutoff and cutoff - first < 1e200:
        trim(work, cutoff - bound + 2 * EPSILON * abs(cutoff))
        prepare_tilts(work, cutoff - first)
        for end in range(2 * n if len(work.squares) else 0):
            if bound < cutoff and tilt(work, 1, end // 2, end % 2, cutoff - first):
                least = plane(work, 1)
                bound = max(bound, least)
                if least < cutoff:
                    trim(work, cutoff - least + 2 * EPSILON * abs(cutoff))
    return bound, expected


def _loss(work: Pass, c: int, room: float) -> float:
    place, means = work.first + c, work.means
    loss = means.forms.numbers[ERROR, place]
    if work.role == PLAIN:
        return min(work.clusters[c, WEIGHT] * loss, room)
    loss *= 2 * (abs(means.residuals[place]) + means.forms.numbers[OWN, place]) + loss
    return min(means.weights[place] * loss, room) if means.weights[place] > 0 and loss >= 0 else 0.0


@Kernel
def lay_blame(work: Pass, room: float) -> None:
    """After `bound_and_trim`. Clusters are asked in proportion to their losses."""
    template, forms, total = work.template, work.template.forms, 0.0
    for c in range(len(work.clusters)):
        total += _loss(work, c, room)
    due = total / _ASKED / 2
    for c in range(len(work.clusters) if total > 0 else 0):
        due -= _loss(work, c, room)
        if due <= 0:
            share = (1 + math.floor(-due / total * _ASKED)) * total / _ASKED
            due += share
            _enclose_cluster(work, c)
            for j in range(template.blame.shape[1]):
                template.blame[FOR_ERROR, j] = template.blame[FOR_WIDTH, j] = 0.0
            template.blame[FOR_ERROR, template.result] = share
            pass_down(forms, template.blame)
            for i in range(len(forms.variables)):
                place = template.places[i] if i < len(template.places) else len(work.blame) - 1
                work.blame[place] += template.blame[FOR_WIDTH, i] if template.blame[FOR_WIDTH, i] > 0 else 0.0
