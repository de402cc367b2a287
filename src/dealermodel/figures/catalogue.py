"""The kinds of figure, which of them a study gets, and which of its points each one shows.

To add a kind, write the function that draws it, and add a `FigureKind` to `KINDS`, at the end of
this file. The workflow reads this file at every start, so it must not import Matplotlib.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, islice
from typing import Any, NamedTuple

from .._helpers.paper import PAPER_N_STAR
from ..models import Parameters, System
from ..models.formula_keys import FUNCTION, POWER, names_in
from ..models.trader_keys import PAPERS, Memory, memories_used
from ..provenance import Entries

#: The values of each key that is a dimension of a study
Grid = Mapping[str, Sequence[Any]]
#: A value, or a list of values, for some keys of a grid, as `Dataset.sel` takes them
Selection = dict[str, Any]

#: A panel has at most this many series, which is the number of our colours.
MOST_SERIES = 8
#: A figure is listed for each u, or each N. Of more than `MOST_SERIES` values, it is listed for
#: this many, and the others are found by their names.
MOST_VARIANTS = 4
MOST_POTENTIALS = 6
MOST_TRENDS = 5
MOST_KINDS_OF_TRADERS = 5
MOST_TIME_SERIES = 6
#: Two numeric keys get a heat map if each has at least this many values.
HEAT_MAP_VALUES = 5
MOST_HEAT_MAPS = 3
#: A peak in N needs a value on either side of it.
FEWEST_FOR_A_PEAK = 3
#: The market is shown for the most traders whose quotes can still be told apart.
MARKET_TRADERS = 20
#: The paper's next-to-leading-order formula is for large N, and is drawn from this N on.
NLO_FROM = 100


@dataclass(frozen=True)
class StudyOutline:
    """All that decides which figures a study gets. It is known before any run is computed."""

    model: type[Parameters]
    grid: Grid
    settings: Mapping[str, Any]  # the keys that do not vary

    def values(self, key: str, default: Any = None) -> Sequence[Any]:
        """Return all the values of a key, whether or not it varies."""
        return self.grid.get(key, [self.settings.get(key, default)])

    @property
    def varied_keys(self) -> list[str]:
        return [key for key, values in self.grid.items() if len(values) > 1]

    @property
    def has_formula(self) -> bool:
        """Whether the potential is the user's own."""
        return "potential" in self.grid or "potential" in self.settings

    @property
    def constants(self) -> set[str]:
        return set(Entries.of(self.settings.get("constants", {})))

    @property
    def trader_keys(self) -> list[str]:
        """The keys whose formulas give the user's own traders. A constant may have such a name."""
        given = (key for key in PAPERS if key in self.grid or key in self.settings)
        return [key for key in given if key not in self.constants]

    @property
    def has_own_traders(self) -> bool:
        return self.is_dealer and bool(self.trader_keys)

    def names_behind(self, formulas: Iterable[str]) -> set[str]:
        """Return the names on which some traders' formulas depend, also through the memories."""
        stored = Entries.of(self.settings.get("memory", {}))
        memory = {name: Memory(**parts) for name, parts in stored.items()}
        formulas = list(formulas)
        of_memories = [part for name in memories_used(formulas, memory) for part in memory[name]]
        return names_in([*formulas, *of_memories])

    @property
    def constants_of_potential(self) -> set[str]:
        formulas = (x for x in self.values("potential", POWER) if not x.startswith(FUNCTION))
        return self.constants & names_in(formulas)

    @property
    def constants_of_traders(self) -> set[str]:
        formulas = (x for key in self.trader_keys for x in self.values(key))
        return self.constants & self.names_behind(formulas)

    @property
    def constants_of_observables(self) -> set[str]:
        """The constants that only observables use. The points along one share their runs."""
        if not self.settings.get("observe"):
            return set()
        return self.constants - self.constants_of_potential - self.constants_of_traders

    @property
    def is_dealer(self) -> bool:
        """Whether the runs sample the whole steady market, and not only its far tail."""
        return self.model.system is System.STEADY_MARKET and not self.model.is_splitting

    @property
    def is_far_tail(self) -> bool:
        return self.model.system is System.STEADY_MARKET and self.model.is_splitting

    @property
    def starts_with_papers_traders(self) -> bool:
        """Whether the traders of the first point have equal spreads, no trend, and no formulas."""
        if not self.is_dealer or self.has_own_traders:
            return False
        return self.values("spreads", "equal")[0] == "equal" and not self.values("trend", 0)[0]

    @property
    def has_spreads_or_trend(self) -> bool:
        """Whether the last spreads are unequal, or any point has a trend."""
        if not self.is_dealer:
            return False
        return self.values("spreads", "equal")[-1] != "equal" or any(self.values("trend", 0))


