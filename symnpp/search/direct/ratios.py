"""Bounds the square of a residual u = c + α·N/D through u·D = α·N + c·D, which has no error from dividing, and no pole.

Let g·|D| <= 1 on the box, and let t = p·(far - D) be a line with 0 <= t <= 1 - (g·D)² there, where `far` is D's end
that is further from zero. For any λ and κ, (u - λ·g·D)² >= 0 and (λ - κ)²·t >= 0 add up to

    u² >= 2λ·(g·u·D + κ·t) - λ² - κ²·t.

So the bracket stands in for u in every plane, and the objective's rest owes κ²·t. With κ = λ, the share of u² that is
lost falls with the square of D's relative width. N's width costs nothing, so its linear parameters are never split.
"""

from __future__ import annotations

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW, Program
from symnpp.model.functions.rounding import EPSILON
from symnpp.model.functions.table import QUOTIENT
from symnpp.numeric.relax.forms import CENTRE, ERROR, SIZE, Forms, add_form, start_form
from symnpp.runtime.kernel import FloatTable, Ints, Record
from symnpp.search.direct.minorants import Minorants
from symnpp.search.direct.splitting import FOR_ERROR, FOR_WIDTH

#: Rows of `Ratios.numbers`: α, c, and the latest box's g, p and κ. Where g is 0, u stands for itself.
_FACTOR, _CONSTANT, _SCALE, _RISE, _GUESS, _NUMBERS = range(6)


class Ratios(Record):
    """The stand-ins have the columns after the program's, and what the rest owes has the last."""

    #: For each such residual: its place among the squares, and the columns of u, N and D.
    places: Ints
    residuals: Ints
    numerators: Ints
    divisors: Ints
    numbers: FloatTable


def ratios_among(program: Program, arguments: Ints) -> Ratios:
    rows, relations, definition = program.rows, program.relations, program.columns.definition
    found, numbers, first = [], [], program.variable_count
    for k, u in enumerate(arguments.tolist()):
        if u >= first and (row := definition[u]) >= 0 and rows.start[row + 1] - rows.start[row] == 2:
            q = rows.index[rows.start[row]]
            if q >= first and definition[q] < 0 and relations.kind[r := -1 - definition[q]] == QUOTIENT:
                found.append((k, u, relations.result[r], relations.second[r]))
                numbers.append((rows.value[rows.start[row]], -program.box[LOW, program.column_count + row], 0, 0, 0))
    places, residuals, numerators, divisors = np.array(found, np.int64).reshape(-1, 4).T.copy()
    return Ratios(places, residuals, numerators, divisors, np.array(numbers, float).reshape(-1, _NUMBERS).T.copy())


def as_recorded(ratios: Ratios, duals: FloatTable) -> tuple[Ints, FloatTable]:
    """The squares with stand-ins; and the planes, with μ for their λ and then their σ: u² >= 2μ·u·D - σ·D - k."""
    used = ratios.numbers[_SCALE] > 0
    places, (scale, rise, guess) = ratios.places[used], ratios.numbers[_SCALE:, used]
    own = np.nan_to_num(duals[:, places])
    recorded = np.hstack([duals, (2 * own - guess) * guess * rise])
    recorded[:, places] = own * scale
    return places, recorded


def _add_line(forms: Forms, j: int, weight: float, divisor: int, far: float) -> None:
    """Adds weight·(far - D) to a form."""
    add_form(forms, j, -weight, divisor)
    forms.numbers[CENTRE, j] += weight * far
    forms.numbers[SIZE, j] += abs(weight * far)


def stand_in(work: Minorants, ratios: Ratios, is_first: bool) -> None:
    """Makes the forms. κ is at first 0, and then the λ of plane 0, which can only raise the best plane.

    Each coefficient is within 8 roundings of its exact value, and SIZE bounds every term. Parts are below 1e100, so a
    coefficient's underflow loses less than 1e-200.
    """
    forms, numbers, owed = work.forms, ratios.numbers, work.others[-1]
    start_form(forms, owed, 0.0, 0.0)
    for i in range(len(ratios.places)):
        k, top, divisor = ratios.places[i], ratios.numerators[i], ratios.divisors[i]
        j, low, high = work.arguments[k], forms.box[LOW, divisor], forms.box[HIGH, divisor]
        far = high if high > -low else low
        start_form(forms, j, 0.0, 0.0)
        is_modest = 1e-30 < abs(far) < 1e30 and forms.numbers[SIZE, top] + forms.numbers[SIZE, divisor] < 1e60
        if is_modest:
            scale, guess = (1 - 4 * EPSILON) / abs(far), 0.0 if is_first else work.duals[0, k]
            rise, guess = (low + high) * scale * scale * (1 - 4 * EPSILON), guess if abs(guess) < 1e30 else 0.0
            add_form(forms, j, scale * numbers[_FACTOR, i], top)
            add_form(forms, j, scale * numbers[_CONSTANT, i], divisor)
            _add_line(forms, j, guess * rise, divisor, far)
            _add_line(forms, owed, -work.weights[k] * guess * guess * rise, divisor, far)
        else:
            scale = rise = guess = 0.0
            add_form(forms, j, 1.0, ratios.residuals[i])
        numbers[_SCALE, i], numbers[_RISE, i], numbers[_GUESS, i] = scale, rise, guess
        forms.numbers[ERROR, j] += 16 * EPSILON * forms.numbers[SIZE, j] + 1e-200
        forms.is_cut[j] = not forms.numbers[SIZE, j] < 1e100 or (not is_modest and forms.is_cut[ratios.residuals[i]])
    forms.numbers[ERROR, owed] += (2 * len(ratios.places) + 16) * EPSILON * forms.numbers[SIZE, owed] + 1e-200


def blame_divisors(work: Minorants, ratios: Ratios, blame: FloatTable, room: float) -> None:
    """Passes each stand-in's blame to its parts, and blames each divisor for what its width loses."""
    forms, numbers = work.forms, ratios.numbers
    for i in range(len(ratios.places)):
        k, top, divisor = ratios.places[i], ratios.numerators[i], ratios.divisors[i]
        j = work.arguments[k]
        if not numbers[_SCALE, i] or forms.is_cut[j]:
            blame[FOR_ERROR, ratios.residuals[i]] += blame[FOR_ERROR, j]
            continue
        share = numbers[_SCALE, i] * abs(numbers[_FACTOR, i]) * forms.numbers[ERROR, top] / forms.numbers[ERROR, j]
        blame[FOR_ERROR, top] += blame[FOR_ERROR, j] * share
        blame[FOR_ERROR, divisor] += blame[FOR_ERROR, j] * (1 - share)
        low, high = forms.box[LOW, divisor], forms.box[HIGH, divisor]
        width = (high - low) / max(abs(high + low), (high - low) / 3, 1e-100)
        at_stake = work.weights[k] * work.residuals[k] ** 2 + 0.01 * room / len(work.squares)
        blame[FOR_WIDTH, divisor] += min(at_stake * width * width, room)
