"""What a formula of an indexed problem stands for, and the arithmetic of vectors and matrices.

Numbers are multiplied and added as they are met, so that the result is as short as if it had been typed. Nothing that
has a variable is dropped, so every domain stays; only a sparse matrix's zeros drop a factor, if it has no domain.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from symnpp.model import numbers
from symnpp.model.expr import Call, Expr, Num, Power, Product, Sum, Var, summed, walk
from symnpp.model.numbers import ONE, ZERO
from symnpp.read.limits import MAX_PARTS
from symnpp.read.tables.cells import Cell

Key = int | str
#: The most entries of a matrix that is written out. Up to here a dense one's zeros are terms, as checkpoints name them.
MOST_IN_FULL = MAX_PARTS // 3


class Mistake(Exception):
    """A message and a remedy. Whoever catches it knows the place."""


@dataclass(slots=True, eq=False)
class Array:
    """A vector, or a matrix if its entries are arrays. A string is a key, as the members of a set are."""

    entries: dict[Key, Value]
    #: It may stand before a vector, for their inner product.
    is_row: bool = False
    #: It was typed with keys, so a loop runs over those.
    has_keys: bool = False

    @staticmethod
    def of(values: Iterable[Value]) -> Array:
        return Array(dict(enumerate(values, 1)))

    @property
    def is_matrix(self) -> bool:
        return isinstance(next(iter(self.entries.values()), None), Array)

    @property
    def size(self) -> str:
        return "×".join([str(len(self.entries)), *[row.size for row in rows_of(self)[:1] if self.is_matrix]])


Value = Expr | Array | str


@dataclass(slots=True, eq=False)
class Sparse(Mapping[Key, Value]):
    """The entries 1 to `length` of a list of numbers. Those that are not stored, in order, are 0."""

    length: int
    stored: dict[Key, Value]

    def __len__(self) -> int:
        return self.length

    def __iter__(self) -> Iterator[Key]:
        return iter(range(1, self.length + 1))

    def __getitem__(self, key: Key) -> Value:
        if not (isinstance(key, int) and 1 <= key <= self.length):
            raise KeyError(key)
        return self.stored.get(key) or Num(ZERO)


def _stored(array: Array) -> dict[Key, Value]:
    entries: Mapping[Key, Value] = array.entries
    return entries.stored if type(entries) is Sparse else array.entries


def _is_sparse(matrix: Array) -> bool:
    rows = rows_of(matrix) if matrix.is_matrix else []
    return bool(rows) and {(type(row.entries), len(row.entries)) for row in rows} == {(Sparse, len(rows[0].entries))}


def _in_full(array: Array) -> dict[Key, Value]:
    if _is_sparse(array) and len(array.entries) * len(rows_of(array)[0].entries) > MOST_IN_FULL:
        remedy = "Multiply it by a vector first, or work out the new matrix before you give it."
        raise Mistake(f"a matrix of size {array.size} is too large to be used entry by entry", remedy)
    return array.entries


def count(array: Array) -> int:
    """How many numbers and formulas it stores."""
    return sum(map(count, rows_of(array))) if array.is_matrix else len(_stored(array))


def has_only(kind: type, array: Array) -> bool:
    """Whether it is a vector of such nodes."""
    return {*map(type, _stored(array).values())} <= {kind}


def scalar(value: Value) -> Expr:
    if isinstance(value, Array):
        if len(value.entries) != 1:
            raise Mistake(f"one number is needed here, not a list of size {value.size}", "Take an entry, or sum(...).")
        return scalar(next(iter(value.entries.values())))
    if isinstance(value, Cell):
        raise Mistake(value.complaint, value.remedy)
    if isinstance(value, str):
        raise Mistake(f"'{value[:40]}' is a key, not a number", "Use it as an index, as in price[w].")
    return value


def rows_of(matrix: Array) -> list[Array]:
    return [row if isinstance(row, Array) else Array.of([row]) for row in matrix.entries.values()]


def leaves(value: Value) -> Iterator[Value]:
    if isinstance(value, Array):
        for entry in _in_full(value).values():
            yield from leaves(entry)
    else:
        yield value


def aligned(values: Sequence[Value]) -> dict[Key, list[Value]]:
    """Each key's entries. A number goes with every key."""
    arrays = [value for value in values if isinstance(value, Array)]
    first = max(arrays, key=lambda array: len(_in_full(array)))
    values = [
        scalar(value)
        if isinstance(value, Array) and len(value.entries) == 1 < len(first.entries) and not value.is_matrix
        else value
        for value in values
    ]
    for other in (value for value in values if isinstance(value, Array)):
        if len(other.entries) != len(first.entries) or other.is_matrix != first.is_matrix:
            raise Mistake(
                f"the sizes differ: {arrays[0].size} and {other.size if other is not arrays[0] else first.size}",
                "Make them agree.",
            )
        if missing := [key for key in first.entries if key not in other.entries]:
            raise Mistake(f"only one of these lists has the entry {missing[0]}", "Give them the same keys.")
    return {key: [each.entries[key] if isinstance(each, Array) else each for each in values] for key in first.entries}


