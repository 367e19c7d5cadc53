"""The problem as arrays of floats, which is all that the search sees.

Each quantity is a column. Rows are stored in compressed sparse form: first the dense rows, then the other fixed rows,
then a few slots for each relation and group, which `relax` fills with estimators for the box at hand, then room for
cuts. A coefficient is within one rounding of its exact value, and every bound is rounded outward. A *box* has a low and
a high end for each column, followed by those of each row.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from itertools import accumulate, chain

import numpy as np

from symnpp.canonical.lifting.groups import ENVELOPE, find_groups
from symnpp.canonical.lifting.lift import LiftedProblem, within_reach
from symnpp.canonical.lifting.relations import Splitter
from symnpp.model.functions.ranges import STAIRS
from symnpp.model.functions.table import PRODUCT
from symnpp.model.numbers import Number, enclosure, float_above, float_below, is_integer
from symnpp.runtime.kernel import Floats, Ints, Record

LOW, HIGH = 0, 1
#: The sides on which a relation must hold for an LP point to be of use: result >= f, and result <= f.
UNDER, OVER = 1, 2
#: The definition of a variable.
NONE = -(2**40)
CURVE_SLOTS, PRODUCT_SLOTS = 6, 4
#: With no more columns than this, a problem gets neither cuts nor the sparse engine.
FEW_COLUMNS = 30


class Rows(Record):
    """Row i has value[e] in column index[e], for e from start[i] up to start[i + 1]."""

    start: Ints
    index: Ints
    value: Floats


class Columns(Record):
    count: int
    integer: Ints
    #: The domain forbids zero; the domain says anything of it at all.
    nonzero: Ints
    restricted: Ints
    #: Its range shapes an estimator, or is worth branching on.
    watched: Ints
    #: A row, or -1 - a relation, or NONE.
    definition: Ints


class Relations(Record):
    """As in `Relation`, with columns for quantities. `second` is -1 for a curve."""

    count: int
    kind: Ints
    result: Ints
    first: Ints
    second: Ints
    alpha: Floats
    #: Its first slot among the rows.
    row: Ints
    #: UNDER, OVER, both or neither.
    needs: Ints


class Groups(Record):
    """As in `Group`. Each of a group's rows has the columns from its `start` up to the next group's."""

    count: int
    kind: Ints
    start: Ints
    column: Ints
    #: Of a member, and otherwise 0.
    weight: Floats
    constant: Floats
    inner_start: Ints
    inner: Ints
    #: Its first slot among the rows. One more entry ends the last group's.
    row: Ints
    needs: Ints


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
        self.exact_groups = find_groups(lifted, splitter)
        self._store_relations()
        self._store_groups()
        self._store_rows()
        self._store_columns()
        self._store_uses()

    def _store_relations(self) -> None:
        exact, column = self.exact_relations, np.append(self.column_of, -1)
        kind, *members = np.array([relation[:4] for relation in exact], np.int64).reshape(-1, 4).T.copy()
        rows = _starts([PRODUCT_SLOTS if each.kind >= PRODUCT else CURVE_SLOTS for each in exact], self.fixed_count)
        needs = [UNDER if each.guards_pole else 0 if each.redundant else UNDER | OVER for each in exact]
        result, first, second = column[members]
        alpha = np.array([float_exponent(relation.alpha) for relation in exact], np.float64)
        self.relations = Relations(len(exact), kind, result, first, second, alpha, rows[:-1], np.array(needs, np.int64))
        #: Each relation's result and arguments.
        self.members = np.array([result, first, second]).T.copy()
        self.row_count = int(rows[-1])
        #: The relations that jump.
        self.stairs = np.array([r for r, each in enumerate(exact) if STAIRS[each.kind]], np.int64)

    def _store_groups(self) -> None:
        groups = self.exact_groups
        self.groups = Groups(
            len(groups),
            np.array([group.kind for group in groups], np.int64),
            _starts([len(group.entries) for group in groups]),
            self.column_of[[entry for group in groups for entry in group.entries]],
            np.array([weight for group in groups for weight in group.weights], np.float64),
            np.array([float(group.constant) for group in groups], np.float64),
            _starts([len(group.inner) for group in groups]),
            self.column_of[[index for group in groups for index in group.inner]],
            _starts([group.slots for group in groups], self.row_count),
            np.zeros(len(groups), np.int64),
        )
        self.first_cut = self.row_count = self.groups.row.item(-1)
        self.convex_heads = {group.head for group in groups if group.kind != ENVELOPE}

    def _store_rows(self) -> None:
        rows = self.exact_rows
        lengths = [len(row.parts) for row in rows]
        fixed = self.column_of[np.fromiter(chain.from_iterable(row.parts for row in rows), np.int64, sum(lengths))]
        slots: list[int] = []
        for result, first, second in self.members.tolist():
            entries, count = ([result, first, second], PRODUCT_SLOTS) if second >= 0 else ([result, first], CURVE_SLOTS)
            slots += entries * count
            lengths += [len(entries)] * count
        for group in self.exact_groups:
            slots += self.column_of[group.entries].tolist() * group.slots
            lengths += [len(group.entries)] * group.slots
        cuts = self._room_for_cuts()
        self.row_count, lengths = self.row_count + cuts, lengths + [0] * cuts
        index = np.concatenate([fixed, np.array(slots + [self.objective] * 16 * cuts, np.int64)])
        self.rows = Rows(_starts(lengths), index, np.zeros(len(index)))
        self.rows.value[: len(fixed)] = list(chain.from_iterable(row.floats for row in rows))
        if not np.abs(self.rows.value[: len(fixed)]).min() > 1e-305:
            raise OverflowError("a coefficient underflows")
        #: The row of each entry of the fixed rows.
        self.owners = np.repeat(np.arange(self.fixed_count), lengths[: self.fixed_count])

    def _room_for_cuts(self) -> int:
        is_quadratic = self.relations.kind.tolist().count(PRODUCT) > self.variable_count + 10
        may_pay = self.column_count > FEW_COLUMNS and (self.lifted.canonical.integers or is_quadratic)
        return min(100 + self.column_count * (1 + is_quadratic), 6000) if may_pay else 0

    def _store_columns(self) -> None:
        lifted, count, column_of = self.lifted, self.column_count, self.column_of
        self.box = np.empty((2, count + self.row_count))
        self.box[LOW], self.box[HIGH] = -np.inf, np.inf
        self.box[LOW, column_of[list(lifted.lower)]] = [float_below(value) for value in lifted.lower.values()]
        self.box[HIGH, column_of[list(lifted.upper)]] = [float_above(value) for value in lifted.upper.values()]
        fixed = slice(count, count + self.fixed_count)
        self.box[LOW, fixed] = [-math.inf if row.low is None else float_below(row.low) for row in self.exact_rows]
        self.box[HIGH, fixed] = [math.inf if row.high is None else float_above(row.high) for row in self.exact_rows]
        self.columns = columns = Columns(count, *np.zeros((5, count), np.int64))
        columns.integer[:] = [lifted.table[index].integer for index in self.quantities]
        columns.nonzero[column_of[list(lifted.nonzero)]] = 1
        columns.restricted[column_of[list(lifted.restricted)]] = 1
        columns.watched[:] = columns.integer | columns.restricted
        columns.watched[self.rows.index[self.rows.start[self.fixed_count] :]] = 1
        columns.watched[self.objective] = 1
        columns.definition[:] = NONE
        for i, row in enumerate(self.exact_rows):
            if row.origin[0] == "definition":
                columns.definition[column_of[row.origin[1]]] = i  # type: ignore[call-overload]
        defined = {r.defines: -1 - i for i, r in enumerate(self.exact_relations) if not r.redundant}
        columns.definition[column_of[list(defined)]] = list(defined.values())
        whole = np.flatnonzero(columns.integer)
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
        ends = self.members.ravel()
        fixed = self.rows.index[: self.rows.start[self.fixed_count]]
        columns = np.concatenate([fixed, ends[ends >= 0]])
        users = np.concatenate([self.owners, self.fixed_count + np.flatnonzero(ends >= 0) // 3])
        if self.dense_count and np.isfinite(self.box[:, : self.variable_count]).all():
            # A dense row over idle variables is costly to propagate and seldom gives anything after the root.
            watched = np.bincount(self.owners, self.columns.watched[fixed], self.fixed_count)[: self.dense_count]
            is_idle = 4 * watched < np.diff(self.rows.start[: self.dense_count + 1])
            kept = ~np.append(is_idle, False)[np.minimum(users, self.dense_count)]
            columns, users = columns[kept], users[kept]
        offsets = np.concatenate([[0], np.bincount(columns, minlength=self.column_count).cumsum()])
        #: Column j's users are uses[uses[j] : uses[j + 1]].
        self.uses = np.concatenate([offsets + len(offsets), users[np.argsort(columns, kind="stable")]])


def _starts(lengths: list[int], first: int = 0) -> Ints:
    return np.array([*accumulate(lengths, initial=first)], np.int64)


def float_exponent(exact: Number) -> float:
    """α as a float that is whole only if α is."""
    alpha = float(exact)
    if alpha % 1 or is_integer(exact):
        return alpha
    return math.nextafter(alpha, math.inf if exact > Fraction(alpha) else -math.inf)
