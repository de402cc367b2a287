"""How a model declares a key of the config, and the keys of the paper's models."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

from .._helpers import values
from .._helpers.values import Reader, integer, is_several, one_of, or_auto, real

read_scale = real(1e-12, 1e12)
read_time = real(1e-60, 1e60)
read_seed = integer(0, 2**63 - 1)


@dataclass(frozen=True)
class Key:
    """Declares a key of the config, as the annotation of a model's field.

    The checks, the schema, the docstrings, the manual and the figures' labels follow from it.

    Attributes:
        read: Turns a typed value into its canonical form, or raises a ValueError.
        meaning: Whole sentences, in Markdown. A link's path starts at the repository's root.
        symbol: Its symbol in LaTeX, if it has one.
        units: Its units, or "1" if it has none.
        sweeps: Whether a study may give it several values.
        is_axis: Tells whether a value, as typed, is several values.
        optional: If so, a Dataset has no attribute for it while it has its default.
    """

    read: Reader
    meaning: str
    symbol: str = ""
    units: str = "1"
    sweeps: bool = True
    is_axis: Callable[[Any], bool] = is_several
    optional: bool = False

    def is_same_as(self, other: "Key") -> bool:
        """Tell whether two declarations say the same, even if each has its own reader."""
        takes_the_same = values.schema_of(self.read) == values.schema_of(other.read)
        return takes_the_same and replace(self, read=other.read) == other


Traders = Annotated[
    int, Key(integer(2, 1_000_000), "The number of traders, from 2 to 1,000,000.", "N")
]
Spread = Annotated[
    float, Key(read_scale, "The spread between a trader's bid and ask.", "L", "price")
]
Noise = Annotated[
    float,
    Key(
        read_scale,
        "The strength of the noise in a trader's midprice.",
        r"\sigma",
        "price/time^(1/2)",
    ),
]
Strength = Annotated[
    float,
    Key(
        real(0, 1e12),
        "The strength of the potential U = u²|r|^p/p, which pulls traders to their centre of mass. "
        "r is a trader's midprice minus that centre. p is 2, unless `exponent` gives another.",
        "u",
        "(price^(2 - exponent)/time)^(1/2)",
    ),
]
Exponent = Annotated[
    float,
    Key(
        real(1, 20),
        "The exponent p of the paper's potential, from 1 to 20. Any other than 2 runs step by "
        "step, and is much faster as a `potential`.",
        "p",
    ),
]
Scheme = Annotated[
    str,
    Key(
        one_of("paper", "continuous"),
        "`paper` takes the paper's Euler steps, with [their bias](docs/model.md#the-two-schemes). "
        "`continuous` is their limit Δt → 0.",
    ),
]
TimeStep = Annotated[
    float | Literal["auto"],
    Key(
        or_auto(read_time),
        "The time step. u²Δt must be below 1. In units of L²/(4σ²), `auto` is 10⁻⁴/√(N/2) for "
        "`paper` and 10⁻³/N for `continuous`. It is less with narrow spreads, and for "
        "`continuous` in a strong potential. For coloured noise it is ε/20 or less. "
        "For traders of your own it "
        "[follows their formulas](docs/traders.md#the-step-and-the-speed).",
        r"\Delta t",
        "time",
    ),
]
WarmUp = Annotated[
    float,
    Key(
        real(0, 1e60),
        "The warm-up before sampling starts. It does not scale with L and σ, so you get "
        "[a warning](config/README.md#warnings) if it is short.",
        r"t_\mathrm{init}",
        "time",
    ),
]
Duration = Annotated[
    float, Key(read_time, "The sampled time of each run.", r"t_\mathrm{end}", "time")
]
Bins = Annotated[
    int,
    Key(
        integer(6, 100_000),
        "The number of bins of r on [−1.5 L, 1.5 L), from 6 to 100,000. With a multiple of 120, "
        "every depth in the tables is a multiple of 0.025 L. "
        "[Too few](docs/tables.md#coarse-bins) leave some columns unknown.",
        sweeps=False,
    ),
]

_NAMED_SPREADS = ("equal", "gamma")


def _read_spreads(value: Any) -> str | tuple[float, ...]:
    if isinstance(value, str) and value.strip().lower() in _NAMED_SPREADS:
        return value.strip().lower()
    if not is_several(value):
        raise ValueError("must be equal, gamma, or a list of spreads in units of L")
    return tuple(values.in_order(real(1e-6, 1e6), most=1_000_000)(value))


def _is_axis_of_spreads(value: Any) -> bool:
    """[equal, gamma] is an axis, and so is a list of lists. A list of numbers is one point."""
    if not isinstance(value, list | tuple):
        return False
    return any(
        isinstance(x, list | tuple) or str(x).strip().lower() in _NAMED_SPREADS for x in value
    )


Spreads = Annotated[
    str | tuple[float, ...],
    Key(
        _read_spreads,
        "The traders' [spreads](docs/market.md): `equal`, `gamma`, or a list in units of L that "
        "repeats to fill N.",
        is_axis=_is_axis_of_spreads,
        optional=True,
    ),
]
Trend = Annotated[
    float,
    Key(
        real(-1e12, 1e12),
        "The strength c of [trend following](docs/market.md).",
        "c",
        "price/time",
        optional=True,
    ),
]
TrendScale = Annotated[
    float,
    Key(
        read_scale,
        "The price change Δp* at which trend following saturates.",
        r"\Delta p^*",
        "price",
        optional=True,
    ),
]

_RECORDS = ("counts", "prices")
_RECORD_SCHEMA = {"enum": list(_RECORDS)}


def _read_record(value: Any) -> tuple[str, ...]:
    if values.is_nothing(value) or (isinstance(value, list | tuple) and not value):
        return ()
    return tuple(values.several(one_of(*_RECORDS))(value))


Record = Annotated[
    tuple[str, ...],
    Key(
        values.described(
            _read_record,
            anyOf=[_RECORD_SCHEMA, {"type": ["array", "null"], "items": _RECORD_SCHEMA}],
        ),
        "What a run keeps besides, as a list: [`counts`](docs/counting.md) of transactions, "
        "and the statistics of [`prices`](docs/market.md#what-a-run-records). "
        "It never changes a run's path.",
        sweeps=False,
        optional=True,
    ),
]
