"""Find a figure by its name, which may choose a value of any key.

A study has too many combinations of values to list a figure for each. So a name such as
`profiles-u0p5-sigma2p0` is read: it is the figure `profiles` of the points with those values.
"""

from collections.abc import Iterator

from ..models import KEYS
from .catalogue import KINDS, PlannedFigure, Selection, StudyOutline, figures_of, value_suffix

# The pattern must not match what users call their own figures, such as profiles-v2.
_OF_A_KEY = rf"-(?:{'|'.join(KEYS)})[\d_][\w+-]*"
_OF_A_CONSTANT = r"-\w+?-?\d+(?:p\d|e[+-]\d)[\w+-]*"
_KINDS_WITH_KEYS = r"(?:turnover-against|against|map)(?:-\w+){1,2}"
#: This matches the name of any figure of ours: its kind, its keys, and then keys with their values.
FIGURE_NAME = rf"(?:{'|'.join(KINDS)}|{_KINDS_WITH_KEYS})(?:{_OF_A_KEY}|{_OF_A_CONSTANT})?"


def figure_named(name: str, study: StudyOutline) -> PlannedFigure | None:
    """Return the figure of a name that ends in values of keys, or None if the study has none."""
    for stem, chosen in _readings(name, study):
        grid = dict(study.grid) | {key: (value,) for key, value in chosen.items()}
        for figure in figures_of(StudyOutline(study.model, grid, study.settings)):
            if figure.stem == stem:
                selection = {key: [value] for key, value in chosen.items()} | figure.selection
                return figure._replace(
                    name=name,
                    selection=selection,
                    named_keys=tuple(chosen),
                    is_usual=False,
                    is_listed=False,
                )
    return None


def _readings(name: str, study: StudyOutline) -> Iterator[tuple[str, Selection]]:
    """Yield each way to split a name into a stem, and values of different keys after it."""
    for key, values in study.grid.items():
        for value in values if f"-{key}" in name else ():
            suffix = value_suffix(key, value, values)
            if name.endswith(suffix):
                stem = name.removesuffix(suffix)
                yield stem, {key: value}
                for shorter, chosen in _readings(stem, study):
                    if key not in chosen:
                        yield shorter, chosen | {key: value}


def advice_on_names(study: StudyOutline) -> str:
    """Say which figures a study has, and how a name chooses a value."""
    stems = dict.fromkeys(figure.stem for figure in figures_of(study))
    text = f"it has {', '.join(stems) or 'none'}"
    endings = [value_suffix(key, study.grid[key][-1], study.grid[key]) for key in study.varied_keys]
    if stems and endings:
        text += f". An ending such as {' or '.join(endings)} chooses a value, if the figure applies"
        text += " to it and does not show that key along an axis"
    return text
