"""What a search tells those who watch it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, cast

from symnpp.canonical.shapes.components import Prices
from symnpp.model.numbers import Number
from symnpp.model.typed import Model
from symnpp.runtime.kernel import Floats, FloatTable, Ints
from symnpp.search.box.nodes import Node


class SweepPlan(NamedTuple):
    """Of a search in the variables alone: their columns and ranges, the objective's other columns, its squares."""

    variables: Ints
    root: FloatTable
    order: Ints
    squares: Ints


class Sweep(NamedTuple):
    """One node of that search."""

    number: int
    #: The variables' ranges and the objective's bound: as the node came, and after each plane.
    ranges: Floats
    bounds: Floats
    #: For each column, whether its interval stood in for its form.
    is_cut: Ints
    #: The squares that were bounded as ratios, and the products whose errors were added up by their amplitudes.
    marked: Ints
    #: For each plane, the λ or μ of each square, and then the σ of each marked one.
    duals: FloatTable
    #: The variable's place, the point, and the two children's numbers.
    split: tuple[int, float, int, int] | None
    cutoff: float


class Planes(NamedTuple):
    """A bound on a convex problem, as `structure/planes.py` describes it."""

    bound: float
    in_logs: bool
    multipliers: list[float]
    centre: list[float]
    #: Coordinates with their scales, and the points at which the planes touch.
    scales: list[tuple[int, float]]
    points: list[list[float]]


class Division(NamedTuple):
    """A bound on a sum of parts, as `structure/sums.py` describes it."""

    bound: float
    #: The ends of each variable's cells, and each link's two tilts.
    cuts: list[list[float]]
    tilts: list[list[float]]
    #: By node: a leaf's price, or a variable, the point at which it is split, and the two children.
    tree: list[tuple[float, ...]]


class Growth(NamedTuple):
    """No point is `start` far out towards any of these (variable, side), or as near as 1/start to those poles."""

    is_at_poles: bool
    ends: list[tuple[int, int]]
    start: float


class FitRanges(NamedTuple):
    """Ranges of some variables, as `fits/profiles.py` finds them. There are none if no point is left."""

    #: By node: a leaf's reference row, or a variable, the point at which it is split, and the two children.
    tree: list[tuple[float, ...]]
    ranges: dict[int, tuple[float, float]]


class Separation(NamedTuple):
    """Where the variables in `fixed` have those values, the problem falls into components with these bounds."""

    fixed: dict[int, int]
    components: list[Model]
    bounds: list[float]
    bound: float
    #: The rows that were relaxed first, and the problem that has them.
    prices: Prices
    model: Model


class Observer:
    """Watches a search, as the known-solution check and the certificate writer do. It starts at the root."""

    def presolved(self, steps: Sequence[tuple[str, str]]) -> None:
        """The search is of the problem that these steps leave."""

    def begin(self, space: Any) -> None:
        """A new `Workspace` takes over the root box. Quantities that the last one had keep their bounds."""

    def enter(self, node: Node) -> None:
        """The workspace now holds this node. Its branching bound and the cut-off are the first lines of the trail."""

    def relaxed(self) -> None:
        """Estimators were written to the slots."""

    def tightened(self, first_line: int, exact: Mapping[int, Number] | None = None) -> None:
        """The trail grew from this line on. Lines BY_MULTIPLIERS used `exact`, or else the LP's multipliers."""

    def split(self, node: Node, children: tuple[Node, Node]) -> None:
        """The workspace's box, as tightened, was split. A node that is never split is a leaf."""

    def closed(self, technique: str, cutoff: float) -> None:
        """A propagator says that no point of the workspace's box is better than the cut-off."""

    def evaluated(self, cost: float) -> None:
        """The workspace's box is one point. Its objective is at least this, which is infinite if it is infeasible."""

    def begin_sweeps(self, plan: SweepPlan) -> None:
        """A second tree starts from the root, and grows beside the first."""

    def swept(self, sweep: Sweep) -> None:
        """One of its nodes was bounded."""

    def end_sweeps(self) -> None:
        """It has closed every box, and so replaces the first."""

    def bounded(self, proof: Planes | Division) -> None:
        """The whole problem has this bound, which needs no tree."""

    def grew(self, proof: Growth | FitRanges) -> None:
        """It holds in every box."""

    def of_component(self, component: Model, fixed: Mapping[str, int]) -> Observer | None:
        """One to watch the component's own search."""
        return None

    def separated(self, proof: Separation) -> None:
        """It bounds the objective on the workspace's box. The same proof may come again, for another box."""


class _Several:
    """Tells each of several observers."""

    def __init__(self, observers: list[Observer]) -> None:
        self._observers = observers

    def __getattr__(self, event: str) -> Callable[..., object]:
        return lambda *details: together([getattr(observer, event)(*details) for observer in self._observers])


def together(observers: list[Observer | None]) -> Observer | None:
    present = [each for each in observers if each is not None]
    return cast(Observer, _Several(present)) if present[1:] else next(iter(present), None)
