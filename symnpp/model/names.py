"""Which names can be typed plainly, and how the others are quoted."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Container

SENSES = frozenset({"min", "minimize", "minimise", "max", "maximize", "maximise"})
#: The functions whose names are reserved. The others' are ordinary names unless an argument follows.
FUNCTION_WORDS = frozenset({"sqrt", "exp", "log", "ln", "log10", "abs", "min", "max"})
LATEX_COMMANDS = FUNCTION_WORDS | set("sin cos tan cot sec csc sinh cosh tanh coth arcsin arccos arctan lg sgn".split())
#: Words that are never names, in any case.
KEYWORDS = SENSES | {"st", "param", "let", "integer", "binary"}
GREEK = frozenset(
    "alpha beta gamma delta epsilon varepsilon zeta eta theta vartheta iota kappa lambda mu nu xi rho varrho sigma tau "
    "upsilon phi varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega ell".split()
)

_PLAIN = re.compile(r"[A-Za-zΑ-ΡΣ-Ωα-ορ-ω][A-Za-z0-9_Α-ΡΣ-Ωα-ορ-ω]*|[A-Za-z]\w*\[[0-9]+(?:,[0-9]+)*\]", re.ASCII)
_ESCAPE = re.compile(r"\\u\{([0-9a-f]{1,5}|10[0-9a-f]{4})\}")
_APPLIED = re.compile(r"(sqrt|exp|log|ln|abs|sin|cos|tan)([xyz].*)")
_LONGEST_GLUED = 40
#: Ordinary names that some neighbours turn into keywords.
_JOINING_WORDS = frozenset({"and", "or", "subject", "such"})


def is_reserved(name: str) -> bool:
    return name.lower() in KEYWORDS or name in FUNCTION_WORDS or name == "pi"


def looks_like_function(name: str) -> bool:
    """Whether a name right before a bracket suggests a call: a word does, a single letter or its spelling does not."""
    stem = name.partition("_")[0].rstrip("0123456789")
    return stem in ("gamma", "Gamma", "Γ", "zeta") or (len(stem) > 2 and stem not in GREEK)


def spell(name: str) -> str:
    """The name as it must be typed: itself, or between backticks."""
    stem = name.partition("[")[0]
    if _PLAIN.fullmatch(name) and not is_reserved(stem) and stem.lower() not in FUNCTION_WORDS | _JOINING_WORDS:
        return name
    return quote(name)


def quote(name: str) -> str:
    def escaped(place: int, letter: str) -> str:
        plain = letter != "`" and unicodedata.category(letter)[0] != "C" and (letter == " " or not letter.isspace())
        return letter if plain and not name.startswith("\\u{", place) else f"\\u{{{ord(letter):x}}}"

    return "`" + "".join(escaped(place, letter) for place, letter in enumerate(name)) + "`"


def unquote(quoted: str) -> str:
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), quoted[1:-1])


def other_reading(name: str, names: Container[str]) -> str | None:
    """The formula that `name` would be if it were other names run together, as `x1x2` is `x1*x2`."""
    if len(name) > _LONGEST_GLUED:
        return None
    if (applied := _APPLIED.fullmatch(name)) and applied[2] in names:
        return f"{applied[1]}({applied[2]})"
    splits: dict[int, list[str]] = {0: []}
    for start in range(len(name)):
        if start in splits:
            for end in range(start + 1, len(name) + (start > 0)):
                if (part := name[start:end]) in names or part == "pi":
                    splits.setdefault(end, [*splits[start], part])
    return "*".join(splits[len(name)]) if name and len(name) in splits else None
