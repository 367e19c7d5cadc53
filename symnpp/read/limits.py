"""The limits on input. docs/language.md and docs/indices.md state them; model/numbers.py limits constants."""

import contextlib
import gc
from collections.abc import Iterator

MAX_BYTES = 32_000_000
#: Lexemes, with a run of linear terms counted once.
MAX_TOKENS = 2_000_000
#: Levels of brackets, and of operations counted through `let`s and params. Walks of a formula recurse this deep.
MAX_DEPTH = 200
#: Of an indexed problem once it is written out: names, numbers, operations and the values that its loops try.
MAX_PARTS = 5_000_000
#: Of a table or a matrix in a file, and of a loop that stays in columns.
MAX_TABLE_BYTES, MAX_ROWS = 600_000_000, 10_000_000
#: A part that stays in columns counts once for so many rows.
ROWS_PER_PART = 1000
MAX_EXPONENT = 10**6
MAX_NUMBER_LENGTH = 1000
MAX_NAME_LENGTH = 1000


@contextlib.contextmanager
def collector_paused() -> Iterator[None]:
    """Reading and rewriting make many objects and few cycles; the collector would only walk them again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
