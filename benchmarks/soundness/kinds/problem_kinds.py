"""The problem and the options that a seed of the differential run stands for."""

from random import Random
from typing import Any

from kinds.composed_problems import composed_case
from kinds.convex_problems import components_case, convex_case, groups_case, sums_case
from kinds.extreme_problems import constants_case, exponents_case, huge_case
from kinds.integer_problems import integers_case
from kinds.planted_problems import cone_case, planted_case, pole_case
from kinds.random_problems import Case, random_case
from kinds.rescaling import with_twin
from kinds.wavy_problems import choices_case, fits_case, free_fits_case, waves_case


def _rescaled_case(random: Random) -> Case:
    if random.random() < 0.4:
        return with_twin(random_case(random.randrange(10**9)), random)
    return with_twin(random.choice((planted_case, planted_case, pole_case, cone_case))(random), random)


_MAKERS = {
    "planted": planted_case,
    "poles": pole_case,
    "cones": cone_case,
    "constants": constants_case,
    "exponents": exponents_case,
    "huge": huge_case,
    "rescaled": _rescaled_case,
    "waves": waves_case,
    "choices": choices_case,
    "fits": fits_case,
    "convex": convex_case,
    "sums": sums_case,
    "groups": groups_case,
    "components": components_case,
    "integers": integers_case,
    "free_fits": free_fits_case,
    "composed": composed_case,
}
KINDS = ("general", *_MAKERS)


def kind_of(seed: int) -> str:
    return KINDS[seed % len(KINDS)]


def case_of(kind: str, seed: int) -> Case:
    return random_case(seed) if kind == "general" else _MAKERS[kind](Random(seed))


def options_of(seed: int) -> dict[str, Any]:
    """For `differential.examine`."""
    return Random(f"options {seed}").choices(({}, {"method": "paper"}, {"certify": True}), (55, 25, 20))[0]
