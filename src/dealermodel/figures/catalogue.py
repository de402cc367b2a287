"""Which figures a study gets, and which of its points each shows. This needs no runs."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import combinations, islice
from typing import Any, NamedTuple

from ..models import Parameters
from ..provenance import Entries

Grid = Mapping[str, Sequence[Any]]

#: A figure that is drawn for each u, or each N, is drawn for at most this many of them.
MOST_VARIANTS = 4
MOST_POTENTIALS = 6
#: Two numeric keys get a heat map if each has at least this many values.
HEAT_MAP_VALUES = 5
MOST_HEAT_MAPS = 3
#: A peak in N needs a value on either side of it.
FEWEST_FOR_A_PEAK = 3
#: The market is shown for the most traders whose quotes can still be told apart.
MARKET_TRADERS = 20


class Entry(NamedTuple):
    """One figure. It depends on no runs but those that it selects."""

    name: str  # its kind, and after a hyphen what tells it from others of that kind
    drawer: str  # a function in this folder, as module:name
    selection: dict[str, Any]  # for `Dataset.sel`
    arguments: tuple[str, ...] = ()
    is_usual: bool = True  # if not, the workflow draws it only when it is asked for

    def is_called(self, name: str) -> bool:
        return name in (self.name, self.name.split("-")[0])


def a_few(values: Any, most: int) -> list[Any]:
    """At most `most` of the values, evenly spaced, with the first and the last."""
    count = min(most, len(values))
    return [values[round(k * (len(values) - 1) / max(count - 1, 1))] for k in range(count)]


def entries(model: type[Parameters], grid: Grid, settings: Mapping[str, Any]) -> list[Entry]:
    """Every figure that can be drawn. The usual ones are those that tell what this grid varies.

    A model's own figures show the first value of every key that is not one of its axes.
    """
    first = {key: ticks[0] for key, ticks in grid.items() if key not in model.axes}
    own = _OWN[model.model](grid, {**settings, **first}) if model.model in _OWN else ()
    along = _along_axes(grid, model.axes if model.model in _OWN else ())
    return [*(x._replace(selection=first | x.selection) for x in own), *along]


def _variants(
    grid: Grid, axis: str, kind: str, drawer: str, usual: int = 2, selection: Mapping[str, Any] = {}
) -> Iterator[Entry]:
    """A figure at a few values of an axis. The first is usual; with `usual` 2, the last is too."""
    ticks = grid[axis]
    for value in a_few(ticks, MOST_VARIANTS):
        suffix = f"-{axis}{value}".replace(".", "p") if len(ticks) > 1 else ""
        is_usual = value in (ticks[0], ticks[-1])[:usual]
        yield Entry(kind + suffix, drawer, {**selection, axis: value}, (), is_usual)


def _dealer(grid: Grid, settings: Mapping[str, Any]) -> Iterator[Entry]:
    """The paper's figures, if the study's first point has its traders, and the market's."""
    spreads = grid.get("spreads", [settings.get("spreads", "equal")])
    trends = grid.get("trend", [settings.get("trend", 0)])
    if shapes := _shapes(grid, settings):
        yield from _variants(grid, "N", "potential", "potentials:against_u", 2, shapes)
    if spreads[0] == "equal" and not trends[0]:
        yield from _own_potential(grid, shapes) if shapes else _paper(grid)
        yield from _price_law(grid, settings)
    record = settings.get("record", ())
    if "counts" in record and len(grid["N"]) > 1:
        yield from _variants(grid, "u", "counts", "counting:counts")
    if spreads[-1] == "equal" and not any(trends) and "prices" in record:
        yield Entry("trend", "unequal:trend", {"u": grid["u"][0], "N": grid["N"][-1]})
    if spreads[-1] != "equal" or any(trends):
        where = {"u": grid["u"][0]} | ({"spreads": spreads[-1]} if "spreads" in grid else {})
        recorded = trends[0] if spreads[-1] != "equal" else next(filter(None, trends))
        one_trend = {"trend": recorded} if "trend" in grid else {}
        each_trend = {"trend": a_few(trends, 5)} if "trend" in grid else {}
        yield Entry("order_book", "unequal:order_book", where | one_trend)
        yield Entry("trend", "unequal:trend", where | each_trend | {"N": grid["N"][-1]})


def _shapes(grid: Grid, settings: Mapping[str, Any]) -> dict[str, Any]:
    """A few values of the keys that shape a user's own potential; nothing if there is none."""
    if "potential" not in settings:
        return {}
    keys = ["potential", *sorted(Entries.of(settings.get("constants", {}))), "u"]
    return _curves({key: grid[key] for key in keys if key in grid}, "", MOST_POTENTIALS)