class Variant(NamedTuple):
    """One of the figures of a kind that a study can have.

    It shows all values of the model's axes and of its `arguments`, and the first value of any
    other key, unless its `selection` says otherwise.
    """

    selection: Selection
    arguments: tuple[str, ...] = ()  # keys, which its name has and the drawing function takes
    is_usual: bool = True  # if not, the workflow draws it only when it is asked for
    named_keys: tuple[str, ...] = ()  # those whose selected value ends its name


class FigureKind(NamedTuple):
    """A kind of figure. Its place in `KINDS` is its place in the report."""

    name: str  # of its files, and in the config key `figures`
    title: str  # in the report, before the caption
    drawn_by: str  # a function in this folder, as module:name, from runs to a Figure
    variants: Callable[[StudyOutline], Iterable[Variant]]  # none, if the kind does not apply
    headline_rank: int | None = None  # the kinds with the lowest ranks head the report
    simulates: bool = False  # if so, a change of an engine makes the figure stale


class PlannedFigure(NamedTuple):
    """One figure of a study, as plain data."""

    name: str
    selection: Selection
    arguments: tuple[str, ...]
    is_usual: bool
    named_keys: tuple[str, ...] = ()  # it is about one value of each, and depends on no other
    is_listed: bool = True  # if not, it was found by its name, and only that asks for it
    width: float | None = None  # in inches, if the user has chosen it

    @property
    def kind(self) -> FigureKind:
        return KINDS[kind_of(self.name)]

    @property
    def stem(self) -> str:
        """Its name without any values."""
        return "-".join([self.kind.name, *self.arguments])

    def is_called(self, name: str) -> bool:
        """Whether this is the figure's name, or that of its kind."""
        return name in (self.name, self.kind.name)


def list_figures(
    model: type[Parameters], grid: Grid, settings: Mapping[str, Any]
) -> list[PlannedFigure]:
    """Return the figures of a study, in the order of the report. `names` finds further ones."""
    return list(figures_of(StudyOutline(model, grid, settings)))


def figures_of(study: StudyOutline) -> Iterator[PlannedFigure]:
    for kind in KINDS.values():
        for variant in kind.variants(study):
            whole = (*study.model.axes, *variant.arguments)
            first = {key: values[0] for key, values in study.grid.items() if key not in whole}
            selection = first | variant.selection
            name = "-".join([kind.name, *variant.arguments])
            for key in variant.named_keys:
                name += value_suffix(key, selection[key], study.grid[key])
            yield PlannedFigure(
                name, selection, variant.arguments, variant.is_usual, variant.named_keys
            )


def is_formula(key: str, value: Any) -> bool:
    """Tell whether a value is a formula. A constant that is named like such a key has numbers."""
    return key in ("potential", *PAPERS) and isinstance(value, str)


def value_suffix(key: str, value: Any, values: Sequence[Any]) -> str:
    """Return the ending of a figure's name that stands for one of a key's values.

    >>> value_suffix("u", 0.5, ()), value_suffix("scheme", "paper", ())
    ('-u0p5', '-scheme_paper')
    >>> value_suffix("potential", "r^4", ["r^2", "r^4"])
    '-potential2'
    """
    if is_formula(key, value):
        value = values.index(value) + 1
    text = str(value).replace(".", "p")
    runs_together = key[-1].isdigit() or not text[0].isdigit()
    return f"-{key}_{text}" if runs_together else f"-{key}{text}"


def kind_of(name: str) -> str:
    """Return the name of a figure's kind, such as `profiles` for `profiles-u0p5`."""
    words = name.split("-")
    two_words = "-".join(words[:2])
    return two_words if two_words in KINDS else words[0]


def a_few(values: Any, most: int = MOST_SERIES) -> list[Any]:
    """Choose evenly spaced values from a sequence.

    Args:
        values: A sequence or an array.
        most: How many to choose at most.

    Returns:
        The chosen values in their order, with the first and the last.
    """
    count = min(most, len(values))
    return [values[round(k * (len(values) - 1) / max(count - 1, 1))] for k in range(count)]


