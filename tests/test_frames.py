"""Frames are evenly spaced, unbiased copies of the book that never change a run."""

import tracemalloc

import numpy as np
import pytest
import xarray as xr

from dealermodel import ConfigError, DealerModelWarning, open_store, simulate
from dealermodel.analysis import observe, parameters_of, summarise
from dealermodel.analysis.masses import mass_beyond
from dealermodel.config import parse_config
from dealermodel.config.grids import read_study
from dealermodel.models import Dealer
from dealermodel.runs import Recipe, checkpoint
from dealermodel.sweep import cache, stores
from dealermodel.sweep.cache import packs
from dealermodel.sweep.cache.pack import merge_files
from dealermodel.sweep.layout import Layout
from dealermodel.sweep.plan import Plan
from dealermodel.sweep.stores import reading

from .helpers.samples import assert_agrees, cached, point, stored, study
from .test_checkpoints import one_slice_further
from .test_steep_walls import THROWN

FRAMES = ["book", "centre", "frame_time"]
#: Two traders leap 160 of these steps at once.
LEAP = 0.016


def assert_only_adds_frames(frames, **keys):
    run = simulate(frames=frames, **keys)
    plain = simulate(**keys)
    xr.testing.assert_equal(run[list(plain.data_vars)], plain[list(plain.data_vars)])
    assert set(run.data_vars) - set(plain.data_vars) == set(FRAMES)
    return run


def assert_is_all_that_the_run_saw(**keys):
    """With a frame after every leap, the frames are the very books that the run has counted."""
    described = Dealer.from_user(keys)
    keys["t_end"] = described.leaps * described.leap * described.step
    run = assert_only_adds_frames(described.leaps, **keys)
    np.testing.assert_allclose((run.book**2).mean(), run.mean_square, rtol=1e-11)
    np.testing.assert_allclose((abs(run.book) > 1).mean(), run.tail_mass, rtol=1e-11)
    np.testing.assert_allclose(run.book.mean("trader"), 0, atol=1e-12)
    np.testing.assert_allclose(run.frame_time[-1], run.sampled_time)
    return run


@pytest.mark.parametrize("scheme", ["paper", "continuous"])
@pytest.mark.parametrize(("N", "u"), [(2, 0), (7, 1), (40, 3)])
def test_frames_are_the_runs_own_books(N, u, scheme):
    assert_is_all_that_the_run_saw(N=N, u=u, scheme=scheme, t_end=20)


@pytest.mark.systems
@pytest.mark.parametrize("scheme", ["paper", "continuous"])
def test_so_they_are_on_a_steep_wall(scheme):
    keys = THROWN | {"t_init": 1, "t_end": 3, "dt": 4e-6, "trend": 1, "scheme": scheme}
    assert "wall_foot" in Dealer.from_user(keys).arguments
    with pytest.warns(DealerModelWarning):
        assert_is_all_that_the_run_saw(**keys)


@pytest.mark.systems
@pytest.mark.parametrize("scheme", ["paper", "continuous"])
def test_the_book_and_the_centre_give_the_midprices_of_a_trend(scheme):
    keys = {"N": 5, "spreads": "gamma", "trend": 3, "dt": 1e-4, "t_end": 30, "scheme": scheme}
    run = assert_is_all_that_the_run_saw(engine="direct", **keys)
    after_trades = run.isel(frame=np.rint(run.trade_time.values / 1e-4).astype(int) - 1)
    midprices = (after_trades.book + after_trades.centre).values
    off_price = abs(midprices - run.trade_price.values[:, None])
    # Both traders stand at the price, but for the noise of the rest of a step.
    assert run.transactions > 20
    assert np.sort(off_price, axis=1)[:, 1].max() < 0.06
    assert abs(run.centre[-1] - run.centre[0]) > 1


def test_two_traders_transact_at_their_centre():
    run = simulate(N=2, t_end=200, frames=round(200 / LEAP))
    centre = np.interp(run.trade_time, run.frame_time, run.centre)
    assert abs(centre - run.trade_price).max() < 4 * (LEAP / 2) ** 0.5
    assert np.ptp(run.centre.values) > 5


