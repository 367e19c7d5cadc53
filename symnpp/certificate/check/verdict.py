"""Checks a certificate's claims, and words what they prove."""

from __future__ import annotations

import dataclasses
import decimal
import functools
import json
import math
import re
import threading
from fractions import Fraction
from typing import IO, Any

import flint

from symnpp.canonical.build import canonicalize_model
from symnpp.canonical.logarithms import split_logarithms
from symnpp.canonical.periods import with_one_period
from symnpp.canonical.presolve import NotAStep, replayed
from symnpp.canonical.scaling import with_fixed_scale
from symnpp.canonical.shapes.components import Pieces, Prices
from symnpp.certificate import layout
from symnpp.certificate.check.archive import Archive, finite
from symnpp.certificate.check.balls import INF, PRECISION, Ball, down, up
from symnpp.certificate.check.facts import Facts
from symnpp.certificate.check.point import check_point
from symnpp.certificate.check.replay import Replay
from symnpp.certificate.check.sums.division import check_division
from symnpp.certificate.check.sums.planes import check_planes
from symnpp.certificate.check.table import Table
from symnpp.certificate.layout import Rejected
from symnpp.model import printing
from symnpp.model.outcome import Status
from symnpp.model.rounded import loosened
from symnpp.model.typed import Model

#: A certificate chooses its own tolerances, so the verdict's first line says when it needs looser ones than this.
USUAL_TOLERANCE = 1e-6
_FRACTION = re.compile(r"-?[0-9]{1,400}(/[1-9][0-9]{0,400})?")
_OLDER_POWERS = (
    "It is from an earlier release, which left out the points where a base is 0 or negative under an exponent that "
    "varies. Solve the problem again"
)
_OLDER_READING = "It is from an earlier release, so it also fails if that release misread the text"


class _Precision:
    """Flint has one precision for the process. The first check to start sets it, and the last to end puts it back."""

    def __init__(self) -> None:
        self._lock, self._checks, self._before = threading.Lock(), 0, 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._checks:
                self._before, flint.ctx.prec = flint.ctx.prec, PRECISION
            self._checks += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._checks -= 1
            if not self._checks:
                flint.ctx.prec = self._before


_precision = _Precision()


def verdict(model: Model, file: IO[bytes]) -> str:
    """What the certificate proves. Raises `Rejected` if any of its claims fails."""
    with _precision:
        archive = Archive(file)
        try:
            return _verdict(model, archive)
        except Rejected as reason:
            if archive.summary["version"] >= 3:
                raise
            why = _OLDER_POWERS if canonicalize_model(model).cases else _OLDER_READING
            raise Rejected(f"{reason}. {why}") from None


def _verdict(model: Model, archive: Archive) -> str:
    summary = archive.summary
    status, bound = _claims(summary, model.maximize)
    if bound is None:
        claim = INF if status == Status.INFEASIBLE else -INF
    else:
        claim = -bound if model.maximize else bound
    work, _ = _check_bound(model, archive, claim)
    if summary["point"] is not None:
        heading, *lines = _about_point(model, summary, bound)
    elif bound is not None:
        heading, lines = "Verified: a bound, with no feasible point.", []
    else:
        heading, lines = "Verified: infeasible.", ["No point meets all the constraints."]
    if bound is not None:
        lines.insert(0, _about_bound(bound, model.maximize))
    return "\n".join([heading, *lines, f"Checked {work}."])


def _check_bound(model: Model, archive: Archive, claim: float) -> tuple[str, int]:
    """What was checked, in words and as a number of bounds."""
    summary = archive.summary
    if steps := summary.get("presolve"):
        model = dataclasses.replace(model, doubt=finite(summary["doubt"]))
        try:
            model = replayed(model, steps).model
        except NotAStep as error:
            raise Rejected(f"{error}, so the certificate may be for another problem") from None
    facts, planes, division = _facts(model, summary), summary.get("planes"), summary.get("division")
    separate = functools.partial(_check_components, model, archive)
    replay = Replay(model, archive, Table(archive, facts), -INF if planes or division else claim, separate)
    replay.run()
    if planes:
        count = check_planes(model, facts.problem, planes, claim)
        return f"that the problem is convex, and {_count(count, 'tangent plane', 'tangent planes')}", count
    if division:
        count = check_division(model, facts.problem, division, claim)
        return f"the objective's parts on {_count(count, 'cell', 'cells')}", count
    leaves = _count(replay.leaves, "leaf", "leaves")
    return f"{_count(replay.bounds, 'bound', 'bounds')} in a tree of {leaves}", replay.bounds


