"""The paper's claims and our own, held against the runs. docs/claims.md states the rule."""

from collections.abc import Mapping

import pandas as pd
import xarray as xr

from ..analysis.axes import as_study, sections
from ..analysis.points import is_plain
from . import approximations, equations, many_traders, market, smearing, tails, two_traders
from .verdicts import Claim, judge

__all__ = ["check"]

#: For each model. These all assume the paper's traders: equal spreads, and no trend.
_CLAIMS = {
    "dealer": (two_traders.claims, many_traders.claims, tails.claims, smearing.claims),
    "far_tail": (tails.claims,),
    "transient": (equations.claims,),
    "lattice": (approximations.lattice_claims,),
    "coloured": (approximations.coloured_claims,),
}


def check(studies: Mapping[str, xr.Dataset]) -> pd.DataFrame:
    """A row for each claim and each study that can test it, anywhere on its grid."""
    studies = {name: as_study(runs) for name, runs in studies.items()}
    parts = [(name, *section) for name, runs in studies.items() for section in sections(runs)]
    found = [
        (name, place, claim)
        for name, place, runs in parts
        for claims in (_CLAIMS.get(runs.model, ()) if is_plain(runs) else (market.claims,))
        for claim in claims(runs)
    ]
    found += [(name, "", market.compare_trends(runs)) for name, runs in studies.items()]
    merged: dict[tuple[str, str], Claim] = {}
    for study, place, claim in [*found, *tails.compare_studies(parts)]:
        earlier = merged.get((study, claim.text), claim._replace(tests=[])).tests
        merged[study, claim.text] = claim._replace(tests=[*earlier, *claim.at(place).tests])
    return judge([(study, claim) for (study, _), claim in merged.items() if claim.tests])
