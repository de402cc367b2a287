"""Single runs from Python. Each equals, bit for bit, the same run in a study.

`documents_keys` adds the meaning of each key, and of each variable, to these docstrings.
"""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from .. import engine
from .._helpers import values
from ..config.signatures import (
    Auto,
    Engine,
    FormulaLike,
    Integer,
    Memories,
    NamedSpreads,
    Numbers,
    PotentialLike,
    Recorded,
    Scheme,
    documents_keys,
    suggests_keys,
)
from ..errors import ConfigError, DealerModelWarning
from ..models import Coloured, Dealer, FarTail, Lattice, Parameters, Transient, bounds
from ..models.keys import read_seed
from ..models.variables import Result, trade_span
from ..models.warnings import warnings_about
from .datasets import labelled, run_dataset, unknown_observables
from .recipe import Recipe

Point = TypeVar("Point", bound=Parameters)
#: From `_warn` up through `_run`, a public function and `suggests_keys`, to the user's own line
_FRAMES_TO_CALLER = 5


class _LeftOut(float):
    """A default that can be told from the same number given by the caller."""


#: A formula refuses any exponent that is given beside it.
_EXPONENT = _LeftOut(2.0)


@suggests_keys
@documents_keys(Dealer)
def simulate(
    N: Integer = 2,
    u: float = 0.0,
    seed: Integer = 0,
    *,
    L: float = 2.0,
    sigma: float = 1.0,
    exponent: float = _EXPONENT,
    potential: PotentialLike | None = "power",
    constants: Mapping[str, float] | None = None,
    scheme: Scheme = "paper",
    engine: Engine = "auto",
    dt: float | Auto = "auto",
    t_init: float = 20.0,
    t_end: float = 1e4,
    spreads: NamedSpreads | Numbers = "equal",
    trend: float = 0.0,
    trend_scale: float = 1.0,
    volatility: FormulaLike | None = "none",
    drift: FormulaLike | None = "none",
    requote: FormulaLike | None = "none",
    memory: Memories | None = None,
    bins: int = 600,
    keep_trades: int = 10_000,
    record: Recorded | Sequence[Recorded] | None = (),
    frames: int | None = 0,
    observe: Mapping[str, str] | None = None,
) -> xr.Dataset:
    """Simulate N traders in their steady state, once.

    Nothing is cached. For many seeds, a grid or errors, use `run_study`.

    Args:
        seed: Chooses the random numbers. The same keys and seed give the same run.

    Returns:
        A Dataset with the keys as its attributes, and the variables below. Those of quotes and
        prices need unequal `spreads`, a `trend`, traders' formulas or `record="prices"`, and those
        of windows and counts need `record="counts"`. `book`, `centre` and `frame_time` need
        `frames` or `observe`. Each observable is a further variable. The last six need traders'
        formulas, and the sum rule also equal spreads.

    Raises:
        ConfigError: If a key is unknown, or a value is not valid.
        DealerModelError: If the run reaches a state that the model forbids, if one of the traders'
            formulas has no usable value, or if their market runs away.

    Example:
        >>> run = simulate(N=7, seed=0, t_end=1e4)
        >>> round(float(run.mean_interval), 1)  # the sum rule gives 1/3
        0.3
        >>> run.profile.dims
        ('r',)
    """
    return _run(Dealer, **locals())


@suggests_keys
@documents_keys(FarTail)
def simulate_far_tail(
    N: Integer,
    u: float = 0.0,
    seed: Integer = 0,
    *,
    depth: float = 0.8,
    L: float = 2.0,
    sigma: float = 1.0,
    scheme: Scheme = "paper",
    dt: float | Auto = "auto",
    t_init: float = 20.0,
    t_end: float = 1e4,
    bins: int = 600,
) -> xr.Dataset:
    """Measure the order book's far tail, which an ordinary run hardly visits, by splitting.

    Args:
        seed: Chooses the random numbers. The same keys and seed give the same run.

    Returns:
        A Dataset with the keys as its attributes, and these variables.

    Raises:
        ConfigError: If a key is unknown, or a value is not valid.

    Example:
        >>> run = simulate_far_tail(N=7, depth=0.75, t_end=100)
        >>> 0 < float(run.tail_mass) < 1e-5
        True
    """
    return _run(FarTail, **locals())


@suggests_keys
@documents_keys(Lattice)
def simulate_lattice(
    n_b: Integer,
    seed: Integer = 0,
    *,
    L: float = 2.0,
    sigma: float = 1.0,
    t_init: float = 20.0,
    t_end: float = 1e4,
) -> xr.Dataset:
    """Simulate two traders whose relative price hops on a lattice, with its walls at ±n_b.

    Args:
        seed: Chooses the random numbers. The same keys and seed give the same run.

    Returns:
        A Dataset with the keys as its attributes, and these variables.

    Raises:
        ConfigError: If a key is unknown, or a value is not valid.

    Example:
        >>> simulate_lattice(n_b=4, t_end=100).occupation.sizes["site"]
        4
    """
    return _run(Lattice, **locals())


@suggests_keys
@documents_keys(Coloured)
def simulate_coloured(
    epsilon: float,
    u: float = 0.0,
    seed: Integer = 0,
    *,
    L: float = 2.0,
    sigma: float = 1.0,
    dt: float | Auto = "auto",
    t_init: float = 20.0,
    t_end: float = 1e4,
    bins: int = 600,
) -> xr.Dataset:
    """Simulate two traders whose noise has the correlation time ε.

    Args:
        seed: Chooses the random numbers. The same keys and seed give the same run.

    Returns:
        A Dataset with the keys as its attributes, and these variables.

    Raises:
        ConfigError: If a key is unknown, or a value is not valid.

    Example:
        >>> run = simulate_coloured(epsilon=0.1, t_end=1000)
        >>> float(run.mean_interval) > 2  # white noise gives 2
        True
    """
    return _run(Coloured, **locals())


