"""A formula for U(r): from its text to its steps in postfix order, or to the place of its mistake.

A formula is only ever data: a list of numbers and of operations on them, which `engine.tables`
evaluates. Its text is never executed.
"""

import math
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from .._helpers.values import CUT_AT_COMMA
from ..engine.tables import BINARY, UNARY, evaluate
from . import notation
from .notation import BRACKETS, FRACTIONS, FUNCTIONS, LOWER_SUPERSCRIPTS, SUPERSCRIPTS

LONGEST_FORMULA = 500


class Word(NamedTuple):
    """One step of the evaluation. It gives the value of the text from `start` to `end`."""

    kind: str  # number, name, operation, or unknown for the call of a name that is no function
    text: str
    start: int
    end: int
    is_of_exp: bool = False  # the e or the ^ of e^x, which is exp(x) unless a constant is called e

    @property
    def operands(self) -> int:
        """The number of earlier values that this step uses up."""
        if self.kind != "operation":
            return 0
        return 2 if self.text in BINARY else 1


class Formula:
    """A parsed formula.

    Args:
        text: The formula as it was typed.

    Attributes:
        words: Its steps in postfix order.
        names: The names that may need a value, such as r, u and the constants.

    Raises:
        ValueError: If the text is no formula. The message gives the place of the first mistake.
    """

    #: Whether it may call the `notation.REDUCTIONS`
    reduces = False

    def __init__(self, text: str) -> None:
        if len(text) > LONGEST_FORMULA:
            raise ValueError(
                f"is too long, at {len(text)} characters; the limit is {LONGEST_FORMULA}"
            )
        self.text = text
        self.words = _parse(text, self.reduces)
        for word in self.words:
            if word.kind == "name" and word.text in FUNCTIONS:
                raise mistake(text, word.start, f"{word.text} is a function; write {word.text}(…)")
        typed = {word.text for word in self.words if word.kind in ("name", "unknown")}
        self.names = typed | set(map(notation.usual_name, typed))

    def postfix(self, values: Mapping[str, float], variables: Collection[str] = ("r",)) -> str:
        """Write the formula as the engines take it.

        Args:
            values: A number for each of its names but the variables.
            variables: The names that stay names. One that also has a value stays a name too.
                None may be called neg, which is the postfix word for a minus sign.

        Returns:
            Its steps in postfix order, with those numbers in place of the names. The result is the
            same however the formula was spelled.

        Raises:
            ValueError: If a name has no value, or is called but is no function.
        """
        return _write_postfix(list(self.with_values(values, variables)))

    def part_without_value(self, values: Mapping[str, float], r: float) -> str:
        """Return the text of the first part of the formula that is not finite at r."""
        parts: list[list[Word]] = []  # a stack, with the words that give each value
        for word in self.with_values(values, ("r",)):
            first = len(parts) - word.operands
            part = [*chain.from_iterable(parts[first:]), word]
            parts[first:] = [part]
            (value,) = evaluate(_write_postfix(part), np.array([r]))
            if not math.isfinite(value):
                return self.text[word.start : word.end]
        return self.text

    def with_values(
        self, values: Mapping[str, float], variables: Collection[str]
    ) -> Iterator[Word]:
        """Yield the words, with numbers for all names but the variables."""
        known = [*values, *variables]
        has_own_e = "e" in known
        for word in self.words:
            if word.kind == "unknown":
                raise mistake(self.text, word.start, notation.explain_function(word.text, known))
            if word.is_of_exp and not has_own_e:  # the e is dropped, and the ^ becomes exp
                if word.kind == "operation":
                    yield word._replace(text="exp")
            elif word.kind == "name":
                name = word.text if word.text in known else notation.usual_name(word.text)
                if name not in known:
                    raise mistake(self.text, word.start, notation.explain_name(word.text, known))
                if name in variables:
                    yield word._replace(text=name)
                else:
                    yield word._replace(kind="number", text=repr(float(values[name])))
            else:
                yield word


def _write_postfix(words: list[Word]) -> str:
    written: list[str] = []
    for word in words:
        if word.kind == "number":
            written.append(repr(float(word.text)))
        elif word.text == "neg" and written[-1].lstrip("-")[:1].isdigit():
            written[-1] = repr(0.0 - float(written[-1]))  # as if it were a constant's value
        else:
            written.append(word.text)
    return " ".join(written)


#: Parse a formula, or return the one that was parsed before.
read_formula = lru_cache(256)(Formula)


# The parser

