"""Put the findings, the claims, the figures and the parameters on one page that opens offline."""

import base64
import math
import platform
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import jinja2

from .._helpers.wording import told_apart
from ..config import Study
from ..figures.catalogue import FEWEST_FOR_A_PEAK
from ..provenance import versions
from ..sweep.stores.reading import open_store
from .captions import caption_in, kind_of_picture
from .findings import Findings, picture_study
from .tables import Row, read_table, value_names, with_value_names

#: Longer tables are cut; their CSV files are whole.
MOST_ROWS = 200


class _Picture(NamedTuple):
    """One figure, as page.html shows it."""

    study: str
    name: str
    title: str
    caption: str
    links: dict[str, str]  # the address of each of its other files, by the link's text
    png: str  # in base 64
    width: int  # in the page's pixels
    height: int


class _Table(NamedTuple):
    """One table of a study, as page.html shows it."""

    name: str
    link: str
    rows: list[Row]
    omitted: int  # the rows that locate no peak


class _Section(NamedTuple):
    """One study, as page.html shows it."""

    name: str
    note: str
    finding: str  # empty if it heads the page
    above: list[str]  # the names of its figures that head the page
    figures: list[_Picture]  # its other figures
    parameters: dict[str, Any]
    origin: dict[str, str]  # the versions of the code that computed its runs
    tables: list[_Table]


def render(studies: Sequence[Study], results: Path, inputs: Sequence[Path] | None = None) -> str:
    """Make the report.

    Args:
        studies: The studies to report on.
        results: Their results folder, which has their stores and claims.csv.
        inputs: The tables and the figures' files to show. By default, all that are there.

    Returns:
        The text of report.html, with the pictures inside it.
    """
    if inputs is None:
        inputs = [
            *results.glob("*.md"),
            *results.glob("*/*.csv"),
            *sorted(results.glob("*/figures/*")),
        ]
    findings = Findings(studies, results, inputs)
    pictures = {path: _picture(path, inputs) for path in findings.pictures}
    libraries = versions("snakemake", "dask", "scipy", "matplotlib")
    points = [study.points[0] for study in studies]
    return _template().render(
        has_papers_model=any(point.system for point in points),
        own_traders=[study.name for study in studies if study.points[0].has_own_traders],
        own_models={point.model: point.description for point in points if not point.system},
        sentences=findings.sentences(),
        leading=[pictures[path] for path in findings.main_figures],
        claims=findings.claims,
        studies=[_section(study, findings, pictures) for study in studies],
        versions={"python": platform.python_version()} | libraries,
        most_rows=MOST_ROWS,
        has_methods=results / "methods.md" in inputs,
    )


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters["cell"] = _cell
    return environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8"))


def _picture(path: Path, inputs: Sequence[Path]) -> _Picture:
    study = picture_study(path)
    links = {}
    for text, ending in (("PDF", ".pdf"), ("Its numbers (CSV)", ".csv")):
        if path.with_suffix(ending) in inputs:
            links[text] = quote(f"{study}/figures/{path.stem}{ending}")
    png = path.read_bytes()
    width = int.from_bytes(png[16:20])  # from the PNG's header
    height = int.from_bytes(png[20:24])
    return _Picture(
        study=study,
        name=path.stem,
        title=kind_of_picture(path).title,
        caption=caption_in(path),
        links=links,
        png=base64.b64encode(png).decode(),
        width=width * 2 // 3,
        height=height * 2 // 3,
    )


def _section(study: Study, findings: Findings, pictures: Mapping[Path, _Picture]) -> _Section:
    folder = findings.results / study.name
    attrs = open_store(folder / "runs.zarr").attrs
    engines = {f"{name} engine": fingerprint for name, fingerprint in attrs["engines"].items()}
    own = [path for path in findings.pictures if path.parents[1] == folder]
    tables = [folder / name for name in ("summary.csv", "turnover.csv", "extrapolation.csv")]
    return _Section(
        name=study.name,
        note=study.note,
        finding="" if study.name in findings.main_studies else findings.of_study(study.name),
        above=[path.stem for path in own if path in findings.main_figures],
        figures=[pictures[path] for path in own if path not in findings.main_figures],
        parameters={"model": study.model} | study.grid | study.sampling | study.settings,
        origin=attrs["versions"] | engines,
        tables=[_table(study, path) for path in tables if path in findings.inputs],
    )


def _table(study: Study, path: Path) -> _Table:
    """The page rounds the estimates, but the keys keep enough digits to tell the points apart."""
    names = value_names(study)
    rows = read_table(path, study)
    shown = rows
    if path.name == "turnover.csv":  # which has the key `depth` under another name
        names[study.points[0].depth_column] = names.pop("depth", {})
        can_have_peaks = len(study.grid["N"]) >= FEWEST_FOR_A_PEAK
        shown = [row for row in rows if can_have_peaks and not math.isnan(row["low"])]
    return _Table(
        name=path.name,
        link=quote(f"{study.name}/{path.name}"),
        rows=[with_value_names(row, names) for row in shown],
        omitted=len(rows) - len(shown),
    )


def _cell(value: Any, digits: int = 5) -> str:
    """Write a value for the page, with so many significant digits."""
    if isinstance(value, list | tuple):
        if all(isinstance(item, float) for item in value):
            return ", ".join(told_apart(value, digits))
        return ", ".join(_cell(item, digits) for item in value)
    if isinstance(value, dict):
        texts = {name: _cell(item, digits) for name, item in value.items()}
        texts |= {name: f"{{{texts[name]}}}" for name in value if isinstance(value[name], dict)}
        return ", ".join(f"{name}: {text}" for name, text in texts.items())
    if isinstance(value, float):
        if value.is_integer() and abs(value) < 1e12:
            return str(int(value))
        return "unknown" if math.isnan(value) else f"{value:.{digits}g}"
    return str(value)