@pytest.mark.parametrize("t_end", [100, 100.007, 16.01])
@pytest.mark.parametrize("frames", [1, 2, 97, 1000])
def test_frames_are_evenly_spaced_up_to_the_last_whole_leap(frames, t_end):
    times = assert_only_adds_frames(frames, t_end=t_end).frame_time.values
    assert len(times) == frames
    assert t_end - LEAP < times[-1] <= t_end + 1e-9
    spacing = LEAP * (int(t_end / LEAP + 1e-9) // frames)
    np.testing.assert_allclose(np.diff(times), spacing)
    assert times[0] > spacing - 1e-9
    assert spacing * frames > 0.9 * t_end


@pytest.mark.parametrize("scheme", ["paper", "continuous"])
def test_sparse_frames_are_an_unbiased_sample_of_the_profile(scheme):
    runs = point(N=5, u=1, scheme=scheme, t_end=1000, frames=1500, keep_trades=0)
    for depth in (0.1, 0.3, 0.6, 1.0):
        in_frames = (abs(runs.book) > depth).mean(["frame", "trader"])
        assert_agrees(in_frames - mass_beyond(runs, xr.Variable("x", [depth])).squeeze("x"), 0)
    assert_agrees((runs.book**2).mean(["frame", "trader"]) - runs.mean_square, 0)


def test_frames_that_cover_part_of_a_run_get_a_warning_and_a_better_number():
    with pytest.warns(DealerModelWarning, match="only the last 64 % .* 1562 would cover it"):
        assert simulate(t_end=50, frames=2000).frame_time[0] > 18
    assert simulate(t_end=50, frames=1562).frame_time[0] < 0.05


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"t_end": 10, "frames": 626}, "625 times in this run; use at most 625, or raise t_end"),
        ({"t_end": 0.01, "observe": {"a": "max(r)"}}, "0 times in this run; raise t_end to 0.0162"),
        ({"N": 1000, "frames": 10**5}, "802 MB, past the limit of 200 MB; use at most 24950"),
        ({"N": 1000, "frames": 10**4, "seeds": 1000}, "seeds = 1000 they would take 80.2 GB"),
        ({"N": 1000, "frames": 10**4, "precision": {"tail_mass": 0.1}}, "max_seeds = 1000"),
        ({"frames": [10, 20]}, "must be a single number"),
        ({"frames": -1}, "must be at least 0"),
        ({"model": "far_tail", "frames": 10}, "frames: the far_tail model does not take it"),
    ],
)
def test_what_is_refused_before_anything_runs(keys, message):
    with pytest.raises(ConfigError, match=message):
        read_study("s", {"N": 2} | keys)


def test_default_frames_pass_over_another_model_and_the_table_gives_their_disk(tmp_path):
    studies = {
        "watched": {"N": [2, 98], "seeds": 10},
        "refined": {"N": 8, "precision": {"mean_square": 0.01}, "max_seeds": 100},
        "plain": {"N": 2, "frames": None},
        "lattice": {"model": "lattice", "n_b": 2},
    }
    config = parse_config({"defaults": {"frames": 1000}, "studies": studies})
    heading, watched, refined, plain, lattice = (
        Plan(config, Layout(tmp_path)).table().split("\n")[1:6]
    )
    assert heading.endswith("disk for frames")
    assert watched.endswith("~17 MB")  # twice 10 × 1000 × (4 + 100) numbers
    assert refined.endswith("1.3 MB to 16 MB")
    assert "B" not in plain + lattice
    without = parse_config({"studies": {"s": {"N": 2}}})
    assert "disk" not in Plan(without, Layout(tmp_path)).table()