def _prices(model: Model, given: list[Any]) -> Prices:
    rows = {key: row for row, key in printing.constraint_keys(model).items()} if given else {}
    if not all(text in rows and _FRACTION.fullmatch(price) for text, price in given):
        raise Rejected("it relaxes a constraint that the problem lacks, or at a price that is no fraction")
    return {rows[text]: Fraction(price) for text, price in given}


def _check_components(
    model: Model, archive: Archive, groups: list[Any], fixed: dict[str, int], prices: list[Any]
) -> tuple[float, int]:
    claims, bounds = [], 0
    for k, component in enumerate(Pieces(model).relaxed(_prices(model, prices)).components(groups, fixed)):
        kind, body = next(archive.records(), (b"", b""))
        if kind != layout.BEGIN or math.isnan(claim := layout.CLAIM.unpack_from(body)[0]):
            raise Rejected(f"component {k} is missing")
        claims.append(claim)
        if claim > -INF:
            inner = archive.nested(json.loads(body[layout.CLAIM.size :]))
            try:
                bounds += _check_bound(component, inner, claim)[1]
            except Rejected as reason:
                raise Rejected(f"component {k}: {reason}") from None
        elif next(archive.records(), None):
            raise Rejected(f"component {k} has steps but no bound")
    return INF if INF in claims else down(sum(map(flint.arb, claims))) if -INF not in claims else -INF, bounds


def _facts(model: Model, summary: dict[str, Any]) -> Facts:
    """Of the problem that was searched. A bound on it holds for the typed one."""
    if summary["version"] == 1:
        return Facts(canonicalize_model(model), {})
    if (doubt := finite(summary["doubt"])) > 0:
        model = loosened(dataclasses.replace(model, doubt=doubt))
    problem = canonicalize_model(model)
    if summary["scaled"]:
        if (fixed := with_fixed_scale(model, problem, tuple(summary["scaled"]))) is None:
            raise Rejected("it fixes the scale of variables whose scale matters to the problem")
        problem = fixed
    return Facts(problem := with_one_period(problem), split_logarithms(problem))


def _claims(summary: dict[str, Any], maximize: bool) -> tuple[Status, float | None]:
    """The status and the bound, if they fit together. Only `infeasible` may have neither a bound nor a point."""
    status, given = Status(summary["status"]), sum(summary[key] is not None for key in ("bound", "point"))
    if summary["sense"] != ("maximize" if maximize else "minimize"):
        raise Rejected("its objective has the other sense, so the certificate is for another problem")
    if (status == Status.OPTIMAL and given < 2) or (status == Status.INFEASIBLE and given):
        raise Rejected(f"its point and bound do not fit the status {status}")
    if status == Status.UNBOUNDED or (status != Status.INFEASIBLE and not given):
        raise Rejected(f"it proves nothing, as its run ended ({status}) with no point and no finite bound")
    return status, None if summary["bound"] is None else finite(summary["bound"])


def _about_point(model: Model, summary: dict[str, Any], bound: float | None) -> list[str]:
    """Checks the point and the gap. The first line is the verdict's heading."""
    feas_tol, abs_gap, rel_gap = (finite(summary[name]) for name in ("feas_tol", "abs_gap", "rel_gap"))
    objective, violation = check_point(model, summary["point"], feas_tol)
    lines = [f"The point has objective {float(objective):.12g} and violation {violation:.3g} (feas_tol {feas_tol:g})."]
    proved, loose = "a point, with no bound", [f"a violation of {violation:.3g}"] * (violation > USUAL_TOLERANCE)
    if bound is not None:
        proved, gap = "a bound and a point, but not optimality", abs(objective - bound)
        lines.append(f"The gap is {up(gap):.3g} (abs_gap {abs_gap:g}, rel_gap {rel_gap:g}).")
        if summary["status"] == Status.OPTIMAL:
            if not _is_within(gap, objective, abs_gap, rel_gap):
                raise Rejected(f"it claims an optimum, but the gap of {up(gap):.3g} is wider than its tolerances allow")
            proved = "optimal"
            if not _is_within(gap, objective, USUAL_TOLERANCE, USUAL_TOLERANCE):
                loose.append(f"a gap of {up(gap):.3g}")
    caveat = f" only with loose tolerances, which allow {' and '.join(loose)}" if loose else ""
    return [f"Verified{caveat}: {proved}.", *lines]


def _is_within(gap: Ball, objective: Ball, abs_gap: float, rel_gap: float) -> bool:
    return bool(gap <= abs_gap or gap <= rel_gap * abs(objective))


def _about_bound(bound: float, maximize: bool) -> str:
    rounded = decimal.Context(12, decimal.ROUND_CEILING if maximize else decimal.ROUND_FLOOR).create_decimal(bound)
    return f"No feasible point has an objective {'above' if maximize else 'below'} {rounded:g}."


def _count(number: int, one: str, many: str) -> str:
    return f"{number:,} {one if number == 1 else many}"
