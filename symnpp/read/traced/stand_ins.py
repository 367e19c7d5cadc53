"""Replaces functions that NumPy gives no way to override, as `np.asarray` or `np.exp` of a list, for one recording.

Only the names that the user's code mentions are touched. A stand-in passes anything without symbols to the original,
so other threads see no difference.
"""

from __future__ import annotations

import contextlib
import functools
import sys
import threading
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from symnpp.read.traced.blame import is_library
from symnpp.read.traced.functions import REPLACEMENTS
from symnpp.read.traced.symbols import is_traced

_lock = threading.RLock()


class _StandIn:
    def __init__(self, original: Any) -> None:
        self._original = original

    def __call__(self, *args: Any, **settings: Any) -> Any:
        has_symbols = is_traced([*args, *settings.values()])
        return (REPLACEMENTS[self._original] if has_symbols else self._original)(*args, **settings)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._original, name)


_STAND_INS = {id(original): _StandIn(original) for original in REPLACEMENTS}


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)))


def _places(start: Any) -> Iterator[tuple[Callable[[Any], None], Any]]:
    """The globals, modules' members and closures that the code can reach: how to set each, and its value."""
    seen: set[tuple[int, frozenset[str]]] = set()
    waiting = [(start, frozenset(["__call__"]))]
    while waiting:
        value, names = waiting.pop()
        if (key := (id(value), frozenset() if isinstance(value, FunctionType) else names)) in seen:
            continue
        seen.add(key)
        found: list[tuple[Callable[[Any], None], Any]] = []
        if isinstance(value, functools.partial):
            waiting += [(each, names) for each in (value.func, *value.args, *value.keywords.values())]
        elif isinstance(value, MethodType):
            inner = _names(value.__func__.__code__) if isinstance(value.__func__, FunctionType) else set()
            waiting += [(value.__func__, names), (value.__self__, frozenset(inner))]
        elif isinstance(value, FunctionType) and not is_library(value.__module__):
            names = frozenset(_names(value.__code__))
            found = _members(value.__globals__, names)
            waiting += [(sys.modules[name], names) for name in names if name in sys.modules]
            for cell in value.__closure__ or ():
                with contextlib.suppress(ValueError):
                    found.append((functools.partial(setattr, cell, "cell_contents"), cell.cell_contents))
        elif isinstance(value, ModuleType):
            found = _members(vars(value), names)
        elif not is_library((kind := value if isinstance(value, type) else type(value)).__module__):
            methods = (getattr(each, "__func__", each) for base in kind.__mro__[:-1] for each in vars(base).values())
            waiting += [(each, names) for each in methods if isinstance(each, FunctionType)]
        yield from found
        waiting += [(member, names) for _, member in found]


def _members(space: dict[str, Any], names: frozenset[str]) -> list[tuple[Callable[[Any], None], Any]]:
    return [(functools.partial(space.__setitem__, name), space[name]) for name in names & space.keys()]


@contextlib.contextmanager
def standing_in(*callables: Any) -> Iterator[None]:
    with _lock, contextlib.ExitStack() as undo:
        for put, value in [place for each in callables for place in _places(each) if id(place[1]) in _STAND_INS]:
            undo.callback(put, value)
            put(_STAND_INS[id(value)])
        yield
