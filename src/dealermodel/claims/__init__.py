"""The paper's claims and our own, held against the runs. docs/claims.md states the rule."""

from collections.abc import Iterator, Mapping

import pandas as pd
import xarray as xr

from . import approximations, equations, many_traders, two_traders
from .verdicts import Claim, judge

__all__ = ["check"]

_CLAIMS = {
    "dealer": (two_traders.claims, many_traders.claims),
    "transient": (equations.claims,),
    "lattice": (approximations.lattice_claims,),
    "coloured": (approximations.coloured_claims,),
}


def check(studies: Mapping[str, xr.Dataset]) -> pd.DataFrame:
    """A row for each claim and each study that can test it."""

    def all_claims() -> Iterator[tuple[str, Claim]]:
        for name, runs in studies.items():
            for claims in _CLAIMS[runs.model]:
                yield from ((name, claim) for claim in claims(runs))
        yield from many_traders.scheme_claims(studies)

    return judge([(study, claim) for study, claim in all_claims() if claim.tests])
