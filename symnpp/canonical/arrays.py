"""The problem as arrays of floats, which is all that the search sees.

Each quantity is a column. Rows are stored in compressed sparse form: first the dense rows, then the other fixed rows,
then a few slots for each relation, which `relax` fills with estimators for the box at hand. A coefficient is within
one rounding of its exact value, and every bound is rounded outward. A *box* has a low and a high end for each column,
followed by those of each row.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from fractions import Fraction
from itertools import chain

import numpy as np

from symnpp.canonical.lift import LiftedProblem, within_reach
from symnpp.canonical.relations import Kind, Relation, Splitter
from symnpp.model.numbers import enclosure, float_above, float_below, is_integer

POWER, ABS, EXP, LOG, XLOG, PRODUCT, QUOTIENT = map(int, Kind)
LOW, HIGH = 0, 1

#: Fields of `Program.relations`. PARITY is f(-y)/f(y), or 0 for a function with no such symmetry. NEEDS says on which
#: sides the relation must hold for an LP point to be of use: UNDER for result >= f, OVER for result <= f.
KIND, RESULT, FIRST, SECOND, PARITY, ROW, NEEDS = range(7)
UNDER, OVER = 1, 2
#: Fields of `Program.shapes`. For an odd power, the tangent at KNEE·r passes through the graph at -r.
ALPHA, KNEE = 0, 1
#: Fields of `Program.columns`. DEFINITION is a row, or -1 - a relation, or NONE for a variable. A column is WATCHED if
#: its range shapes an estimator or is worth branching on.
INTEGER, NONZERO, WATCHED, DEFINITION, RESTRICTED = range(5)
NONE = -(2**40)
CURVE_SLOTS, PRODUCT_SLOTS = 6, 4


class Program:
    @within_reach()
    def __init__(self, lifted: LiftedProblem, positive: Callable[[int], bool] = lambda index: False) -> None:
        self.lifted = lifted
        table = lifted.table
        splitter = Splitter(lifted, positive)
        #: The quantity in each column, and the column of each quantity (-1 for none).
        self.quantities = list(splitter.order)
        self.column_of = np.full(len(table), -1, np.int64)
        self.column_of[self.quantities] = np.arange(len(self.quantities))
        self.column_count = len(self.quantities)
        self.variable_count = len(lifted.canonical.variables)
        self.objective = int(self.column_of[lifted.objective])
        self.exact_relations = splitter.relations
        rows = [lifted.definition(index) for index in self.quantities if table[index].kind == "sum"] + lifted.rows
        dense = [row for row in rows if len(row.parts) >= max(12, self.column_count // 8)]
        self.exact_rows = dense + [row for row in rows if len(row.parts) < max(12, self.column_count // 8)]
        self.dense_count, self.fixed_count = len(dense), len(rows)
        #: The rows that are the user's constraints.
        self.constraints = np.array([i for i, r in enumerate(self.exact_rows) if r.origin[0] == "constraint"], np.int64)
        self._store_relations()
        self._store_rows()
        self._store_columns()
        self._store_uses()

    def _store_relations(self) -> None:
        column = self.column_of.tolist()
        row, relations, shapes = self.fixed_count, [], []
        for relation in self.exact_relations:
            alpha, parity = _exponent(relation)
            second = column[relation.second] if relation.kind >= PRODUCT else -1
            relations.append(
                (
                    relation.kind,
                    column[relation.result],
                    column[relation.first],
                    second,
                    parity,
                    row,
                    UNDER if relation.guards_pole else 0 if relation.redundant else UNDER | OVER,
                )
            )
            shapes.append((alpha, _knee(alpha) if parity < 0 and alpha > 1 else 0.0))
            row += PRODUCT_SLOTS if relation.kind >= PRODUCT else CURVE_SLOTS
        self.relations = np.array(relations, np.int64).reshape(-1, 7)
        self.shapes = np.array(shapes, np.float64).reshape(-1, 2)
        self.row_count = row

    def _store_rows(self) -> None:
        rows = self.exact_rows
        lengths = [len(row.parts) for row in rows]
        fixed = self.column_of[np.fromiter(chain.from_iterable(row.parts for row in rows), np.int64, sum(lengths))]
        slots: list[int] = []
        for kind, result, first, second, *_ in self.relations.tolist():
            entries, count = (
                ([result, first, second], PRODUCT_SLOTS) if kind >= PRODUCT else ([result, first], CURVE_SLOTS)
            )
            slots += entries * count
            lengths += [len(entries)] * count
        self.start = np.array([0, *lengths], np.int64).cumsum()
        self.index = np.concatenate([fixed, np.array(slots, np.int64)])
        self.value = np.zeros(len(self.index))
        self.value[: len(fixed)] = list(chain.from_iterable(row.floats for row in rows))
        if not np.abs(self.value[: len(fixed)]).min() > 1e-305:
            raise OverflowError("a coefficient underflows")

    def _store_columns(self) -> None:
        lifted, count, column_of = self.lifted, self.column_count, self.column_of
        self.box = np.empty((2, count + self.row_count))
        self.box[LOW], self.box[HIGH] = -np.inf, np.inf
        self.box[LOW, column_of[list(lifted.lower)]] = [float_below(value) for value in lifted.lower.values()]
        self.box[HIGH, column_of[list(lifted.upper)]] = [float_above(value) for value in lifted.upper.values()]
        fixed = slice(count, count + self.fixed_count)
        self.box[LOW, fixed] = [-math.inf if row.low is None else float_below(row.low) for row in self.exact_rows]
        self.box[HIGH, fixed] = [math.inf if row.high is None else float_above(row.high) for row in self.exact_rows]
        self.columns = columns = np.zeros((count, 5), np.int64)
        columns[:, INTEGER] = [lifted.table[index].integer for index in self.quantities]
        columns[column_of[list(lifted.nonzero)], NONZERO] = 1
        columns[column_of[list(lifted.restricted)], RESTRICTED] = 1
        columns[:, WATCHED] = columns[:, INTEGER] | columns[:, RESTRICTED]
        columns[self.index[self.start[self.fixed_count] :], WATCHED] = 1
        columns[self.objective, WATCHED] = 1
        columns[:, DEFINITION] = NONE
        for i, row in enumerate(self.exact_rows):
            if row.origin[0] == "definition":
                columns[column_of[row.origin[1]], DEFINITION] = i  # type: ignore[call-overload]
        defined = {r.defines: -1 - i for i, r in enumerate(self.exact_relations) if not r.redundant}
        columns[column_of[list(defined)], DEFINITION] = list(defined.values())
        whole = np.flatnonzero(columns[:, INTEGER])
        self.box[LOW, whole], self.box[HIGH, whole] = np.ceil(self.box[LOW, whole]), np.floor(self.box[HIGH, whole])

    def has_crossed_bounds(self) -> bool:
        """Whether a variable's typed bounds leave it no value, by less than floats can show."""
        lifted, (low, high) = self.lifted, self.box[:, : self.variable_count]
        for j in np.flatnonzero(high - low <= 5e-16 * np.abs(high)).tolist():
            if j in lifted.lower and j in lifted.upper:
                least, most = enclosure(lifted.lower[j])[LOW], enclosure(lifted.upper[j])[HIGH]
                if (math.ceil(least) if lifted.table[j].integer else least) > most:
                    return True
        return False

    def _store_uses(self) -> None:
        """For each column, the fixed rows and the relations (numbered after the rows) that it is in."""
        ends = self.relations[:, RESULT : SECOND + 1].ravel()
        fixed = self.index[: self.start[self.fixed_count]]
        columns = np.concatenate([fixed, ends[ends >= 0]])
        in_rows = np.repeat(np.arange(self.fixed_count), np.diff(self.start[: self.fixed_count + 1]))
        users = np.concatenate([in_rows, self.fixed_count + np.flatnonzero(ends >= 0) // 3])
        if np.isfinite(self.box[:, : self.variable_count]).all():
            # A dense row over idle variables is costly to propagate and seldom gives anything after the root.
            watched = np.bincount(in_rows, self.columns[fixed, WATCHED], self.fixed_count)[: self.dense_count]
            kept = ~np.isin(users, np.flatnonzero(4 * watched < np.diff(self.start[: self.dense_count + 1])))
            columns, users = columns[kept], users[kept]
        offsets = np.concatenate([[0], np.bincount(columns, minlength=self.column_count).cumsum()])
        #: Column j's users are uses[uses[j] : uses[j + 1]].
        self.uses = np.concatenate([offsets + len(offsets), users[np.argsort(columns, kind="stable")]])


def _exponent(relation: Relation) -> tuple[float, int]:
    """α as a float that is whole only if α is, and the function's parity."""
    if relation.kind != POWER:
        return 1.0, int(relation.kind == ABS)
    alpha = float(relation.alpha)
    if is_integer(relation.alpha):
        return alpha, -1 if alpha % 2 else 1
    return (
        math.nextafter(alpha, math.inf if relation.alpha > Fraction(alpha) else -math.inf) if alpha % 1 == 0 else alpha
    ), 0


@functools.cache
def _knee(alpha: float) -> float:
    """The root in (0, 1) of (α-1)·r^α + α·r^(α-1) = 1."""
    low, high = 0.0, 1.0
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if (alpha - 1) * middle**alpha + alpha * middle ** (alpha - 1) < 1 else (low, middle)
    return high
