"""Draw a study's figures, or a user's own in the same style, and write them to disk."""

import io
import pkgutil
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._helpers import files, values
from ..analysis.axes import as_attributes, as_study, grid_of, model_of, own_seeds
from ..config.readers import width_in_inches
from ..errors import DealerModelWarning
from .catalogue import PlannedFigure, list_figures
from .fitting import fit_words
from .labels import PHI_LABEL, R_LABEL, key_in_words, left_out, origin_of, sentences
from .layout import new_figure, our_style
from .plotted_numbers import COLUMNS, as_csv
from .plotting import COLOURS

DPI = 200
#: Endings of pictures that Matplotlib can write, but `save` does not
_OTHER_PICTURES = (".eps", ".jpeg", ".jpg", ".pgf", ".ps", ".svg", ".tif", ".tiff", ".webp")


def draw(runs: xr.Dataset, width: str | None = None) -> Iterator[tuple[str, Figure]]:
    """Draw every figure that a study can have, one at a time.

    Args:
        runs: A study from `run_study` or `open_store`, a selection from one, or a single run.
            A figure shows the first value of a key that it has no room for. Select another
            with `runs.sel`.
        width: The exact width of each figure, in cm, mm, in or pt, such as "8.6cm". The panels
            are then stacked to fit, and the heading is left to the caption.

    Returns:
        An iterator over the name and the Matplotlib figure of each, in the order of the report.
        `figure.get_label()` is a figure's caption, and `save` writes it to disk.

    Raises:
        ValueError: If the runs cannot be pooled over their seeds, or a point has no run.
        ConfigError: If the width is not valid.

    Example:
        >>> from dealermodel import simulate
        >>> name, figure = next(draw(simulate(N=2, t_end=10)))
        >>> name, figure.axes[0].get_xlabel()
        ('profiles', '$r$ [price]')
    """
    inches = _inches(width)
    runs = as_study(runs)
    for planned in list_figures(model_of(runs), grid_of(runs), runs.attrs):
        yield planned.name, draw_one(runs, planned._replace(width=inches))


def _inches(width: str | None) -> float | None:
    return None if width is None else values.read("width", width_in_inches, width)


def draw_one(runs: xr.Dataset, planned: PlannedFigure) -> Figure:
    """Select the runs that one figure shows, and call the function that draws its kind."""
    function = pkgutil.resolve_name(f"{__package__}.{planned.kind.drawn_by}")
    selected = as_attributes(own_seeds(runs.sel(planned.selection)))
    with our_style(planned.width):
        figure = function(selected, *planned.arguments)
        fit_words(figure)
    shown = {
        key: chosen if isinstance(chosen, list | tuple) else [chosen]
        for key, chosen in planned.selection.items()
        if key not in planned.named_keys
    }
    single = [
        key_in_words(runs, key, chosen)
        for key, chosen in shown.items()
        if len(chosen) == 1 < runs.sizes[key]
    ]
    kept = f"It is for {'; '.join(single)}." if single else ""
    figure.set_label(sentences(figure.get_label(), left_out(runs, shown), kept))
    return figure


@contextmanager
def canvas(
    runs: xr.Dataset | None = None, rows: int = 1, columns: int = 1, width: str | None = None
) -> Iterator[tuple[Figure, list[Axes]]]:
    """Make an empty figure in our style, to draw on within a `with` block.

    The style sets the fonts, the sizes, and colours that survive colour blindness. Write the
    figure to disk with `save`.

    Args:
        runs: The runs whose parameters head the figure. Without them it has no heading.
        rows: The number of rows of panels. Each is 2.7 inches high.
        columns: The number of columns of panels. The figure is 4.6 inches wide with one column,
            and 7.2 inches with more.
        width: Another width, in cm, mm, in or pt, such as "8.6cm". The panels are then stacked
            to fit, and the parameters go into the caption, which is `figure.get_label()`.

    Returns:
        A context manager that gives the figure, and a list of its `rows × columns` panels, row
        by row.

    Raises:
        ConfigError: If the width is not valid.

    Example:
        >>> with canvas(columns=2) as (figure, (left, right)):
        ...     lines = left.plot([0, 1], [1, 0], label="tent")
        >>> figure.get_size_inches().tolist()
        [7.2, 3.0]
    """
    with our_style(_inches(width)):
        if runs is not None:
            runs = as_attributes(own_seeds(runs))
        figure, axes = new_figure(runs, rows, columns)
        if width is not None and runs is not None:
            figure.set_label(origin_of(runs))
        for ax in axes:
            ax.set_prop_cycle(color=COLOURS)
        yield figure, axes


