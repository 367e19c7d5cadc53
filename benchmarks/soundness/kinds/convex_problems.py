"""Problems that are convex or only nearly follow the rules for that, sums of parts, groups and components."""

from random import Random

from kinds.random_problems import Case

_OF_FORMS = """({a})^2 ({a})^4 ({a})^3 exp({a}) log(1+exp({a})) sqrt(({a})^2+({b})^2) sqrt(1+({a})^2) abs({a}) cosh({a})
    max({a},{b}) max({a},0)^2 -log({a}) -sqrt({a}) 1/({a}) ({a})^1.5 ({a})^-0.5 ({a})^2/({b}) log(exp({a})+exp({b}))
    (({a})^4+({b})^4)^0.25 (({a})^4+({b})^2)^0.25 exp(({a})^2) -min({a},{b}) ({a})*({b}) log(1+({a})^2) {a}
    ({a})*log({a}) ({a})*log(({a})/({b})) ({a})*log({b}) xlogx({a}) -log(1-1/(1+exp({a}))) -log(1-2/(1+exp({a})))
    ({a})^2+({a})*({b})+({b})^2 ({a})^2+2*({a})*({b})+({b})^2 sqrt(({a})^2-({a})*({b})+({b})^2)""".split()
_OF_POWERS = "{m} {m} {m} ({m}+{n})^2 sqrt({m}+{n}) log({m}+{n}) 1/({m}+{n}) max({m},{n}) -log({m}) exp({m})".split()
_OF_ONE = """{x} {x}^2 {x}^3 {x}^4 sin({c}*{x}) cos({c}*{x}+1) {x}^2/({c}+{x}^2) exp(-{c}*{x}) sqrt({x}) abs({x}-{c})
    log({x}+{c}) 1/({x}+{c}) max({x},{c})^2 min({x}^2,{c}) {x}^1.5 {x}*exp(-{x}^2) {c}""".split()
_OF_TWO = "{x}*{y} ({x}-{c}*{y})^2 sin({x}+{y}) ({y}-{x}^2)^2 abs({x}-{y}) {x}/({c}+{y}^2)".split()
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


def groups_case(random: Random) -> Case:
    """Several terms in one form, and cones, where no rule for the whole problem applies."""
    names = "xyz"[: random.randint(1, 3)]

    def form() -> str:
        if random.random() < 0.5:
            return random.choice(names)
        return "(" + "+".join(f"{random.randint(-20, 20) / 10}*{name}" for name in names) + f"+{random.randint(0, 4)})"

    def formula() -> str:
        terms = [random.choice(_OF_FORMS).format(a=form(), b=form()) for _ in range(random.choice((0, 1, 2)))]
        for argument in [form() for _ in range(random.randint(1, 2))]:
            terms += [each.format(x=argument, c=random.randint(1, 30) / 10) for each in random.sample(_OF_ONE, 3)]
        return " + ".join(f"({random.choice((1, 1, -1, 3, -0.3, 20, 1e-3))})*({term})" for term in terms)

    lines = [f"{random.choice(('minimize', 'maximize'))} {formula()}"]
    for name in names:
        low, high = random.choice(_RANGES[1:] + _RANGES[3:6] * 2)
        lines += [f"{name} >= {low}"] * (low is not None) + [f"{name} <= {high}"] * (high is not None)
        lines += [f"integer {name}"] * (random.random() < 0.25)
    if random.random() < 0.4:
        lines.append(f"{formula()} {random.choice(('<=', '>=', '='))} {random.choice((0, 3, 10))}")
    return Case("\n".join(lines), dict.fromkeys(names, 1.0))


def components_case(random: Random) -> Case:
    """Pairs of variables, which at most an integer links."""
    link, terms, lines = random.choice(("1", "1", "k", "(k - 0.5)")), [], []
    for x, y in ("xy", "zu", "vw")[: random.randint(2, 3)]:
        for shapes in (_OF_ONE, _OF_TWO, _OF_TWO):
            term = random.choice(shapes).format(x=x, y=y, c=random.randint(1, 30) / 10)
            terms.append(f"({random.choice((1, -1, 3, -0.3, link))})*({term})")
        lines.append(f"{random.choice((-2, 0, 0.1))} <= {x}, {y} <= {random.choice((1, 3))}")
        lines += [f"{x}^2 + {link}*{x}*{y} {random.choice(('<=', '>=', '='))} 2"] * (random.random() < 0.4)
        lines += [f"integer {y}"] * (random.random() < 0.15)
    lines += [f"integer k; {random.choice((-1, 0, 1))} <= k <= 1"] * (link != "1")
    text = "\n".join([f"{random.choice(('minimize', 'maximize'))} 2*({' + '.join(terms)}) + 1", *lines])
    return Case(text, dict.fromkeys("xyzuvw"[: 2 * len(terms) // 3] + "k" * (link != "1"), 1.0))


def sums_case(random: Random) -> Case:
    names = "xyzuv"[: random.randint(2, 5)]

    def term(shapes: list[str], x: str, y: str = "") -> str:
        weight, c = random.choice((1, -1, 3, -0.3, 20, 1e-3)), random.randint(1, 30) / 10
        return f"({weight})*({random.choice(shapes).format(x=x, y=y, c=c)})"

    terms, lines, anchor = [term(_OF_ONE, name) for name in names for _ in range(random.randint(1, 3))], [], {}
    for name in names:
        low, width = random.choice((-5, -1, 0, 0, 0.1, 2)), random.choice((0, 1, 3, 10, 10, 10))
        lines.append(f"{low} <= {name} <= {low + width}")
        anchor[name] = float(low)
    if (roll := random.random()) < 0.4:
        terms += [term(_OF_TWO, name, random.choice(names[:place])) for place, name in enumerate(names) if place]
    elif roll < 0.8:
        row = " + ".join(f"({random.choice((1, 1, 2, -1, 0.3, 0))})*{name}" for name in names)
        lines.append(f"{row} {random.choice(('<=', '<=', '>=', '='))} {random.choice((1, 4, 10))}")
    return Case("\n".join([f"{random.choice(('minimize', 'maximize'))} {' + '.join(terms)}", *lines]), anchor)
