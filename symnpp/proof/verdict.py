"""Checks a certificate's claims, and words what they prove."""

from __future__ import annotations

import decimal
from typing import IO, Any

import flint

from symnpp.canonical.terms import CanonicalProblem
from symnpp.model.problem import Model
from symnpp.model.result import Status
from symnpp.proof.archive import Archive, finite
from symnpp.proof.balls import INF, PRECISION, Ball, up
from symnpp.proof.facts import Facts
from symnpp.proof.layout import Rejected
from symnpp.proof.point import check_point
from symnpp.proof.replay import Replay
from symnpp.proof.table import Table

#: A certificate chooses its own tolerances, so the verdict's first line says when it needs looser ones than this.
USUAL_TOLERANCE = 1e-6


def verdict(model: Model, problem: CanonicalProblem, file: IO[bytes]) -> str:
    """What the certificate proves. Raises `Rejected` if any of its claims fails."""
    before, flint.ctx.prec = flint.ctx.prec, PRECISION
    try:
        return _verdict(model, problem, Archive(file))
    finally:
        flint.ctx.prec = before


def _verdict(model: Model, problem: CanonicalProblem, archive: Archive) -> str:
    summary, sign = archive.summary, -1 if model.maximize else 1
    status, point = Status(summary["status"]), summary["point"]
    bound = None if summary["bound"] is None else finite(summary["bound"])
    if summary["sense"] != ("maximize" if model.maximize else "minimize"):
        raise Rejected("its objective has the other sense, so the certificate is for another problem")
    if status == Status.UNBOUNDED or (status != Status.INFEASIBLE and bound is None and point is None):
        raise Rejected(f"it proves nothing, as its run ended ({status}) with no point and no finite bound")
    if (status == Status.OPTIMAL and None in (bound, point)) or (
        status == Status.INFEASIBLE and (bound, point) != _NONE
    ):
        raise Rejected(f"its point and bound do not fit the status {status}")

    claim = INF if status == Status.INFEASIBLE else -INF if bound is None else sign * bound
    replay = Replay(archive, Table(archive, Facts(problem)), claim)
    replay.run()
    checked = (
        f"Checked {_count(replay.bounds, 'bound', 'bounds')} in a tree of {_count(replay.leaves, 'leaf', 'leaves')}."
    )
    if status == Status.INFEASIBLE:
        return f"Verified: infeasible.\nNo point meets all the constraints.\n{checked}"

    lines = [] if bound is None else [_about_bound(bound, model.maximize)]
    if point is None:
        return "\n".join(["Verified: a bound, with no feasible point.", *lines, checked])
    tolerance = finite(summary["feas_tol"])
    objective, violation = check_point(model, point, tolerance)
    lines.append(
        f"The point has objective {float(objective):.12g} and violation at most {violation:.3g} (feas_tol {tolerance:g})."
    )
    heading, loose = "a point, with no bound", [f"a violation of {violation:.3g}"] * (violation > USUAL_TOLERANCE)
    if bound is not None:
        gap, abs_gap, rel_gap = abs(objective - bound), finite(summary["abs_gap"]), finite(summary["rel_gap"])
        lines.append(f"The gap is {up(gap):.3g} (abs_gap {abs_gap:g}, rel_gap {rel_gap:g}).")
        heading = "optimal" if status == Status.OPTIMAL else "a bound and a point, but not optimality"
        if status == Status.OPTIMAL and not _is_within(gap, objective, abs_gap, rel_gap):
            raise Rejected(f"it claims an optimum, but the gap of {up(gap):.3g} is wider than its tolerances allow")
        if status == Status.OPTIMAL and not _is_within(gap, objective, USUAL_TOLERANCE, USUAL_TOLERANCE):
            loose.append(f"a gap of {up(gap):.3g}")
    if loose:
        heading = f"only within loose tolerances, which allow {' and '.join(loose)}: {heading}"
    return "\n".join([f"Verified{' ' if loose else ': '}{heading}.", *lines, checked])


_NONE: Any = (None, None)


def _is_within(gap: Ball, objective: Ball, abs_gap: float, rel_gap: float) -> bool:
    return bool(gap <= abs_gap or gap <= rel_gap * abs(objective))


def _about_bound(bound: float, maximize: bool) -> str:
    rounded = decimal.Context(12, decimal.ROUND_CEILING if maximize else decimal.ROUND_FLOOR).create_decimal(bound)
    return f"No feasible point has an objective {'above' if maximize else 'below'} {rounded:g}."


def _count(number: int, one: str, many: str) -> str:
    return f"{number:,} {one if number == 1 else many}"
