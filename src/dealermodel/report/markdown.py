"""Write Markdown that Pandoc and GitHub both read as it was meant."""

import re
from collections.abc import Sequence

#: These have a meaning in Pandoc's Markdown. An underscore has none within a word, nor has one
#: hyphen or full stop, but several of them become a dash or an ellipsis.
_MARKUP = re.compile(r"[\\*^|~$@#&<>\[\]`]|\b_+|_+\b|(?<=-)-|(?<=\.)\.")
_CODE = re.compile(r"(`[^`]+`)")
_POWER_OF_TEN = re.compile(r"\b(\d(?:\.\d+)?)e([-+]\d+)\b")
#: The bounds on a column's weight, in characters, when the width of a table is shared out
_NARROWEST = 6
_WIDEST = 24


def literal(text: str) -> str:
    r"""Escape a name or a formula, so that it comes out as it was typed.

    >>> print(literal("a_1*|r|^3"))
    a_1\*\|r\|\^3
    """
    return _MARKUP.sub(lambda found: "".join(f"\\{x}" for x in found[0]), text)


def prose(text: str) -> str:
    """Escape a sentence that was not written as Markdown, but leave its `code` as code."""
    parts = _CODE.split(" ".join(text.split()))
    return "".join(part if _CODE.fullmatch(part) else literal(part) for part in parts)


def numbers(text: str) -> str:
    r"""Set the numbers that are written with an exponent as mathematics.

    >>> print(numbers("2.5e-05 to 0.001"))
    $2.5\times10^{-5}$ to 0.001
    """
    return _POWER_OF_TEN.sub(lambda x: rf"${x[1]}\times10^{{{int(x[2])}}}$", text)


def percentages(shares: Sequence[float]) -> str:
    """Write the range of some shares in per cent, to two digits.

    >>> percentages([0.00412, 0.0131])
    '0.41 to 1.3'
    """
    rounded = [float(f"{100 * share:.2g}") for share in (min(shares), max(shares))]
    return numbers(" to ".join(dict.fromkeys(f"{percent:g}" for percent in rounded)))


def table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Lay out cells that are already Markdown.

    Pandoc shares out the page's width as the dashes under the headings do. So a column gets room
    for its longest word, and more if its cells are long.
    """
    rules = []
    for column in zip(headings, *rows, strict=True):
        longest_word = max(len(word) for cell in column for word in _as_seen(cell).split())
        mean_length = sum(len(_as_seen(cell)) for cell in column) // len(column)
        rules.append("-" * min(max(longest_word + 2, mean_length, _NARROWEST), _WIDEST))
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (headings, rules, *rows))


def _as_seen(cell: str) -> str:
    """Return a text that is about as long as the cell will be in print."""
    return re.sub(r"[\\${}`]", "", re.sub(r"\\[A-Za-z]+", "x", cell))
