"""Turns a search's steps into a certificate's records. Nothing here is trusted: the checker derives each step again."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import IO, Any, Protocol

import numpy as np

from symnpp.canonical.lifting.arrays import HIGH, LOW
from symnpp.certificate import layout
from symnpp.certificate.write.declarations import Declarations
from symnpp.model import printing
from symnpp.model.numbers import Number
from symnpp.model.typed import Model
from symnpp.search.box.nodes import Node
from symnpp.search.box.observers import Division, FitRanges, Growth, Observer, Planes, Separation, Sweep, SweepPlan
from symnpp.search.box.trail import BY_MULTIPLIERS, UNCERTIFIED
from symnpp.search.box.workspace import Workspace

_BUFFER_SIZE, _SECOND_TREE = 2**16, 2**48
#: `layout.ROW` and `layout.ESTIMATOR`, for whole arrays.
_ROW = np.dtype([("row", "<u4"), ("multiplier", "<f8")])
_ESTIMATOR = np.dtype([("relation", "<u4"), ("w", "i1"), ("a", "<f8"), ("b", "<f8"), ("multiplier", "<f8")])


class Files(Protocol):
    def scratch(self) -> IO[bytes]:
        """An empty file, which lasts as long as the writer."""

    def write(self, file: IO[bytes], data: bytes | bytearray) -> None: ...


def as_json(value: object) -> bytes:
    return json.dumps(value, separators=(",", ":"), allow_nan=False).encode()


class Recorder(Observer):
    def __init__(self, model: Model, steps: IO[bytes], files: Files) -> None:
        self._model, self._steps, self._files = model, steps, files
        self._declared = Declarations()
        self._buffer = bytearray()
        self._scaled: tuple[str, ...] = ()
        self._presolve: Sequence[tuple[str, str]] = ()
        self._whole: dict[str, object] = {}
        self._components: dict[Model, Recorder] = {}
        #: The number of each separation that has been written, by its components and their bounds.
        self._separations: dict[object, int] = {}

    def summary(self) -> dict[str, Any]:
        """What the records so far refer to. They are then all in `steps`."""
        self._flush()
        declared = {"constants": self._declared.constants, "stages": self._declared.stages}
        searched = {"doubt": self._model.doubt, "presolve": self._presolve, "scaled": self._scaled}
        return searched | self._whole | declared

    def _flush(self) -> None:
        self._files.write(self._steps, self._buffer)
        self._buffer.clear()

    def _record(self, kind: bytes, body: bytes) -> None:
        self._buffer += layout.HEAD.pack(kind, len(body)) + body
        if len(self._buffer) > _BUFFER_SIZE:
            self._flush()

    def _append(self, scratch: IO[bytes]) -> None:
        self._flush()
        scratch.seek(0)
        while chunk := scratch.read(_BUFFER_SIZE):
            self._files.write(self._steps, chunk)

    def presolved(self, steps: Sequence[tuple[str, str]]) -> None:
        self._presolve = steps

    def begin(self, space: Workspace) -> None:
        self._space, program = space, space.program
        self._scaled = program.lifted.canonical.scaled
        columns, rows, relations = self._declared.add(program)
        # The trail's column -1 finds EMPTY, and its reason -1 - r finds relation r.
        self._quantities = [*columns, layout.EMPTY]
        self._reasons = rows + [-1 - relation for relation in reversed(relations)]
        self._first_group = self._declared.add_groups(program, self._reasons)
        self._rows = np.zeros(len(rows), _ROW)
        self._rows["row"] = rows
        owners = np.searchsorted(program.relations.row, np.arange(len(rows), program.groups.row[0]), "right") - 1
        self._slots = np.zeros(len(owners), _ESTIMATOR)
        self._slots["relation"] = np.array(relations, np.int64)[owners]
        self._has_second = (program.relations.second[owners] >= 0).astype(np.int64)
        self._record(layout.DECLARE, b"")

    def enter(self, node: Node) -> None:
        self._record(layout.ENTER, layout.NODE.pack(node.number))

    def split(self, node: Node, children: tuple[Node, Node]) -> None:
        below, above = children if children[0].side == HIGH else children[::-1]
        quantity = self._quantities[below.column]
        self._record(layout.SPLIT, layout.CUT.pack(quantity, below.value, below.number, above.number))

    def tightened(self, first_line: int, exact: Mapping[int, Number] | None = None) -> None:
        """Branching bounds and cut-offs are left out, as the checker has them from the splits and the claim."""
        trail, quantities, reasons = self._space.trail, self._quantities, self._reasons
        lines = trail.lines(first_line)
        if lines and lines[0][3] == UNCERTIFIED:
            raise NotImplementedError("a propagator with no certificate step ran while a certificate was written")
        if lines and lines[0][3] == BY_MULTIPLIERS:
            pack = layout.BOUND.pack
            self._combine([pack(quantities[j], side, value) for j, side, value, _ in lines], exact)
            return
        pack = layout.REASONED_BOUND.pack
        bounds = [
            pack(quantities[j], side, value, reasons[reason])
            for j, side, value, reason in lines
            if reason < BY_MULTIPLIERS
        ]
        if bounds:
            self._record(layout.PROPAGATE, b"".join(bounds))

    def evaluated(self, cost: float) -> None:
        self._record(layout.POINT, b"")

    def begin_sweeps(self, plan: SweepPlan) -> None:
        """Its records wait in a file of their own, and its nodes are numbered apart from the first tree's."""
        quantities, self._plan = self._quantities, plan
        self._aside = self._files.scratch()
        reasons = [self._reasons[each] for each in self._space.program.columns.definition[plan.order].tolist()]
        parts = [
            layout.COUNTS.pack(len(plan.variables), len(plan.order), len(plan.squares)),
            *map(layout.RANGE.pack, [quantities[j] for j in plan.variables], *plan.root),
            *map(layout.DEFINITION.pack, [quantities[j] for j in plan.order], reasons),
            *(layout.NUMBER.pack(quantities[j]) for j in plan.squares),
        ]
        self._put_aside(layout.AGAIN, layout.NODE.pack(_SECOND_TREE) + b"".join(parts))

    def _put_aside(self, kind: bytes, body: bytes) -> None:
        self._files.write(self._aside, layout.HEAD.pack(kind, len(body)) + body)

    def swept(self, sweep: Sweep) -> None:
        variables = [self._quantities[j] for j in self._plan.variables]
        objective = self._quantities[self._space.objective]
        parts = [np.packbits(sweep.is_cut[self._plan.order] != 0).tobytes()]
        parts += [np.packbits(np.isin(self._plan.order, sweep.marked)).tobytes()] if len(sweep.marked) else []
        for step, duals in enumerate(sweep.duals, 1):
            bounds = [layout.BOUND.pack(objective, False, min(sweep.bounds[step], sweep.cutoff))] * bool(
                sweep.bounds[step] > sweep.bounds[step - 1]
            )
            for side, i in np.argwhere(sweep.ranges[step] != sweep.ranges[step - 1]).tolist():
                bounds.append(layout.BOUND.pack(variables[i], side, sweep.ranges[step, side, i]))
            parts += [duals.astype("<f8").tobytes(), layout.NUMBER.pack(len(bounds)), *bounds] if bounds else []
        self._put_aside(layout.ENTER, layout.NODE.pack(_SECOND_TREE + sweep.number))
        self._put_aside(layout.MARKED_SWEEP if len(sweep.marked) else layout.SWEEP, b"".join(parts))
        if sweep.split:
            i, point, below, above = sweep.split
            self._put_aside(
                layout.SPLIT, layout.CUT.pack(variables[i], point, _SECOND_TREE + below, _SECOND_TREE + above)
            )

    def end_sweeps(self) -> None:
        self._append(self._aside)

    def bounded(self, proof: Planes | Division) -> None:
        self._whole = {type(proof).__name__.lower(): proof._asdict()}

    def grew(self, proof: Growth | FitRanges) -> None:
        if isinstance(proof, FitRanges):
            self._record(layout.PROFILES, as_json(proof.tree))
            return
        ends = (layout.END.pack(self._quantities[j], side) for j, side in proof.ends)
        self._record(layout.GROWTH, layout.START.pack(proof.is_at_poles, proof.start) + b"".join(ends))

    def of_component(self, component: Model, fixed: Mapping[str, int]) -> Observer:
        return self._components.setdefault(component, Recorder(component, self._files.scratch(), self._files))

    def separated(self, proof: Separation) -> None:
        if (key := (*proof.components, *proof.bounds)) not in self._separations:
            self._separations[key] = len(self._separations)
            fixed = [(self._quantities[j], value) for j, value in proof.fixed.items()]
            keys = printing.constraint_keys(proof.model) if proof.prices else {}
            prices = [(keys[row], str(price)) for row, price in proof.prices.items()]
            self._record(layout.SEPARATE, as_json([fixed, [each.variables for each in proof.components], prices]))
            for component, bound in zip(proof.components, proof.bounds, strict=True):
                recorder = self._components[component] if bound > -np.inf else None
                self._record(layout.BEGIN, layout.CLAIM.pack(bound) + as_json(recorder and recorder.summary()))
                if recorder:
                    self._append(recorder._steps)
                self._record(layout.FINISH, b"")
        self._record(layout.USE, layout.NUMBER.pack(self._separations[key]))

    def _group_row(self, row: int, multiplier: float) -> bytes:
        program = self._space.program
        group = self._first_group + program.groups.row.searchsorted(row, "right") - 1
        values = program.rows.value[program.rows.start[row] : program.rows.start[row + 1]]
        constant = self._space.box[LOW, program.column_count + row]
        return layout.GROUP_ROW.pack(group, multiplier, constant) + values.astype("<f8").tobytes()

    def _combine(self, bounds: list[bytes], exact: Mapping[int, Number] | None) -> None:
        program, multipliers, fixed, text = self._space.program, self._space.lp.multipliers, len(self._rows), b""
        if exact is None:
            used = multipliers.nonzero()[0]
        else:
            used, multipliers = np.array(sorted(exact), np.int64), np.zeros_like(multipliers)
            text = json.dumps([self._declared.number(exact[row]) for row in used.tolist()]).encode()
        count, end = used.searchsorted([fixed, program.groups.row[0]])
        if end < len(used):
            self._record(layout.GROUP_ROWS, b"".join(self._group_row(row, multipliers[row]) for row in used[end:]))
            used = used[:end]
        rows, slots = self._rows[used[:count]], used[count:] - fixed
        estimators, start, has_second = self._slots[slots], program.rows.start[used[count:]], self._has_second[slots]
        rows["multiplier"], estimators["multiplier"] = multipliers[used[:count]], multipliers[used[count:]]
        estimators["w"], estimators["a"] = program.rows.value[start], program.rows.value[start + 1]
        estimators["b"] = program.rows.value[start + 1 + has_second] * has_second
        counts = layout.COUNTS.pack(len(rows), len(estimators), len(bounds))
        self._record(layout.COMBINE, b"".join([counts, rows.tobytes(), estimators.tobytes(), *bounds, text]))
