"""A canonical problem as linear rows over quantities. All numbers are still exact."""

from __future__ import annotations

import contextlib
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

from symnpp.canonical.lifting.pairs import Pairs
from symnpp.canonical.lifting.polynomials import Expansion, Rewriter
from symnpp.canonical.lifting.quantities import Parts, Quantities
from symnpp.canonical.logarithms import Split, split_logarithms
from symnpp.canonical.terms import Auxiliary, CanonicalProblem, Condition, Form, Function
from symnpp.model.errors import InputError
from symnpp.model.functions.table import is_stairs
from symnpp.model.numbers import ONE, ZERO, Number, OutOfReach, accumulate, is_integer, sign
from symnpp.runtime.clock import heed

_HALF = Fraction(1, 2)
_MOST_LINKED = 50
#: Beyond this, products of rows make an LP that takes longer than they save.
_MOST_PRODUCT_ENTRIES = 12_000


@contextlib.contextmanager
def within_reach() -> Iterator[None]:
    """Numbers that are fine as typed can combine into one that is not, which is then the input's fault."""
    try:
        yield
    except OutOfReach as error:
        raise InputError(f"once the formulas are multiplied out, {error}") from None
    except OverflowError:
        raise InputError(
            "multiplied out, a coefficient is too large or too small for floating point",
            remedy="Rescale the variables, so that the numbers are nearer to 1.",
        ) from None


@dataclass(eq=False)
class LinearRow:
    """low <= Σ parts <= high."""

    parts: Parts
    low: Number | None
    high: Number | None
    #: Why it holds:
    #: ("constraint", i) for the canonical problem's row i;
    #: ("definition", q) for the sum q;
    #: ("identity",) when it holds at every point;
    #: ("product", i, row_side, q, side) for the product of a side of row i and a side of the typed bounds of the
    #: variable q, where a side is 0 for low and 1 for high. For an equality times any quantity q, both sides are None.
    origin: tuple[object, ...]

    @cached_property
    def floats(self) -> list[float]:
        """The coefficients, each rounded once."""
        heed()
        try:
            return [top / bottom for top, bottom in map(Fraction.as_integer_ratio, self.parts.values())]  # type: ignore[arg-type]
        except AttributeError:
            return [float(value) for value in self.parts.values()]


@dataclass(slots=True, eq=False)
class LiftedProblem:
    canonical: CanonicalProblem
    table: Quantities
    #: A sum that is to be minimised, so the typed objective's negative when that is maximised.
    objective: int
    #: The constraints, in the canonical problem's order, then rows that follow from them.
    rows: list[LinearRow]
    #: Typed bounds, and the domain's.
    lower: dict[int, Number]
    upper: dict[int, Number]
    nonzero: set[int]
    #: The quantities that the domain restricts.
    restricted: set[int]
    _definitions: dict[int, LinearRow] = field(default_factory=dict)

    def definition(self, index: int) -> LinearRow:
        """Σ parts - q = -constant, with the sum q itself last."""
        if index not in self._definitions:
            heed()
            quantity = self.table[index]
            value = -quantity.constant
            self._definitions[index] = LinearRow(quantity.parts | {index: -ONE}, value, value, ("definition", index))
        return self._definitions[index]

    def is_open_ended(self, term: int) -> bool:
        """Whether a factor of the term is a variable that lacks a typed bound."""
        parts, count = self.table[term].parts, len(self.canonical.variables)
        return any(part < count and not (part in self.lower and part in self.upper) for part in parts)

    @within_reach()
    def plainly_positive(self, indices: Iterable[int]) -> bool:
        """Whether each is a variable, or a sum of variables, that the typed bounds keep well above zero."""
        count = len(self.canonical.variables)
        lower, upper = ({j: float(end) for j, end in ends.items() if j < count} for ends in (self.lower, self.upper))
        for index in indices:
            terms = [lower.get(index, -math.inf)]
            if self.table[index].kind == "sum":
                pairs = zip(self.table[index].parts, self.definition(index).floats, strict=False)
                terms = [a * (lower.get(j, -math.inf) if a > 0 else upper.get(j, math.inf)) for j, a in pairs]
                terms.append(float(self.table[index].constant))
            if not sum(terms) > 1e-6 * sum(map(abs, terms)) + 1e-100:
                return False
        return True