def save(figure: Figure, stem: str | Path) -> None:
    """Write a figure as `stem`.png and `stem`.pdf, and its numbers as `stem`.csv.

    The PNG has 200 dots per inch. The CSV has the numbers of every line, point, error bar, bar,
    band, contour line and colour map, in the units of the axes. A warning names anything that it
    leaves out. A series is named by its `label`; start that with _ to keep it out of the legend.
    If a table of another kind has the CSV's name, that table is kept, with a warning.

    Args:
        figure: Any figure of Matplotlib's.
        stem: The path of the three files, with or without one of their endings. Its folder is
            made if it is missing.

    Returns:
        Nothing.

    Example:
        >>> import tempfile
        >>> with canvas() as (figure, (ax,)):
        ...     lines = ax.plot([0, 1], [1, 0], label="tent")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     save(figure, f"{folder}/mine")
        ...     Path(folder, "mine.csv").read_text().splitlines()
        ['panel,series,x,y,error', 'a,tent,0,1,NaN', 'a,tent,1,0,NaN']
    """
    files.local_path(stem, "the figure")
    stem = re.sub(r"\.(png|pdf|csv)$", "", str(stem), flags=re.IGNORECASE)
    png = Path(f"{stem}.png").expanduser()
    pdf = Path(f"{stem}.pdf").expanduser()
    table = Path(f"{stem}.csv").expanduser()
    if Path(stem).suffix.lower() in _OTHER_PICTURES:
        text = f"{stem} is not written, but {png}, its PDF and its CSV are; use figure.savefig"
        warnings.warn(text, DealerModelWarning, stacklevel=2)
    png.parent.mkdir(parents=True, exist_ok=True)
    if table.exists() and not table.read_bytes().startswith(",".join(COLUMNS).encode()):
        text = f"{table} is not a figure's table, so it is kept and the numbers are not written"
        warnings.warn(text, DealerModelWarning, stacklevel=2)
        save_as(figure, png, pdf)
    else:
        save_as(figure, png, pdf, table)


def save_as(figure: Figure, png: Path, pdf: Path, table: Path | None = None) -> None:
    """Write a figure to exactly these paths. Both pictures hold the caption.

    No file holds a date, so equal figures give equal files.
    """
    caption = str(figure.get_label()) or None
    with our_style():
        _fix_layout(figure)
        figure.savefig(
            png,
            format="png",
            dpi=DPI,
            metadata={"Description": caption},
            pil_kwargs={"compress_level": 3},  # quicker than the default
        )
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None, "Subject": caption})
    if table:
        table.write_text(as_csv(figure), "utf-8")


def _fix_layout(figure: Figure) -> None:
    """Lay the figure out once for both pictures, since that takes longer than drawing it."""
    layout_engine = figure.get_layout_engine()
    if layout_engine:
        own_dpi = figure.dpi
        figure.dpi = DPI
        layout_engine.execute(figure)
        figure.set_layout_engine(None)
        figure.dpi = own_dpi


def warm_up() -> None:
    """Load the fonts, the maths parser and the file writers, which a first figure waits for."""
    with our_style():
        figure = Figure((1, 1), dpi=DPI)
        figure.subplots().set(xlabel=R_LABEL, ylabel=PHI_LABEL, yscale="log")
        for file_format in ("png", "pdf"):
            figure.savefig(io.BytesIO(), format=file_format)