# Ways to select a study's points

#: The places along an axis at which a figure is drawn without being asked for
_NOWHERE = ()
_FIRST = (0,)
_FIRST_AND_LAST = (0, -1)


def _for_each(
    study: StudyOutline, axis: str, usual: Sequence[int], selection: Selection | None = None
) -> Iterator[Variant]:
    """Yield a variant for each value of an axis, or for a few if it has many."""
    values = study.grid[axis]
    usual_values = [values[place] for place in usual]
    named_keys = (axis,) if len(values) > 1 else ()
    for value in values if len(values) <= MOST_SERIES else a_few(values, MOST_VARIANTS):
        own_selection = (selection or {}) | {axis: value}
        yield Variant(own_selection, is_usual=value in usual_values, named_keys=named_keys)


def _few_combinations(study: StudyOutline, keys: Iterable[str], most: int) -> Selection:
    """Select values of these keys that make at most `most` combinations. Early keys get more."""
    selection = {}
    for key in keys:
        shown = a_few(study.grid[key], most)
        selection[key] = shown if len(shown) > 1 else shown[0]
        most //= len(shown)
    return selection


def _few_curves(study: StudyOutline, along: str) -> Selection:
    """Select a few combinations of the other keys. Each is drawn as a curve along this key."""
    others = [key for key in study.grid if key != along]
    return _few_combinations(study, others, MOST_SERIES)


def _whole_of(study: StudyOutline, *keys: str) -> Selection:
    """Select all values of these keys, and of any other the first at which they matter."""
    return {
        other: list(values) if other in keys else _first_with_effect(study, other, keys)
        for other, values in study.grid.items()
    }


def _first_with_effect(study: StudyOutline, other: str, keys: Sequence[str]) -> Any:
    """An exponent does nothing at u = 0, nor does a constant in a formula that lacks it."""
    values = study.grid[other]
    constants = study.constants
    shapes = {"exponent", "potential", *study.trader_keys, *constants}
    wanted = {"u", *constants}.intersection(keys)
    if other == "potential" and wanted:
        formulas = (x for x in values if not x.startswith(FUNCTION))
        return next((x for x in formulas if wanted <= names_in([x])), values[0])
    if other in study.trader_keys and wanted:
        return next((x for x in values if wanted <= study.names_behind([x])), values[0])
    if other == "u" and study.has_own_traders and not study.has_formula:
        shapes = {"exponent"}  # the traders' formulas act without a potential too
    scales_a_shape = other in ("u", *constants) and not shapes.isdisjoint(keys)
    if scales_a_shape or (other == "trend" and "trend_scale" in keys):
        return next(filter(None, values), values[0])
    return values[0]


def _few_potentials(study: StudyOutline) -> Selection:
    """Select a few combinations of the keys that shape the user's own potential."""
    constants = sorted(study.constants_of_potential)
    keys = [key for key in ("potential", *constants, "u") if key in study.grid]
    return _few_combinations(study, keys, MOST_POTENTIALS)


def _few_traders(study: StudyOutline, *other_keys: str) -> Selection:
    """Select a few combinations of the traders' formulas, their constants, and these keys."""
    keys = [*study.trader_keys, *sorted(study.constants_of_traders), *other_keys]
    return _few_combinations(study, [x for x in keys if x in study.grid], MOST_KINDS_OF_TRADERS)


def _last_spreads(study: StudyOutline) -> Selection:
    """Select the first u, and the last spreads if those vary."""
    selection = {"u": study.grid["u"][0]}
    if "spreads" in study.grid:
        selection["spreads"] = study.grid["spreads"][-1]
    return selection


# When each kind applies


def _profiles(study: StudyOutline) -> Iterator[Variant]:
    if study.is_far_tail:
        yield from _for_each(study, "u", _FIRST_AND_LAST)
    elif study.has_own_traders:
        if len(study.grid["N"]) > 1:
            yield from _for_each(study, "u", _FIRST)
    elif study.starts_with_papers_traders:
        if len(study.grid["N"]) > 1:
            yield from _for_each(study, "u", _FIRST)
        elif len(study.grid["u"]) == 1 and not study.has_formula:
            # For two traders in a potential, the figure `potential` says more.
            yield from _for_each(study, "u", _NOWHERE if _has_pair_in_potential(study) else _FIRST)


