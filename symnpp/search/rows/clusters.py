"""One term of the objective, with its rows gathered into clusters whose data are near one another.

The term's step is split into v + ℓ, where ℓ is the data that is only added. In a cluster, each of v's data, and ℓ, is
middle + half·δ with δ in [-1, 1]. The weighted mean and covariance of the δ are all that is kept of its rows.
"""

from __future__ import annotations

import functools

import numpy as np

from symnpp.canonical.lifting.arrays import Columns, Relations, Rows, float_exponent
from symnpp.canonical.shapes.convexity import Step, Unknown
from symnpp.canonical.shapes.rows import RowSteps, Term, reached, step_ball
from symnpp.model.functions.rounding import EPSILON, TINY
from symnpp.model.functions.table import KINDS, PRODUCT
from symnpp.model.numbers import ZERO
from symnpp.numeric.relax.forms import NUMBERS, Forms
from symnpp.runtime.kernel import FloatTable, Ints, Record
from symnpp.runtime.tuning import TUNING

#: A cluster's line has its weight, from below, and the error of its moments. Then come these for each datum, with ℓ
#: last, and then the covariances.
WEIGHT, DOUBT, FIRST = range(3)
MIDDLE, HALF, RADIUS, MEAN, FACTS = range(5)
_BITS = 30


class Template(Record):
    """The forms of one cluster. Their variables are the problem's that the term has, and then the data."""

    forms: Forms
    places: Ints
    #: So many columns of the order depend on no data.
    shared: int
    result: int
    blame: FloatTable


def _template(writer: RowSteps, end: int) -> tuple[Template, list[int]]:
    """With the steps of its data."""
    steps, needed = writer.steps, reached(writer.steps, [end])
    variables, data = ([j for j in needed if steps[j].kind == kind] for kind in ("coordinate", "data"))
    others = sorted((j for j in needed if steps[j].kind not in ("coordinate", "data")), key=writer.by_row.__contains__)
    column = {j: k for k, j in enumerate([*variables, *data, *others])}
    count, first = len(column), len(variables) + len(data)
    sums, related = ([j for j in others if (steps[j].kind == "sum") == is_sum] for is_sum in (True, False))
    definition, zeros = np.zeros((2, count), np.int64)
    definition[[column[j] for j in sums + related]] = [*range(len(sums)), *range(-1, -1 - len(related), -1)]
    # A sum's row ends in its own column, and its constant is minus that row's limit.
    weights = np.array([float(weight) for j in sums for weight in (*steps[j].weights, -1)])
    if not (1e-150 < np.abs(weights).min(initial=1.0) <= np.abs(weights).max(initial=1.0) < 1e150):
        raise Unknown
    starts = np.cumsum([0, *(len(steps[j].parts) + 1 for j in sums)], dtype=np.int64)
    rows = Rows(starts, np.array([column[part] for j in sums for part in (*steps[j].parts, j)], np.int64), weights)
    limits = np.tile([0.0] * count + [-float(steps[j].number) for j in sums], (2, 1))
    links = [
        (KINDS.get(s.kind, PRODUCT), column[j], *(column[s.parts[k]] for k in (0, -1)))
        for j in related
        for s in [steps[j]]
    ]
    kinds, results, firsts, seconds = np.array(links, np.int64).reshape(-1, 4).T.copy()
    alphas = np.array([float_exponent(steps[j].number) if steps[j].kind == "power" else 1.0 for j in related])
    forms = Forms(
        rows,
        Columns(count, zeros, zeros, zeros, zeros, definition),
        Relations(len(related), kinds, results, firsts, seconds, alphas, zeros, zeros),
        *(limits, np.arange(first), np.arange(first, count), zeros),
        *(np.zeros((2, count)), np.zeros((NUMBERS, count)), np.zeros((count, first)), zeros.copy()),
    )
    shared = sum(j not in writer.by_row for j in others)
    return Template(forms, np.array(variables, np.int64), shared, column[end], np.zeros((2, count))), data


