"""Set a user's formula as mathematics: in LaTeX for a figure, and in Unicode for its caption."""

import re
import unicodedata
from contextlib import suppress
from enum import IntEnum
from typing import NamedTuple

from ..potentials.formulas import read_formula
from ..potentials.notation import SUPERSCRIPTS, usual_name

_RAISED = str.maketrans("0123456789−", f"{SUPERSCRIPTS}⁻")
#: The functions that print has another name for
_PRINTED_NAMES = {"log": "ln", "asin": "arcsin", "acos": "arccos", "atan": "arctan"}


class _Binding(IntEnum):
    """How tightly an expression holds together. A looser one may need brackets."""

    SUM = 0
    QUOTIENT = 1
    PRODUCT = 2
    POWER = 3
    ATOM = 4


class _Term(NamedTuple):
    """Part of a formula. Its minus sign is kept apart, so that (−a) b can be written −a b."""

    body: str
    binding: _Binding
    is_negated: bool = False

    @property
    def text(self) -> str:
        return f"−{self.body}" if self.is_negated else self.body

    def bound(self, binding: _Binding) -> str:
        """Return its text, in brackets unless it holds together at least that tightly."""
        needs_brackets = self.is_negated or self.binding < binding
        return f"({self.text})" if needs_brackets else self.text


class _Unicode:
    """Writes a formula as plain text. The methods before `formula` are all that LaTeX changes."""

    space = " "

    def upright(self, word: str) -> str:
        return word

    def subscript(self, base: str, index: str) -> str:
        return f"{base}_{index}"

    def power(self, base: str, exponent: _Term) -> str:
        if re.fullmatch(r"−?[0-9]+", exponent.text):
            return base + exponent.text.translate(_RAISED)
        return f"{base}^{exponent.bound(_Binding.ATOM)}"

    def root(self, term: _Term) -> str:
        return f"√({term.text})"

    def formula(self, text: str) -> str:
        stack: list[_Term] = []
        for word in read_formula(text).words:
            if word.kind == "number":
                stack.append(self.number(word.text))
            elif word.kind == "name":
                stack.append(_Term(self.name(word.text), _Binding.ATOM))
            elif word.operands == 1:
                stack.append(self.function(word.text, stack.pop()))
            else:
                right = stack.pop()
                stack.append(self.operation(word.text, stack.pop(), right))
        return stack[0].text

    def number(self, text: str) -> _Term:
        value = float(text)
        digits, _, decade = f"{abs(value):.15g}".partition("e")
        if not decade:
            return _Term(digits, _Binding.ATOM, value < 0)
        power = self.power("10", self.number(decade))
        if digits == "1":
            return _Term(power, _Binding.POWER, value < 0)
        return _Term(f"{digits} × {power}", _Binding.PRODUCT, value < 0)

    def name(self, name: str) -> str:
        """A letter is a symbol, and so is a Greek one that is spelled out. A word stays upright."""
        if name in ("last_change", "last_interval"):  # these are two words, and have no index
            return self.upright(name)
        base, _, index = name.partition("_")
        if base and index.isalnum():
            return self.subscript(self.name(base), self.name(index))
        numbered = re.fullmatch(r"(\D+)([0-9]+)", name)
        if numbered and len(_greek(numbered[1])) == 1:
            return self.subscript(_greek(numbered[1]), numbered[2])
        symbol = _greek(usual_name(name))
        return symbol if len(symbol) == 1 and symbol.isalnum() else self.upright(symbol)

    def function(self, name: str, argument: _Term) -> _Term:
        if name == "neg":
            body = argument.bound(_Binding.QUOTIENT)
            binding = argument.binding if body == argument.body else _Binding.ATOM
            return _Term(body, binding, is_negated=True)
        if name == "abs":
            return _Term(f"|{argument.text}|", _Binding.ATOM)
        if name == "sqrt":
            return _Term(self.root(argument), _Binding.POWER)
        printed = self.upright(_PRINTED_NAMES.get(name, name))
        return _Term(f"{printed}({argument.text})", _Binding.ATOM)

    def operation(self, sign: str, left: _Term, right: _Term) -> _Term:
        if sign in ("min", "max"):
            text = f"{self.upright(sign)}({left.text},{self.space}{right.text})"
            return _Term(text, _Binding.ATOM)
        if sign == "^":
            return _Term(self.power(left.bound(_Binding.ATOM), right), _Binding.POWER)
        if sign in ("+", "-"):
            printed = "+" if sign == "+" else "−"
            return _Term(f"{left.text} {printed} {right.bound(_Binding.QUOTIENT)}", _Binding.SUM)
        first = left._replace(is_negated=False).bound(_Binding.PRODUCT)
        if sign == "/":
            text = f"{first}/{right.bound(_Binding.POWER)}"
            return _Term(text, _Binding.QUOTIENT, left.is_negated)
        second = right.bound(_Binding.PRODUCT)
        times = " × " if second[0].isdigit() else self.space
        return _Term(f"{first}{times}{second}", _Binding.PRODUCT, left.is_negated)


class _Latex(_Unicode):
    """Writes a formula in the part of LaTeX that Matplotlib sets."""

    space = r"\,"

    def upright(self, word: str) -> str:
        escaped = word.replace("_", r"\_")
        return rf"\mathrm{{{escaped}}}"

    def subscript(self, base: str, index: str) -> str:
        return f"{base}_{{{index}}}"

    def power(self, base: str, exponent: _Term) -> str:
        return f"{base}^{{{exponent.text}}}"

    def root(self, term: _Term) -> str:
        return rf"\sqrt{{{term.text}}}"


def _greek(name: str) -> str:
    """Return the Greek letter that a name such as alpha or Delta spells, or else the name."""
    if name.isascii() and name[1:].islower():
        case = "SMALL" if name.islower() else "CAPITAL"
        spelling = name.upper().replace("LAMBDA", "LAMDA")  # as Unicode has it
        with suppress(KeyError):
            return unicodedata.lookup(f"GREEK {case} LETTER {spelling}")
    return name


def as_unicode(formula: str) -> str:
    """Return a formula as a sentence would have it.

    >>> as_unicode("u^2*abs(r)"), as_unicode("-sigma^2*exp(-(r/1e-5)**2)/2")
    ('u² |r|', '−σ² exp(−(r/10⁻⁵)²)/2')
    """
    return _Unicode().formula(formula)


def as_latex(formula: str) -> str:
    """Return a formula between dollars, for Matplotlib to set.

    >>> print(as_latex("a*(r^2 - b_0^2)^(3/2)"))
    $a\\,(r^{2} - b_{0}^{2})^{3/2}$
    """
    latex = _Latex().formula(formula).replace("−", "-").replace("×", r"\times")
    return f"${latex}$"
