"""One box and its relaxation, with the steps that tighten and bound it. Each step returns False if the box is empty."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from symnpp.canonical.lifting.arrays import FEW_COLUMNS, HIGH, LOW, Program
from symnpp.model.functions.table import PRODUCT
from symnpp.model.numbers import float_below, sign
from symnpp.numeric.lp import exact
from symnpp.numeric.lp.dense import DenseLP, Engine
from symnpp.numeric.lp.highs import HighsLP
from symnpp.numeric.lp.simplex import FAILED, OPTIMAL
from symnpp.numeric.relax.group_slots import GroupSlots, refresh_groups, separate_groups
from symnpp.numeric.relax.slots import Slots, refresh, separate
from symnpp.runtime import clock, kernel
from symnpp.runtime.kernel import Floats, FloatTable
from symnpp.runtime.tuning import TUNING
from symnpp.search.box import nodes
from symnpp.search.box.deduce import Deduction, deduce
from symnpp.search.box.observers import Observer
from symnpp.search.box.prices import price, pricing
from symnpp.search.box.propagate import Propagation, propagate
from symnpp.search.box.trail import BY_CUTOFF, BY_MULTIPLIERS, EMPTY, UNCERTIFIED, Region, record, tighten

#: The dense engine takes a continuous problem in which many rows have this share of the variables, up to this order.
_CROWDED, _DENSE_ORDER = 0.5, 900
#: Rows plus columns beyond which one interpreted LP would take longer than loading the compiled kernels.
_INTERPRETED_SIZE = 400


def is_sparse(program: Program) -> bool:
    order = min(program.column_count, program.row_count)
    if order > _DENSE_ORDER or program.row_count > program.first_cut:
        return True
    crowded = (len(row.parts) > _CROWDED * program.variable_count + 3 for row in program.exact_rows)
    return order > FEW_COLUMNS and sum(crowded) <= 0.4 * program.fixed_count


def _engine(program: Program, box: FloatTable) -> Engine:
    if not is_sparse(program):
        return DenseLP(program, box)
    from symnpp.numeric.lp.sparse import SparseLP

    return SparseLP(program, box)


class Workspace:
    def __init__(self, program: Program, observer: Observer | None) -> None:
        n, m = program.column_count, program.row_count
        if n + m > _INTERPRETED_SIZE:
            kernel.compile_all()
        self.program, self.observer, self.objective = program, observer, program.objective
        self.box = box = program.box.copy()
        self.root = box[:, :n].copy()
        self.region = region = Region.of(program.rows, program.columns, box)
        self.trail = region.trail
        self.lp = lp = _engine(program, box)
        self.x = lp.x
        lp.cost[self.objective] = 1.0
        #: Roughly, the error that the LP may make in the objective.
        self.precision = 1e-10
        #: The same for envelopes, if they may be coarser because the box is far from closing.
        self.coarseness = 0.0
        #: Whether `x` is the optimum of the last LP.
        self.solved = False
        self.has_curves = bool((program.relations.kind < PRODUCT).any())
        self._highs: HighsLP | None = None
        self._highs_calls = 0
        self._is_exploring = False
        #: The columns whose cost is tilted away from an infinite end before each LP, and the tilt.
        self._tilted, self._tilts = np.zeros(0, np.int64), np.zeros(0)
        pending, points = np.zeros(program.fixed_count + program.relations.count, np.int64), np.zeros(m)
        self._propagation = Propagation(region, program.relations, program.uses, pending)
        self._pricing = pricing(program, lp.simplex)
        self.prices = self._pricing.prices
        self.slots = Slots(program.relations, program.columns, lp.simplex, points, self.prices)
        #: As in `GroupSlots`.
        self.errors, self.losses = np.zeros((2, program.groups.count))
        self._groups: GroupSlots | None = None
        #: The sum of rows that the last LP gave: its coefficients are the reduced costs.
        self._sum = Deduction.of(region, lp.multipliers)
        self._store = nodes.Store(
            region,
            self.root,
            lp.simplex,
            points[: program.first_cut],
            program.fixed_count,
            np.empty(4 + 6 * n + (2 * n + m) // 20),
        )

    def use_groups(self) -> None:
        """Once their needs are marked."""
        if self.program.groups.needs.any():
            kernel.compile_all(build=False)
            shared = (self.lp.simplex, self.slots.points, self.prices, self.errors, self.losses)
            self._groups = GroupSlots.of(self.program, *shared)

    @property
    def bound(self) -> float:
        return self.box.item(LOW, self.objective)

    @property
    def microseconds(self) -> float:
        """An estimate of the time spent on LPs, which is the same in every run."""
        enclosed = self._groups.cells.counts.item(-1) if self._groups else 0
        return self.lp.microseconds + (300 + len(self.program.rows.value)) * self._highs_calls + 0.2 * enclosed

    @property
    def line(self) -> int:
        return self.trail.length.item(0)

    def is_consistent(self) -> bool:
        """False if the typed bounds or the domain leave some column no value."""
        low, high = self.box[:, : self.program.column_count]
        empty = (low > high) | ((low == 0) & (high == 0) & (self.program.columns.nonzero != 0))
        return not (empty.any() or self.program.has_crossed_bounds())

    def settle_root(self) -> None:
        """Makes the present box the one that nodes are stored against."""
        self.root[:] = self.box[:, : self.program.column_count]
        self.lp.measure_box()
        if not isinstance(self.lp, DenseLP):
            ways = (self.root[LOW] < -1e15).astype(float) - (self.root[HIGH] > 1e15)
            ways[self.objective] = 0.0
            self._tilted = np.flatnonzero(ways)
            self._tilts = 5 * ways[self._tilted] / self.lp.simplex.size[self._tilted]

    @contextlib.contextmanager
    def exploring(self) -> Iterator[None]:
        """In here nothing is proved and no one is told, so a node must be loaded afterwards."""
        observer, self.observer, self._is_exploring = self.observer, None, True
        try:
            yield
        finally:
            self.observer, self._is_exploring = observer, False

    def load(self, node: nodes.Node, cutoff: float) -> None:
        self._store.state[: len(node.state)] = node.state
        nodes.unpack.run(self._store, self.objective, node.column, node.side, node.value, cutoff)
        if self.observer:
            self.observer.enter(node)
            self.observer.tightened(0)

    def save(self) -> Floats:
        return self._store.state[: nodes.pack.run(self._store)].copy()

    def cut_off(self, cutoff: float) -> bool:
        """Keeps only the points whose objective is at most `cutoff`."""
        if cutoff < self.box.item(HIGH, self.objective):
            line, self.box[HIGH, self.objective] = self.line, cutoff
            record(self.trail, self.objective, HIGH, cutoff, BY_CUTOFF)
            if self.observer:
                self.observer.tightened(line)
        return self.bound < cutoff

    def narrow(self, column: int, side: int, value: float, reason: int = UNCERTIFIED) -> bool:
        """Moves one end inward, on the trail, and tells the observer. False if that empties the box."""
        line, empty = self.line, tighten(self.region, column, side, value, reason, 0.0)
        if self.observer:
            self.observer.tightened(line)
        return not empty

    def propagate(self, line: int = 0, rounds: int = 6) -> bool:
        """Follows up the trail's changes from `line` on; -1 looks at everything."""
        first = self.line if self.observer else 0
        empty = propagate.run(self._propagation, line, rounds, TUNING.least_tightening)
        if self.observer:
            self.observer.tightened(first)
        return not empty

    def propagate_all(self) -> bool:
        self.clear_trail()
        return self.propagate(-1, 20)

    def clear_trail(self) -> None:
        self.trail.length[0] = 0

    def relax(self) -> None:
        refresh.run(self.slots)
        if self._groups:
            refresh_groups.run(self._groups, max(self.precision, self.coarseness))
        if self.observer:
            self.observer.relaxed()

    def minimise(self, distance: float, rounds: int = 4, share: float = 0.05, rows_changed: bool = True) -> bool:
        """Bounds the objective. Adds tangents and solves again while they promise this share of `distance`."""
        is_tilted = len(self._tilted) and not self._is_exploring
        if is_tilted:
            self.lp.cost[self._tilted] = self.precision * self._tilts
        status = self._solve(self.objective, rows_changed)
        if is_tilted and status == OPTIMAL and (runaway := self.x[self._tilted] * self._tilts < -1e5).any():
            self.lp.cost[self._tilted[runaway]] = 0.0
            self._tilted, self._tilts = self._tilted[~runaway], self._tilts[~runaway]
            status = self._solve(self.objective, False)
        while status == OPTIMAL:
            price.run(self._pricing, self.objective, distance)
            gain = separate.run(self.slots) if rounds and self.has_curves else 0.0
            if self._groups:
                gain += separate_groups.run(self._groups, rounds > 0, max(self.precision, self.coarseness))
            if self.observer and rounds:
                self.observer.relaxed()
            if not (rounds and gain > share * distance and clock.seconds_left() > 0):
                break
            status, rounds = self._solve(self.objective, False), rounds - 1
        if is_tilted:
            self.lp.cost[self._tilted] = 0.0
        if self._is_exploring:
            self.solved = status == OPTIMAL
            return self.solved and self._use_multipliers(self.objective)
        return self._conclude(status, self.objective, 1.0)

    def push(self, column: int, side: int, rows_changed: bool) -> bool:
        """Moves one end of a column as far in as the LP allows."""
        cost, precision, direction = self.lp.cost, self.precision, 1.0 if side == LOW else -1.0
        cost[self.objective], cost[column] = 0.0, direction
        self.precision = 1e-9 * min(self.box.item(HIGH, column) - self.box.item(LOW, column), 1.0)
        alive = self._conclude(self._solve(-1, rows_changed), column, direction)
        cost[column], cost[self.objective], self.precision, self.solved = 0.0, 1.0, precision, False
        return alive

    def _solve(self, free: int, rows_changed: bool) -> int:
        return self.lp.solve(free, self.precision, rows_changed)

    def _ask_highs(self) -> int:
        self._highs, self._highs_calls = self._highs or HighsLP(), self._highs_calls + 1
        program, lp, box = self.program, self.lp, self.box.copy()
        box[LOW, self.objective] = -math.inf
        return self._highs.solve(program.rows, box, lp.cost, lp.x, lp.multipliers)

    def _use_multipliers(self, target: int) -> bool:
        first = self.line if self.observer else 0
        empty = deduce.run(self._sum, target, TUNING.least_tightening)
        if self.observer:
            self.observer.tightened(first)
        return not empty

    def _conclude(self, status: int, target: int, direction: float) -> bool:
        """Proves what the LP found. If that fails, tries harder, then asks the other engine."""
        for attempt in range(4):
            self.solved = status == OPTIMAL
            if status != FAILED:
                if not self._use_multipliers(target):
                    return False
                if self.solved and self._is_proved(target, direction):
                    return True
                if not self._despite_infinite_ends(target, direction):
                    return False
                if self.solved and (attempt or target != self.objective or self._is_proved(target, direction)):
                    return True
            if attempt == 2 or clock.seconds_left() <= 0:
                break
            if attempt == 0:
                if status == FAILED:
                    self.lp.reset()
                status = self.lp.solve(-1, self.precision, True, loose=True)
            else:
                status = self._ask_highs()
        return True

    def _is_proved(self, target: int, direction: float) -> bool:
        found = direction * self.x.item(target)
        proved = self.box.item(LOW, target) if direction > 0 else -self.box.item(HIGH, target)
        return found - proved <= 3000 * self.precision + 1e-9 * abs(found)

    def _spoiling_columns(self, target: int) -> np.ndarray:
        """The columns whose coefficient in the sum of rows may have the sign that meets an infinite or huge end."""
        (low, high), total, spread = self.box[:, : len(self.x)], self._sum.total.value, self._sum.spread
        spoiling = ((high > 1e15) & (total + spread > 0)) | ((low < -1e15) & (total - spread < 0))
        spoiling[target] &= not self.solved
        return np.flatnonzero(spoiling)

    def _despite_infinite_ends(self, target: int, direction: float) -> bool:
        """Rescues a bound that only rounding spoils: by tilting the cost a little, or else in exact arithmetic."""
        columns = self._spoiling_columns(target)
        total, spread = self._sum.total.value, self._sum.spread
        if not len(columns) or (np.abs(total[columns]) > 1e6 * spread[columns] + 1e-9).any():
            return True
        if self.solved:
            low, high = self.box[:, : len(self.x)]
            tilt = ((low < -1e15).astype(float) - (high > 1e15)) * (
                64 * spread + self.precision / (1 + np.abs(self.x)) / 10
            )
            tilt[[target, self.objective]] = 0.0
            if tilt[columns].all():
                cost, x, multipliers = self.lp.cost.copy(), self.x.copy(), self.lp.multipliers.copy()
                self.lp.cost += tilt
                status = self._solve(self.objective if target == self.objective else -1, False)
                self.lp.cost[:], self.x[:] = cost, x
                if status != FAILED and not self._use_multipliers(target):
                    return False
                if self._is_proved(target, direction):
                    return True
                self.lp.multipliers[:] = multipliers
        return self._use_exact_multipliers(target if self.solved else self.objective)

    def _use_exact_multipliers(self, target: int) -> bool:
        try:
            repaired = exact.repair(self.program, self.box, self.lp.multipliers, target)
            if repaired is None:
                return True
            multipliers, g, limit = repaired
            end = float_below(limit / abs(g)) * sign(g) if g else 0.0
        except ArithmeticError:
            return True
        first, empty = self.line, not g and sign(limit) > 0
        if empty:
            record(self.trail, EMPTY, LOW, 0.0, BY_MULTIPLIERS)
        elif g:
            side = LOW if sign(g) > 0 else HIGH
            empty = tighten(self.region, target, side, end, BY_MULTIPLIERS, 0.0)
        if self.observer:
            self.observer.tightened(first, multipliers)
        return not empty
