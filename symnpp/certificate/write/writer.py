"""Streams a search's steps to a certificate. Nothing here is trusted: the checker derives every step again."""

from __future__ import annotations

import contextlib
import json
import os
import shutil
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Self

import numpy as np

from symnpp.box.trail import BY_MULTIPLIERS
from symnpp.box.workspace import Observer
from symnpp.certificate import layout
from symnpp.certificate.write.declarations import Declarations
from symnpp.lifting.arrays import HIGH
from symnpp.model.errors import InputError
from symnpp.model.numbers import Number
from symnpp.model.options import Options
from symnpp.model.outcome import Outcome
from symnpp.model.typed import Model

if TYPE_CHECKING:
    from symnpp.box.nodes import Node
    from symnpp.box.workspace import Division, Planes, Sweep, SweepPlan, Workspace

_BUFFER_SIZE, _SECOND_TREE = 2**16, 2**48
#: `layout.ROW` and `layout.ESTIMATOR`, for whole arrays.
_ROW = np.dtype([("row", "<u4"), ("multiplier", "<f8")])
_ESTIMATOR = np.dtype([("relation", "<u4"), ("w", "i1"), ("a", "<f8"), ("b", "<f8"), ("multiplier", "<f8")])


class CertificateWriter(Observer):
    """A context manager. Only `finish` replaces the file at `path`."""

    def __init__(self, path: str | os.PathLike[str], model: Model, options: Options) -> None:
        self.path, self.model, self.options = os.fspath(path), model, options
        self._declared = Declarations()
        self._buffer = bytearray()
        self._scaled: tuple[str, ...] = ()
        self._whole: dict[str, object] = {}

    def __enter__(self) -> Self:
        self._target = target = os.path.realpath(self.path)
        self._temporary = os.path.join(os.path.dirname(target), f".symnpp-{os.urandom(8).hex()}.part")
        with self._writing(), contextlib.ExitStack() as cleanup:
            if self.path.endswith(("/", os.sep)) or (os.path.exists(target) and not os.path.isfile(target)):
                raise OSError("it is not an ordinary file")
            with contextlib.suppress(FileNotFoundError):
                open(target, "r+b").close()
            self._file = cleanup.enter_context(open(self._temporary, "x+b"))
            cleanup.callback(self._discard)
            self._archive = cleanup.enter_context(zipfile.ZipFile(self._file, "w", zipfile.ZIP_DEFLATED, True, 1))
            self._steps = cleanup.enter_context(self._archive.open(layout.STEPS, "w", force_zip64=True))
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(OSError, ValueError):
            self._cleanup.close()

    def _discard(self) -> None:
        with contextlib.suppress(OSError):
            self._file.close()
        with contextlib.suppress(FileNotFoundError):
            os.unlink(self._temporary)

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f"cannot write the certificate {self.path!r}: {error.strerror or error}") from None

    def finish(self, outcome: Outcome) -> None:
        summary = {
            "format": layout.FORMAT,
            "version": layout.VERSION,
            "status": str(outcome.status),
            "sense": "maximize" if self.model.maximize else "minimize",
            "bound": outcome.bound,
            "point": None if outcome.x is None else {name: repr(value) for name, value in outcome.x.items()},
            **self.options.tolerances,
            "doubt": self.model.doubt,
            "scaled": self._scaled,
            **self._whole,
            "constants": self._declared.constants,
            "stages": self._declared.stages,
        }
        with self._writing():
            self._steps.write(self._buffer)
            self._steps.close()
            with self._archive.open(layout.SUMMARY, "w") as member:
                member.write(json.dumps(summary, separators=(",", ":"), allow_nan=False).encode())
            self._archive.comment = bytes(layout.CHECKSUM_SIZE)
            self._archive.close()
            self._file.write(layout.checksum(self._file))
            self._file.close()
            os.replace(self._temporary, self._target)

    def _record(self, kind: bytes, body: bytes) -> None:
        self._buffer += layout.HEAD.pack(kind, len(body)) + body
        if len(self._buffer) > _BUFFER_SIZE:
            with self._writing():
                self._steps.write(self._buffer)
            self._buffer.clear()

    def begin(self, space: Workspace) -> None:
        self._space, program = space, space.program
        self._scaled = program.lifted.canonical.scaled
        columns, rows, relations = self._declared.add(program)
        # The trail's column -1 finds EMPTY, and its reason -1 - r finds relation r.
        self._quantities = [*columns, layout.EMPTY]
        self._reasons = rows + [-1 - relation for relation in reversed(relations)]
        self._rows = np.zeros(len(rows), _ROW)
        self._rows["row"] = rows
        owners = np.searchsorted(program.relations.row, np.arange(len(rows), program.row_count), side="right") - 1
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

    def begin_sweeps(self, plan: SweepPlan) -> None:
        """Its records wait in a file of their own, and its nodes are numbered apart from the first tree's."""
        quantities, self._plan = self._quantities, plan
        with self._writing():
            self._aside = self._cleanup.enter_context(tempfile.TemporaryFile(dir=os.path.dirname(self._target)))
        reasons = [self._reasons[each] for each in self._space.program.columns.definition[plan.order].tolist()]
        parts = [
            layout.COUNTS.pack(len(plan.variables), len(plan.order), len(plan.squares)),
            *map(layout.RANGE.pack, [quantities[j] for j in plan.variables], *plan.root),
            *map(layout.DEFINITION.pack, [quantities[j] for j in plan.order], reasons),
            *(layout.NUMBER.pack(quantities[j]) for j in plan.squares),
        ]
        self._put_aside(layout.AGAIN, layout.NODE.pack(_SECOND_TREE) + b"".join(parts))

    def _put_aside(self, kind: bytes, body: bytes) -> None:
        with self._writing():
            self._aside.write(layout.HEAD.pack(kind, len(body)) + body)

    def swept(self, sweep: Sweep) -> None:
        variables, objective = (
            [self._quantities[j] for j in self._plan.variables],
            self._quantities[self._space.objective],
        )
        parts = [np.packbits(sweep.is_cut[self._plan.order] != 0).tobytes()]
        for step, duals in enumerate(sweep.duals, 1):
            bounds = [layout.BOUND.pack(objective, False, min(sweep.bounds[step], sweep.cutoff))] * bool(
                sweep.bounds[step] > sweep.bounds[step - 1]
            )
            for side, i in np.argwhere(sweep.ranges[step] != sweep.ranges[step - 1]).tolist():
                bounds.append(layout.BOUND.pack(variables[i], side, sweep.ranges[step, side, i]))
            parts += [duals.astype("<f8").tobytes(), layout.NUMBER.pack(len(bounds)), *bounds] if bounds else []
        self._put_aside(layout.ENTER, layout.NODE.pack(_SECOND_TREE + sweep.number))
        self._put_aside(layout.SWEEP, b"".join(parts))
        if sweep.split:
            i, point, below, above = sweep.split
            self._put_aside(
                layout.SPLIT, layout.CUT.pack(variables[i], point, _SECOND_TREE + below, _SECOND_TREE + above)
            )

    def end_sweeps(self) -> None:
        with self._writing():
            self._steps.write(self._buffer)
            self._buffer.clear()
            self._aside.seek(0)
            shutil.copyfileobj(self._aside, self._steps)

    def bounded(self, proof: Planes | Division) -> None:
        self._whole = {type(proof).__name__.lower(): proof._asdict()}

    def _combine(self, bounds: list[bytes], exact: Mapping[int, Number] | None) -> None:
        program, multipliers, fixed, text = self._space.program, self._space.lp.multipliers, len(self._rows), b""
        if exact is None:
            used = multipliers.nonzero()[0]
        else:
            used, multipliers = np.array(sorted(exact), np.int64), np.zeros_like(multipliers)
            text = json.dumps([self._declared.number(exact[row]) for row in used.tolist()]).encode()
        count = used.searchsorted(fixed)
        rows, slots = self._rows[used[:count]], used[count:] - fixed
        estimators, start, has_second = self._slots[slots], program.rows.start[used[count:]], self._has_second[slots]
        rows["multiplier"], estimators["multiplier"] = multipliers[used[:count]], multipliers[used[count:]]
        estimators["w"], estimators["a"] = program.rows.value[start], program.rows.value[start + 1]
        estimators["b"] = program.rows.value[start + 1 + has_second] * has_second
        counts = layout.COUNTS.pack(len(rows), len(estimators), len(bounds))
        self._record(layout.COMBINE, b"".join([counts, rows.tobytes(), estimators.tobytes(), *bounds, text]))