def each_entry(operation: Callable[..., Expr], *values: Value) -> Value:
    if not any(isinstance(value, Array) for value in values):
        return operation(*map(scalar, values))
    is_row = any(isinstance(value, Array) and value.is_row for value in values)
    return Array({key: each_entry(operation, *entries) for key, entries in aligned(values).items()}, is_row)


def _short(number: Fraction) -> Fraction | None:
    return number if isinstance(numbers.checked(number), Fraction) else None


def added(weights: Iterable[Fraction], terms: Iterable[Expr]) -> Expr:
    kept: list[tuple[Fraction, Expr]] = []
    constant = ZERO
    for weight, term in zip(weights, terms, strict=False):
        parts: Iterable[tuple[Fraction, Expr]] = [(weight, term)]
        if type(term) is Sum and weight == 1:
            parts = zip(term.weights, term.args, strict=True)
        elif type(term) is Sum and len(term.args) == 1 and (inner := _short(weight * term.weights[0])) is not None:
            parts = [(inner, term.args[0])]
        for scale, part in parts:
            if type(part) is Num and (total := _short(constant + scale * part.value)) is not None:
                constant = total
            else:
                kept.append((scale, part))
    return summed(kept, constant)


def multiplied(over: Iterable[Expr], under: Iterable[Expr] = ()) -> Expr:
    weight, top, bottom = ONE, list[Expr](), list[Expr]()
    for factor in over:
        scale, rest = (factor.value, None) if type(factor) is Num else (ONE, factor)
        if type(factor) is Sum and len(factor.args) == 1:
            scale, rest = factor.weights[0], factor.args[0]
        if (product := scale if weight is ONE else _short(weight * scale)) is None:
            product, rest = weight, factor
        weight = product
        top += rest.over if type(rest) is Product and not rest.under else [rest] if rest else []
    for factor in under:
        if type(factor) is Num and factor.value and (quotient := _short(weight / factor.value)) is not None:
            weight = quotient
        else:
            bottom.append(factor)
    if not top:
        return Product((Num(weight),), tuple(bottom)) if bottom else Num(weight)
    rest = Product(tuple(top), tuple(bottom)) if top[1:] or bottom else top[0]
    return rest if weight == 1 else Sum((weight,), (rest,))


def raised(base: Expr, exponent: Expr) -> Expr:
    if type(base) is Num and type(exponent) is Num and exponent.value.denominator == 1:
        bits = base.value.numerator.bit_length() + base.value.denominator.bit_length()
        if base.value and bits * abs(exponent.value) < 900:
            return Num(base.value**exponent.value.numerator)
    return Power(base, exponent)


