"""Small mixed-integer problems around a planted point, for cuts, probing, dives and the sparse engine."""

import itertools
from fractions import Fraction
from random import Random

from kinds.random_problems import Case, written


def integers_case(random: Random) -> Case:
    """Knapsacks, switches, choices and products of binaries, at odd scales. Many rows are tight at the point."""
    flags, counts, flows = ([f"{stem}{k}" for k in range(random.randint(*many))] for stem, many in _SIZES)
    point = {name: Fraction(random.random() < 0.5) for name in flags}
    point |= {name: Fraction(random.randint(-2, 4)) for name in counts}
    lines = [f"binary {', '.join(flags)}", *(f"integer {name}; -3 <= {name} <= 6" for name in counts)]
    unit = Fraction(10) ** random.choice((0, 0, 0, -4, 3))
    for name in flows:
        flag, most = random.choice(flags), random.choice((3, 10, 1000)) * unit
        point[name] = point[flag] * Fraction(random.randint(1, 30), 10) * unit
        lines += [f"{name} >= 0", f"{name} <= {written(most)}*{flag}"]
    if len(group := [*[name for name in flags if point[name]][:1], *[n for n in flags if not point[n]][:3]]) > 1:
        lines.append(f"{' + '.join(group)} {random.choice(('=', '<=')) if point[group[0]] else '<='} 1")

    def weight(name: str = "") -> Fraction:
        return Fraction(random.randint(-30, 30) or 1, random.choice((1, 1, 3, 10, 7))) / (unit if name in flows else 1)

    for _ in range(random.randint(1, 5)):
        row = {name: weight(name) for name in random.sample(list(point), random.randint(2, min(6, len(point))))}
        relation = random.choice(("<=", "<=", ">=", "="))
        room = {"<=": 1, ">=": -1, "=": 0}[relation] * Fraction(random.choice((0, 0, 3, 12)), 10)
        total = sum(value * point[name] for name, value in row.items()) + room
        lines.append(
            " + ".join(f"{written(value)}*{name}" for name, value in row.items()) + f" {relation} {written(total)}"
        )
    terms = [f"{written(weight(name))}*{name}" for name in point]
    pairs = [pair for pair in itertools.combinations(flags, 2) if random.random() < random.choice((0, 0.9))]
    terms += [f"{written(weight())}*{random.choice((a, f'(1 - {a})'))}*{b}" for a, b in pairs]
    shapes = ("({0})^2", "exp({0}/9)", "-log(1 + {0})", "sqrt({0})", "({0} - 1)^2", "{0}*{1}", "1/(1 + {0})")
    for name in flows:
        terms.append(
            f"{random.randint(1, 9)}*" + f"({random.choice(shapes).format(f'({name}/{written(unit)})', flags[0])})"
        )
    return Case("\n".join([f"minimize {' + '.join(terms)}", *lines]), point, feasible=True)


_SIZES = (("z", (3, 8)), ("n", (0, 3)), ("x", (0, 4)))
