"""Every number that steers effort. None bears on what is claimed.

Work is in estimated microseconds, which are the same in every run.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(slots=True)
class Tuning:
    # The root
    #: Work for a pass of OBBT where the ranges are asked for, or the search has proved hard.
    obbt_thorough: float = 5e4
    #: Work for the signs of forms in a canonical form that is only shown. It is valid without them.
    shown_signs: float = 1e7

    # Far out
    #: Work for guesses at an unbounded ray. On a large problem the first few are the only likely ones.
    ray_guesses: float = 5e6

    # Strategies
    #: With more columns, one try at convexity costs less than the first LP, so it comes first.
    convexity_first_columns: int = 60
    #: With more variables, the same holds for a sum of parts. With fewer than the second figure the tree is quicker.
    parts_first_variables: int = 15
    parts_fewest_variables: int = 5
    #: The search in the variables waits for this much work of the tree, which closes most small problems.
    variables_wait: float = 2e4
    #: Beyond this many variables its boxes multiply too fast, so its share falls with the fourth power of their number.
    variables_at_full_share: int = 16
    #: On a table with this many columns it runs before the first LP, which costs as much as thousands of its nodes.
    variables_first_columns: float = 40
    #: Nodes, with the same linking integers, before subproblems are set up; and before those integers are split first.
    subproblems_wait: int = 30
    linking_splits_wait: int = 100
    #: Work before rows are relaxed, which is a gamble where taking components apart is not.
    relaxing_wait: float = 3e4
    #: With more relations, or a fifth of them on infinite ranges, a node costs as much as subproblems, so none waits.
    subproblems_first_relations: int = 150


TUNING = Tuning()
