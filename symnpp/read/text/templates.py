"""An indexed problem as it was typed. Its formulas are trees in which every name is a `Var`, with these calls:

@at, @below    a list or a name, and indices: x[i, j] and x_{i + 1}
@column        a table and a column
@list, @set    entries, each a formula, a @range of two, or a @pair of a key and a formula
@text          a name that is only a key
@apply         a function of the problem's own, `sum`, `prod`, `mean` or `norm`, and arguments
@over          such a word, or `min`, `max` or `list`; a formula; and steps, each @for or a condition
@for, @in      an index and its values; and, as a condition, a formula and a set
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from symnpp.model.expr import Expr
from symnpp.model.typed import Statement
from symnpp.read.text.source import Source


@dataclass(slots=True, eq=False)
class Definition:
    keyword: str
    name: str
    start: int
    #: None is a value that must be given.
    value: Expr | None = None
    #: A function's arguments, or the indices of a family.
    arguments: tuple[str, ...] = ()
    steps: tuple[Expr, ...] = ()
    #: A table's, or a param's.
    file: str | None = None
    key: str | None = None
    skips_missing: bool = False

    @property
    def is_function(self) -> bool:
        return bool(self.arguments) and not self.steps


@dataclass(slots=True, eq=False)
class Line:
    """A chain of relations between layers of formulas; or with a `kind`, something that is said of the one layer."""

    layers: list[list[Expr]]
    kind: str | None
    statement: Statement
    start: int
    relations: Sequence[str] = ()
    members: Sequence[Expr] = ()
    #: The sizes of a vector or matrix that this declares.
    shape: tuple[Expr, ...] = ()
    steps: tuple[Expr, ...] = ()


@dataclass(slots=True, eq=False)
class Template:
    source: Source
    #: Where each node starts.
    places: dict[Expr, int]
    definitions: dict[str, Definition] = field(default_factory=dict)
    #: Its one layer is the formula, and its kind the sense.
    objective: Line | None = None
    lines: list[Line] = field(default_factory=list)
    #: Every index that a loop has, the members of sets, and each table's columns that are used.
    indices: set[str] = field(default_factory=set)
    keys: set[str] = field(default_factory=set)
    columns: dict[str, list[str]] = field(default_factory=dict)
    #: The steps that could run over an interval, as `for u in [a, b]` could, and whether they say `for all`.
    spans: dict[Expr, bool] = field(default_factory=dict)
    #: What the names that end in a number start with.
    stems: set[str] = field(default_factory=set)
    #: The stem and the indices of each `xi` that stands for x1, x2 and so on.
    numbered: dict[Expr, tuple[str, tuple[str, ...]]] = field(default_factory=dict)
    #: Each `c` of a `c(i)` that is read as a product, which it is only if c is one number.
    factors: set[Expr] = field(default_factory=set)

    def subscripts(self, name: str, known: set[str] | None = None) -> tuple[str, list[str]] | None:
        """`c_kj` and `c_k_j` as c with k and j, if those are indices, or among the `known` names or digits."""
        if name in self.definitions:
            return None
        allowed = self.indices if known is None else self.indices | known
        for place in (place for place, letter in enumerate(name) if letter == "_" and place):
            for parts in (name[place + 1 :].split("_"), list(name[place + 1 :])):
                if parts and all(part in allowed or (known is not None and part.isdecimal()) for part in parts):
                    return name[:place], parts
        return None
