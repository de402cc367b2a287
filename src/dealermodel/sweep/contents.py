"""A hash of all that decides the numbers of a study, or of a part of it."""

from collections.abc import Mapping
from typing import Any

from ..config import Study
from ..provenance import code_digest, digest
from ..runs import Recipe
from .precision import ESTIMATING_CODE

#: The code that turns a study's keys into its store. The engines count through their fingerprints.
STORING_CODE = ("models", "runs/datasets.py", "sweep/stores.py")


class Contents:
    def __init__(self, study: Study) -> None:
        self.study = study
        self.code = STORING_CODE + (ESTIMATING_CODE if study.precision else ())
        self._engines = sorted({Recipe.of(point).fingerprint for point in study.points})

    def hash(self, selection: Mapping[str, Any] | None = None) -> str:
        """Of the points that `selection` picks, as it would in `Dataset.sel`; by default of all."""
        study, code = self.study, code_digest(*self.code)
        grid = study.grid | dict(selection or {})
        return digest([study.model, study.settings, grid, study.sampling, self._engines, code])
