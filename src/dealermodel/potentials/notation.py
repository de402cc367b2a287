"""The signs and names that a formula may use, and advice for users who have tried others."""

import difflib
import re
import unicodedata
from collections.abc import Collection

from ..engine.tables import UNARY

#: Each function that a formula may call, and its postfix word. No constant has these names.
FUNCTIONS = {name: name for name in (*UNARY, "min", "max") if name != "neg"} | {
    "ln": "log",
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "sinh")},
}
#: In `CALLS`, this stands for the next argument.
ARGUMENT = "#"
#: Every call that is understood, in postfix order. Each argument appears only once, so that nested
#: calls cannot grow exponentially.
CALLS = {name: f"# {word}" for name, word in FUNCTIONS.items()} | {
    **dict.fromkeys(("min", "minimum", "fmin"), "# # min"),
    **dict.fromkeys(("max", "maximum", "fmax"), "# # max"),
    **dict.fromkeys(("pow", "power"), "# # ^"),
    **dict.fromkeys(("fabs", "absolute"), "# abs"),
    **dict.fromkeys(("acosh", "arccosh", "arcosh"), "# 1 - 2 / sqrt asinh 2 *"),
    **dict.fromkeys(("atanh", "arctanh", "artanh"), "2 1 # - / 1 - log 2 /"),
    "arsinh": "# asinh",
    "square": "# 2 ^",
    "hypot": "# 2 ^ # 2 ^ + sqrt",
    "clip": "# # max # min",
    "exp2": "2 # ^",
    "log2": "# log 2 log /",
    "sec": "1 # cos /",
    "csc": "1 # sin /",
    "cot": "1 # tan /",
    "sech": "1 # cosh /",
    "csch": "1 # sinh /",
    "coth": "1 # tanh /",
}
#: In a formula of the book, these functions of one argument run over the traders. No name can be
#: mistaken for their postfix words.
REDUCTIONS = {name: f"@{name}" for name in ("max", "min", "mean", "sum")}
#: A pattern for what other tools put before the name of a function
LIBRARY_PREFIX = (
    r"(?:(?:np|numpy|jnp|torch|[mM]ath|mpmath|sp|sympy|scipy\.special|special)\.|std::)"
)
#: A pattern for what may stand before the formula itself, such as "U(r) ="
LEFT_SIDE = r"\s*(?:[UV𝑈𝑉]\s*(?:\(\s*[r𝑟]\s*\)\s*)?=|lambda\s+r\s*:)"
BRACKETS = {"(": ")", "[": "]", "{": "}"}
SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
LOWER_SUPERSCRIPTS = str.maketrans(f"{SUPERSCRIPTS}⁺⁻", "0123456789+-")
FRACTIONS = "½⅓⅔¼¾⅕⅙⅛"

#: Each sign of arithmetic, and the characters that typesetting puts in its place
_TYPESET = {
    "-": "\u2212\u2010\u2011\u2012\u2013\u2014\u2015\ufe63",
    "*": "\u00b7\u00d7\u22c5\u2219\u2022\u2217\u2715\u2a2f\u2062",
    "/": "\u00f7\u2215\u2044",
    "^": "\u02c6",
    "|": "\u2223",
    " ": "\u200b\u200c\u200d\u200e\u200f\u2060\u2061\ufeff",
}
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}
_PLAIN = _FULL_WIDTH | {ord(x): ord(sign) for sign, forms in _TYPESET.items() for x in forms}
_SYMBOLS = {"σ": "sigma", "π": "pi", "Pi": "pi", "PI": "pi", "M_PI": "pi"}

NO_CASES = "a formula has no cases; join its pieces with min and max, as in max(abs(r) - 0.5, 0)^2"
_NO_JUMP = (
    "a jump in U would be an infinite force. For a step of the width w at x = 0 write "
    "(1 + tanh(x/w))/2, and for x times a step write max(x, 0)"
)
AS_FUNCTION = "from Python, the potential may be any function"
_ADVICE_ON_SIGNS = {
    "=": "give only the right-hand side",
    "\\": "LaTeX is not read, so write pi for \\pi and (a)/(b) for \\frac{a}{b}",
    "$": "LaTeX is not read, so leave it out",
    "%": AS_FUNCTION,
    "±": "give the sign as a constant with the values [-1, 1]",
    **dict.fromkeys("<>≤≥?", NO_CASES),
    **dict.fromkeys("'\"‘’“”", "leave out the quotation marks"),
}
_ADVICE_ON_FUNCTIONS = {
    **dict.fromkeys(("step", "heaviside", "heavisidetheta", "unitstep", "theta", "θ"), _NO_JUMP),
    **dict.fromkeys(("where", "if", "ifelse", "select", "piecewise"), NO_CASES),
    **dict.fromkeys(("sign", "sgn"), "write abs(x) for x*sign(x), or tanh(x/w) for a smooth sign"),
    **dict.fromkeys(("delta", "δ", "diracdelta"), "write a peak of the width w, as exp(-(x/w)^2)"),
    **dict.fromkeys(("floor", "ceil", "round", "mod", "gamma", "atan2", "arctan2"), AS_FUNCTION),
    **dict.fromkeys(("log", "lg"), "tools differ on its base, so write ln or log10"),
    "sinc": "tools differ on it, so write sin(x)/x or sin(pi*x)/(pi*x)",
    "cbrt": "write abs(x)^(1/3) for the cube root of |x|",
}