@pytest.mark.parametrize(
    "chunk_bytes", [stores.CHUNK_BYTES, pytest.param(6000, marks=pytest.mark.systems)]
)
def test_a_store_pads_traders_frames_and_seeds(chunk_bytes, tmp_path, monkeypatch):
    monkeypatch.setattr(stores, "CHUNK_BYTES", chunk_bytes)
    width = {"width": "max(r) - min(r)"}
    keys = {"N": [2, 5], "t_end": [2, 6], "observe": width, "keep_trades": 0}
    sampling = {"seeds": 4, "max_seeds": 5, "precision": {"width": 0.06}}
    runs = open_store(stored(tmp_path, **keys, **sampling)).sel(u=0)
    assert runs.book.shape[-2:] == (376, 5)  # the leaps of five traders in the longer run
    assert 8 * 5 * runs.book.encoding["preferred_chunks"]["frame"] <= chunk_bytes
    assert not runs.exists.all()
    assert runs.book.where(~runs.exists).isnull().all()
    for N in (2, 5):
        for t_end in (2, 6):
            alone = simulate(N, seed=3, t_end=t_end, observe=width)
            padded = runs.sel(N=N, t_end=t_end, seed=3)
            assert padded.width == alone.width
            for name in FRAMES:
                np.testing.assert_array_equal(padded[name], alone[name].reindex_like(padded[name]))


@pytest.mark.systems
def test_a_large_study_is_stored_and_reduced_in_little_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(stores, "CHUNK_BYTES", 200_000)
    monkeypatch.setattr(packs, "PACK_BYTES", 200_000)
    monkeypatch.setattr("dealermodel.analysis.series.VALUES_AT_ONCE", 25_000)
    monkeypatch.setattr(reading, "IN_MEMORY_BYTES", 200_000)
    keys = {"N": 100, "t_init": 2, "t_end": 3.1, "frames": 1000, "seeds": 40, "keep_trades": 0}
    keys["observe"] = {"width": "max(r) - min(r)"}
    layout = Layout(cached(tmp_path, **keys))
    tracemalloc.start()
    try:
        stores.write_store(read_study("s", keys), tmp_path / "runs.zarr", layout)
        runs = reading.open_to_reduce(tmp_path / "runs.zarr")
        summary = summarise(runs)
        again = observe(runs, "max(r) - min(r)")
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    np.testing.assert_allclose(again.mean("seed"), summary.width)
    assert peak < runs.book.nbytes / 3


def test_frames_survive_checkpoints_and_packs(tmp_path):
    recipe = Recipe.of(Dealer(N=50, t_end=600, frames=500))
    shares = []
    while not (result := one_slice_further(recipe, tmp_path)):
        shares += checkpoint.shares_done(tmp_path).values()
    assert sum(0.1 < share < 0.9 for share in shares) >= 2
    np.testing.assert_equal(result, recipe.compute(0))

    layout = Layout(tmp_path)
    for seed in (0, 1):
        cache.save(recipe, seed, recipe.compute(seed), layout)
    assert merge_files(cache.folder_of(recipe, layout)).files_after == 1
    np.testing.assert_equal(cache.load(recipe, 0, layout)["book"], result["book"])


@pytest.mark.parametrize("name", ["frames", "frame", "book", "centre", "observe", "diffusion_lag"])
def test_a_constant_may_have_a_name_that_frames_bring_where_there_are_none(name):
    keys = {"N": 2, "t_end": 1, "seeds": 2, "frames": 0}
    # This potential vanishes, so no further kernel is compiled.
    runs = study(potential=f"0*{name}*r", constants={name: [0, 1]}, **keys)
    assert summarise(runs)[name].values.tolist() == [0, 1]
    rebuilt = parameters_of(runs.sel({name: 1}))
    assert (rebuilt.value(name), rebuilt.frames, rebuilt.observe) == (1, 0, ())
    described = read_study("s", keys | {"potential": f"{name}*r^2", "constants": {name: [0, 1]}})
    assert read_study("s", described.keys) == described
    with pytest.raises(ConfigError, match=f"constants.{name}: beside the key observe"):
        Dealer.from_user(
            {"N": 2, "potential": f"{name}*r^2", "constants": {name: 1}, "observe": {"a": "L"}}
        )


def test_such_a_constant_has_the_hash_that_earlier_releases_gave_it():
    run = simulate(potential="0*frames*r", constants={"frames": 0}, t_end=1)
    assert run.settings_hash == 2261665076