def _has_pair_in_potential(study: StudyOutline) -> bool:
    return 2 in study.grid["N"] and study.grid["u"][0] > 0


def _paper_convergence(study: StudyOutline) -> Iterator[Variant]:
    if study.starts_with_papers_traders and study.grid["N"][0] < PAPER_N_STAR < study.grid["N"][-1]:
        yield from _for_each(study, "u", _NOWHERE)


def _can_show_a_peak(study: StudyOutline) -> bool:
    return len(study.grid.get("N", ())) >= FEWEST_FOR_A_PEAK and study.model.has_turnover()


def _along_N(study: StudyOutline, is_usual: bool) -> Iterator[Variant]:
    """Yield a figure of one curve against N, for each u if the model has that axis."""
    selection = _whole_of(study, "N")
    if "u" in study.model.axes:
        yield from _for_each(study, "u", _FIRST if is_usual else _NOWHERE, selection)
    else:
        yield Variant(selection, is_usual=is_usual)


def _turnover(study: StudyOutline) -> Iterator[Variant]:
    if "N" in study.varied_keys and study.model.has_turnover():
        is_of_interest = not study.is_dealer or study.starts_with_papers_traders
        is_of_interest |= study.has_own_traders
        yield from _along_N(study, is_usual=_can_show_a_peak(study) and is_of_interest)


def _widest_tail(study: StudyOutline) -> Iterator[Variant]:
    if _can_show_a_peak(study):
        yield from _along_N(study, is_usual=False)


def _turnover_against(study: StudyOutline) -> Iterator[Variant]:
    if "N" in study.varied_keys and study.model.has_turnover():
        for key in study.varied_keys:
            if key != "N":
                # How deep the splitting goes does not change the tail.
                has_effect = key != "depth" or not study.model.is_splitting
                has_effect &= key not in study.constants_of_observables
                is_usual = has_effect and _can_show_a_peak(study)
                yield Variant(_whole_of(study, "N", key), (key,), is_usual)


def _potential(study: StudyOutline) -> Iterator[Variant]:
    if study.is_dealer and study.has_formula:
        yield from _for_each(study, "N", _FIRST_AND_LAST, _few_potentials(study))
    elif study.starts_with_papers_traders:
        if len(study.grid["u"]) > 1:
            yield from _for_each(study, "N", _FIRST_AND_LAST)
        elif _has_pair_in_potential(study):
            yield Variant({"N": 2})


def _traders(study: StudyOutline) -> Iterator[Variant]:
    if study.has_own_traders:
        selection = _few_traders(study, "u")
        yield from _for_each(study, "N", (-1,), selection)


def _has_free_traders(study: StudyOutline) -> bool:
    """Whether the study has the paper's traders without a potential."""
    return study.starts_with_papers_traders and not study.has_formula and 0 in study.grid["u"]


def _price_law(study: StudyOutline) -> Iterator[Variant]:
    """The figure needs the scheme in which the smeared tent is exact, and a wide range of N."""
    if _has_free_traders(study) and study.values("scheme")[0] == "continuous":
        many = [N for N in study.grid["N"] if N > 2]
        if len(many) > 2 and many[-1] >= 4 * many[0]:
            yield Variant({"u": 0})


def _counts(study: StudyOutline) -> Iterator[Variant]:
    is_recorded = study.is_dealer and "counts" in study.settings.get("record", ())
    if is_recorded and len(study.grid["N"]) > 1:
        yield from _for_each(study, "u", _FIRST_AND_LAST)


def _large_N(study: StudyOutline) -> Iterator[Variant]:
    if _has_free_traders(study) and study.grid["N"][-1] >= NLO_FROM:
        yield Variant({"u": 0})


def _intervals(study: StudyOutline) -> Iterator[Variant]:
    """This figure and the market are usual only for a single point, which has few others."""
    if study.has_own_traders:  # but only this one shows their intervals
        yield Variant(_few_traders(study))
    elif study.starts_with_papers_traders:
        selection = _few_potentials(study) if study.has_formula else {}
        yield Variant(selection, is_usual=not study.varied_keys)