class Clusters:
    def __init__(self, writer: RowSteps, term: Term) -> None:
        parts = writer.opened(term.step)
        added = {j: parts.pop(j) for j in [*parts] if j in writer.data}
        self.template, data = _template(writer, writer.added(parts))
        offset = step_ball(Step("sum", (), tuple(added.values()), ZERO), [writer.data[j] for j in added])
        self.is_square, self._tables = term.weights is not None, dict[int, FloatTable]()
        weights = term.weights if self.is_square else 1.0
        columns = [weights, *(part for ball in (*(writer.data[j] for j in data), offset) for part in ball)]
        self._weights, *self._data = (np.broadcast_to(each, term.rows) for each in columns)
        if not (self._weights.max() < 1e100 and np.max(np.abs(offset[0]) + offset[1]) < 1e150):
            raise Unknown

    @functools.cached_property
    def _sorted(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows that count, along a Z-order curve through the ranks of their data; and their places on it."""
        inputs = self._data[:-2:2]
        codes, bits = np.zeros(len(self._weights), np.int64), _BITS // max(len(inputs), 1)
        for k, values in enumerate(inputs if bits else ()):
            distinct, ranks = np.unique(values, return_inverse=True)
            ranks = (ranks << bits) // len(distinct)
            if len(inputs) == 1:
                codes = ranks
            for bit in range(bits if inputs[1:] else 0):
                codes |= (ranks >> bit & 1) << (_BITS - (bits - bit) * len(inputs) + k)
        order = np.argsort(codes, kind="stable")
        order = order[self._weights[order] > 1e-200]
        return order, codes[order]

    def is_finest(self, level: int) -> bool:
        return len(self._data) == 2 or 2 ** (TUNING.first_cluster_bits + 2 * level) > len(self._weights) / 2

    def table(self, level: int) -> FloatTable:
        while level and self.is_finest(level - 1):
            level -= 1
        if level not in self._tables:
            order, codes = self._sorted
            cells = codes >> (_BITS - TUNING.first_cluster_bits - 2 * level)
            is_new = np.diff(cells, prepend=-1) != 0
            for values in self._data[:-2:2] if self.is_finest(level) else ():
                is_new[1:] |= np.diff(values[order]) != 0
            self._tables[level] = self._moments(order, np.flatnonzero(is_new))
        return self._tables[level]

    def _moments(self, order: np.ndarray, starts: np.ndarray) -> FloatTable:
        """A weighted mean of m numbers within [-1, 1] errs by 2m + 4 roundings, and a covariance by thrice that."""
        count, sizes, weights = len(self._data) // 2, np.diff(starts, append=len(order)), self._weights[order]
        table = np.zeros((len(starts), FIRST + count * (FACTS + count)))
        if not len(starts):
            return table
        total, deltas = np.add.reduceat(weights, starts), []
        table[:, WEIGHT], table[:, DOUBT] = total, (3 * sizes + count * count + 20) * EPSILON
        if self.is_square:  # otherwise it is a count, which is exact
            table[:, WEIGHT] *= 1 - (sizes + 1) * EPSILON
        for k in range(count):
            values, radii, facts = self._data[2 * k][order], self._data[2 * k + 1][order], table[:, FIRST + FACTS * k :]
            low, high = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
            middle = low / 2 + high / 2
            half = np.maximum(high - middle, middle - low)
            deltas.append((values - np.repeat(middle, sizes)) / np.repeat(np.where(half > 0, half, 1.0), sizes))
            facts[:, MIDDLE], facts[:, HALF] = middle, half
            facts[:, RADIUS] = np.maximum.reduceat(radii, starts) + 2 * EPSILON * (np.abs(middle) + half) + TINY
            facts[:, MEAN] = np.add.reduceat(weights * deltas[k], starts) / total
            for j in range(k + 1):
                product = np.add.reduceat(weights * deltas[k] * deltas[j], starts) / total
                product -= facts[:, MEAN] * table[:, FIRST + FACTS * j + MEAN]
                table[:, FIRST + count * (FACTS + k) + j] = table[:, FIRST + count * (FACTS + j) + k] = product
        return table
