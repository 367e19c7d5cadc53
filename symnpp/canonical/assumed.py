"""The canonical form of a bare formula, which has no bounds to take signs from."""

from __future__ import annotations

from collections.abc import Sequence

from symnpp.canonical.build import canonicalize_model
from symnpp.canonical.terms import CanonicalProblem, Form
from symnpp.model.typed import Model
from symnpp.runtime.apart import Apart


def with_assumed_signs(model: Model) -> CanonicalProblem:
    """Factors are taken to be positive, unless they cannot all be so within the domain."""
    variables = set(model.variables)  # an auxiliary variable's sign is not ours to choose
    canonical = canonicalize_model(model, lambda form: int(variables.issuperset(form.c)), is_bare=True)
    conditions = [*canonical.assumptions, *canonical.domain]
    forms = [each.form for each in conditions if each.relation != "!=" and variables.issuperset(each.form.c)]
    if not canonical.assumptions or _can_be_positive(forms):
        return canonical
    return canonicalize_model(model, is_bare=True)


def _can_be_positive(forms: Sequence[Form]) -> bool:
    """Whether some point makes every form positive. Rounding can only cost a decomposition, or add an idle one."""
    if all(form.c and all(value > 0 for value in form.c.values()) for form in forms):
        return True
    from scipy.optimize import linprog
    from scipy.sparse import coo_array

    # Maximise the margin m in column 0, subject to m - c·x <= d.
    columns: dict[str, int] = {}
    entries, limits = [], []
    for row, form in enumerate(forms):
        scale = max((abs(float(value)) for value in form.c.values()), default=1.0)
        entries.append((1.0, row, 0))
        entries += [(-float(c) / scale, row, columns.setdefault(name, len(columns) + 1)) for name, c in form.c.items()]
        limits.append(max(-1e15, min(1e15, float(form.d) / scale)))
    values, rows, places = zip(*entries, strict=True)
    cost, bounds = [-1] + [0] * len(columns), [(None, 1)] + [(None, None)] * len(columns)
    found = Apart()(lambda: linprog(cost, A_ub=coo_array((values, (rows, places))), b_ub=limits, bounds=bounds))
    return bool(found.status == 0 and found.x[0] > 1e-9)
