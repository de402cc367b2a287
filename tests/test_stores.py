import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from dealermodel import open_store, simulate
from dealermodel.analysis import summarise
from dealermodel.config import Dealer
from dealermodel.errors import FormatError
from dealermodel.runs import Recipe
from dealermodel.sweep import cache, stores

from .samples import study

FORMAT_1 = Path(__file__).parent / "data" / "format-1"


@pytest.mark.filterwarnings("error")
def test_a_store_of_format_1_opens_whole():
    runs = open_store(FORMAT_1 / "runs.zarr").load()
    assert (runs.format_version, runs.profile.dims) == (1, ("N", "u", "seed", "r"))
    assert (runs.interval_counts.sum("interval") == runs.transactions).all()
    assert (
        runs.trade_price.count("trade") == np.minimum(runs.transactions, runs.keep_trades)
    ).all()
    written_then = pd.read_csv(FORMAT_1 / "summary.csv", index_col=["N", "u"]).drop(columns="note")
    pd.testing.assert_frame_equal(
        summarise(runs).to_dataframe()[written_then.columns], written_then
    )
    xr.testing.assert_identical(runs, xr.open_zarr(FORMAT_1 / "runs.zarr"))


def test_a_cache_file_of_format_1_opens_whole(monkeypatch):
    (path,) = FORMAT_1.rglob("seed-0.npz")
    run = json.loads(np.load(path)["json"].item())["run"]
    recipe = Recipe(run.pop("engine"), path.parts[-3].split("-")[1], run)
    monkeypatch.setattr(cache, "CACHE", FORMAT_1 / "cache")
    result = cache.load(recipe, run.pop("seed"))
    stored = open_store(FORMAT_1 / "runs.zarr").sel(N=run["N"], u=run["u"], seed=0)
    assert result["mean_square"] == stored.mean_square
    np.testing.assert_array_equal(result["interval_counts"], stored.interval_counts)


def test_a_newer_store_is_refused_by_name(tmp_path):
    store = shutil.copytree(FORMAT_1 / "runs.zarr", tmp_path / "later.zarr")
    (store / ".zattrs").write_text('{"format_version": 2}')
    with pytest.raises(FormatError, match=r"later\.zarr has format 2"):
        open_store(store)
    with pytest.raises(FormatError, match="not a dealermodel store"):
        open_store(tmp_path)


def test_every_run_lands_in_its_own_cell(monkeypatch):
    monkeypatch.setattr(stores, "CHUNK_BYTES", 400_000)  # five seeds
    runs = study(N=[2, 5], u=[0, 1], t_end=20, seeds="3..14")
    for N, u, seed in ((2, 1, 3), (5, 0, 8), (5, 1, 14)):
        stored = runs.sel(N=N, u=u, seed=seed).dropna("trade")
        xr.testing.assert_equal(stored, simulate(N, u, seed, t_end=20))


def test_any_damage_to_a_cache_file_is_noticed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    recipe = Recipe.of(Dealer(N=3, t_end=5))
    for seed in (0, 1):
        cache.save(recipe, seed, recipe.compute(seed))
    path, another = (cache.path_of(recipe, seed) for seed in (0, 1))
    good = path.read_bytes()
    flipped = [good[:i] + bytes([good[i] ^ 1]) + good[i + 1 :] for i in range(0, len(good), 97)]
    for damaged in (b"", good[:-1], good + b"\n", another.read_bytes(), *flipped):
        path.write_bytes(damaged)
        with pytest.raises(cache.DamagedRunError, match=r"seed-0\.npz"):
            cache.load(recipe, 0)
