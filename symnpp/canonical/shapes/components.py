"""Splits a problem into components that share no variable, but for fixed integers. The certificate checker trusts this.

A feasible point with those integers is feasible in each component, and the components' objectives add up to its own.
"""

from __future__ import annotations

import copy
import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

from symnpp.model.expr import Expr, Named, Num, Product, Sum, Var, has_variable, variables_in
from symnpp.model.numbers import ONE
from symnpp.model.typed import Constraint, Declaration, Model, Statement
from symnpp.runtime.clock import heed

Term = tuple[Fraction, Expr]
#: Rows that are relaxed, each with the multiple of left - right that is added to the minimised objective.
Prices = Mapping[Constraint, Fraction]


def terms_of(expr: Expr, weight: Fraction = ONE, opened: set[Expr] | None = None) -> Iterator[Term]:
    """They add up to weight·expr. A `let` is taken apart only once, as each level of them could double the terms."""
    heed()
    opened = set() if opened is None else opened
    if isinstance(expr, Named) and expr not in opened:
        opened.add(expr)
        yield from terms_of(expr.body, weight, opened)
    elif isinstance(expr, Sum):
        for inner, arg in zip(expr.weights, expr.args, strict=True):
            yield from terms_of(arg, weight * inner, opened)
    elif isinstance(expr, Product) and (factor := _scaled_sum(expr)):
        others = tuple(each for each in expr.over if each is not factor)
        over, under = ([each.value for each in side if isinstance(each, Num)] for side in (others, expr.under))
        if len(over + under) == len(others + expr.under) and all(under):
            yield from terms_of(factor, weight * math.prod(over) / math.prod(under), opened)
        else:
            for inner, term in terms_of(factor, weight, opened):
                yield inner, Product((*others, term), expr.under)
    else:
        yield weight, expr


def _scaled_sum(product: Product) -> Expr | None:
    if not any(isinstance(each, Sum | Named | Product) for each in product.over):
        return None
    varying = [*filter(has_variable, product.over)]
    return varying[0] if len(varying) == 1 and not any(map(has_variable, product.under)) else None


class Pieces:
    """A problem's terms and constraints, each with its variables."""

    def __init__(self, model: Model) -> None:
        self.model = model
        terms = () if model.objective is None else terms_of(model.objective)
        self.terms = [(term, variables_in([term[1]])) for term in terms]
        self.constraints = [(each, variables_in([each.left, each.right])) for each in model.constraints]

    def relaxed(self, prices: Prices) -> Pieces:
        """Lagrangian relaxation. Where a row holds, price·(left - right) <= 0, so no feasible point gains in cost.

        Raises `LookupError` for a price of the wrong sign.
        """
        if not prices:
            return self
        model, pieces, side = self.model, copy.copy(self), -1 if self.model.maximize else 1
        pieces.terms = [*self.terms]
        for row, price in prices.items():
            if price * {"<=": 1, ">=": -1, "=": 0}[row.relation] < 0:
                raise LookupError("a price has the wrong sign")
            terms = terms_of(Sum((side * price, -side * price), (row.left, row.right))) if price else ()
            pieces.terms += [(term, variables_in([term[1]])) for term in terms]
        pieces.constraints = [each for each in self.constraints if each[0] not in prices]
        objective = Sum(*zip(*(term for term, _ in pieces.terms), strict=True)) if pieces.terms else None
        kept = tuple(each for each, _ in pieces.constraints)
        pieces.model = dataclasses.replace(model, objective=objective, constraints=kept)
        return pieces

    @property
    def links(self) -> list[tuple[str, ...]]:
        return [names for pieces in (self.terms, self.constraints) for _, names in pieces if len(names) > 1]

    def components(self, groups: Sequence[Sequence[str]], fixed: Mapping[str, int]) -> list[Model]:
        """What has only fixed variables goes to the first. Raises `LookupError` if the groups are not apart."""
        owners = {name: k for k, group in enumerate(groups) for name in group if name not in fixed}
        terms: list[list[Term]] = [[] for _ in groups]
        constraints: list[list[Constraint]] = [[] for _ in groups]
        used: list[set[str]] = [set() for _ in groups]

        def owner(names: tuple[str, ...]) -> int:
            k, *others = {owners[name] for name in names if name not in fixed} or {0}
            if others:
                raise LookupError("a term or a constraint has variables of two components")
            used[k].update(names)
            return k

        for name in self.model.variables:
            owner((name,))
        for term, names in self.terms:
            terms[owner(names)].append(term)
        for constraint, names in self.constraints:
            constraints[owner(names)].append(constraint)
        place, integers = {name: j for j, name in enumerate(self.model.variables)}, self.model.integers
        binaries = {name for each in self.model.declarations if each.binary for name in each.names}
        models = []
        for own, limits, unordered in zip(terms, constraints, used, strict=True):
            heed()
            names, why = tuple(sorted(unordered, key=place.__getitem__)), Statement("a component")
            limits += [Constraint(Var(name), "=", Num(Fraction(fixed[name])), why) for name in names if name in fixed]
            kinds = (tuple(filter(among.__contains__, names)) for among in (integers, binaries))
            models.append(
                dataclasses.replace(
                    self.model,
                    variables=names,
                    objective=Sum(*zip(*own, strict=True)) if own else None,
                    maximize=self.model.maximize and bool(own),
                    constraints=tuple(limits),
                    declarations=tuple(Declaration(some, bool(k), why) for k, some in enumerate(kinds) if some),
                )
            )
        return models
