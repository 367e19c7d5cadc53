"""What to write in place of notation that the language does not have."""

from __future__ import annotations

import re

from symnpp.model.functions.table import SPELLINGS, listed

THE_FUNCTIONS = f"The functions are {listed([*dict.fromkeys(SPELLINGS.values()), 'if'])}."
NO_VECTORS = "Declare a vector as in 'x in R^3', and then write c^T x or A x."
NOT_A_NUMBER = "For 1 where it holds and 0 elsewhere, write if({}, 1, 0)."
_WRITE_OUT = "Write a sum as sum(x[i] for i in 1..n), and a family of constraints as x[i] >= 0 for i in 1..n."
_REMAINDER = "For the remainder of x over m, write x - m*floor(x/m)."
_NOT_EQUAL = "In a condition, write 'x < a or x > a'. In a constraint, say how far apart: 'x <= a - 1 or x >= a + 1'."
_GAMMA = "For a whole n, write the product; for large x, Stirling's sqrt(2*pi/x)*(x/exp(1))^x is near gamma(x)."

#: By the symbol or command that was typed.
SYMBOLS = {
    **dict.fromkeys(r"\sum \prod \forall \dots \ldots \cdots ∑ ∏ ∀ … .".split(), _WRITE_OUT),
    **dict.fromkeys(r"\top \intercal \mathsf \langle \lVert ᵀ ⊤ ⊺ ⟨ ‖ @".split(), NO_VECTORS),
    **dict.fromkeys(r"!= ≠ \ne \neq".split(), f"There is no 'not equal'. {_NOT_EQUAL}"),
    **dict.fromkeys("\"'“”‘’", "A problem is maths, not code. An unusual name goes between backticks: `unit cost`."),
    **dict.fromkeys(r"\mathbb ℕ".split(), "The sets are ℝ and ℤ. For ℕ, write 'integer x' and its lower bound."),
    **dict.fromkeys(r"\mod \bmod \pmod".split(), _REMAINDER),
    "!": f"There is no factorial. {_GAMMA}",
    "?": "Write if(condition, a, b).",
    "%": f"Write a percentage as a decimal, such as 0.05. Comments start with #. {_REMAINDER}",
    "`": "Close the name with a second backtick on the same line.",
    "\x00": "This does not look like text. Save the file as UTF-8.",
    "\ufffd": "The text was damaged by a wrong encoding. Save the file as UTF-8.",
}
#: By the word, in lower case.
WORDS = {
    **dict.fromkeys(("for", "forall", "range"), _WRITE_OUT),
    **dict.fromkeys(("mod", "rem"), _REMAINDER),
    **dict.fromkeys(("gamma", "γ", "factorial", "lgamma", "loggamma"), _GAMMA),
    **dict.fromkeys(("if", "then", "else"), "Write if(condition, a, b)."),
    **dict.fromkeys(("sigmoid", "logistic"), "Write 1/(1 + exp(-x))."),
    **dict.fromkeys(("sqr", "square"), "Write x^2."),
    **dict.fromkeys(("lg", "ld"), "Write log2(x) or log10(x)."),
    **{
        word: f"Write {formula}."
        for word, formula in {
            "not": "the opposite relation",
            "cot": "cos(x)/sin(x)",
            "sec": "1/cos(x)",
            "csc": "1/sin(x)",
            "coth": "1/tanh(x)",
            "sech": "1/cosh(x)",
            "asinh": "log(x + sqrt(x^2 + 1))",
            "acosh": "log(x + sqrt(x^2 - 1))",
            "atanh": "log((1 + x)/(1 - x))/2",
            "round": "floor(x + 0.5)",
            "trunc": "sign(x)*floor(abs(x))",
            "expm1": "exp(x) - 1",
            "relu": "max(x, 0)",
            "softplus": "log(1 + exp(x))",
            "heaviside": "if(x >= 0, 1, 0)",
            "sinc": "sin(x)/x, with bounds that keep x from 0",
        }.items()
    },
}


def instead_of(function: str) -> str:
    word = re.sub("^(?:arc|ar)", "a", function.lower())
    if word.startswith("log_"):
        return "Write log(x)/log(b) for a logarithm to base b."
    return WORDS.get(word, THE_FUNCTIONS)