def _market(study: StudyOutline) -> Iterator[Variant]:
    has_one_spread = study.values("spreads", "equal")[0] == "equal"
    if study.starts_with_papers_traders or (study.has_own_traders and has_one_spread):
        legible = [N for N in study.grid["N"] if N <= MARKET_TRADERS]
        N = max(legible, default=study.grid["N"][0])
        u = study.grid["u"][-1] if study.has_formula else study.grid["u"][0]
        yield Variant({"N": N, "u": u}, is_usual=not study.varied_keys)


def _paper_paths(study: StudyOutline) -> Iterator[Variant]:
    if study.starts_with_papers_traders and 2 in study.grid["N"]:
        yield from _for_each(study, "u", _NOWHERE, {"N": 2})


def _prices(study: StudyOutline) -> Iterator[Variant]:
    if study.starts_with_papers_traders and not study.has_formula:
        has_free_pair = 2 in study.grid["N"] and 0 in study.grid["u"]
        if len(study.grid["N"]) > 1 or has_free_pair:
            yield Variant({}, is_usual=False)


def _order_book(study: StudyOutline) -> Iterator[Variant]:
    if study.has_own_traders:
        if study.values("spreads", "equal")[-1] != "equal":
            yield Variant(_last_spreads(study))
    elif study.has_spreads_or_trend:
        selection = _last_spreads(study)
        if "trend" in study.grid and study.values("spreads", "equal")[-1] == "equal":
            # With equal spreads, only the points that have a trend record their quotes.
            selection["trend"] = next(trend for trend in study.grid["trend"] if trend)
        yield Variant(selection)


def _trend(study: StudyOutline) -> Iterator[Variant]:
    if study.has_own_traders:
        selection = _last_spreads(study) | {"N": study.grid["N"][-1]}
        yield Variant(selection | _few_traders(study, "trend"))
    elif study.has_spreads_or_trend:
        selection = _last_spreads(study) | {"N": study.grid["N"][-1]}
        if "trend" in study.grid:
            selection["trend"] = a_few(study.grid["trend"], MOST_TRENDS)
        yield Variant(selection)
    elif study.is_dealer and "prices" in study.settings.get("record", ()):
        yield Variant({"u": study.grid["u"][0], "N": study.grid["N"][-1]})


def _time_series(study: StudyOutline) -> Iterator[Variant]:
    if study.is_dealer and (study.settings.get("frames") or study.settings.get("observe")):
        keys = [key for key in study.grid if key not in study.constants_of_observables]
        yield Variant(_few_combinations(study, keys, MOST_TIME_SERIES))


def _transient(study: StudyOutline) -> Iterator[Variant]:
    if study.model.system is System.RELAXING_PAIR:
        yield from _for_each(study, "u", _FIRST_AND_LAST)


def _kinetic_equation(study: StudyOutline) -> Iterator[Variant]:
    if study.model.system is System.RELAXING_PAIR:
        yield from _for_each(study, "u", _FIRST)


def _lattice(study: StudyOutline) -> Iterator[Variant]:
    if study.model.system is System.LATTICE_PAIR:
        yield Variant({})


def _coloured_noise(study: StudyOutline) -> Iterator[Variant]:
    if study.model.system is System.COLOURED_PAIR:
        yield from _for_each(study, "u", _FIRST_AND_LAST)


def _time_step(study: StudyOutline) -> Iterator[Variant]:
    if "dt" in study.varied_keys and study.model.has_estimates():
        yield Variant(_few_curves(study, "dt") | {"dt": list(study.grid["dt"])})


def _against(study: StudyOutline) -> Iterator[Variant]:
    """Two values make a poor curve, so it is usual only if no other figure shows that key."""
    if not study.model.has_estimates():
        return
    # No other figure shows an observable.
    has_figures = study.model.system is not None and not study.settings.get("observe")
    for key in study.varied_keys:
        is_shown_elsewhere = has_figures and key in study.model.axes
        is_usual = key != "dt" and (len(study.grid[key]) > 2 or not is_shown_elsewhere)
        yield Variant(_few_curves(study, key), (key,), is_usual)


def _map(study: StudyOutline) -> Iterator[Variant]:
    if not study.model.has_estimates():
        return
    fine = [
        key
        for key, values in study.grid.items()
        if len(values) >= HEAT_MAP_VALUES and not isinstance(values[0], str)
    ]
    for pair in islice(combinations(fine, 2), MOST_HEAT_MAPS):
        yield Variant(_whole_of(study, *pair), pair)


