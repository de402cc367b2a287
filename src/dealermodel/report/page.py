"""Put the claims, the figures, the parameters and the versions on one self-contained page."""

import base64
import math
import platform
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from ..config import Study
from ..provenance import versions
from ..sweep.stores import open_store
from .captions import CAPTIONS, kind_of

#: Longer tables are cut; their CSV files are whole.
MOST_ROWS = 200


def render(studies: Sequence[Study], results: Path, inputs: Sequence[Path] | None = None) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters["cell"] = _cell
    template = environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8"))
    claims = _read(results / "claims.csv")
    return template.render(
        claims=claims.to_dict("records"),
        counts=claims.verdict.value_counts().to_dict(),
        studies=[
            _section(
                study, results / study.name, inputs or sorted(results.glob("*/**/*.[pc][ns][gv]"))
            )
            for study in studies
        ],
        versions={"python": platform.python_version()}
        | versions("snakemake", "dask", "scipy", "matplotlib"),
        most_rows=MOST_ROWS,
    )


def _read(path: Path) -> pd.DataFrame:
    """A study called 007 or NaN is still text."""
    return pd.read_csv(path, keep_default_na=False, na_values=["NaN"], converters={"study": str})


def _section(study: Study, folder: Path, inputs: Sequence[Path]) -> dict[str, Any]:
    pictures = [x for x in inputs if x.parent.parent == folder and x.suffix == ".png"]
    attrs = open_store(folder / "runs.zarr").attrs
    tables = [path for name in ("summary.csv", "turnover.csv") if (path := folder / name) in inputs]
    return {
        "name": study.name,
        "note": study.note,
        "figures": [
            {
                "name": path.stem,
                "caption": caption,
                "png": base64.b64encode(path.read_bytes()).decode(),
            }
            for kind, caption in CAPTIONS.items()
            for path in pictures
            if kind_of(path.stem) == kind
        ],
        "parameters": {"model": study.model}
        | study.grid
        | {"seeds": _seeds(study.seeds)}
        | study.settings,
        "origin": attrs["versions"]
        | {f"{name} engine": code for name, code in attrs["engines"].items()},
        "tables": {path.name: _read(path).to_dict("split") for path in tables},
    }


def _seeds(seeds: Sequence[int]) -> str | Sequence[int]:
    consecutive = len(seeds) > 2 and seeds[-1] - seeds[0] == len(seeds) - 1
    return f"{seeds[0]}..{seeds[-1]}" if consecutive else seeds


def _cell(value: Any, digits: int = 5) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(_cell(item, digits) for item in value)
    if isinstance(value, float):
        return "unknown" if math.isnan(value) else f"{value:.{digits}g}"
    return str(value)
