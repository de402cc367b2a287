"""What the releases wrote: see data/README.md."""

import hashlib
import json
import math
import tarfile
from pathlib import Path

DATA = Path(__file__).parent / "data" / "release-0.1.0"
RELEASES = sorted(DATA.parent.glob("release-*"))
CONFIG = DATA / "config.yaml"
PINS = json.loads((DATA / "pins.json").read_text())


def unpack_results(folder):
    for release in RELEASES:
        with tarfile.open(release / "results.tar.xz") as archive:
            archive.extractall(folder, filter="data")
    return folder / "results"


def has_the_same_maths_library():
    """Whether exp, log and pow round here as they did where the runs were pinned."""
    values = [
        (math.exp(-x), math.log(x), x**1.5, math.log10(x), math.expm1(-x), math.log1p(x))
        for x in (k / 997 for k in range(1, 20000))
    ]
    return hashlib.sha256(repr(values).encode()).hexdigest()[:12] == PINS["maths_library"]
