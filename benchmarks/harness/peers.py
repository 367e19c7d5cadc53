"""The open-source solvers that symnpp is compared with. Each builder returns the call to be timed."""

import math
import time
from collections.abc import Callable
from functools import reduce
from operator import mul
from pathlib import Path
from typing import Any

from harness.structure import Form, Function, NotApplicable, Structure, Term, structure_of
from symnpp.model.evaluate.floats import FloatEvaluator
from symnpp.model.expr import Call, Expr, Named, Power, Product, Sum, Var, has_variable
from symnpp.model.typed import Model

GAP = 1e-6
Run = Callable[[], dict[str, Any]]

_SCIP_STATUS = {"gaplimit": "optimal", "timelimit": "time_limit", "inforunbd": "infeasible_or_unbounded"}


def scip_model(path: Path, formulation: str, time_limit: float) -> tuple[Any, Callable[[float], float]]:
    """SCIP, ready to solve, and the map from its objective to the problem's.

    `typed` is the formula as written, `lifted` has a variable for each factor, `log` also one for its logarithm.
    """
    import pyscipopt

    solver = pyscipopt.Model()
    solver.hideOutput()
    solver.setParams({"limits/gap": GAP, "limits/absgap": GAP, "limits/time": time_limit, "lp/threads": 1})
    restore: Callable[[float], float] = float
    if path.suffix == ".nl":
        if formulation != "typed":
            raise NotApplicable("SCIP reads a .nl file as it stands")
        solver.readProblem(str(path))
    elif formulation == "typed":
        _build_typed(solver, _load(path))
    else:
        restore = _build_lifted(solver, _load(path), logarithms=formulation == "log")
    return solver, restore


def scip(path: Path, formulation: str, time_limit: float) -> Run:
    solver, restore = scip_model(path, formulation, time_limit)

    def run() -> dict[str, Any]:
        start = time.perf_counter()
        solver.optimize()
        seconds, bound = time.perf_counter() - start, solver.getDualbound()
        return {
            "status": _SCIP_STATUS.get(solver.getStatus(), solver.getStatus()),
            "objective": restore(solver.getPrimalbound()) if solver.getNSols() else None,
            "bound": None if solver.isInfinity(abs(bound)) else restore(bound),
            "nodes": solver.getNTotalNodes(),
            "seconds": seconds,
        }

    return run


def _load(path: Path) -> Model:
    from symnpp.read.files import load_model

    return load_model(path)


def _add_variables(solver: Any, model: Model, box: dict[str, tuple[float, float]]) -> dict[str, Any]:
    integers = model.integers
    return {name: _add_variable(solver, *box[name], "I" if name in integers else "C") for name in model.variables}


def _add_variable(solver: Any, low: float, high: float, kind: str = "C") -> Any:
    return solver.addVar(lb=low if low > -math.inf else None, ub=high if high < math.inf else None, vtype=kind)


def _set_objective(solver: Any, objective: Any, maximize: bool) -> None:
    import pyscipopt

    if not isinstance(objective, pyscipopt.Expr) or objective.degree() > 1:
        level = solver.addVar(lb=None)
        solver.addCons(objective - level >= 0 if maximize else objective - level <= 0)
        objective = level
    solver.setObjective(objective, "maximize" if maximize else "minimize")


def _build_typed(solver: Any, model: Model) -> None:
    import pyscipopt

    box = dict.fromkeys(model.variables, (-math.inf, math.inf))
    box |= {name: (0.0, 1.0) for declared in model.declarations if declared.binary for name in declared.names}
    x = _add_variables(solver, model, box)

    def build(expr: Expr) -> Any:
        if not has_variable(expr):
            return FloatEvaluator({}, model.params)(expr)
        match expr:
            case Var(name):
                return x[name]
            case Named(_, body):
                return build(body)
            case Sum(weights, args):
                return pyscipopt.quicksum(float(w) * build(arg) for w, arg in zip(weights, args, strict=True))
            case Product(over, under):
                return reduce(mul, [*map(unexpanded, over), *(unexpanded(part) ** -1 for part in under)])
            case Power(base, exponent) if has_variable(exponent):
                return pyscipopt.exp(unexpanded(exponent) * pyscipopt.log(unexpanded(base)))
            case Power(base, exponent):
                return unexpanded(base) ** build(exponent)
            case Call("min" | "max" as function, args):
                side = 1 if function == "max" else -1
                return reduce(lambda a, b: (a + b + side * abs(a - b)) * 0.5, map(unexpanded, args))
        functions = {"abs": abs, "log10": lambda value: pyscipopt.log(value) / math.log(10)}
        return (functions.get(expr.function) or getattr(pyscipopt, expr.function))(build(expr.args[0]))

    def unexpanded(expr: Expr) -> Any:
        """pyscipopt multiplies polynomials out unless they are general expressions."""
        return pyscipopt.scip.buildGenExprObj(build(expr))

    for constraint in model.constraints:
        excess = pyscipopt.Expr() + build(constraint.left) - build(constraint.right)
        solver.addCons({"<=": excess.__le__, ">=": excess.__ge__, "=": excess.__eq__}[constraint.relation](0))
    if model.objective is not None:
        _set_objective(solver, pyscipopt.Expr() + build(model.objective), model.maximize)


