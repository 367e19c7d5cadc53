"""The canonical form, the estimators and the propagation rules, against exact arithmetic on random inputs."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

from kinds.random_problems import Formulas
from symnpp import InputError
from symnpp.canonical.build import canonicalize_model
from symnpp.canonical.lifting.arrays import HIGH, LOW, Program
from symnpp.canonical.lifting.lift import lift
from symnpp.model import numbers
from symnpp.model.evaluate.walk import ExactEvaluator, exact_call
from symnpp.model.numbers import OutOfReach, Undefined
from symnpp.numeric.relax.slots import separate
from symnpp.read.files import parse_text
from symnpp.search.box.known import KnownSolution
from symnpp.search.box.workspace import Workspace
from symnpp.search.paper.relaxation import PaperRelaxation


def seeded(examples):
    return settings(
        max_examples=examples, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
    )


seeds = st.integers(0, 2**32).map(random.Random)


def canonical_value(problem, point):
    """The objective from the canonical terms alone. Raises `Undefined` outside the recorded domain."""
    values = dict(point)

    def affine(c, d):
        return sum((a * values[name] for name, a in c.items()), d)

    def function(f):
        powers = (
            math.prod((numbers.power(affine(form.c, form.d), alpha) for form, alpha in monomial), start=t)
            for monomial, t in f.terms.items()
        )
        return sum(powers, affine(f.linear, f.constant))

    def require(conditions):
        for condition in conditions:
            if values.keys() >= condition.form.c.keys():
                side = numbers.sign(affine(condition.form.c, condition.form.d))
                if side not in {">=": (0, 1), ">": (1,), "!=": (-1, 1)}[condition.relation]:
                    raise Undefined

    try:
        for name, each in problem.auxiliaries.items():
            require(problem.domain)
            values[name] = function(each.value) if each.value else exact_call(each.kind, [*map(function, each.args)])
        require(problem.domain)
    except Undefined as error:
        assert not error.args, "the recorded domain misses a condition"
        raise
    try:
        require(problem.assumptions)
        return function(problem.objective)
    except Undefined:
        pytest.fail("the canonical form is undefined inside its recorded domain")


def outcome(evaluate, *args):
    try:
        return float(evaluate(*args))
    except Undefined:
        return None


@seeded(250)
@given(seeds)
def test_the_canonical_form_has_the_typed_value_and_domain(generator):
    formula = Formulas(generator, ["x", "y"], odd=False).formula(1)
    bounds = {name: generator.choice([(-3, 3), (0, 3), (-3, 0), (1, 3), (-3, -1)]) for name in "xy"}
    try:
        model = parse_text(
            f"minimize {formula}" + "".join(f"; {a} <= {name} <= {b}" for name, (a, b) in bounds.items())
        )
        problem = canonicalize_model(model)
        for parts in (1, 1, 2, 7):
            point = {name: Fraction(generator.randint(a * parts, b * parts), parts) for name, (a, b) in bounds.items()}
            typed = outcome(ExactEvaluator(point, {}), model.objective)
            expected = None if typed is None else pytest.approx(typed, rel=1e-14)
            assert outcome(canonical_value, problem, point) == expected, (formula, point)
    except (InputError, OutOfReach):
        assume(False)


def awkward_number(generator):
    size = generator.choice(
        [0.0, 1.0, 2.0, 1 / math.e, generator.uniform(0, 4), generator.uniform(0, 4), generator.uniform(0, 800)]
        + [10 ** generator.uniform(-reach, reach) for reach in (4, 17, 140)]
    )
    return size * generator.choice([1, 1, -1])


def range_around(generator, value):
    """Floats on either side of an exact value: touching it, near it, at zero, far off or infinite."""
    ends = []
    for side, end in ((-1, numbers.float_below(value)), (1, numbers.float_above(value))):
        near = end + side * abs(end) * 10 ** generator.uniform(-16, 0)
        choices = [end, end, near, end + side * abs(awkward_number(generator)), 0.0 if side * end <= 0 else near]
        ends.append(generator.choice([*choices, side * math.inf]))
    return ends


EXPONENTS = "2 3 4 5 9 40 0.5 1.5 0.1 (1/3) 2.7 1.00001 0.00001 pi -1 -2 -3 -0.5 -1.7 -12".split()
CURVES = [f"x^({alpha})" for alpha in EXPONENTS] + ["abs(x)", "exp(x)", "log(x)", "x*log(x)"]
TRIALS = 25
OTHERS = [
    "x*y",
    "x/y",
    "x^2*y^(-3)",
    "0.1*x - y/3 + 1e-7",
    "0.3*x - 0.3*y",
    "x/7 - y/7",
    "(0.3*x - 1e9*y + 0.7)^2",
    "max(x, y)",
    "x^y",
]


@pytest.mark.parametrize("formula", CURVES + OTHERS)
@pytest.mark.parametrize("integer", [False, True])
def test_no_estimator_or_tightening_loses_a_point_of_its_box(formula, integer):
    """The known-solution check judges each row and each bound exactly."""
    model = parse_text(f"minimize {formula}" + "; integer x" * integer)
    program, generator, tried = Program(lift(canonicalize_model(model))), random.Random(formula), 0
    for _ in range(TRIALS):
        point = {name: Fraction(awkward_number(generator)) for name in model.variables}
        point["x"] = Fraction(round(point["x"])) if integer else point["x"]
        if "y" in point and generator.random() < 0.4:  # so that sums cancel
            point["y"] = Fraction(float(point["x"]) * (1 + 1e-9))
        watcher = KnownSolution(point)
        space = Workspace(program, watcher)
        try:
            ExactEvaluator(point, {})(model.objective)
            watcher.begin(space)
        except (ArithmeticError, InputError):
            continue
        tried += 1
        for j, index in enumerate(program.quantities):
            low, high = range_around(generator, watcher.ends[j][0])[0], range_around(generator, watcher.ends[j][1])[1]
            low, high = (np.ceil(low), np.floor(high)) if program.lifted.table[index].integer else (low, high)
            space.box[:, j] = max(low, space.box[LOW, j]), min(high, space.box[HIGH, j])
        space.relax()
        assert space.propagate(-1)
        space.relax()
        space.x[:] = [awkward_number(generator) for _ in space.x]
        separate.run(space.slots)
        watcher.relaxed()
        assert space.minimise(1.0, 2, 0.0)
    assert tried >= TRIALS // 10


@seeded(200)
@given(seeds)
def test_the_papers_relaxation_lies_below_the_function(generator):
    scale = 10.0 ** generator.choice([0, 0, 0, -9, 9, -60, 60])
    low = np.array([generator.uniform(-2, 2) * scale for _ in "xy"])
    box = np.array([low, low + [generator.choice([0, 1e-12, 1e-5, 0.1, 3]) * scale for _ in "xy"]])

    def factor():
        a, b, d = generator.uniform(-2, 2), generator.uniform(-2, 2), generator.uniform(-1, 9) * scale
        alpha = generator.choice(["-3", "-1.7", "-1", "-0.1", "1/3", "1", "1.2", "2"])
        return f"({a:.2f}*x + {b:.2f}*y + {d:.2e})^({alpha})"

    def term():
        return "*".join([f"({generator.uniform(-2, 2):.3f})", *(factor() for _ in range(generator.randint(1, 3)))])

    try:
        model = parse_text(f"minimize 0.1*x - y + {' + '.join(term() for _ in range(generator.randint(1, 3)))}")
        objective = canonicalize_model(model).objective
        forms = [form for monomial in objective.terms for form, _ in monomial]
        sigma = np.array([generator.randint(0, 1) for _ in "xy"])
        slopes, constants = PaperRelaxation([objective], "xy", dict.fromkeys(forms, 1), sigma).rows(box)
        assume(constants[0] > -math.inf)
        for share in (sigma, 1 - sigma, (0, 1), (1, 0), (Fraction(1, 3), Fraction(1, 2))):
            ends = zip(
                "xy", map(Fraction, box[LOW]), map(Fraction, box[HIGH]), (Fraction(str(s)) for s in share), strict=True
            )
            point = {name: a + (b - a) * part for name, a, b, part in ends}
            if all(sum((a * point[name] for name, a in form.c.items()), form.d) > 0 for form in forms):
                row = Fraction(constants[0]) + sum(Fraction(a) * point[n] for a, n in zip(slopes[0], "xy", strict=True))
                assert row <= numbers.enclosure(ExactEvaluator(point, {})(model.objective))[0]
    except (InputError, OutOfReach):
        assume(False)