@within_reach()
def lift(canonical: CanonicalProblem) -> LiftedProblem:
    with contextlib.suppress(OutOfReach):  # the constants of split logarithms may cancel in a way that cannot be proved
        if splits := split_logarithms(canonical):
            return _Lifter(canonical, splits).lift()
    return _Lifter(canonical, {}).lift()


class _Lifter:
    def __init__(self, canonical: CanonicalProblem, splits: dict[str, Split]) -> None:
        self.canonical, self.splits = canonical, splits
        #: Each split logarithm as a sum, which is merged into any sum that it is part of.
        self.sums: dict[str, tuple[Parts, Number]] = {}
        self.table = Quantities(canonical.variables, canonical.integers)
        self.index = {name: i for i, name in enumerate(canonical.variables)}
        self.lower = {self.index[name]: value for name, value in canonical.lower.items()}
        self.upper = {self.index[name]: value for name, value in canonical.upper.items()}
        self.forms: dict[Form, int] = {}
        self._stairs = defaultdict[int, list[tuple[str, int]]](list)
        self._pairs = Pairs(canonical, self.table)
        binaries = {j for j in self.upper if self.table[j].integer and self.lower.get(j) == 0 and self.upper[j] == 1}
        self.rewriter = Rewriter(self.table, self._unbounded, binaries.__contains__)

    def lift(self) -> LiftedProblem:
        canonical, table = self.canonical, self.table
        domain = self._domain()
        #: The variables that have a logarithm and may near zero.
        self._scales = {
            name
            for each in domain
            for name in (each.form.c if each.relation == ">" and len(each.form.c) == 1 and not each.form.d else ())
            if canonical.lower.get(name, ZERO) <= 0
        }
        for auxiliary in self._needed(domain):
            if auxiliary.name in self.splits:
                self.sums[auxiliary.name] = self._split(self.splits[auxiliary.name])
            else:
                self.index[auxiliary.name] = self._auxiliary(auxiliary)
        parts, constant = self._function(canonical.objective, 1 if canonical.maximize else -1)
        if canonical.maximize:
            parts, constant = {part: -value for part, value in parts.items()}, -constant
        functions = [self._function(row.function, (row.high is None) - (row.low is None)) for row in canonical.rows]
        nonzero, restricted = set(), set()
        for condition in domain:
            index = self._form(condition.form)
            restricted.add(index)
            if condition.relation != ">=":
                nonzero.add(index)
            if condition.relation != "!=":
                self.lower[index] = max(ZERO, self.lower.get(index, ZERO))
        for condition in canonical.assumptions:
            index = self._form(condition.form)
            self.lower[index] = max(ZERO, self.lower.get(index, ZERO))
        rows = [self._row(i, *function, parts) for i, function in enumerate(functions)]
        rows += [LinearRow(identity, value, value, ("identity",)) for identity, value in self.rewriter.identities]
        rows += self._products_of_rows(functions)
        parts, constant = self._through_known_sum(table.as_whole_multiple(parts), constant)
        objective = table.add(table.new_sum(parts, constant))
        return LiftedProblem(canonical, table, objective, rows, self.lower, self.upper, nonzero, restricted)

    def _domain(self) -> list[Condition]:
        """A split logarithm needs its factors to be positive, in place of their product."""
        products = {next(iter(self.canonical.auxiliaries[name].args[0].linear)) for name in self.splits}
        domain = [
            each
            for each in self.canonical.domain
            if each.form.d
            or len(each.form.c) != 1
            or [each.form.c.get(name) for name in products & each.form.c.keys()] != [1]
        ]
        return domain + [Condition(form, ">") for split in self.splits.values() for _, form in split.forms]

    def _needed(self, domain: list[Condition]) -> list[Auxiliary]:
        """The auxiliaries, without those that only a split logarithm used."""
        canonical = self.canonical
        if not self.splits:
            return list(canonical.auxiliaries.values())
        names = {name for each in domain + canonical.assumptions for name in each.form.c}
        for function in (canonical.objective, *(row.function for row in canonical.rows)):
            names |= function.names()
        for name, auxiliary in reversed(canonical.auxiliaries.items()):
            split = self.splits.get(name)
            used = [function for _, function in split.functions] if split else auxiliary.functions
            names = names.union(*(function.names() for function in used)) if name in names else names
        return [auxiliary for name, auxiliary in canonical.auxiliaries.items() if name in names]

    def _split(self, split: Split) -> tuple[Parts, Number]:
        parts: Parts = {}
        constant = split.constant
        for alpha, form in split.forms:
            accumulate(parts, self.table.call("log", self._form(form)), alpha)
        for alpha, function in split.functions:
            inner, shift = self._function(function, 0)
            constant = constant + alpha * shift
            for part, value in inner.items():
                accumulate(parts, part, alpha * value)
        return parts, constant

    def _unbounded(self, index: int) -> bool:
        return self.table[index].kind == "variable" and not (index in self.lower and index in self.upper)

    def _form(self, form: Form) -> int:
        if form not in self.forms:
            self.forms[form] = self.table.sum(*self._linear(form.c, form.d))
        return self.forms[form]

    def _linear(self, linear: dict[str, Number], constant: Number) -> tuple[Parts, Number]:
        if not self.sums or self.sums.keys().isdisjoint(linear):
            parts = dict(zip(map(self.index.__getitem__, linear), linear.values(), strict=True))
            if len(parts) == len(linear):  # else two auxiliaries are one quantity
                return parts, constant
        parts = {}
        for name, value in linear.items():
            inner, shift = self.sums.get(name) or ({self.index[name]: ONE}, ZERO)
            constant = constant + value * shift
            for part, weight in inner.items():
                accumulate(parts, part, value * weight)
        return parts, constant

    def _function(self, function: Function, pushed: int) -> tuple[Parts, Number]:
        parts, constant = self._linear(function.linear, function.constant)
        expansion = Expansion(constant, parts)
        if not function.terms:
            return self._over_common_divisors(parts) if self.sums else parts, constant
        for monomial, t in function.terms.items():
            factors = [(self._form(form), alpha) for form, alpha in monomial]
            if pushed and len(function.terms) > 1:
                if self._pairs.add(expansion.parts, t, monomial, [part for part, _ in factors], pushed):
                    continue
            if [alpha for _, alpha in factors] in ([1, 1], [2]):
                self._add_product(expansion, t, factors[0][0], factors[-1][0])
            elif not (self.rewriter.add_ratio(expansion, t, factors) or self._add_score(expansion, t, factors)):
                accumulate(expansion.parts, self.table.term(factors), t)
        self._merge_squares(expansion)
        parts, constant = self.rewriter.finish(expansion, pushed)
        return self._over_common_divisors(parts), constant

    def _over_common_divisors(self, parts: Parts) -> Parts:
        """a²/s² + b²/s² as (a² + b²)/s², where s may near zero: the sum can stay away from zero when no square does."""
        table, groups = self.table, defaultdict(list)
        for part, value in parts.items():
            term, scale, shift = table.root(part)
            if table[term].kind == "term" and len(table[term].parts) == 2 and not shift:
                (divisor, alpha), top = sorted(table[term].parts.items(), key=lambda factor: float(factor[1]))
                is_pole = alpha < 0 and table[divisor].kind == "variable" and self.lower.get(divisor, ZERO) <= 0
                if is_pole and (top[1] == 2 or (top[1] == 1 and table[top[0]].kind == "abs")):
                    groups[divisor, alpha, sign(value * scale)].append((part, top, abs(value * scale)))
        for (divisor, alpha, side), members in groups.items():
            if len(members) > 1:
                parts, tops = dict(parts), Expansion()
                for part, (base, exponent), weight in members:
                    del parts[part]
                    if exponent == 2:
                        accumulate(tops.products, (base, base), weight)
                    else:
                        accumulate(tops.parts, base, weight)
                self._merge_squares(tops)
                total = table.sum(*self.rewriter.finish(tops, 0))
                accumulate(parts, table.term([(total, ONE), (divisor, alpha)]), side * ONE)
        return parts

    def _merge_squares(self, into: Expansion) -> None:
        """Σ (c - m)² over several c is one square in m and a constant, whose range shows that it is never zero."""
        groups = defaultdict(list)
        for (first, second), t in into.products.items():
            root, scale, shift = self.table.root(first)
            if first == second and self.table[root].kind == "variable" and not self.table[root].integer:
                if all(isinstance(number, Fraction) for number in (t, scale, shift)):
                    groups[root, sign(t)].append((first, t * scale * scale, shift / scale))
        for (root, _), squares in groups.items():
            if len(squares) > 1:
                weight = sum((t for _, t, _ in squares), ZERO)
                mean = sum((t * shift for _, t, shift in squares), ZERO) / weight
                for form, t, shift in squares:
                    del into.products[form, form]
                    into.constant = into.constant + t * (shift - mean) * (shift - mean)
                merged = self.table.sum({root: ONE}, mean)
                accumulate(into.products, (merged, merged), weight)

    def _add_product(self, into: Expansion, t: Number, first: int, second: int) -> None:
        """A variable's products with a logarithm are multiplied out: (k - 1)·ln(c/s) and k·ln(d/s) share k·ln s."""
        heed()
        (a, r1, s1), (b, r2, s2) = self.table.root(first), self.table.root(second)
        if {self.table[a].kind, self.table[b].kind} == {"variable", "log"} and (
            self._unbounded(a) or self._unbounded(b)
        ):
            accumulate(into.parts, a, t * r1 * s2)
            accumulate(into.parts, b, t * r2 * s1)
            into.constant, t, first, second = into.constant + t * s1 * s2, t * r1 * r2, a, b
        self.rewriter.add_product(into, t, first, second)

    def _add_score(self, into: Expansion, t: Number, factors: list[tuple[int, Number]]) -> bool:
        """Adds t·(c - m)/s as multiples of 1/s and m/s, if s is a scale that may near zero. All c share the two."""
        if [alpha for _, alpha in factors] not in ([1, -1], [-1, 1]):
            return False
        top, bottom = (part for part, _ in (factors if factors[0][1] == 1 else factors[::-1]))
        root, scale, shift = self.table.root(top)
        if not (shift and self.table[root].kind == "variable" and self.table[bottom].name in self._scales):
            return False
        accumulate(into.parts, self.table.term([(root, ONE), (bottom, -ONE)]), t * scale)
        accumulate(into.parts, self.table.term([(bottom, -ONE)]), t * shift)
        return True

    def _auxiliary(self, auxiliary: Auxiliary) -> int:
        table = self.table
        if auxiliary.kind == "value":
            assert auxiliary.value is not None
            return table.sum(*self._function(auxiliary.value, 0))
        result, *others = (table.sum(*self._function(arg, 0)) for arg in auxiliary.args)
        if is_stairs(auxiliary.kind):
            result = self._under_stairs(auxiliary.kind, table.as_sum(result))
        if auxiliary.kind != "min" and auxiliary.kind != "max":
            return table.call(auxiliary.kind, result)
        for other in others:  # max(a, b) = (a + b + |a - b|)/2
            if other != result:
                parts: Parts = {result: _HALF, other: _HALF}
                distance = table.call("abs", table.sum({result: ONE, other: -ONE}))
                accumulate(parts, distance, _HALF if auxiliary.kind == "max" else -_HALF)
                result = table.sum(parts)
        return result

    def _under_stairs(self, kind: str, argument: int) -> int:
        """Arguments that jump at the same place get a row between them, which keeps that place exact."""
        root, scale, shift = self.table.root(argument)
        links: list[tuple[Parts, Number]] = []
        for other_kind, other in self._stairs[root][-_MOST_LINKED:]:
            _, other_scale, other_shift = self.table.root(other)
            rest = shift - (ratio := scale / other_scale) * other_shift
            if other != argument and (not rest or "floor" in (kind, other_kind)):
                links.append(({argument: ONE, other: -ratio}, rest))
        self.rewriter.identities += links[:2]
        self._stairs[root].append((kind, argument))
        return argument

    def _through_known_sum(self, parts: Parts, constant: Number) -> tuple[Parts, Number]:
        if found := self.table.along(parts):
            return {found[0]: found[1]}, constant - found[1] * self.table[found[0]].constant
        return parts, constant

    def _row(self, i: int, parts: Parts, constant: Number, objective: Parts) -> LinearRow:
        row, table = self.canonical.rows[i], self.table
        if self.canonical.integers and len(objective) == 1 and (stand_in := next(iter(objective))) in parts:
            # `t >= f(x)` with only t minimised: a whole-valued f lets the cut-off be rounded.
            rest = table.as_whole_multiple({part: value for part, value in parts.items() if part != stand_in})
            parts = parts if stand_in in rest else rest | {stand_in: parts[stand_in]}
        if self.canonical.integers and (step := table.step(parts)):
            if not all(end is None or is_integer((end - constant) / step) for end in (row.low, row.high)):
                parts = table.as_whole_multiple(parts)  # its limits can be rounded
        parts, constant = self._through_known_sum(parts, constant)
        low, high = (end - constant if end is not None and constant else end for end in (row.low, row.high))
        return LinearRow(parts, low, high, ("constraint", i))

    def _products_of_rows(self, functions: list[tuple[Parts, Number]]) -> list[LinearRow]:
        """Sherali and Adams's RLT rows: a linear row times a quantity, where every product is already in use."""
        partners: dict[int, set[int]] = defaultdict(set)
        for quantity in self.table:
            if quantity.kind == "term" and list(quantity.parts.values()) in ([1, 1], [2]):
                first, second = min(quantity.parts), max(quantity.parts)
                partners[first].add(second)
                partners[second].add(first)
        rows, entries = list[LinearRow](), 0
        for i, (parts, _) in enumerate(functions) if partners else ():
            if len(parts) > 1 and not self.canonical.rows[i].function.terms and all(part in partners for part in parts):
                factors = sorted(set.intersection(*(partners[part] for part in parts)))
                for factor in factors if entries < _MOST_PRODUCT_ENTRIES else ():
                    rows += self._row_times(i, parts, factor)
                entries += len(parts) * len(factors)
        return rows[: 50 + 2 * len(self.table)]

    def _row_times(self, i: int, parts: Parts, factor: int) -> list[LinearRow]:
        heed()
        row = self.canonical.rows[i]

        def times(limit: Number, end: Number, scale: int) -> tuple[Parts, Number]:
            """scale·(Σ parts - limit)·(factor - end), as its parts and the negative of its constant."""
            product: Parts = {}
            for part, value in parts.items():
                accumulate(product, self.table.product(part, factor), value if scale > 0 else -value)
                if end:
                    accumulate(product, part, -scale * value * end)
            accumulate(product, factor, -scale * limit)
            return product, -scale * limit * end

        if row.low is not None and row.low == row.high:
            return [LinearRow(times(row.low, ZERO, 1)[0], ZERO, ZERO, ("product", i, None, factor, None))]
        name = self.table[factor].name
        return [
            LinearRow(*times(limit, end, 1 if row_side == side else -1), None, ("product", i, row_side, factor, side))
            for row_side, limit in enumerate((row.low, row.high))
            for side, end in enumerate((self.canonical.lower.get(name), self.canonical.upper.get(name)))
            if limit is not None and end is not None
        ]
