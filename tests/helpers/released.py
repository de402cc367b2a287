"""What the releases wrote: see data/README.md."""

import hashlib
import json
import math
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd

from dealermodel.analysis import summarise

DATA = Path(__file__).parents[1] / "data" / "release-0.1.0"
RELEASES = sorted(DATA.parent.glob("release-*"))
#: With the runs that have been pinned since the last release, if there are any
PINNED_FOLDERS = [*RELEASES, *DATA.parent.glob("unreleased")]
CONFIG = DATA / "config.yaml"
PINS = json.loads((DATA / "pins.json").read_text())


def untar(path, folder):
    with tarfile.open(path) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # from Python 3.11.4 on
        archive.extractall(folder)


def unpack_results(folder):
    for release in PINNED_FOLDERS:
        untar(release / "results.tar.xz", folder)
    return folder / "results"


def has_the_same_maths_library():
    """Whether exp, log and pow round here as they did where the runs were pinned."""
    values = [
        (math.exp(-x), math.log(x), x**1.5, math.log10(x), math.expm1(-x), math.log1p(x))
        for x in (k / 997 for k in range(1, 20000))
    ]
    return hashlib.sha256(repr(values).encode()).hexdigest()[:12] == PINS["maths_library"]


def assert_same_table(runs, then):
    """Release 0.1.0 took the density to be flat in a bin, and never said when bins were coarse."""
    summary = summarise(runs)
    now = summary.to_dataframe(summary.seeds.dims).reset_index()
    assert list(now) == list(then)
    then = then.fillna({"note": ""})
    on_diffusion = r"(; )?\w+_diffusion need not hold[^;]*"  # no release had this note
    now["note"] = now.note.str.replace(on_diffusion, "", regex=True).str.strip("; ")
    for name in ("corrected_tail_mass", "mean_square", "mean_r"):
        remark = f"the bins are too coarse to give {name}: raise bins"
        withheld = now.note.str.contains(remark)
        now["note"] = now.note.str.replace(remark, "").str.strip("; ")
        for column in {name, f"{name}_se"} & set(then):
            assert now[column][withheld].isna().all()
            now[column] = now[column].where(~withheld, then[column])
    if runs.attrs.get("scheme") == "paper":  # whose corrected edge falls inside a bin
        corrected = then.columns[then.columns.str.startswith("corrected")]
        np.testing.assert_allclose(now[corrected], then[corrected], rtol=0.1)
        now, then = (table.drop(columns=corrected) for table in (now, then))
    pd.testing.assert_frame_equal(now, then, rtol=1e-9, atol=1e-15)