def _build_lifted(solver: Any, model: Model, logarithms: bool) -> Callable[[float], float]:
    """Build the model, and return the map from SCIP's objective to the problem's."""
    import pyscipopt

    structure = structure_of(model)
    x = _add_variables(solver, model, structure.box)

    def affine(form: Form) -> Any:
        return pyscipopt.quicksum(weight * x[name] for name, weight in form.c) + form.d

    def define(value: Any, low: float = -math.inf, high: float = math.inf) -> Any:
        variable = _add_variable(solver, low, high)
        solver.addCons(variable - value == 0)
        return variable

    ranges = _factor_ranges(structure, all_positive=logarithms)
    y = {form: define(affine(form), *ends) for form, ends in ranges.items()}
    u = {form: define(pyscipopt.log(y[form]), *map(math.log, ranges[form])) for form in y if logarithms}

    def logarithm(term: Term) -> Any:
        return define(pyscipopt.quicksum(alpha * u[form] for form, alpha in term.factors))

    def product(term: Term) -> Any:
        if logarithms:
            return pyscipopt.exp(logarithm(term))
        return reduce(mul, (y[form] if alpha == 1 else y[form] ** alpha for form, alpha in term.factors))

    def build(function: Function) -> Any:
        return sum((term.t * product(term) for term in function.terms), affine(function.linear))

    for function, low, high in structure.rows:
        body = build(function)
        solver.addCons(body == low if low == high else body <= high if low == -math.inf else body >= low)
    # Otherwise presolving substitutes the new variables away, and SCIP branches on x again.
    solver.setParams({"presolving/donotaggr": True, "presolving/donotmultaggr": True})
    linear, terms = structure.objective
    if logarithms and len(terms) == 1 and not linear.c and not linear.d:
        # A single product is optimised as its logarithm, whose absolute gap is the product's relative gap.
        solver.setParam("limits/gap", 0.0)
        _set_objective(solver, logarithm(terms[0]), model.maximize == (terms[0].t > 0))
        return lambda value: terms[0].t * math.exp(value)
    _set_objective(solver, build(structure.objective), model.maximize)
    return float


def _factor_ranges(structure: Structure, all_positive: bool) -> dict[Form, tuple[float, float]]:
    ranges = {form: structure.range_of(form) for form in structure.forms()}
    for function in (structure.objective, *(row[0] for row in structure.rows)):
        for term in function.terms:
            if (all_positive or term.needs_positive) and any(ranges[form][0] <= 0 for form, _ in term.factors):
                raise NotApplicable("a factor is not known to be positive")
    return ranges


def maingo(path: Path, time_limit: float) -> Run:
    """MAiNGO in the reduced space that it is designed for: it branches on x and relaxes the formula as a whole."""
    import maingopy

    model = _load(path)
    structure = structure_of(model)
    if model.integers or not all(math.isfinite(end) for ends in structure.box.values() for end in ends):
        raise NotApplicable("this formulation needs continuous variables in a finite box")
    _factor_ranges(structure, all_positive=False)
    problem = _maingo_model(structure, sense := -1 if model.maximize else 1)
    solver = maingopy.MAiNGO(problem)
    # MAiNGO accepts no limit under 10 s, so a slower answer is turned into a time-out afterwards.
    options = {"epsilonA": GAP, "epsilonR": GAP, "maxTime": max(10, math.ceil(time_limit))}
    for name, value in (options | {"loggingDestination": 0, "writeResultFile": False}).items():
        solver.set_option(name, value)

    def run(_keep_alive: Any = problem) -> dict[str, Any]:
        start = time.perf_counter()
        code = solver.solve()
        seconds = time.perf_counter() - start
        proved = {maingopy.GLOBALLY_OPTIMAL: "optimal", maingopy.INFEASIBLE: "infeasible"}
        found = code in (maingopy.GLOBALLY_OPTIMAL, maingopy.FEASIBLE_POINT)
        return {
            "status": proved.get(code, "time_limit") if seconds <= time_limit else "time_limit",
            "objective": sense * solver.get_objective_value() if found else None,
            "bound": sense * solver.get_final_LBD() if found else None,
            "nodes": int(solver.get_iterations()),
            "seconds": seconds,
        }

    return run


def _maingo_model(structure: Structure, sense: int) -> Any:
    import maingopy

    class Problem(maingopy.MAiNGOmodel):
        def get_variables(self) -> list[Any]:
            bounds = (maingopy.Bounds(*ends) for ends in structure.box.values())
            return [maingopy.OptimizationVariable(ends, maingopy.VT_CONTINUOUS) for ends in bounds]

        def evaluate(self, variables: list[Any]) -> Any:
            x = dict(zip(structure.box, variables, strict=True))

            def affine(form: Form) -> Any:
                return sum((weight * x[name] for name, weight in form.c), maingopy.FFVar(form.d))

            def power(form: Form, alpha: float) -> Any:
                return maingopy.pow(affine(form), int(alpha) if alpha.is_integer() else alpha)

            def build(function: Function) -> Any:
                terms = (reduce(mul, (power(*factor) for factor in term.factors)) * term.t for term in function.terms)
                return sum(terms, affine(function.linear))

            result = maingopy.EvaluationContainer()
            result.objective = sense * build(structure.objective)
            result.eq = [build(f) for f, low, high in structure.rows if low == high]
            result.ineq = [build(f) * (1 if high == 0 else -1) for f, low, high in structure.rows if low != high]
            return result

    return Problem()
