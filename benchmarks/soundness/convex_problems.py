"""Problems that are convex, as typed or in logarithms, and some that only nearly follow the rules."""

from random import Random

from random_problems import Case

_OF_FORMS = """({a})^2 ({a})^4 ({a})^3 exp({a}) log(1+exp({a})) sqrt(({a})^2+({b})^2) sqrt(1+({a})^2) abs({a}) cosh({a})
    max({a},{b}) max({a},0)^2 -log({a}) -sqrt({a}) 1/({a}) ({a})^1.5 ({a})^-0.5 ({a})^2/({b}) log(exp({a})+exp({b}))
    (({a})^4+({b})^4)^0.25 (({a})^4+({b})^2)^0.25 exp(({a})^2) -min({a},{b}) ({a})*({b}) log(1+({a})^2) {a}""".split()
_OF_POWERS = "{m} {m} {m} ({m}+{n})^2 sqrt({m}+{n}) log({m}+{n}) 1/({m}+{n}) max({m},{n}) -log({m}) exp({m})".split()
_RANGES = ((None, None), (0, None), (0.5, None), (0, 3), (0.01, 100), (-2, 2), (None, 4))


def convex_case(random: Random) -> Case:
    names, in_logs = "xyz"[: random.randint(1, 3)], random.random() < 0.35

    def form() -> str:
        return "+".join(f"{random.randint(-20, 20) / 10}*{name}" for name in names) + f"+{random.randint(0, 6)}"

    def monomial() -> str:
        return "*".join(f"{name}^{random.choice((-2, -1, -0.5, 0.3, 1, 1, 2))}" for name in names)

    def formula(terms: int) -> str:
        shapes = random.choices(_OF_POWERS if in_logs else _OF_FORMS, k=terms)
        parts = (shape.format(a=form(), b=form(), m=monomial(), n=monomial()) for shape in shapes)
        return " + ".join(f"{random.choice((1, 1, 0.2, 3, 50, 1e-3))}*({part})" for part in parts)

    cost = formula(random.randint(2, 5))
    lines = [f"minimize {cost}" if random.random() < 0.7 else f"maximize -({cost})"]
    for name in names:
        low, high = random.choice(_RANGES[1:5] if in_logs else _RANGES)
        lines += [f"{name} >= {low}"] * (low is not None) + [f"{name} <= {high}"] * (high is not None)
    for _ in range(random.choice((0, 0, 1, 2))):
        flat = f"{monomial() if in_logs else form()} {random.choice(('=', '>=', '<='))} {random.choice((1, 2, 5))}"
        lines.append(random.choice((flat, f"{formula(2)} <= {random.choice((3, 10, 100))}")))
    return Case("\n".join(lines), dict.fromkeys(names, 1.0))
