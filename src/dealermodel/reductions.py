"""The steps after the runs. Each reads files, calls the analysis, and writes its product whole."""

from pathlib import Path

import pandas as pd
import xarray as xr

from .config import Study
from .sweep.layout import RESULTS, whole
from .sweep.products import Product
from .sweep.stores import open_store, write_store


def store(product: Product) -> None:
    write_store(product.studies[0], product.outputs[0])


def summary(product: Product) -> None:
    from .analysis import summarise

    table = summarise(_runs(product.studies[0]))
    _write_table(table, product.outputs[0])


def turnover(product: Product) -> None:
    from . import analysis

    runs = _runs(product.studies[0])
    mass, error = analysis.estimate(analysis.tail_masses(runs))
    _write_table(xr.Dataset({"mass": mass, "mass_se": error}), product.outputs[0])
    _write_table(analysis.turnover(runs), product.outputs[1])


def figures(product: Product) -> None:
    from .figures import draw, save

    with whole(product.outputs[0]) as folder:
        folder.mkdir()
        for name, figure in draw(_runs(product.studies[0])):
            save(figure, folder / name)


def claims(product: Product) -> None:
    from .claims import check

    _write_csv(check({study.name: _runs(study) for study in product.studies}), product.outputs[0])


def report(product: Product) -> None:
    from .report.page import render

    with whole(product.outputs[0]) as draft:
        draft.write_text(render(product.studies, RESULTS), encoding="utf-8")


def _runs(study: Study) -> xr.Dataset:
    """A study's store, in memory but for the trades, which are most of it."""
    runs = open_store(RESULTS / study.name / "runs.zarr")
    for variable in runs.variables.values():
        if "trade" not in variable.dims:
            variable.load()
    return runs


def _write_table(table: xr.Dataset, path: Path) -> None:
    dims = next(iter(table.values())).dims
    _write_csv(table.reset_coords(drop=True).to_dataframe(dims).reset_index(), path)


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    """A user's only text here is a study's name, which cannot start like a formula."""
    with whole(path) as draft:
        table.to_csv(draft, index=False, na_rep="NaN", encoding="utf-8")
