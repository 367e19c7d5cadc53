"""Special ordered sets, which a .nl file states by suffixes on its variables."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

from symnpp.model import logic
from symnpp.model.errors import InputError
from symnpp.model.expr import Call, Expr, Num, Sum, Var
from symnpp.model.typed import Constraint, Statement

#: Each set's constraints grow with the square of its size.
_LARGEST = 2000


def set_constraints(
    variables: Sequence[Var], signed: Sequence[bool], numbers: Mapping[int, float], weights: Mapping[int, float]
) -> Iterator[Constraint]:
    """A positive number names a set of which one member may be non-zero, and a negative one two neighbours.

    So wherever a set is cut, between two members or else at one, all that lie on one of the sides are zero.
    """
    sets = defaultdict(list)
    for index in sorted(numbers, key=lambda index: (weights.get(index, 0.0), index)):
        sets[numbers[index]].append(index)
    for number, members in sets.items():
        if len(members) > _LARGEST:
            raise InputError(f"a special ordered set may have at most {_LARGEST:,} members")
        sizes: list[Expr] = [Call("abs", (variables[j],)) if signed[j] else variables[j] for j in members]
        skipped, names = number < 0, [variables[j].name for j in members]
        statement = Statement(
            f"SOS{1 + skipped}: {', '.join(names if len(names) < 7 else [*names[:3], '...', names[-1]])}"
        )
        for cut in range(1, len(members) - skipped):
            sides = [Sum((Fraction(1),) * len(part), tuple(part)) for part in (sizes[:cut], sizes[cut + skipped :])]
            yield logic.either([Call("<=", (side, Num(Fraction(0)))) for side in sides], statement)