def transposed(array: Array) -> Array:
    if not array.is_matrix:
        return Array(array.entries, True)
    rows = rows_of(array)
    if _is_sparse(array) and [*array.entries] == [*range(1, len(rows) + 1)]:
        stored: dict[Key, dict[Key, Value]] = {key: {} for key in rows[0].entries}
        for i, row in enumerate(rows, 1):
            for key, entry in _stored(row).items():
                stored[key][i] = entry
        return Array.of(Array(Sparse(len(rows), each)) for each in stored.values())  # type: ignore[arg-type]
    columns = aligned(rows)
    return Array({key: Array(dict(zip(array.entries, column, strict=True))) for key, column in columns.items()})


def _has_domain(value: Value) -> bool:
    nodes = walk([scalar(leaf) for leaf in leaves(value)])
    return any(type(node) in (Call, Power) or (type(node) is Product and node.under) for node in nodes)


def _with_each(matrix: Array, vector: Array, product: Callable[[Array], Value]) -> dict[Key, Value]:
    """Each row's `product` with the vector. Numbers times bare variables need no arithmetic: they are the weights."""
    keys, found = [*vector.entries], dict[Key, Value]()
    is_bare = has_only(Var, vector) and len(keys) > 1
    skips = _is_sparse(matrix) and not vector.is_matrix and keys == [*rows_of(matrix)[0].entries]
    needed = {key: Num(ZERO) for key in keys if _has_domain(vector.entries[key])} if skips and not is_bare else {}
    for key, row in zip(matrix.entries, rows_of(matrix), strict=True):
        stored: dict[Key, Any] = _stored(row)
        if is_bare and stored and (skips or (stored is row.entries and [*stored] == keys and has_only(Num, row))):
            variables: list[Any] = [vector.entries[each] for each in stored]
            found[key] = Sum(tuple([each.value for each in stored.values()]), tuple(variables))
        elif skips:
            terms = [multiplied((number, scalar(vector.entries[k]))) for k, number in (needed | stored).items()]
            found[key] = added([ONE] * len(terms), terms)
        else:
            found[key] = product(row)
    return found


def times(left: Value, right: Value) -> Value:
    """As in linear algebra."""
    if not (isinstance(left, Array) and isinstance(right, Array)) or (
        len(left.entries) == 1 and not left.is_matrix and not left.is_row
    ):
        return each_entry(lambda a, b: multiplied((a, b)), left, right)
    if left.is_matrix:
        return Array(_with_each(left, right, lambda row: times(transposed(row), right)))
    if not left.is_row:
        remedy = "Write a^T b for their inner product, or [a[i]*b[i] for i in 1..n] for their entries' products."
        raise Mistake("a product of two lists can be read two ways", remedy)
    if len(left.entries) != len(right.entries):
        raise Mistake(f"the sizes differ: {left.size} and {right.size}", "Make them agree.")
    if right.is_matrix:
        return Array(_with_each(transposed(right), left, lambda column: times(left, column)), True)
    terms = [multiplied(map(scalar, pair)) for pair in aligned([left, right]).values()]
    return added([ONE] * len(terms), terms)


def reduced(word: str, terms: list[Expr], order: Expr | None = None) -> Expr:
    """`order` is a norm's, where None is infinity."""
    if word in ("sum", "prod"):
        return added([ONE] * len(terms), terms) if word == "sum" else multiplied(terms)
    if not terms:
        raise Mistake(f"this {word} has no terms", "Check its range and its condition.")
    if word == "mean":
        return added([ONE / len(terms)] * len(terms), terms)
    if word != "norm":
        return Call(word, tuple(terms))
    if isinstance(order, Num) and order.value == 2:
        return Call("sqrt", (reduced("sum", [Power(term, order) for term in terms]),))
    sizes: list[Expr] = [Call("abs", (term,)) for term in terms]
    if order is None or (isinstance(order, Num) and order.value == 1):
        return reduced("max" if order is None else "sum", sizes)
    return Power(reduced("sum", [Power(size, order) for size in sizes]), multiplied([], [order]))
