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


class Entry(NamedTuple):
    """One figure. It depends on no runs but those that it selects."""

    name: str  # its kind, and after a hyphen what tells it from others of that kind
    drawer: str  # a function in this folder, as module:name
    selection: dict[str, Any]  # for `Dataset.sel`
    arguments: tuple[str, ...] = ()


def a_few(values: Any, most: int) -> list[Any]:
    """At most `most` of the values, evenly spaced, with the first and the last."""
    count = min(most, len(values))
    return [values[round(k * (len(values) - 1) / max(count - 1, 1))] for k in range(count)]


def entries(model: type[Parameters], grid: Grid, settings: Mapping[str, Any]) -> list[Entry]:
    """A model's own figures show the first value of every key that is not one of its axes."""
    first = {key: ticks[0] for key, ticks in grid.items() if key not in model.axes}
    own = _OWN[model.model](grid, {**settings, **first}) if model.model in _OWN else ()
    return [*(x._replace(selection=first | x.selection) for x in own), *_along_axes(grid)]


def _variants(grid: Grid, axis: str) -> Iterator[tuple[str, dict[str, Any]]]:
    for value in a_few(grid[axis], MOST_VARIANTS):
        suffix = f"-{axis}{value}".replace(".", "p") if len(grid[axis]) > 1 else ""
        yield suffix, {axis: value}


def _dealer(grid: Grid, settings: Mapping[str, Any]) -> Iterator[Entry]:
    """The paper's figures, if the study's first point has its traders, and the market's."""
    spreads = grid.get("spreads", [settings.get("spreads", "equal")])
    trends = grid.get("trend", [settings.get("trend", 0)])
    if shapes := _shapes(grid, settings):
        for suffix, at_N in _variants(grid, "N"):
            yield Entry(f"potential{suffix}", "potentials:against_u", shapes | at_N)
    if spreads[0] == "equal" and not trends[0]:
        yield from _own_potential(grid, shapes) if shapes else _paper(grid)
        yield from _price_law(grid, settings)
    record = settings.get("record", ())
    if "counts" in record and len(grid["N"]) > 1:
        for suffix, at_u in _variants(grid, "u"):
            yield Entry(f"counts{suffix}", "counting:counts", at_u)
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
        yield from _profiles(grid)
    yield Entry("intervals", "intervals:intervals", shapes)
    yield Entry("market", "market:book_and_path", {"N": grid["N"][0], "u": grid["u"][-1]})


def _price_law(grid: Grid, settings: Mapping[str, Any]) -> Iterator[Entry]:
    """It needs the scheme in which the smeared tent is exact, and a wide range of N."""
    many = [N for N in grid["N"] if N > 2]
    is_exact = settings["scheme"] == "continuous" and "potential" not in settings
    if is_exact and 0 in grid["u"] and len(many) > 2 and many[-1] >= 4 * many[0]:
        yield Entry("price_law", "smearing:price_law", {"u": 0})


def _paper(grid: Grid) -> Iterator[Entry]:
    N, u = grid["N"], grid["u"]
    if len(N) > 1 or len(u) == 1:
        yield from _profiles(grid)
    if len(u) > 1:
        for suffix, at_N in _variants(grid, "N"):
            yield Entry(f"potential{suffix}", "potentials:against_u", at_N)
    elif 2 in N and u[0] > 0:
        yield Entry("potential", "potentials:against_u", {"N": 2})
    if 0 in u and N[-1] >= 100:
        yield Entry("large_N", "tails:large_N", {"u": 0})
    yield Entry("intervals", "intervals:intervals", {})
    yield Entry("market", "market:book_and_path", {"N": N[0], "u": u[0]})
    if len(N) > 1 or (2 in N and 0 in u):
        yield Entry("prices", "market:prices", {})


def _profiles(grid: Grid) -> Iterator[Entry]:
    for suffix, at_u in _variants(grid, "u"):
        yield Entry(f"profiles{suffix}", "profiles:against_N", at_u)
        if len(grid["N"]) > 1:
            yield Entry(f"turnover{suffix}", "tails:turnover", at_u)


def _transient(grid: Grid, settings: Mapping[str, Any]) -> Iterator[Entry]:
    for suffix, at_u in _variants(grid, "u"):
        yield Entry(f"transient{suffix}", "equations:transient", at_u)
        yield Entry(f"reduced_equation{suffix}", "equations:reduced", at_u)
        yield Entry(f"full_equation{suffix}", "equations:full", at_u)


def _coloured(grid: Grid, settings: Mapping[str, Any]) -> Iterator[Entry]:
    for suffix, at_u in _variants(grid, "u"):
        yield Entry(f"coloured_noise{suffix}", "approximations:coloured", at_u)


def _lattice(grid: Grid, settings: Mapping[str, Any]) -> Iterator[Entry]:
    yield Entry("lattice", "approximations:lattice", {})


_OWN: dict[str, Callable[[Grid, Mapping[str, Any]], Iterator[Entry]]] = {
    "dealer": _dealer,
    "far_tail": lambda grid, settings: _profiles(grid),
    "transient": _transient,
    "coloured": _coloured,
    "lattice": _lattice,
}


def _along_axes(grid: Grid) -> Iterator[Entry]:
    """The figures that every model gets: one for each varied key, and a few more at most."""
    varied = [key for key, ticks in grid.items() if len(ticks) > 1]
    for key in varied:
        yield Entry(f"against-{key}", "sweeps:against", _curves(grid, key), (key,))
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