@suggests_keys
@documents_keys(Transient)
def simulate_transient(
    u: float = 0.0,
    seed: Integer = 0,
    *,
    markets: Integer = 5000,
    start: float | Auto = "auto",
    times: float | Numbers | Auto = "auto",
    L: float = 2.0,
    sigma: float = 1.0,
    exponent: float = _EXPONENT,
    potential: PotentialLike | None = "power",
    constants: Mapping[str, float] | None = None,
    scheme: Scheme = "paper",
    dt: float | Auto = "auto",
    bins: int = 600,
) -> xr.Dataset:
    """Follow an ensemble of two-trader markets that all start at r = `start`.

    Args:
        seed: Chooses the random numbers. The same keys and seed give the same run.

    Returns:
        A Dataset with the keys as its attributes, and these variables.

    Raises:
        ConfigError: If a key is unknown, or a value is not valid.

    Example:
        >>> simulate_transient(markets=100, times=[0.1, 0.5]).profile.dims
        ('time', 'r')
    """
    return _run(Transient, **locals())


@suggests_keys
@documents_keys()
def sample_path(
    N: Integer = 2,
    u: float = 0.0,
    seed: Integer = 0,
    *,
    t_end: float = 10,
    frames: int = 2000,
    L: float = 2.0,
    sigma: float = 1.0,
    exponent: float = _EXPONENT,
    potential: PotentialLike | None = "power",
    constants: Mapping[str, float] | None = None,
    scheme: Scheme = "paper",
    dt: float | Auto = "auto",
    spreads: NamedSpreads | Numbers = "equal",
    trend: float = 0.0,
    trend_scale: float = 1.0,
    volatility: FormulaLike | None = "none",
    drift: FormulaLike | None = "none",
    requote: FormulaLike | None = "none",
    memory: Memories | None = None,
    keep_trades: int = 10_000,
) -> xr.Dataset:
    """Follow every trader's quotes step by step, from a book in which all midprices are 0.

    Args:
        seed: Chooses the random numbers. The same keys and seed give the same path.
        frames: At how many evenly spaced times the quotes are kept. There are fewer if the path
            has fewer steps.

    Returns:
        A Dataset with the prices `bid(time, trader)` and `ask(time, trader)`, the transactions'
        `trade_time(trade)` and `trade_price(trade)`, and `trade_span`, the time that those cover.

    Raises:
        ConfigError: If a key is unknown, or a value is not valid.

    Example:
        >>> sample_path(N=3, t_end=1, frames=50).bid.shape
        (50, 3)
    """
    return _trace(**locals())


def _run(model: type[Parameters], seed: int, **keys: Any) -> xr.Dataset:
    point = _read_point(model, keys)
    seed = values.read("seed", read_seed, seed)
    _warn(point)
    run = run_dataset(point, seed, Recipe.of(point).compute(seed))
    for text in unknown_observables(point, run):
        warnings.warn(text, DealerModelWarning, stacklevel=_FRAMES_TO_CALLER - 1)
    return run


def _trace(seed: int, frames: int, **keys: Any) -> xr.Dataset:
    point = _read_point(Dealer, keys | {"t_init": 0, "engine": "direct"})
    if point.path_dt != point.step:
        point = _read_point(Dealer, keys | {"t_init": 0, "engine": "direct", "dt": point.path_dt})
    seed = values.read("seed", read_seed, seed)
    frames = values.read("frames", values.integer(2, 10**6), frames)
    if frames * point.N > 10**8:
        raise ConfigError(f"frames = {frames}: N × frames must be at most 1e8")
    # A path is meant to show its start, so its lack of a warm-up gets no warning.
    _warn(point.model_copy(update={"t_init": np.inf}))

    stops = np.linspace(0, point.arguments["steps"], frames)
    stops = np.unique(stops.round().astype(np.int64))
    recipe = Recipe.of(point)
    stream = recipe.seed_sequence(seed)
    trace = engine.load(recipe.engine).trace
    with recipe.failures_explained():
        path = trace(stream, stops, N=point.N, keep_trades=point.keep_trades, **point.dynamics)
    bounds.check(point.bounds, path)
    return _path_dataset(point, seed, stops * point.step, path)


def _path_dataset(point: Dealer, seed: int, times: np.ndarray, path: Result) -> xr.Dataset:
    half_spread = point.each_spread / 2
    variables: dict[str, Any] = {
        "bid": (("time", "trader"), path["midprice"] - half_spread, {"units": "price"}),
        "ask": (("time", "trader"), path["midprice"] + half_spread, {"units": "price"}),
    }
    path["trade_span"] = trade_span(path["trade_time"], path["transactions"], path["sampled_time"])
    for name in ("trade_time", "trade_price", "trade_span"):
        variables[name] = (point.recorded[name].dims, path[name], point.recorded[name].attrs)
    coordinates = {
        "time": ("time", times, {"units": "time"}),
        "trade": ("trade", np.arange(len(path["trade_time"])), {"units": "1"}),
    }
    return labelled(variables, coordinates, point, N=point.N, u=point.u, seed=seed)


def _read_point(model: type[Point], keys: dict[str, Any]) -> Point:
    given = {name: value for name, value in keys.items() if not isinstance(value, _LeftOut)}
    return model.from_user(given)


def _warn(point: Parameters) -> None:
    for text in warnings_about([point]):
        warnings.warn(text, DealerModelWarning, stacklevel=_FRAMES_TO_CALLER)
