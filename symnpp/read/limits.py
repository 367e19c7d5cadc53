"""The limits on input. docs/language.md states them; the size of constants is limited in model/numbers.py."""

MAX_BYTES = 32_000_000
#: Lexemes, with a run of linear terms counted once.
MAX_TOKENS = 2_000_000
#: Levels of brackets, and of operations counted through `let`s and params. Walks of a formula recurse this deep.
MAX_DEPTH = 200
#: Of an indexed problem once it is written out: names, numbers, operations and the values that its loops try.
MAX_PARTS = 5_000_000
MAX_EXPONENT = 10**6
MAX_NUMBER_LENGTH = 1000
MAX_NAME_LENGTH = 1000