def with_plain_signs(text: str) -> str:
    """Replace typeset signs by plain ones. Every character keeps its place."""
    return text.translate(_PLAIN)


def for_figures(text: str) -> str:
    """Rewrite a formula without the signs that fonts lack, or that have a meaning in LaTeX.

    >>> for_figures("a·r⁴e^{–r⁻¹²}")
    'a*r^4 e^(-r^-12)'
    """
    spaced = re.sub(rf"(?<=[{SUPERSCRIPTS}])(?=[^\W{SUPERSCRIPTS}])", " ", with_plain_signs(text))
    raised = re.sub(rf"[⁺⁻]?[{SUPERSCRIPTS}]+", r"^\g<0>", spaced)
    return raised.translate(LOWER_SUPERSCRIPTS).replace("{", "(").replace("}", ")")


def usual_name(name: str) -> str:
    """Return the name that a symbol stands for, such as sigma for σ, if it is no constant's."""
    upright = unicodedata.normalize("NFKC", name)
    if upright in ("r", "u", "L", "N"):
        return upright
    return _SYMBOLS.get(upright, name)


def postfix_of_call(name: str) -> str | None:
    """Look a name up in `CALLS`, in upper or lower case.

    LOG is refused, because spreadsheets mean the base 10 by it.
    """
    return None if name == "LOG" else CALLS.get(name.lower())


def explain_sign(sign: str) -> str:
    """Write the error for a character that no formula may hold."""
    shown = sign if sign.isprintable() else f"the invisible character U+{ord(sign):04X}"
    advice = f"; {_ADVICE_ON_SIGNS[sign]}" if sign in _ADVICE_ON_SIGNS else ""
    return f"a formula cannot hold {shown}{advice}"


def explain_function(name: str, known: Collection[str]) -> str:
    """Write the error for a call of something that is no function. `known` names have values."""
    if name in known or usual_name(name) in known:
        return f"{name} is not a function; for a product write {name}*(…)"
    if name.lower() in _ADVICE_ON_FUNCTIONS:
        return f"unknown function {name}; {_ADVICE_ON_FUNCTIONS[name.lower()]}"
    near = difflib.get_close_matches(name.lower(), CALLS, 1, cutoff=0.75)
    if len(name) <= 2:
        advice = f"if it is a constant, give it a value under `constants` and write {name}*(…). The"
    elif near:
        advice = f"did you mean {near[0]}? The"
    else:
        advice = f"{AS_FUNCTION}. In a formula, the"
    return f"unknown function {name}; {advice} functions include {', '.join(sorted(FUNCTIONS))}"


def explain_inverse(name: str) -> str:
    """Write the error for a function with the power −1, as in cos⁻¹(r)."""
    inverse = f"a{name.lower()}"
    readings = f"{inverse}(…) or 1/{name}(…)" if inverse in CALLS else f"1/{name}(…)"
    return f"a function to the power -1 may be its inverse or its reciprocal; write {readings}"


def explain_name(name: str, known: Collection[str]) -> str:
    """Write the error for a name that is none of the `known` ones."""
    meant = _guess_meaning(name, known)
    fix = f"did you mean {meant}? Or give" if meant else "give"
    return f"unknown name {name}; {fix} it a value under `constants`"


def _guess_meaning(name: str, known: Collection[str]) -> str | None:
    """Guess what the user meant by an unknown name."""
    upright = unicodedata.normalize("NFKC", name)
    spelled_out = ""
    if len(upright) == 1:  # as in "GREEK SMALL LETTER ALPHA"
        _, _, spelled_out = unicodedata.name(upright, "").rpartition(" ")
    for other in known:
        if other.lower() in (upright.lower(), spelled_out.lower()):
            return other
    has_r = "r" in known
    if name == "x" and has_r:
        return "r"
    if name == "e":
        return "exp(1)"
    if name == "E":
        return "exp(1), or exp(x) for E^x"
    if postfix_of_call(name):
        return f"{name}(r)" if has_r else f"{name}(…)"
    if has_r and re.fullmatch(r"r[1-9]", name):  # a copy from a PDF loses superscripts
        return f"r^{name[1]}"
    if all(letter in known or usual_name(letter) in known for letter in name):
        return "*".join(name)
    near = difflib.get_close_matches(name, known, 1)
    return near[0] if near else None