_IN_NAME = rf"[^\W{SUPERSCRIPTS}{FRACTIONS}]"
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<superscript>[⁺⁻]?[{SUPERSCRIPTS}]+)"
    rf"|(?P<fraction>[{FRACTIONS}])"
    rf"|(?P<library>{notation.LIBRARY_PREFIX})?(?P<name>[π𝜋](?=[r𝑟](?!{_IN_NAME}))|(?!\d){_IN_NAME}+)"
    r"|(?P<sign>\*\*|\.?[*/^]|[-+()\[\]{},|√])"
    r"|\S"
)
#: As in 2·5, which may be 2.5 or 2 × 5
_RAISED_POINT = re.compile(rf"(?<![\w.^*])\d+·\d+(?![\d.^{SUPERSCRIPTS}⁺⁻]|\*\*)")
_GENERAL_ADVICE = "check the brackets and operators"


class _Token(NamedTuple):
    kind: str  # the name of a group in `_TOKEN`, or "end"
    text: str
    start: int
    end: int

    @property
    def is_pi(self) -> bool:
        return self.kind == "name" and self.text in ("π", "𝜋")


def mistake(text: str, place: int, problem: str) -> ValueError:
    """Make the error for a problem at this index of a formula's text."""
    there = text[place : place + 12]
    where = f"at character {place + 1} (“{there}”)" if there else "at its end"
    return ValueError(f"{where}: {problem}")


def _parse(text: str, reduces: bool) -> list[Word]:
    """Return a formula's steps in postfix order."""
    try:
        return _Parser(text, reduces).formula()
    except RecursionError:
        raise ValueError("is nested too deeply") from None


def _tokenise(text: str) -> list[_Token]:
    raised_point = _RAISED_POINT.search(text)
    if raised_point:
        readings = " or ".join(raised_point[0].replace("·", sign) for sign in ".*")
        raise mistake(text, raised_point.start(), f"this has two readings; write {readings}")
    left_side = re.match(notation.LEFT_SIDE, text)
    tokens = []
    for found in _TOKEN.finditer(
        notation.with_plain_signs(text), left_side.end() if left_side else 0
    ):
        if not found.lastgroup:
            raise mistake(text, found.start(), notation.explain_sign(found[0]))
        token = _Token(found.lastgroup, found[found.lastgroup], *found.span())
        if token.kind == "sign":
            token = token._replace(text=token.text.lstrip(".").replace("**", "^"))
        elif found["library"] and token.text in ("e", "E"):
            token = token._replace(kind="number", text=repr(math.e))
        tokens.append(token)
    return [*tokens, _Token("end", "", len(text), len(text))]


