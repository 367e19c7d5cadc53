"""The settings of one solve, validated once."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

from symnpp.model.errors import InputError
from symnpp.model.outcome import Progress

METHODS = ("lifted", "paper")
USUAL_TOLERANCE = 1e-6


@dataclass(frozen=True, slots=True)
class Options:
    method: str = "lifted"
    #: The paper's σ: 0, 1, or one 0 or 1 for each variable.
    sigma: int | Sequence[int] = 0
    #: None is `USUAL_TOLERANCE`, and less for an objective that is small.
    abs_gap: float | None = None
    rel_gap: float = USUAL_TOLERANCE
    #: None is `USUAL_TOLERANCE`, and less for a constraint whose terms are small.
    feas_tol: float | None = None
    time_limit: float | None = None
    node_limit: int | None = None
    #: Megabytes that open nodes may take before the search turns depth-first.
    memory_limit: float = 1024.0
    certificate: str | os.PathLike[str] | None = None
    checkpoint: str | os.PathLike[str] | None = None
    workers: int = 1
    #: The address of a Dask scheduler, or a `distributed.Client`.
    scheduler: Any = None
    explain: bool = False
    all_optima: bool = False
    #: Variable name -> value: a point to try first.
    start: Mapping[str, float] | None = None
    #: Called a few times a second while the search runs.
    progress: Callable[[Progress], None] | None = None
    #: For debugging: a feasible point. The solve raises `SolutionLost`, naming the step, if any step cuts it off.
    known_solution: Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"method must be 'lifted' or 'paper', not {self.method!r}")
        for name in ("abs_gap", "rel_gap", "feas_tol", "memory_limit"):
            if getattr(self, name) is not None or name in ("rel_gap", "memory_limit"):
                self._require(name, Real, lambda value: 0 <= value < math.inf, "a finite number, zero or more")
        self._require("rel_gap", Real, lambda value: value < 1, "less than 1")
        self._require("workers", Integral, lambda value: value >= 1, "a whole number, one or more")
        if self.time_limit is not None:
            self._require("time_limit", Real, lambda value: value >= 0, "a number of seconds, zero or more")
        if self.node_limit is not None:
            self._require("node_limit", Integral, lambda value: value >= 0, "a whole number, zero or more")
        entries = list(self.sigma) if hasattr(self.sigma, "__iter__") else [self.sigma]
        if not entries or any(entry not in (0, 1) for entry in entries):
            raise InputError(f"sigma must be 0, 1 or a list of 0s and 1s, not {self.sigma!r}")
        if self.method != "paper" and any(entries):
            raise InputError("sigma belongs to the paper's method", remedy="Add method='paper' (--method paper).")

    @classmethod
    def among(cls, values: Mapping[str, Any]) -> Options:
        """From those of the values that are named after an option."""
        return cls(**{each.name: values[each.name] for each in fields(cls) if each.name in values})

    def _require(self, name: str, kind: type, holds: Callable[[Any], bool], wanted: str) -> None:
        value = getattr(self, name)
        if isinstance(value, bool) or not isinstance(value, kind) or not holds(value):
            raise InputError(f"{name} must be {wanted}, not {value!r}")

    @property
    def needs_every_row(self) -> bool:
        """Whether the search needs sums and constraints over rows written out."""
        return self.certificate is not None or self.checkpoint is not None or self.method == "paper"

    @property
    def largest_gap(self) -> float:
        return USUAL_TOLERANCE if self.abs_gap is None else float(self.abs_gap)

    @property
    def largest_violation(self) -> float:
        return USUAL_TOLERANCE if self.feas_tol is None else float(self.feas_tol)

    @property
    def tolerances(self) -> dict[str, float]:
        """What a result guarantees, by the options' names."""
        return {"abs_gap": self.largest_gap, "rel_gap": float(self.rel_gap), "feas_tol": self.largest_violation}

    def allowed_gap(self, objective: float) -> float:
        return max(self.largest_gap, self.rel_gap * abs(objective))
