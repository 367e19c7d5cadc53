"""A minimal set of statements that cannot hold together.

This is a deletion filter that drops blocks: a block goes when the rest is proved infeasible, and is halved otherwise.
What is kept is therefore a proved conflict at every moment. A statement is needed once the rest has a feasible point,
and it stays needed as the rest shrinks.
"""

from __future__ import annotations

import contextlib
import dataclasses
from dataclasses import dataclass, field
from fractions import Fraction

from symnpp.model import printing
from symnpp.model.evaluate.floats import FloatEvaluator
from symnpp.model.evaluate.opened import opened_nodes
from symnpp.model.expr import Call, Expr, Num, Param, Power, Product, Sum, Var, has_variable, variables_in, walk
from symnpp.model.functions.table import FUNCTIONS
from symnpp.model.outcome import Outcome, Status
from symnpp.model.typed import Constraint, Declaration, Model, Statement
from symnpp.studies.explain.budget import Budget
from symnpp.studies.explain.findings import Explanation

#: Each further round over the undecided statements allows this many times the nodes.
_GROWTH = 10
#: With no time limit, the last round's multiple of the first round's nodes.
_MOST_EFFORT = 100
#: Half-widths of the boxes in which a point is sought when a solve without one decides nothing.
_BOXES = (30, 10_000)


@dataclass(eq=False)
class _Part:
    """All that one statement demands."""

    statement: Statement
    constraints: list[Constraint] = field(default_factory=list)
    declarations: list[Declaration] = field(default_factory=list)
    #: Formulas that only have to be defined.
    domains: list[Expr] = field(default_factory=list)
    names: frozenset[str] = frozenset()

    @property
    def sides(self) -> list[Expr]:
        return [side for constraint in self.constraints for side in (constraint.left, constraint.right)]


def find_conflict(model: Model, budget: Budget) -> Explanation:
    """Explain a model that is proved infeasible."""
    parts = _parts(model)
    search = _Filter(model, parts, budget)
    domain_only: list[_Part] = []
    try:
        search.run()
        domain_only = [part for part in search.kept if search.only_domain_matters(part)]
    except KeyboardInterrupt:
        budget.clock.interrupted = True
    places = {part: place for place, part in enumerate(parts)}
    kept = sorted(search.kept, key=lambda part: (part.statement.line or 0, places[part]))
    remarks = [_domain_remark(part) for part in kept if part.domains or part in domain_only]
    if undecided := search.undecided():
        remarks.append(_doubt(undecided, budget))
    used = walk(formula for part in kept for formula in part.sides + part.domains)
    evaluate = FloatEvaluator({}, model.params)
    params = {node.name: evaluate(node) for node in used if isinstance(node, Param)}
    return Explanation([part.statement for part in kept], not undecided, param_values=params, remarks=remarks)


class _Filter:
    def __init__(self, model: Model, parts: list[_Part], budget: Budget) -> None:
        self.model, self.budget = model, budget
        # Bounds are tried last, because the solves are easier while they are there.
        self.kept = sorted(parts, key=_is_bound)
        self.needed: set[_Part] = set()

    def undecided(self) -> list[_Part]:
        return [part for part in self.kept if part not in self.needed] if len(self.kept) > 1 else []

    def run(self) -> None:
        effort, blocks = 1, _halves(self.kept)
        while blocks and not self.budget.spent:
            size = len(self.kept)
            cut_short = self._round(blocks, effort)
            may_grow = self.budget.options.time_limit is not None or effort < _MOST_EFFORT
            if len(self.kept) == size:
                if not (cut_short and may_grow and self.budget.nodes(effort * _GROWTH) > self.budget.nodes(effort)):
                    return
                effort *= _GROWTH
            blocks = [[part] for part in self.undecided()]

    def _round(self, blocks: list[list[_Part]], effort: int) -> bool:
        """Try to drop each block. True if more nodes might decide a statement that is left."""
        stack, cut_short = blocks[::-1], False
        while stack and not self.budget.spent:
            block = stack.pop()
            dropped = set(block)
            rest = [part for part in self.kept if part not in dropped]
            model = _submodel(self.model, rest)
            outcome = self.budget.solve(model, effort) if rest else Outcome(Status.OPTIMAL, x={})
            if outcome.status is Status.INFEASIBLE:
                self.kept = rest
            elif len(block) > 1:
                stack += _halves(block)[::-1]
            elif _is_a_point(model, outcome) or self._has_point_in_a_box(model, effort):
                self.needed.add(block[0])
            else:
                cut_short |= outcome.status is Status.NODE_LIMIT
        return cut_short

    def _has_point_in_a_box(self, model: Model, effort: int) -> bool:
        """Points are easier to find on finite ranges. Finding none there shows nothing."""
        return any(_is_a_point(model, self.budget.solve(_boxed(model, size), effort)) for size in _BOXES)

    def only_domain_matters(self, part: _Part) -> bool:
        if self.budget.spent or not _has_domain(part.sides):
            return False
        weaker = dataclasses.replace(part, constraints=[], domains=part.sides)
        parts = [weaker if other is part else other for other in self.kept]
        return self.budget.solve(_submodel(self.model, parts)).status is Status.INFEASIBLE


