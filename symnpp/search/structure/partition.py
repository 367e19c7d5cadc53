"""Finds the components of a problem, and the integers that must be fixed for it to have them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import NamedTuple

from symnpp.canonical.terms import CanonicalProblem

Links = list[tuple[str, ...]]


class Partition(NamedTuple):
    linking: list[str]
    groups: list[list[str]]


def partition_of(problem: CanonicalProblem, links: Links) -> Partition | None:
    """Integers are fixed only if there would otherwise be one component, or if their bounds fix them."""
    settled = {name for name in problem.integers if problem.lower.get(name, 0) == problem.upper.get(name, 1)}
    if len(groups := _hard_groups(problem, links, settled)) > 1:
        return Partition(sorted(settled), groups)
    if not problem.integers:
        return None
    owners = _owners(problem.variables, links, problem.integers)
    touched = defaultdict[str, set[str]](set)
    for names in links:
        for owner in next(([owners[name]] for name in names if name in owners), ()):
            for name in problem.integers.intersection(names):
                touched[name].add(owner)
    owners |= {name: owner for name, (owner, *others) in touched.items() if not others and name not in settled}
    linking = {name for name in problem.integers if name not in owners}
    for names in links:
        if len({owners[name] for name in names if name in owners}) > 1:
            linking |= problem.integers.intersection(names)
    return Partition(sorted(linking), groups) if len(groups := _hard_groups(problem, links, linking)) > 1 else None


def _owners(variables: Iterable[str], links: Links, without: Collection[str]) -> dict[str, str]:
    """For each variable, one that stands for all those that it is linked to."""
    leader = {name: name for name in variables if name not in without}

    def find(name: str) -> str:
        while leader[name] != name:
            leader[name] = name = leader[leader[name]]
        return name

    for names in links:
        if len(kept := [name for name in names if name in leader]) == len(leader):
            return dict.fromkeys(leader, next(iter(leader), ""))
        for name in kept[1:]:
            leader[find(name)] = find(kept[0])
    return {name: find(name) for name in leader}


def _hard_groups(problem: CanonicalProblem, links: Links, without: Collection[str]) -> list[list[str]]:
    """Components that an LP solves go with the first of the others."""
    functions = [problem.objective, *(row.function for row in problem.rows)]
    hard = {name for each in functions for monomial in each.terms for form, _ in monomial for name in form.c}
    hard.update(problem.integers, *(f.names() for each in problem.auxiliaries.values() for f in each.functions))
    owners = _owners(problem.variables, links, without)
    groups: dict[str, list[str]] = {owner: [] for name, owner in owners.items() if name in hard}
    for name, owner in owners.items() if groups else ():
        groups[owner if owner in groups else next(iter(groups))].append(name)
    return list(groups.values())
