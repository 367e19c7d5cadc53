"""Exact rewrites of a function's polynomial part that give a tighter relaxation.

A semidefinite quadratic becomes a sum of squares, which tangents bound far better than McCormick's rows bound its
products. A polynomial in an unbounded variable gains Horner's form, whose interval value stays finite on a half-line.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from symnpp.canonical.lifting.quantities import Parts, Quantities
from symnpp.model.numbers import ONE, ZERO, Number, accumulate, sign
from symnpp.runtime.clock import heed

#: Exact elimination takes about a second at this order.
_MAX_ORDER = 100
_MAX_HORNER_DEGREE = 60
_MAX_MULTIPLIED = 12
_TWO = Fraction(2)

#: (a, b) with a <= b -> the coefficient of the product of two quantities.
Products = dict[tuple[int, int], Number]


@dataclass(slots=True)
class Expansion:
    """constant + Σ parts + Σ products. The products have no quantities of their own yet."""

    constant: Number = ZERO
    parts: Parts = field(default_factory=dict)
    products: Products = field(default_factory=dict)


class Rewriter:
    def __init__(self, table: Quantities, unbounded: Callable[[int], bool], is_binary: Callable[[int], bool]) -> None:
        self.table, self.unbounded, self.is_binary = table, unbounded, is_binary
        #: (parts, value) with Σ parts = value at every point.
        self.identities: list[tuple[Parts, Number]] = []

    def add_product(self, into: Expansion, t: Number, first: int, second: int) -> None:
        """into += t·first·second. Two factors along one direction make a square, and y·ln y is kept whole."""
        first, second = sorted((first, second))
        other_factor = self.table[second]
        logarithm = next((part for part in other_factor.parts if self.table.is_log(part, first)), None)
        if other_factor.kind == "sum" and logarithm is not None:
            rest = dict(other_factor.parts)
            accumulate(into.products, (first, logarithm), t * rest.pop(logarithm))
            accumulate(into.parts, first, t * other_factor.constant)
            if rest:
                self.add_product(into, t, first, self.table.sum(rest))
            return
        (root, r1, s1), (other, r2, s2) = self.table.root(first), self.table.root(second)
        if (
            root != other and (root, other) != (first, second) and self.is_binary(root) and self.is_binary(other)
        ):  # so that all such products are shared
            accumulate(into.parts, root, t * r1 * s2)
            accumulate(into.parts, other, t * r2 * s1)
            into.constant, t, first, second = into.constant + t * s1 * s2, t * r1 * r2, *sorted((root, other))
        if first == second or root != other:
            accumulate(into.products, (first, second), t)
            return
        accumulate(into.products, (root, root), t * r1 * r2)
        accumulate(into.parts, root, t * (r1 * s2 + r2 * s1))
        into.constant = into.constant + t * s1 * s2

    def add_ratio(self, into: Expansion, t: Number, factors: list[tuple[int, Number]]) -> bool:
        """Adds t·a/b as a constant and a multiple of 1/b, if the term is such a ratio along one direction."""
        if [alpha for _, alpha in factors] not in ([1, -1], [-1, 1]):
            return False
        top, bottom = (part for part, _ in (factors if factors[0][1] == 1 else factors[::-1]))
        (root, r1, s1), (other, r2, s2) = self.table.root(top), self.table.root(bottom)
        if root == other:
            into.constant = into.constant + t * r1 / r2
            accumulate(into.parts, self.table.term([(bottom, -ONE)]), t * (s1 - s2 * r1 / r2))
        return root == other

    def finish(self, expansion: Expansion, pushed: int) -> tuple[Parts, Number]:
        """The function as (parts, constant). `pushed` is -1 if the problem only wants it small, +1 large, else 0."""
        degrees = self._unbounded_degrees(expansion.parts)
        expansion = self._multiplied_out(expansion)
        left = Expansion()
        for block in _blocks(expansion.products):
            if not self._as_squares(expansion, block, pushed, degrees):
                left.products.update(block)
        if degrees:
            self._separate_products(expansion, left.products, degrees)
        self._add_products(expansion.parts, left.products)
        for variable in degrees:
            self._add_horner_form(expansion.parts, variable)
        return expansion.parts, expansion.constant

    def _add_products(self, parts: Parts, products: Products) -> None:
        for (first, second), value in products.items():
            accumulate(parts, self.table.product(first, second), value)

    def _add_square(self, parts: Parts, weight: Number, base: Parts, constant: Number = ZERO) -> None:
        accumulate(parts, self.table.term([(self.table.sum(base, constant), _TWO)]), weight)

    # Quadratics

    def _multiplied_out(self, expansion: Expansion) -> Expansion:
        """Over unbounded variables, products of forms hide that (x - 1)² + x·y + y² is convex, and so bounds them."""
        if len(expansion.products) < 2:
            return expansion
        forms = {member: self._over_variables(member) for pair in expansion.products for member in pair}
        variables = {part for parts, _ in forms.values() for part in parts}
        signs = {sign(value) if first == second else 0 for (first, second), value in expansion.products.items()}
        if signs in ({1}, {-1}) or len(variables) > _MAX_MULTIPLIED or not any(map(self.unbounded, variables)):
            return expansion
        flat = Expansion(expansion.constant, dict(expansion.parts))
        for (first, second), t in expansion.products.items():
            (c1, d1), (c2, d2) = forms[first], forms[second]
            flat.constant = flat.constant + t * d1 * d2
            for parts, d in ((c1, d2), (c2, d1)):
                for part, value in parts.items():
                    accumulate(flat.parts, part, t * value * d)
            for (a, x), (b, y) in itertools.product(c1.items(), c2.items()):
                accumulate(flat.products, (min(a, b), max(a, b)), t * x * y)
        for block in _blocks(flat.products):
            members = sorted({member for pair in block for member in pair})
            curvature = _curvature(block, members)
            if not curvature or _squares(block, members, [], curvature) is None:
                return expansion
        return flat

    def _over_variables(self, index: int) -> tuple[Parts, Number]:
        root, scale, shift = self.table.root(index)
        quantity = self.table[root]
        if quantity.kind != "sum" or len(quantity.parts) > _MAX_MULTIPLIED:
            return {root: scale}, shift
        return {part: scale * value for part, value in quantity.parts.items()}, shift + scale * quantity.constant

    def _as_squares(self, into: Expansion, block: Products, pushed: int, degrees: dict[int, int]) -> bool:
        members = sorted({member for pair in block for member in pair})
        unbounded = any(self.unbounded(member) and member not in degrees for member in members)
        if len(members) == 1 and not (unbounded and members[0] in into.parts):
            return False
        curvature = _curvature(block, members)
        linear = [into.parts.get(member, ZERO) if unbounded else ZERO for member in members]
        if not curvature or not all(isinstance(value, Fraction) for value in linear):
            return False
        if len(members) == 1 and (curvature == pushed or self.table[members[0]].integer):
            return False
        squares = _squares(block, members, linear, curvature)
        if squares is None or (curvature == pushed and len(squares) == len(members)):
            return False
        rewritten = Expansion()
        for weight, base, shift in squares:
            self._add_square(rewritten.parts, weight, base, shift)
            if shift:
                rewritten.constant = rewritten.constant - weight * shift * shift
                for member, value in base.items():
                    accumulate(rewritten.parts, member, -2 * weight * shift * value)
        for part, value in rewritten.parts.items():
            accumulate(into.parts, part, value)
        into.constant = into.constant + rewritten.constant
        if (
            len(members) > 1
            and all(self.table[member].integer for member in members)
            and len(block) <= 2 * len(members)
        ):
            self._add_products(rewritten.parts, {pair: -value for pair, value in block.items()})
            self.identities.append((rewritten.parts, -rewritten.constant))
        return True

    # Polynomials in unbounded variables

    def _powers(self, parts: Parts) -> Iterator[tuple[int, int, int]]:
        """(part, base, degree) for each part that is a whole power of one quantity."""
        for part in parts:
            quantity = self.table[part]
            if quantity.kind == "term" and len(quantity.parts) == 1:
                ((base, alpha),) = quantity.parts.items()
                if isinstance(alpha, Fraction) and alpha.denominator == 1 and 0 < alpha <= _MAX_HORNER_DEGREE:
                    yield part, base, alpha.numerator

    def _unbounded_degrees(self, parts: Parts) -> dict[int, int]:
        degrees: dict[int, int] = {}
        for _, base, degree in self._powers(parts):
            if self.table[base].kind == "variable" and self.unbounded(base):
                degrees[base] = max(degree, degrees.get(base, 0))
        return degrees

    def _separate_products(self, into: Expansion, products: Products, degrees: dict[int, int]) -> None:
        """c·x·y = s·(y + c·x/2s)² - s·y² - c²x²/4s, where a higher power of x outweighs the last square."""
        crossing = [pair for pair in products if pair[0] != pair[1]]
        uses = Counter(member for pair in crossing for member in pair)
        squares = {member: products.get((member, member), ZERO) for member in uses}
        leading = {
            base: into.parts[part] for part, base, degree in self._powers(into.parts) if degree == degrees.get(base)
        }
        for pair in crossing:
            x, y = pair if pair[0] in degrees else pair[::-1]
            if x not in degrees or not self.unbounded(y):
                continue
            c = products[pair]
            s = abs(c) * sign(leading[x]) / 2 if y in degrees else squares[y] / (2 * uses[y])
            if sign(s) == sign(leading[x]):
                del products[pair]
                self._add_square(into.parts, s, {y: ONE, x: c / (2 * s)})
                accumulate(products, (y, y), -s)
                accumulate(products, (x, x), -c * c / (4 * s))

    def _add_horner_form(self, parts: Parts, variable: int) -> None:
        by_degree = {degree: part for part, base, degree in self._powers(parts) if base == variable}
        by_degree |= {1: variable} if variable in parts else {}
        if len(by_degree) < 2:
            return
        polynomial = {part: parts.pop(part) for part in by_degree.values()}
        degrees = sorted(by_degree, reverse=True)
        steps = [higher - lower for higher, lower in zip(degrees, [*degrees[1:], 0], strict=True)]
        nested = {self.table.term([(variable, Fraction(steps[0]))]): polynomial[by_degree[degrees[0]]]}
        for degree, step in zip(degrees[1:], steps[1:], strict=True):
            inner = self.table.sum(nested, polynomial[by_degree[degree]])
            nested = {self.table.term([(variable, Fraction(step)), (inner, ONE)]): ONE}
        whole = self.table.sum(polynomial)
        accumulate(parts, whole, ONE)
        self.identities.append((nested | {whole: -ONE}, ZERO))


def _blocks(products: Products) -> list[Products]:
    """The quadratic, split into pieces that share no quantity."""
    leader: dict[int, int] = {}

    def find(member: int) -> int:
        while leader.setdefault(member, member) != member:
            leader[member] = leader[leader[member]]
            member = leader[member]
        return member

    for first, second in products:
        top = find(first)
        leader[top] = find(second)
    blocks: dict[int, Products] = {}
    for pair, value in products.items():
        blocks.setdefault(find(pair[0]), {})[pair] = value
    return list(blocks.values())


def _curvature(block: Products, members: list[int]) -> int:
    """+1 if the quadratic looks convex in floating point, -1 if concave, else 0."""
    diagonal = {sign(block.get((member, member), ZERO)) for member in members}
    exact = all(isinstance(value, Fraction) for value in block.values())
    if diagonal not in ({1}, {-1}) or not exact or len(members) > _MAX_ORDER:
        return 0
    curvature = diagonal.pop()
    if len(members) <= 4:
        return curvature
    position = {member: i for i, member in enumerate(members)}
    matrix = np.zeros((len(members), len(members)))
    for (first, second), value in block.items():
        matrix[position[first], position[second]] = curvature * float(value)
    eigenvalues = np.linalg.eigvalsh(matrix + matrix.T)
    return curvature if eigenvalues[0] >= -1e-12 * eigenvalues[-1] else 0


def _squares(
    block: Products, members: list[int], linear: list[Number], curvature: int
) -> list[tuple[Fraction, Parts, Fraction]] | None:
    """(weight, base, shift) with Σ weight·base² equal to the quadratic, or None if it is not semidefinite.

    This is LDLᵀ by Bareiss's elimination in whole numbers. The shifts complete the squares over `linear`. Where
    what is left has a long common factor, the elimination starts afresh without it.
    """
    size, position = len(members), {member: i for i, member in enumerate(members)}
    entries = {(position[a], position[b]): value * (2 if a == b else 1) for (a, b), value in block.items()}
    entries |= {(i, size): value for i, value in enumerate(linear) if value}
    fractions = {place: value for place, value in entries.items() if isinstance(value, Fraction)}
    scale = curvature * math.lcm(*(value.denominator for value in fractions.values()))
    matrix = [[0] * (size + 1) for _ in range(size)]
    for (i, j), value in fractions.items():
        matrix[i][j] = value.numerator * (scale // value.denominator)
    squares, previous, unit = [], 1, Fraction(scale)
    for k, row in enumerate(matrix):
        pivot = row[k]
        if pivot < 0 or (pivot == 0 and any(row[k:size])):
            return None
        if pivot == 0:
            continue
        base: Parts = {members[j]: Fraction(row[j], pivot) for j in range(k, size) if row[j]}
        squares.append((pivot / (2 * previous * unit), base, Fraction(row[size], pivot)))
        for i in range(k + 1, size):
            heed()
            below, factor = matrix[i], row[i]
            below[i:] = [(pivot * a - factor * b) // previous for a, b in zip(below[i:], row[i:], strict=True)]
        previous, rest = pivot, matrix[k + 1 :]
        common = math.gcd(*itertools.chain.from_iterable(rest))
        if common.bit_length() > 64 + pivot.bit_length() // 4:  # as when the entries are powers of one number
            for below in rest:
                below[:] = [a // common for a in below]
            previous, unit = 1, unit * pivot / common
    return squares
