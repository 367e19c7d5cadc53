"""Interval propagation, forwards and backwards, through the fixed rows and the relations."""

from __future__ import annotations

from symnpp.canonical.lifting.arrays import HIGH, LOW, Relations
from symnpp.model.functions.ranges import STAIRS, image, preimage, value_at
from symnpp.model.functions.rounding import INF
from symnpp.model.functions.table import PRODUCT
from symnpp.numeric.relax.products import factor_range, product_range
from symnpp.runtime.kernel import Ints, Kernel, Record
from symnpp.search.box.deduce import squeeze
from symnpp.search.box.trail import EMPTY, Region, record, tighten


class Propagation(Record):
    region: Region
    relations: Relations
    #: As in `Program`, and for each of those users whether it waits to be looked at.
    uses: Ints
    pending: Ints


def _through_relation(region: Region, relations: Relations, r: int, share: float) -> bool:
    box, kind, alpha = region.box, relations.kind[r], relations.alpha[r]
    w, a, b = relations.result[r], relations.first[r], relations.second[r]
    for place in range(3 if kind >= PRODUCT else 2):
        j, other = (w, a) if place == 0 else (a, b) if place == 1 else (b, a)
        if kind < PRODUCT and place == 0:
            least, most = image(kind, alpha, box[LOW, a], box[HIGH, a], box[LOW, w], box[HIGH, w])
        elif kind < PRODUCT:
            least, most = preimage(kind, alpha, box[LOW, w], box[HIGH, w], box[LOW, a], box[HIGH, a])
            if STAIRS[kind] and region.columns.integer[a] and abs(most) < 4e15:
                most -= 1.0 if value_at(kind, alpha, most) > box[HIGH, w] else 0.0
        elif place == 0:
            least, most = product_range(box, a, b)
        else:
            least, most = factor_range(box, w, other, j, region.columns.nonzero[other] != 0)
        if least > most:
            record(region.trail, EMPTY, LOW, 0.0, -1 - r)
            return True
        if tighten(region, j, LOW, least, -1 - r, share) or tighten(region, j, HIGH, most, -1 - r, share):
            return True
    return False


@Kernel
def propagate(work: Propagation, line: int, rounds: int, share: float) -> bool:
    return spread(work, line, rounds, share)


def spread(work: Propagation, line: int, rounds: int, share: float) -> bool:
    """Follows up the trail from `line`, or looks at everything if that is -1. True if the box is empty."""
    region, uses, pending = work.region, work.uses, work.pending
    rows, trail, fixed = region.rows, region.trail, len(pending) - work.relations.count
    for user in range(len(pending)):
        pending[user] = line < 0
    line = line if line >= 0 else trail.length[0]
    for sweep in range(rounds):
        before = trail.length[0]
        for step in range(len(pending)):
            while line < trail.length[0]:
                j, reason = trail.column[line], trail.reason[line]
                for k in range(uses[j], uses[j + 1]):
                    if uses[k] != (reason if reason >= 0 else fixed - 1 - reason):
                        pending[uses[k]] = 1
                line += 1
            user = step if sweep % 2 == 0 else len(pending) - 1 - step
            if not pending[user]:
                continue
            pending[user] = 0
            if user >= fixed:
                if _through_relation(region, work.relations, user - fixed, share):
                    return True
                continue
            for side in range(2):
                sign, end = 1.0 - 2 * side, region.box[side, region.columns.count + user]
                if abs(end) < INF and squeeze(region, rows, user, rows.value, sign, sign * end, user, -1, share):
                    return True
        if trail.length[0] == before:
            break
    return False
