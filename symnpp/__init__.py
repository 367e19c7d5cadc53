"""Type an optimisation problem as plain maths, get its proved global optimum."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

from symnpp._version import __version__

__all__ = [
    "InputError",
    "Problem",
    "Result",
    "Status",
    "__version__",
    "canonicalize",
    "curve_fit",
    "formula",
    "linear_lower_bound",
    "load",
    "minimize",
    "parse",
    "solve",
    "verify",
]

if TYPE_CHECKING:
    from symnpp.api import solve, verify
    from symnpp.frontends.dropin.calls import curve_fit, minimize
    from symnpp.model.errors import InputError
    from symnpp.model.outcome import Status
    from symnpp.problem import Problem, canonicalize, formula, load, parse
    from symnpp.result import Result
    from symnpp.search.paper.estimate import linear_lower_bound
else:
    # Names load on first use, so that importing one part, such as the certificate checker, loads no other.
    _HOMES = {
        "InputError": "model.errors",
        "Problem": "problem",
        "Result": "result",
        "Status": "model.outcome",
        "canonicalize": "problem",
        "curve_fit": "frontends.dropin.calls",
        "formula": "problem",
        "linear_lower_bound": "search.paper.estimate",
        "load": "problem",
        "load_ipython_extension": "frontends.magic",
        "minimize": "frontends.dropin.calls",
        "parse": "problem",
        "solve": "api",
        "verify": "api",
    }

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'symnpp' has no attribute {name!r}")
        value = globals()[name] = getattr(importlib.import_module(f"symnpp.{_HOMES[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return list(__all__)
