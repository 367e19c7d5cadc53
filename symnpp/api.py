"""`solve` and `verify`, as users call them."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from symnpp.model.errors import InputError
from symnpp.model.options import Options
from symnpp.model.outcome import Progress
from symnpp.model.typed import Model
from symnpp.problem import Problem, load
from symnpp.read.files import from_text
from symnpp.read.outputs import refuse_overwriting
from symnpp.result import Result

if TYPE_CHECKING:
    from symnpp.certificate.check.verify import Verification

FilePath = str | os.PathLike[str]
_DEFAULT = Options()


def solve(
    problem: Problem | str | os.PathLike[str],
    *,
    params: Mapping[str, Any] | None = None,
    data: Mapping[str, Any] | None = None,
    method: str = _DEFAULT.method,
    sigma: int | Sequence[int] = _DEFAULT.sigma,
    abs_gap: float | None = None,
    rel_gap: float = _DEFAULT.rel_gap,
    feas_tol: float | None = None,
    time_limit: float | None = None,
    node_limit: int | None = None,
    memory_limit: float = _DEFAULT.memory_limit,
    certificate: FilePath | None = None,
    checkpoint: FilePath | None = None,
    workers: int = _DEFAULT.workers,
    scheduler: Any = None,
    explain: bool = False,
    all_optima: bool = False,
    start: Mapping[str, Any] | None = None,
    progress: Callable[[Progress], None] | None = None,
    known_solution: Mapping[str, float] | None = None,
    **unknown: object,
) -> Result:
    """Find a problem's global optimum and prove it.

    Args:
        problem: A `Problem`, a problem's text, or the `pathlib.Path` of a .txt or .nl file.
        params: New values for `param`s, by name, for this solve only: numbers, or lists, arrays and dicts of them.
        data: The `table`s, by name: each a DataFrame, a dict of columns or a file's path.
        method: "lifted", or "paper" for the method of Zhou and Cao (2014).
        sigma: The paper's σ: 0, 1, or one 0 or 1 for each variable.
        abs_gap: Stop when the objective is this close to the bound. By default 1e-6, and less if it is small.
        rel_gap: Stop when the objective is within this fraction of its size from the bound.
        feas_tol: The largest violation of a typed constraint that a point may have. By default 1e-6, and less
            if its terms are small.
        time_limit: Seconds for the search, the list of optima and the explanation together.
        node_limit: The most nodes that a search may take.
        memory_limit: Megabytes that open nodes may take before the search turns depth-first.
        certificate: A file to write the proof to, for `verify`.
        checkpoint: A file to save the search to, and to resume from when it exists.
        workers: The number of processes that search.
        scheduler: The address of a Dask scheduler, or a `distributed.Client`.
        explain: Also find a conflict (if infeasible), or shadow prices and sensitivities (if optimal).
        all_optima: Also list every global optimum, or with no objective every solution.
        start: A point to try first, by variable name; an indexed variable may be given as an array. It is a hint.
        progress: Called a few times a second with the search's `seconds`, `nodes`, `objective`, `bound` and `gap`.
        known_solution: For debugging symnpp: a feasible point. Any step that cuts it off raises an error.

    Raises:
        InputError: The problem, a param or an option is not acceptable.
    """
    from symnpp.engine import solve_model

    if unknown:
        raise _unknown_option(next(iter(unknown)))
    _check_kinds(
        {"explain": explain, "all_optima": all_optima}, progress, certificate=certificate, checkpoint=checkpoint
    )
    options = Options.among(locals() | {"explain": bool(explain)})
    problem = _as_problem(problem, params, data)
    if start is not None:
        options = dataclasses.replace(options, start=_start(start, problem._compact.variables))
    if certificate is not None or checkpoint is not None:
        refuse_overwriting(problem._inputs, {"certificate": certificate, "checkpoint": checkpoint})
    written = problem._model if options.needs_every_row or explain or all_optima else None
    outcome = solve_model(problem._compact, options, written)
    if all_optima:
        from symnpp.studies.optima.listing import add_optima

        add_optima(problem._model, options, outcome)
    if not explain:
        return Result._from_outcome(problem, options, outcome)
    from symnpp.studies.explain.answer import explain_outcome

    model = problem._read if isinstance(problem._read, Model) else problem._read.rated_model()
    explanation = explain_outcome(model, options, outcome)
    explanation.remarks += model.notes[len(problem._compact.notes) :]
    return Result._from_outcome(problem, options, outcome, explanation)


def verify(
    problem: Problem | str | os.PathLike[str],
    certificate: FilePath,
    params: Mapping[str, Any] | None = None,
    *,
    data: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
) -> Verification:
    """Check a certificate against a problem, with no LP solver and no search.

    `problem`, `params` and `data` are as for `solve`. The answer's `ok` is true when the certificate holds, and its
    `message` says what was proved or which step fails. If `time_limit` seconds pass first, `ok` is false and
    `timed_out` true.
    """
    if not isinstance(certificate, str | os.PathLike):
        raise InputError(f"certificate must be a file's path, not {certificate!r}")
    Options(time_limit=time_limit)
    model = _as_problem(problem, params, data)._model
    from symnpp.certificate.check.verify import verify_model

    return verify_model(model, certificate, time_limit)


def _as_problem(source: object, params: Mapping[str, Any] | None, data: Mapping[str, Any] | None) -> Problem:
    if isinstance(source, Problem):
        return source._given(params, data)
    if isinstance(source, str):
        return Problem._from_model(_read(source))._given(params, data)
    if isinstance(source, os.PathLike):
        return load(source, params, data)
    raise InputError(f"the problem must be a symnpp.Problem, its text or a Path, not {type(source).__name__}")


def _read(text: str) -> Any:
    try:
        return from_text(text)
    except InputError:
        if "\n" in text or not (text.lower().endswith((".txt", ".nl")) or os.path.isfile(text)):
            raise
    raise InputError(
        f"{text!r} looks like a file's name, but a string is read as the problem itself",
        remedy=f"Pass symnpp.load({text!r}) instead.",
    )


def _start(given: Any, variables: tuple[str, ...]) -> dict[str, float]:
    import numpy as np

    if not isinstance(given, Mapping):
        raise InputError(f"start must map variables' names to numbers, not be {type(given).__name__}")
    start, known = {}, set(variables)
    for name, value in given.items():
        try:
            array = np.asarray_chkfinite(value, float)
            array.min()
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"the start of {name} must be a finite number, not {value!r:.60}") from None
        for place, entry in np.ndenumerate(array):
            start[f"{name}[{','.join(str(k + 1) for k in place)}]" if place else name] = float(entry)
    for name in start:
        if name not in known:
            some = ", ".join(variables[:8]) + ", ..." * (len(variables) > 8)
            raise InputError(f"start names {name!r}, which is not a variable", remedy=f"The variables are {some}.")
    return start


def _check_kinds(switches: Mapping[str, object], progress: object, **paths: object) -> None:
    for name, switch in switches.items():
        if switch not in (True, False):
            raise InputError(f"{name} must be True or False, not {switch!r}")
    if progress is not None and not callable(progress):
        raise InputError(f"progress must be a function of one argument, not {progress!r}")
    for name, path in paths.items():
        if path is not None and not (isinstance(path, str | os.PathLike) and os.fspath(path)):
            raise InputError(f"{name} must be a file's path, not {path!r}")


def _unknown_option(name: str) -> InputError:
    import difflib

    known = ["params", "data", *(field.name for field in dataclasses.fields(Options))]
    close = difflib.get_close_matches(name, known, n=1)
    remedy = f"Did you mean {close[0]!r}?" if close else f"The options are {', '.join(known)}."
    return InputError(f"there is no option {name!r}", remedy=remedy)
