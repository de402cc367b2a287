"""Seeded samples, and the one tolerance that all statistical tests use."""

import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np

from dealermodel import open_store
from dealermodel.analysis import estimate
from dealermodel.config import parse_config
from dealermodel.sweep.execute import run_here
from dealermodel.sweep.plan import batches_of
from dealermodel.sweep.stores import write_store

STANDARD_ERRORS = 4


def study(**keys):
    """The store of a study, made as the workflow makes it."""
    config = parse_config({"studies": {"s": keys}})
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for batch in batches_of(config.studies.values()).values():
            run_here(batch, threads=1)
        write_store(config.studies["s"], Path("runs.zarr"))
        return open_store("runs.zarr").load()


def point(seeds=32, **keys):
    runs = study(seeds=seeds, **keys)
    return runs.squeeze([axis for axis in ("N", "u", "n_b", "epsilon") if axis in runs.dims])


def assert_agrees(measured, expected, expected_error=0.0):
    """`measured` is samples over seeds, or a mean and its standard error."""
    mean, error = map(np.asarray, measured if isinstance(measured, tuple) else estimate(measured))
    deviation, error = mean - np.asarray(expected), np.hypot(error, np.asarray(expected_error))
    assert np.size(deviation) > 0
    assert np.all(np.abs(deviation) <= STANDARD_ERRORS * error), f"{mean} ± {error}, not {expected}"