def _is_a_point(model: Model, outcome: Outcome) -> bool:
    """Without `integer n`, the search still gives x^n a value for x < 0. That is no true value unless n is whole."""
    if outcome.x is None:
        return False
    evaluate = FloatEvaluator(outcome.x, model.params)
    for node in walk(model.formulas):
        with contextlib.suppress(ArithmeticError):
            if isinstance(node, Power) and node.in_integers and evaluate(node.base) < 0 and evaluate(node.exponent) % 1:
                return False
    return True


def _halves(block: list[_Part]) -> list[list[_Part]]:
    middle = len(block) // 2
    return [half for half in (block[:middle], block[middle:]) if half]


def _parts(model: Model) -> list[_Part]:
    parts: dict[Statement, _Part] = {}
    if model.objective is not None and _has_domain([model.objective]):
        sense = "maximize" if model.maximize else "minimize"
        statement = model.objective_statement or Statement(f"{sense} {printing.text(model.objective)}")
        parts[statement] = _Part(statement, domains=[model.objective])
    for constraint in model.constraints:
        parts.setdefault(constraint.statement, _Part(constraint.statement)).constraints.append(constraint)
    for declaration in model.declarations:
        parts.setdefault(declaration.statement, _Part(declaration.statement)).declarations.append(declaration)
    for part in parts.values():
        declared = [name for declaration in part.declarations for name in declaration.names]
        part.names = frozenset([*variables_in(part.sides + part.domains), *declared])
    return list(parts.values())


def _submodel(model: Model, parts: list[_Part]) -> Model:
    """The search for a point that meets these parts. A formula times zero keeps its domain and nothing else."""
    names = frozenset().union(*(part.names for part in parts))
    domains = tuple(formula for part in parts for formula in part.domains)
    return Model(
        variables=tuple(name for name in model.variables if name in names),
        objective=Sum((Fraction(0),) * len(domains), domains) if domains else None,
        constraints=tuple(constraint for part in parts for constraint in part.constraints),
        declarations=tuple(declaration for part in parts for declaration in part.declarations),
        params=model.params,
    )


def _boxed(model: Model, size: int) -> Model:
    low, high, statement = Num(Fraction(-size)), Num(Fraction(size)), Statement("")
    pairs = [pair for name in model.variables for pair in ((low, Var(name)), (Var(name), high))]
    bounds = tuple(Constraint(left, "<=", right, statement) for left, right in pairs)
    return dataclasses.replace(model, constraints=model.constraints + bounds)


def _is_bound(part: _Part) -> bool:
    return not part.domains and all(isinstance(side, Var) or not has_variable(side) for side in part.sides)


def _has_domain(formulas: list[Expr]) -> bool:
    """False when the formulas are certainly defined everywhere."""
    return any(_restricts(node) for node in opened_nodes(formulas))


def _restricts(node: Expr) -> bool:
    match node:
        case Product(_, under):
            return any(map(has_variable, under))
        case Power(_, Num(exponent)) if exponent.denominator == 1 and exponent >= 0:
            return False
        case Power():
            return has_variable(node)
        case Call(function, args):
            is_partial = FUNCTIONS[function].needs if function in FUNCTIONS else function == "if" and len(args) == 2
            return bool(is_partial) and has_variable(node)
    return False


def _name(part: _Part) -> str:
    statement = part.statement
    return statement.label or (f"line {statement.line}" if statement.line else statement.text)


def _domain_remark(part: _Part) -> str:
    subject = "The objective" if part.domains else f"The constraint ({_name(part)})"
    return (
        f"{subject} is in the conflict only because it must be defined: a point is infeasible if it gives a zero "
        "denominator, a negative number under a root or fractional power, the logarithm of zero or less, or any other "
        "argument outside its function's domain."
    )


def _doubt(undecided: list[_Part], budget: Budget) -> str:
    if budget.spent:
        cause = "the search was interrupted" if budget.clock.interrupted else "time ran out"
    else:
        cause = f"the solver could not decide whether it needs {', '.join(map(_name, undecided))}"
    return f"The conflict is proved, but it may not be minimal: {cause}."
