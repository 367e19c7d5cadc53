"""Tells symnpp's options from those that only steer one of SciPy's methods, which are accepted and left unused."""

from __future__ import annotations

import dataclasses
import inspect
from collections.abc import Callable, Mapping
from typing import Any

from symnpp.model.errors import InputError
from symnpp.model.options import METHODS, Options

_OF_LOCAL_METHODS = """tol jac hess hessp disp verbose iprint maxiter maxfev maxfun max_nfev ftol xtol gtol xatol fatol
    eps xrtol norm maxcor maxls adaptive return_all initial_simplex finite_diff_rel_step rhobeg catol barrier_tol seed
    epsfcn factor diag col_deriv Dfun check_finite""".split()
_OURS = {field.name for field in dataclasses.fields(Options)}


def allows_columns(options: Mapping[str, Any]) -> bool:
    """Stored searches, and lists of optima, rest on the model that has a formula for each entry."""
    is_asked = any(options.get(name) is not None for name in ("certificate", "checkpoint", "scheduler"))
    is_asked = is_asked or any(options.get(name) for name in ("explain", "all_optima"))
    return not is_asked and options.get("workers", 1) == 1 and options.get("method") != "paper"


def own_options(given: Mapping[str, Any], *peers: Callable[..., Any]) -> dict[str, Any]:
    """What is neither ours nor a peer's is kept, so that `solve` refuses it by name."""
    if not isinstance(inner := given.get("options") or {}, Mapping):
        raise InputError(f"options must be a dict, not {inner!r:.60}")
    theirs = {"options", *_OF_LOCAL_METHODS, *(name for peer in peers for name in inspect.signature(peer).parameters)}
    options = {name: value for name, value in {**given, **inner}.items() if name in _OURS or name not in theirs}
    if options.get("method") not in METHODS:
        options.pop("method", None)
    if callable(workers := options.get("workers")) or workers in (None, -1):
        options.pop("workers", None)
    return options
