"""Works out on which side each relation must hold, from the way that the objective and constraints push its result.

A relation that is wrong only on the harmless side costs the bound nothing, so it is neither cut nor branched on.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Container, Iterable
from typing import cast

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW, OVER, UNDER, Program
from symnpp.canonical.lifting.groups import CONE, ENVELOPE, Group
from symnpp.model.functions.ranges import shape_on
from symnpp.model.functions.table import PRODUCT, QUOTIENT
from symnpp.runtime.clock import heed
from symnpp.runtime.kernel import FloatTable

_BOTH = UNDER | OVER
_TURNED = (0, OVER, UNDER, _BOTH)
#: Tangent planes alone near a convex group of more members too slowly.
_MOST_MEMBERS = 12


def _through(need: int, slope: float) -> int:
    """The need on an argument, given the sign of the slope with respect to it, 0 being unknown."""
    return need if slope > 0 else _TURNED[need] if slope < 0 else _BOTH if need else 0


def mark_needs(program: Program, box: FloatTable) -> None:
    """A column that the LP would like too small needs UNDER, an underestimator."""
    groups = program.exact_groups
    _Needs(program, box, range(len(groups)), ()).mark()
    useful = [g for g in np.flatnonzero(program.groups.needs).tolist() if _is_useful(program, box, g)]
    if groups:
        _Needs(program, box, useful, {g for g in useful if _suffices(program, box, groups[g])}).mark()


def _is_useful(program: Program, box: FloatTable, g: int) -> bool:
    """Curves that are all convex, or all concave, on their needed sides already give the envelope."""
    group, relations, ways = program.exact_groups[g], program.relations, set()
    if group.kind != ENVELOPE:
        return group.divisor < 0 or box[LOW, program.column_of[group.divisor]] >= 0
    if len(group.members) == 1 and program.groups.needs[g] == UNDER and program.convex_heads & group.members.keys():
        return False
    for r in (-1 - program.columns.definition[program.column_of[list(group.inner)]]).tolist():
        if r >= 0 and (need := relations.needs[r]):
            kind, ends = relations.kind.item(r), box[:, relations.first[r]].tolist()
            bend = shape_on(kind, relations.alpha.item(r), *ends)[1] if kind < PRODUCT and need != _BOTH else 0.0
            ways.add(1.0 if math.isnan(bend) else bend if need == UNDER else -bend)
    return ways not in ({1.0}, {-1.0}, set())


def _suffices(program: Program, box: FloatTable, group: Group) -> bool:
    """Whether the relations inside it need no tangents and no splits of their own."""
    if group.kind != ENVELOPE:
        return len(group.members) <= _MOST_MEMBERS
    return bool(np.abs(box[:, program.column_of[[group.head, *group.inner]]]).max() < 1e12)


class _Needs:
    """One pass from the top down. The groups that `suffice` keep their needs from the relations inside them."""

    def __init__(self, program: Program, box: FloatTable, used: Iterable[int], suffice: Container[int]) -> None:
        self.program, self.box, self.suffice, n = program, box, suffice, program.column_count
        columns, column_of = program.columns, program.column_of.tolist()
        self.sign = ((box[LOW, :n] >= 0).astype(int) - (box[HIGH, :n] <= 0)).tolist()
        near_zero = (columns.restricted != 0) & (box[LOW, :n] <= 0) & (box[HIGH, :n] >= 0)
        self.needs = np.where(near_zero, np.where(columns.nonzero & (box[LOW, :n] < 0), _BOTH, OVER), 0).tolist()
        #: The envelope for each user and member, with the member's weight; and the convex group for each column.
        self.envelopes: dict[tuple[int, int], tuple[int, float]] = {}
        self.convex: dict[int, int] = {}
        for g in used:
            if (group := program.exact_groups[g]).kind != ENVELOPE:
                self.convex[column_of[group.head]] = g
            for user, (member, weight) in itertools.product(group.users, group.members.items()):
                self.envelopes[column_of[user] if user >= 0 else user, column_of[member]] = g, float(weight)
        program.groups.needs[:] = 0

    def _pass(self, user: int, j: int, need: int) -> None:
        if need and (user, j) in self.envelopes:
            g, weight = self.envelopes[user, j]
            self.program.groups.needs[g] |= _through(need, weight)
            if g in self.suffice:
                j, need = self.program.column_of.item(self.program.exact_groups[g].head), _BOTH
        self.needs[j] |= need

    def _past_convex_group(self, j: int, need: int) -> int:
        if need & UNDER and j in self.convex:
            groups, g = self.program.groups, self.convex[j]
            groups.needs[g] = UNDER
            for e in range(groups.start[g] + 1, groups.start[g + 1]):
                rise = 1 if groups.kind[g] != CONE else self.sign[groups.column[e]] if groups.weight[e] else -1
                self.needs[groups.column[e]] |= _through(UNDER, rise)
            return need & OVER if g in self.suffice else need
        return need

    def mark(self) -> None:
        program, box, needs, sign = self.program, self.box, self.needs, self.sign
        n, variables = program.column_count, program.variable_count
        needs[program.objective] |= UNDER
        derived = np.flatnonzero(program.rows.index[: program.rows.start[program.fixed_count]] >= variables)
        entries: dict[int, list[tuple[int, float]]] = {}
        parts = (program.owners, program.rows.index, program.rows.value)
        for row, j, value in zip(*(part[derived].tolist() for part in parts), strict=True):
            entries.setdefault(row, []).append((j, value))
        for row in program.constraints.tolist():
            need = UNDER * bool(box[HIGH, n + row] < np.inf) + OVER * bool(box[LOW, n + row] > -np.inf)
            for j, value in entries.get(row, ()):
                self._pass(-1 - cast(int, program.exact_rows[row].origin[1]), j, _through(need, value))
        definitions, members = program.columns.definition.tolist(), program.members.tolist()
        kinds, alphas = program.relations.kind.tolist(), program.relations.alpha.tolist()
        for j in range(n - 1, variables - 1, -1):
            heed()
            need, definition = self._past_convex_group(j, needs[j]), definitions[j]
            if definition >= 0:
                for part, value in entries[definition][:-1]:
                    self._pass(j, part, _through(need, value))
                continue
            r = -1 - definition
            kind, (result, first, second) = kinds[r], members[r]
            if kind == QUOTIENT:
                self._pass(j, result, _through(need, sign[second]))
                self._pass(j, second, _through(need, -sign[result] * abs(sign[second])))
                need = _through(need, -sign[second])
            elif kind == PRODUCT:
                self._pass(j, first, _through(need, sign[second]))
                self._pass(j, second, _through(need, sign[first]))
            else:
                rise = shape_on(kind, alphas[r], box.item(LOW, first), box.item(HIGH, first))[0]
                self._pass(j, first, _through(need, rise))
            program.relations.needs[r] = need