def _by_name(*kinds: FigureKind) -> dict[str, FigureKind]:
    return {kind.name: kind for kind in kinds}


#: Every kind of figure, in the order of the report
KINDS = _by_name(
    FigureKind(
        name="turnover-against",
        title="How the number of traders with the widest tail moves.",
        drawn_by="peaks:against_key",
        variants=_turnover_against,
        headline_rank=1,
    ),
    FigureKind(
        name="widest_tail",
        title="The mass of the tail against the number of traders.",
        drawn_by="peaks:widest_tail",
        variants=_widest_tail,
        headline_rank=2,
    ),
    FigureKind(
        name="profiles",
        title="The order book against the number of traders.",
        drawn_by="profiles:against_N",
        variants=_profiles,
        headline_rank=3,
    ),
    FigureKind(
        name="paper_convergence",
        title="The convergence to the tent, in the paper's four panels.",
        drawn_by="paper:convergence",
        variants=_paper_convergence,
    ),
    FigureKind(
        name="turnover",
        title="The number of traders with the widest tail.",
        drawn_by="tails:turnover",
        variants=_turnover,
        headline_rank=5,
    ),
    FigureKind(
        name="potential",
        title="The order book in a potential.",
        drawn_by="profiles:against_u",
        variants=_potential,
        headline_rank=4,
    ),
    FigureKind(
        name="traders",
        title="What the traders' formulas do.",
        drawn_by="own_traders:traders",
        variants=_traders,
        headline_rank=4,
    ),
    FigureKind(
        name="price_law",
        title="The price that makes the tail.",
        drawn_by="tails:price_law",
        variants=_price_law,
    ),
    FigureKind(
        name="counts",
        title="How regular the transactions are.",
        drawn_by="intervals:counts",
        variants=_counts,
    ),
    FigureKind(
        name="large_N",
        title="The tail for many traders.",
        drawn_by="tails:large_N",
        variants=_large_N,
    ),
    FigureKind(
        name="intervals",
        title="The time between transactions.",
        drawn_by="intervals:intervals",
        variants=_intervals,
    ),
    FigureKind(
        name="market",
        title="The market.",
        drawn_by="market:book_and_path",
        variants=_market,
        simulates=True,
    ),
    FigureKind(
        name="paper_paths",
        title="Two traders' paths, and the resets of their relative price.",
        drawn_by="paper:paths",
        variants=_paper_paths,
        simulates=True,
    ),
    FigureKind(
        name="prices",
        title="How the price moves.",
        drawn_by="market:prices",
        variants=_prices,
    ),
    FigureKind(
        name="order_book",
        title="The order book of traders with their own spreads.",
        drawn_by="market:order_book",
        variants=_order_book,
        headline_rank=6,
    ),
    FigureKind(
        name="trend",
        title="The path of the price, and its changes.",
        drawn_by="market:trend",
        variants=_trend,
        headline_rank=7,
    ),
    FigureKind(
        name="time_series",
        title="The market over time.",
        drawn_by="time_series:time_series",
        variants=_time_series,
        simulates=True,
    ),
    FigureKind(
        name="transient",
        title="The order book as it relaxes.",
        drawn_by="equations:transient",
        variants=_transient,
    ),
    FigureKind(
        name="reduced_equation",
        title="The reduced kinetic equation.",
        drawn_by="equations:reduced",
        variants=_kinetic_equation,
    ),
    FigureKind(
        name="full_equation",
        title="The full kinetic equation.",
        drawn_by="equations:full",
        variants=_kinetic_equation,
    ),
    FigureKind(
        name="lattice",
        title="The lattice model.",
        drawn_by="approximations:lattice",
        variants=_lattice,
    ),
    FigureKind(
        name="coloured_noise",
        title="Coloured noise.",
        drawn_by="approximations:coloured",
        variants=_coloured_noise,
    ),
    FigureKind(
        name="time_step",
        title="The bias of the time step.",
        drawn_by="summary_columns:time_step",
        variants=_time_step,
        headline_rank=8,
    ),
    FigureKind(
        name="against",
        title="The estimates along one key.",
        drawn_by="summary_columns:against",
        variants=_against,
    ),
    FigureKind(
        name="map",
        title="The estimates over two keys.",
        drawn_by="summary_columns:heat_map",
        variants=_map,
        headline_rank=9,
    ),
)