class _Parser:
    """A parser by recursive descent: a formula is a `sum` of `product`s of `power`s of `value`s.

    The method for each kind of expression takes its tokens, and returns their words in postfix
    order. Notation that has two readings is refused, and never guessed at.
    """

    def __init__(self, text: str, reduces: bool) -> None:
        self.text = text
        self.reductions = notation.REDUCTIONS if reduces else {}
        self.tokens = _tokenise(text)
        self.place = 0
        #: The brackets and bars that are open
        self.opened: list[_Token] = []

    @property
    def next(self) -> _Token:
        return self.tokens[self.place]

    @property
    def last(self) -> _Token:
        return self.tokens[self.place - 1]

    def take(self) -> _Token:
        self.place += 1
        return self.last

    def typed(self, token: _Token) -> str:
        """Return a token as the user typed it."""
        return self.text[token.start : token.end]

    def operation(self, text: str, start: int) -> Word:
        """Make the word that gives the value of the text from `start` to the last token."""
        return Word("operation", text, start, self.last.end)

    def formula(self) -> list[Word]:
        if self.next.kind == "end":
            raise ValueError("is empty")
        words = self.sum()
        if self.next.kind != "end":
            raise self.unexpected()
        return words

    def sum(self) -> list[Word]:
        start = self.next.start
        words = self.product()
        while self.next.text in ("+", "-"):
            sign = self.take()
            words += self.product()
            words.append(self.operation(sign.text, start))
        return words

    def product(self) -> list[Word]:
        start = self.next.start
        factor = self.place  # the first token of the latest factor
        words = self.power()
        sign = "*"
        while True:
            if sign == "/":
                self.refuse_doubtful_divisor(factor)
            if self.next.text in ("*", "/"):
                sign = self.take().text
            elif not self.is_factor_next():
                return words
            elif not self.may_omit_times(factor):
                raise self.missing_operator()
            factor = self.place
            words += self.power()
            words.append(self.operation(sign, start))

    def is_factor_next(self) -> bool:
        if self.next.text == "|":  # a bar opens a factor, unless it closes one
            return not self.opened or self.opened[-1].text != "|"
        is_value = self.next.kind in ("number", "name", "fraction")
        return is_value or self.next.text in (*BRACKETS, "√")

    def may_omit_times(self, factor: int) -> bool:
        """Tell whether the next factor may follow without a sign, as in u²r², ½r², 2πr and a|r|.

        But 2^3π and √2π have two readings, and 1½ is a sum.
        """
        is_open_ended = any(x.text in ("^", "√") for x in self.tokens[factor : self.place])
        if is_open_ended or self.next.kind in ("number", "fraction"):
            return False
        is_typeset = self.last.kind in ("superscript", "fraction") or self.last.is_pi
        return is_typeset or self.next.is_pi or self.next.text in ("|", "√")

    def refuse_doubtful_divisor(self, factor: int) -> None:
        """Refuse 1/2π and 1/5×10⁻³. In a paper all that follows the / divides, but not in code."""
        first = self.tokens[factor]
        is_power_of_ten = (
            first.kind == "number"
            and self.next.text == "*"
            and self.typed(self.next) not in ("*", ".*")
            and self.tokens[self.place + 1].text == "10"
        )
        if self.is_factor_next() or is_power_of_ten:
            raise mistake(
                self.text,
                first.start,
                "it is not clear where the divisor ends; write a/(b*c) or a/b*c",
            )

    def power(self) -> list[Word]:
        """Read a power with the signs before it, which bind less tightly: -r^2 is -(r^2)."""
        signs = []
        while self.next.text in ("+", "-"):
            signs.append(self.take())
        start = self.next.start
        words = self.value()
        if self.next.kind == "superscript" or self.next.text == "^":
            exponent = self.exponent() if self.next.text == "^" else self.superscript()
            is_e = len(words) == 1 and words[0].text == "e"
            is_of_exp = is_e and any(word.kind == "name" for word in exponent)
            if is_of_exp:
                words = [words[0]._replace(is_of_exp=True)]
            words += [*exponent, self.operation("^", start)._replace(is_of_exp=is_of_exp)]
        for sign in reversed(signs):
            if sign.text == "-":
                words.append(self.operation("neg", sign.start))
        return words

    def exponent(self) -> list[Word]:
        self.take()
        return self.power()

    def superscript(self) -> list[Word]:
        token = self.take()
        if self.next.kind == "superscript" or self.next.text == "^":
            raise mistake(self.text, token.start, "a power of a power needs brackets")
        if self.next.text == "/" and self.tokens[self.place + 1].kind == "superscript":
            raise mistake(self.text, token.start, "write a fractional power as in r^(3/2)")
        return [Word("number", token.text.translate(LOWER_SUPERSCRIPTS), token.start, token.end)]

    def value(self) -> list[Word]:
        token = self.next
        if token.kind == "name":
            return self.name_or_call()
        if token.kind == "number":
            return [Word("number", self.take().text, token.start, token.end)]
        if token.kind == "fraction":
            parts = unicodedata.normalize("NFKC", self.take().text).split("\N{FRACTION SLASH}")
            numbers = [Word("number", x, token.start, token.end) for x in parts]
            return [*numbers, self.operation("/", token.start)]
        if token.text == "√":
            return self.root()
        if token.text not in (*BRACKETS, "|"):
            raise mistake(
                self.text, token.start, f"a number or a name is missing; {_GENERAL_ADVICE}"
            )
        self.opened.append(self.take())
        words = self.sum()
        self.close()
        return [*words, self.operation("abs", token.start)] if token.text == "|" else words

    def root(self) -> list[Word]:
        """Read a √. Text copied from a paper has lost the bar that shows how far it reaches."""
        root = self.take()
        is_enclosed = self.next.text in (*BRACKETS, "|")
        words = self.value() if is_enclosed else self.power()
        if not is_enclosed and self.next.text in ("+", "-"):
            raise mistake(self.text, root.start, "it is not clear where the root ends; write √(…)")
        return [*words, self.operation("sqrt", root.start)]

    def name_or_call(self) -> list[Word]:
        name = self.take()
        self.refuse_inverse_function(name)
        if self.is_power_of_function(name):
            if self.next.text == "^":
                self.take()
            exponent = self.take()
            number = Word(
                "number", exponent.text.translate(LOWER_SUPERSCRIPTS), exponent.start, exponent.end
            )
            return [*self.call(name), number, self.operation("^", name.start)]
        if self.next.text in BRACKETS and not name.is_pi:
            return self.call(name)
        is_function = name.text in FUNCTIONS or name.text in self.reductions
        if is_function and self.next.text == "|" and self.is_factor_next():
            return self.call_of_bars(name)
        return [Word("name", name.text, name.start, name.end)]

    def call_of_bars(self, name: _Token) -> list[Word]:
        """Read a call such as ln|r|. But ln|r|² has two readings."""
        words = self.value()
        word = self.reductions.get(name.text) or FUNCTIONS[name.text]
        if word in BINARY or self.next.kind == "superscript" or self.next.text == "^":
            raise mistake(self.text, name.start, f"write {name.text}(…), with brackets")
        return [*words, self.operation(word, name.start)]

    def refuse_inverse_function(self, name: _Token) -> None:
        """Refuse cos⁻¹(r), because some mean acos(r) by it, and others 1/cos(r)."""
        ahead = "".join(x.text for x in self.tokens[self.place : self.place + 6])
        is_inverse = re.match(r"(⁻¹|\^-1|\^[({]-1[)}])[(\[{]", ahead)
        if is_inverse and notation.postfix_of_call(name.text):
            raise mistake(self.text, name.start, notation.explain_inverse(name.text))

    def is_power_of_function(self, name: _Token) -> bool:
        """Tell whether this name begins a power such as cos²(r) or cos^2(r)."""
        ahead = "".join(x.text for x in self.tokens[self.place : self.place + 3])
        is_power = re.match(r"(\^[2-9]|[²³⁴⁵⁶⁷⁸⁹])[(\[{]", ahead)
        return bool(is_power and notation.postfix_of_call(name.text))

    def call(self, name: _Token) -> list[Word]:
        """Read a function's arguments, and put them into its entry of `notation.CALLS`."""
        first = self.place
        self.opened.append(self.take())
        closing = BRACKETS[self.last.text]
        arguments = []
        while self.next.text != closing:
            arguments.append(self.sum())
            if self.next.text != ",":
                break
            self.take()
        self.close()
        call = notation.postfix_of_call(name.text)
        reduction = self.reductions.get(name.text.lower())
        if reduction and (len(arguments) == 1 or call is None):
            call = f"{notation.ARGUMENT} {reduction}"
        if call is None:
            return [Word("unknown", name.text, name.start, self.last.end)]
        steps = call.split()
        if call in ("# # min", "# # max") and len(arguments) > 2:
            self.refuse_decimal_comma(self.tokens[first].start)
            steps += steps[1:] * (len(arguments) - 2)  # one more "# min" for each further one
        count = steps.count(notation.ARGUMENT)
        if len(arguments) != count:
            self.refuse_decimal_comma(self.tokens[first].start)
            takes = ("one argument", "two arguments", "three arguments")[count - 1]
            if reduction and count == 2:
                takes = "one argument, or several"
            advice = "; write log(x)/log(b) for the base b" if call == "# log" else ""
            raise mistake(self.text, name.start, f"{name.text} takes {takes}{advice}")
        words = []
        for step in steps:
            if step == notation.ARGUMENT:
                words += arguments.pop(0)
            else:
                is_operation = step in UNARY or step in BINARY or step == reduction
                kind = "operation" if is_operation else "number"
                words.append(Word(kind, step, name.start, self.last.end))
        return words

    def refuse_decimal_comma(self, start: int) -> None:
        """Refuse a call such as min(r, 0,5), in which 0,5 was probably meant as one number."""
        comma = re.compile(r"(?<![\w.^])\d+,\d").search(self.text, start, self.last.end)
        if comma:
            problem = "a decimal point is written 0.5, and a space follows a comma that separates"
            raise mistake(self.text, comma.start(), problem)

    def close(self) -> None:
        """Take the bracket or bar that closes the innermost open one."""
        opening = self.opened.pop()
        if self.next.text == ",":
            raise self.unexpected()
        if self.next.text != BRACKETS.get(opening.text, "|"):
            advice = "write abs(r) for |r|" if opening.text == "|" else _GENERAL_ADVICE
            if self.next.kind == "end" and re.search(
                r"(min|max|clip|pow|hypot)\([^)]*$", self.text
            ):
                advice += f". Or, {CUT_AT_COMMA}"
            raise mistake(self.text, opening.start, f"'{opening.text}' was never closed; {advice}")
        self.take()

    def unexpected(self) -> ValueError:
        """Make the error for a comma or a closing bracket that has no place here."""
        if self.next.text != ",":
            return mistake(
                self.text, self.next.start, f"unmatched '{self.next.text}'; {_GENERAL_ADVICE}"
            )
        if self.last.kind == self.tokens[self.place + 1].kind == "number":
            return mistake(self.text, self.last.start, "a decimal point is written 0.5")
        return mistake(self.text, self.next.start, "a comma separates only a function's arguments")

    def missing_operator(self) -> ValueError:
        """Make the error for two values with nothing between them."""
        left = self.typed(self.last)
        right = self.typed(self.next)
        if right in ("if", "else", "for"):
            return mistake(self.text, self.next.start, notation.NO_CASES)
        fix = f"{left}*{right}"
        if self.last.kind == "name" and notation.postfix_of_call(self.last.text):
            fix = f"{left}({right}…)" if self.tokens[self.place + 1].text else f"{left}({right})"
        elif self.next.kind in ("number", "fraction"):
            fix += ", or the sign that you mean"
        elif self.last.kind == "number" and re.match(r"[dD][-+]?\d", self.text[self.last.end :]):
            fix += f", or {left}e… for a power of ten"
        return mistake(self.text, self.last.start, f"an operator is missing; write {fix}")