def _own_potential(grid: Grid, shapes: dict[str, Any]) -> Iterator[Entry]:
    if len(grid["N"]) > 1:
        yield from _profiles(grid, usual=1)
    yield from _trading(grid, shapes, grid["u"][-1])


def _trading(grid: Grid, selection: dict[str, Any], u: float) -> Iterator[Entry]:
    """These say most about a study of a single point, which has no other."""
    is_single = all(len(ticks) == 1 for ticks in grid.values())
    N = max((N for N in grid["N"] if N <= MARKET_TRADERS), default=grid["N"][0])
    yield Entry("intervals", "intervals:intervals", selection, is_usual=is_single)
    yield Entry("market", "market:book_and_path", {"N": N, "u": u}, is_usual=is_single)


def _price_law(grid: Grid, settings: Mapping[str, Any]) -> Iterator[Entry]:
    """It needs the scheme in which the smeared tent is exact, and a wide range of N."""
    many = [N for N in grid["N"] if N > 2]
    is_exact = settings["scheme"] == "continuous" and "potential" not in settings
    if is_exact and 0 in grid["u"] and len(many) > 2 and many[-1] >= 4 * many[0]:
        yield Entry("price_law", "smearing:price_law", {"u": 0})


def _paper(grid: Grid) -> Iterator[Entry]:
    N, u = grid["N"], grid["u"]
    has_potential = len(u) > 1 or (2 in N and u[0] > 0)
    if len(N) > 1 or len(u) == 1:
        yield from _profiles(grid, usual=int(len(N) > 1 or not has_potential))
    if len(u) > 1:
        yield from _variants(grid, "N", "potential", "potentials:against_u")
    elif has_potential:
        yield Entry("potential", "potentials:against_u", {"N": 2})
    if 0 in u and N[-1] >= 100:
        yield Entry("large_N", "tails:large_N", {"u": 0})
    yield from _trading(grid, {}, u[0])
    if len(N) > 1 or (2 in N and 0 in u):
        yield Entry("prices", "market:prices", {}, is_usual=False)


def _profiles(grid: Grid, usual: int = 2) -> Iterator[Entry]:
    yield from _variants(grid, "u", "profiles", "profiles:against_N", usual)
    if (count := len(grid["N"])) > 1:
        yield from _variants(
            grid, "u", "turnover", "tails:turnover", int(count >= FEWEST_FOR_A_PEAK)
        )


def _transient(grid: Grid, settings: Mapping[str, Any]) -> Iterator[Entry]:
    yield from _variants(grid, "u", "transient", "equations:transient")
    yield from _variants(grid, "u", "reduced_equation", "equations:reduced", 1)
    yield from _variants(grid, "u", "full_equation", "equations:full", 1)


def _coloured(grid: Grid, settings: Mapping[str, Any]) -> Iterator[Entry]:
    return _variants(grid, "u", "coloured_noise", "approximations:coloured")


def _lattice(grid: Grid, settings: Mapping[str, Any]) -> Iterator[Entry]:
    yield Entry("lattice", "approximations:lattice", {})


_OWN: dict[str, Callable[[Grid, Mapping[str, Any]], Iterator[Entry]]] = {
    "dealer": _dealer,
    "far_tail": lambda grid, settings: _profiles(grid),
    "transient": _transient,
    "coloured": _coloured,
    "lattice": _lattice,
}


def _along_axes(grid: Grid, shown: Sequence[str]) -> Iterator[Entry]:
    """The figures that every model has: one for each varied key, and a few more at most.

    Two values make no curve, so of the keys that other figures have `shown`, those are left out.
    """
    varied = [key for key, ticks in grid.items() if len(ticks) > 1]
    for key in varied:
        is_usual = key != "dt" and (len(grid[key]) > 2 or key not in shown)
        yield Entry(f"against-{key}", "sweeps:against", _curves(grid, key), (key,), is_usual)
    if "dt" in varied:
        yield Entry("time_step", "sweeps:time_step", _curves(grid, "dt"))
    numeric = [key for key in varied if not isinstance(grid[key][0], str)]
    fine = [key for key in numeric if len(grid[key]) >= HEAT_MAP_VALUES]
    for pair in islice(combinations(fine, 2), MOST_HEAT_MAPS):
        others = {key: ticks[0] for key, ticks in grid.items() if key not in pair}
        yield Entry(f"map-{'-'.join(pair)}", "sweeps:heat_map", others, pair)


def _curves(grid: Grid, along: str, room: int = MOST_VARIANTS) -> dict[str, Any]:
    """Select from the other keys so that at most `room` combinations are left."""
    selection = {}
    for key, ticks in grid.items():
        if key != along:
            shown = a_few(ticks, room)
            selection[key] = shown if len(shown) > 1 else shown[0]
            room //= len(shown)
    return selection
