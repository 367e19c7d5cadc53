"""The public result of a solve."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from symnpp.answer import Answer
from symnpp.model.errors import InputError
from symnpp.model.options import Options
from symnpp.model.outcome import Outcome, Status
from symnpp.model.typed import Statement
from symnpp.studies.explain.findings import Explanation

if TYPE_CHECKING:
    import numpy as np
    from matplotlib.figure import Figure

    from symnpp.problem import Problem

_EXPLAIN_HINT = "To see which statements conflict, add --explain (in Python, explain=True)."
_PLAIN_FIELDS = [each.name for each in fields(Answer) if each.name[0] != "_" and each.name not in ("problem", "status")]


class Result(Answer):
    """Why the solver stopped and what it holds. A value that is missing or not finite is None."""

    __slots__ = ()

    @classmethod
    def _from_outcome(
        cls, problem: Problem, options: Options, outcome: Outcome, explanation: Explanation | None = None
    ) -> Result:
        message = outcome.message
        if explanation is None:
            explanation = Explanation()
            if outcome.status is Status.INFEASIBLE:
                message = f"{message}\n{_EXPLAIN_HINT}".lstrip()
        found = {
            name: getattr(part, name)
            for part in (outcome, explanation)
            for name in ("status", *_PLAIN_FIELDS)
            if hasattr(part, name)
        }
        found |= {"message": message, "notes": [*problem._compact.notes, *outcome.notes, *explanation.remarks]}
        return cls(problem=problem, _options=options, _explanation=explanation, _history=outcome.history, **found)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: only dicts, lists, strings, finite numbers, booleans and None."""
        names = [*_PLAIN_FIELDS, "standard_errors"]
        return {"status": self.status.value} | {name: _plain(getattr(self, name)) for name in names}

    def array(self, name: str) -> np.ndarray:
        """The variables `name[i, ...]` or `name_i` at the best point. A member that the problem lacks is NaN."""
        import numpy as np

        if self.x is None:
            raise InputError(f"there is no point, as the status is {self.status}")
        pattern = re.compile(rf"{re.escape(name)}(?:\[(.+)\]|_(\d+(?:_\d+)*))")
        found = {
            tuple(m[1].split(",") if m[1] else m[2].split("_")): x
            for each, x in self.x.items()
            if (m := pattern.fullmatch(each))
        }
        if len({len(keys) for keys in found}) > 1:  # some key has a comma in it
            found = {(",".join(keys),): value for keys, value in found.items()}
        if not found:
            stems = dict.fromkeys(re.split(r"\[|_\d", each)[0] for each in self.x if re.search(r"\[|_\d", each))
            raise InputError(
                f"there is no indexed variable {name!r}", remedy=f"There are: {', '.join(stems) or 'none'}."
            )
        axes = [_axis(keys) for keys in zip(*found, strict=True)]
        array = np.full([max(axis.values()) + 1 for axis in axes], np.nan)
        for keys, value in found.items():
            array[tuple(axis[key] for axis, key in zip(axes, keys, strict=True))] = value
        return array

    def plot(self) -> Figure:
        """A Matplotlib figure of any fit, the objective around the best point, and the search. Needs `report`."""
        from symnpp.show.page import require

        require()
        from symnpp.show.figures import overview

        return overview(self)

    def __repr__(self) -> str:
        from symnpp.show.summary import one_line

        return one_line(self)

    def __str__(self) -> str:
        from symnpp.show.table import plain_text

        return plain_text(self)

    def _repr_html_(self) -> str:
        from symnpp.show.notebook import fragment

        return fragment(self)


def _axis(keys: Sequence[str]) -> dict[str, int]:
    """Each key's place. Numbers that start near 0 keep their gaps; other keys follow one another."""
    distinct = list(dict.fromkeys(keys))
    if all(re.fullmatch(r"-?\d{1,18}", key) for key in distinct):
        distinct.sort(key=int)
        if 0 <= int(distinct[0]) and int(distinct[-1]) <= 2 * len(distinct) + 2:
            return {key: int(key) - min(int(distinct[0]), 1) for key in distinct}
    return {key: place for place, key in enumerate(distinct)}


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, Statement):
        return {"line": value.line, "label": value.label, "text": value.text}
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return _plain(value.item()) if hasattr(value, "item") else value  # NumPy's scalars have `item`.
