"""What all figures share: data are points with error bars, and theory is lines."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from ..analysis import estimate

#: Keyword arguments for Matplotlib
Look = dict[str, Any]

STYLE: Any = {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.linewidth": 0.6,
    "axes.formatter.use_mathtext": False,
    "figure.titlesize": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "legend.handlelength": 1.6,
    "legend.handletextpad": 0.4,
    "legend.labelspacing": 0.25,
    "legend.columnspacing": 0.8,
    "lines.linewidth": 1.0,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "pdf.fonttype": 42,
}
#: Okabe and Ito's colours, which survive colour blindness. Markers repeat the distinction.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#555555", "#8C6D1F")
MARKERS = "os^vD<>p"
DOTS: Look = {"color": COLOURS[0], "marker": "o", "markersize": 2.8, "linestyle": "none"}
THEORY: Look = {"color": "black", "zorder": 3}
REFERENCE: Look = {"color": "0.35", "linestyle": "--", "zorder": 1}

R_LABEL = "$r$ [price]"
PHI_LABEL = r"$\phi(r)$ [1/price]"
TAU_LABEL = r"$\langle\tau\rangle$ [time]"


def panels(
    runs: xr.Dataset, rows: int, columns: int, *, shows_runs: bool = True, **layout: Any
) -> tuple[Figure, list[Axes]]:
    """A figure as wide as a page, or as a column if it has one, headed by the runs' parameters."""
    size = (7.2 if columns > 1 else 4.6, layout.pop("height", 0.3 + 2.7 * rows))
    figure = Figure(size, layout="constrained")
    figure.suptitle(", ".join(_parameters(runs) + [_sample(runs)] * shows_runs), color="0.3")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **layout).flat)


def _parameters(runs: xr.Dataset) -> list[str]:
    parts = [
        f"${x} = {runs[x].item():g}$" for x in ("N", "u") if x in runs.coords and runs[x].size == 1
    ]
    parts += [f"$L = {runs.L:g}$", rf"$\sigma = {runs.sigma:g}$"]
    if runs.attrs.get("exponent", 2) != 2:
        parts.append(f"$p = {runs.exponent:g}$")
    if "scheme" in runs.attrs:
        parts.append(f"{runs.scheme} scheme")
    return parts


def _sample(runs: xr.Dataset) -> str:
    seeds = runs.sizes["seed"]
    size = f"{runs.markets} markets" if "markets" in runs.attrs else f"time {runs.t_end:g}"
    return f"{seeds} seeds of {size}" if seeds > 1 else f"one seed of {size} (errors unknown)"


def name_panels(axes: Sequence[Axes], *titles: str) -> None:
    for ax, letter, title in zip(axes, ascii_lowercase, titles, strict=False):
        ax.set_title(f"({letter}) {title}")


def a_few(values: Sequence[Any] | np.ndarray, most: int = len(COLOURS)) -> list[Any]:
    """At most `most` of the values, evenly spaced, with the first and the last."""
    return [
        values[i]
        for i in np.linspace(0, len(values) - 1, min(most, len(values))).round().astype(int)
    ]


def styled(
    values: Sequence[Any] | np.ndarray, most: int = len(COLOURS)
) -> Iterator[tuple[Any, Look]]:
    for value, colour, marker in zip(a_few(values, most), COLOURS, MARKERS, strict=False):
        yield value, {"color": colour, "marker": marker}


def dots(ax: Axes, x: Any, mean: Any, error: Any, **style: Any) -> None:
    """Estimates with one standard error. On a log axis, a zero is left out."""
    mean = np.where((np.asarray(mean) > 0) | (ax.get_yscale() != "log"), mean, np.nan)
    look = DOTS | style
    bars = None if np.isnan(error).all() else np.asarray(error)
    ax.errorbar(np.asarray(x), mean, bars, elinewidth=0.6, markeredgewidth=0, **look)


def samples(ax: Axes, x: Any, each_seed: xr.DataArray, **style: Any) -> None:
    dots(ax, x, *estimate(each_seed), **style)


def key(ax: Axes, label: str, **style: Any) -> None:
    """One legend entry for a family of coloured lines."""
    ax.plot([], [], label=label, **({"color": "0.35"} | style))


def legend(ax: Axes, headroom: float = 0.0, **options: Any) -> None:
    """A legend, after raising the axis by the share `headroom` to make room for it."""
    scale = ax.yaxis.get_transform()
    low, high = scale.transform(np.array(ax.get_ylim()))
    ax.set_ylim(
        scale.inverted().transform(np.array([low, high + headroom * (high - low)])).tolist()
    )
    if ax.get_legend_handles_labels()[0]:
        ax.legend(**options)


def count_axis(ax: Axes, values: Any, label: str = "$N$") -> None:
    """An x axis for whole numbers: logarithmic if they span a wide range."""
    ax.set_xlabel(label)
    span = float(np.max(values) / np.min(values))
    if span > 6:
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if span < 60 else (1,)))
        ax.xaxis.set_major_formatter(StrMethodFormatter("{x:.0f}"))
        ax.xaxis.set_minor_formatter(NullFormatter())
    else:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def say(ax: Axes, message: str) -> None:
    """Explain an empty panel."""
    ax.text(0.5, 0.5, message, ha="center", va="center", color="0.35", transform=ax.transAxes)


def save(figure: Figure, stem: Path) -> None:
    """Write a PNG and a PDF. Neither holds a date, so equal figures are equal files."""
    with mpl.rc_context(STYLE):
        figure.savefig(f"{stem}.png", dpi=200)
        figure.set_layout_engine("none")  # it is laid out now, and that is half of the time
        figure.savefig(f"{stem}.pdf", metadata={"CreationDate": None})
