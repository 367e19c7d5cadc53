"""Finds what is better bounded as a whole than relation by relation.

    ENVELOPE   Σ weight·member, where each member is a function of one and the same quantity
    CONE       w = √S or w = S/v, where S = constant + Σ weight·member²
    SOFT_MAX   w = ln(constant + Σ weight·exp(member))

In the last two, which are convex, the weights are positive and the constant is not negative.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from symnpp.canonical.lifting.lift import LiftedProblem
from symnpp.canonical.lifting.quantities import Parts, Quantities
from symnpp.canonical.lifting.relations import Splitter
from symnpp.model.functions.ranges import STAIRS
from symnpp.model.functions.table import PRODUCT
from symnpp.model.numbers import ONE, ZERO, Number
from symnpp.runtime.clock import heed

ENVELOPE, CONE, SOFT_MAX = range(3)
#: An envelope of more quantities than this costs too much on each cell.
_LONGEST = 400


class Group(NamedTuple):
    kind: int
    members: Parts
    #: An envelope's argument, or else w. Then v, or -1.
    head: int
    divisor: int = -1
    constant: Number = ZERO
    #: An envelope's quantities in an order in which they can be computed.
    inner: tuple[int, ...] = ()
    #: Where its members meet: a quantity, or -1 - the number of a constraint.
    users: tuple[int, ...] = ()

    @property
    def entries(self) -> list[int]:
        """The quantities in each of its rows."""
        if self.kind == ENVELOPE:
            return [*self.members, self.head]
        return [self.head, *self.members, *[self.divisor] * (self.divisor >= 0)]

    @property
    def weights(self) -> list[float]:
        """For each entry: a member's, and otherwise 0."""
        weights = [*map(float, self.members.values())]
        return [*weights, 0.0] if self.kind == ENVELOPE else [0.0, *weights, *[0.0] * (self.divisor >= 0)]

    @property
    def slots(self) -> int:
        return 5 if self.kind == ENVELOPE else min(len(self.entries) + 3, 20)


def find_groups(lifted: LiftedProblem, splitter: Splitter) -> list[Group]:
    convex = (_convex(lifted.table, index) for index in splitter.order if lifted.table[index].kind in ("term", "log"))
    groups = [*filter(None, convex), *_envelopes(lifted, splitter)]
    return [each for each in groups if all(map(_is_modest, (*each.members.values(), each.constant or ONE)))]


def _is_modest(number: Number) -> bool:
    return 1e-50 < abs(float(number)) < 1e50


def _convex(table: Quantities, w: int) -> Group | None:
    (first, alpha), *rest = sorted(table[w].parts.items(), key=lambda factor: factor[1] == -1)
    divisor = rest[0][0] if [beta for _, beta in rest] == [-1] else -1
    if table[w].kind == "log":
        kind = SOFT_MAX
    elif divisor >= 0 and alpha == 2:
        return Group(CONE, {first: ONE}, w, divisor)
    elif (divisor >= 0 and alpha == 1) or (not rest and alpha == Fraction(1, 2)):
        kind = CONE
    else:
        return None
    root, scale, constant = table.root(first)
    members: Parts = {}
    if table[root].kind == "sum":
        parts, constant = table[root].parts, constant + scale * table[root].constant
    else:
        parts = {root: ONE}
    for part, weight in parts.items():
        if (table[part].kind, *table[part].parts.values()) != (("term", 2) if kind == CONE else ("exp", 1)):
            return None
        members[next(iter(table[part].parts))] = scale * weight
    if members and constant >= 0 and all(weight > 0 for weight in members.values()):
        return Group(kind, members, w, divisor, constant)
    return None


def _envelopes(lifted: LiftedProblem, splitter: Splitter) -> Iterator[Group]:
    table, place = lifted.table, {index: k for k, index in enumerate(splitter.order)}
    relations = {each.defines: each for each in splitter.relations if not each.redundant}
    parts: dict[int, Parts] = {index: table[index].parts for index in place}
    for index, each in relations.items():
        members = (each.result, each.first, each.second)[: 2 + (each.kind >= PRODUCT)]
        parts[index] = {member: ONE for member in members if member != index}
    #: The furthest quantity that each is a function of.
    argument: dict[int, int] = {}
    for index in place:
        sources = map(argument.__getitem__, parts[index])
        first = next(sources, index)
        is_own = index == lifted.objective or (index in relations and STAIRS[relations[index].kind])
        argument[index] = index if is_own or any(other != first for other in sources) else first
    counts = Counter(argument[index] for index in relations if argument[index] != index)
    curved = {index for index, y in argument.items() if index != y and counts[y] > 1}
    users = [(index, parts[index]) for index in place if argument[index] == index]
    users += [(-1 - i, row.parts) for i, row in enumerate(lifted.rows) if row.origin[0] == "constraint"]
    found: dict[object, Group] = {}
    for user, weights in users if curved else ():
        heed()
        together = defaultdict[int, Parts](dict)
        for part in sorted(curved.intersection(weights)):
            together[argument[part]][part] = weights[part]
        for y, group in together.items() if user not in relations or len(together) == len(curved & {*weights}) else ():
            key = next(iter(group)) if len(group) == 1 else tuple(group.items())
            if key in found:
                found[key] = found[key]._replace(users=(*found[key].users, user))
            elif len(relations.keys() & (inner := _beneath(group, y, parts))) > 1:
                order = tuple(sorted(inner, key=place.__getitem__))
                group = dict.fromkeys(group, ONE) if len(group) == 1 else group
                found[key] = Group(ENVELOPE, group, y, inner=order, users=(user,))
    yield from found.values()


def _beneath(members: Parts, y: int, parts: dict[int, Parts]) -> set[int]:
    """Nothing if there are too many."""
    inner, waiting = set[int](), list(members)
    while waiting and len(inner) <= _LONGEST:
        if (index := waiting.pop()) != y and index not in inner:
            inner.add(index)
            waiting += parts[index]
    return inner if len(inner) <= _LONGEST else set()
