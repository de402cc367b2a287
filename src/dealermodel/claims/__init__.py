"""The paper's claims and our own, held against the runs. docs/claims.md states the rule."""

from collections.abc import Callable, Iterator, Mapping

import pandas as pd
import xarray as xr

from .._helpers import lazy as _lazy
from ..analysis.axes import as_study, model_of, sections
from ..analysis.points import parameters_of
from ..models import System
from . import approximations, equations, many_traders, market, own_traders, tails, two_traders
from .verdicts import Claim, judge

__all__ = ["check"]
__dir__ = _lazy.listing(__all__)


def check(studies: Mapping[str, xr.Dataset]) -> pd.DataFrame:
    """Test every claim that these studies bear on. This is the table claims.csv.

    Args:
        studies: Each study's runs by its name, from `run_study` or `open_store`.

    Returns:
        A row for each claim and each study that can test it, anywhere on its grid. The `verdict`
        is "agrees", "differs" or "unresolved". `where`, `predicted`, `measured`, `stderr` and
        `margin` describe the test that decided it, in the units of what that test compares, and
        `reason` says how the verdict follows. `tested_by` is "runs", or "solver" for a check of
        our own solvers that uses no run. A model that is none of the paper's systems has no rows.

    Raises:
        ValueError: If a run is repeated, or has other settings than its Dataset states.

    Example:
        >>> from dealermodel import simulate
        >>> table = check({"one run": simulate(t_end=100)}).set_index("claim")
        >>> table.verdict["The profile of two traders is the tent"]  # one seed has no error
        'unresolved'
    """
    studies = {name: as_study(runs) for name, runs in studies.items()}
    parts = []
    for name, runs in studies.items():
        parts += [tails.Part(name, place, section) for place, section in sections(runs)]

    found: list[tuple[str, Claim]] = []
    for part in parts:
        for claims in _sets_of_claims(part.runs):
            found += [(part.study, claim.at(part.place)) for claim in claims(part.runs)]
    found += [(name, market.compare_trends(runs)) for name, runs in studies.items()]
    found += tails.compare_studies(parts)

    # A claim that is tested at several places of one study has one row.
    merged: dict[tuple[str, str], Claim] = {}
    for study, claim in found:
        earlier = merged.get((study, claim.text))
        if earlier:
            claim = claim._replace(tests=[*earlier.tests, *claim.tests])
        merged[study, claim.text] = claim
    return judge([(study, claim) for (study, _), claim in merged.items() if claim.tests])


def _sets_of_claims(runs: xr.Dataset) -> list[Callable[[xr.Dataset], Iterator[Claim]]]:
    """Return the functions that yield the claims about runs which vary only their model's axes."""
    model = model_of(runs)
    match model.system:
        case System.STEADY_MARKET if model.is_splitting:
            return [tails.claims]
        case System.STEADY_MARKET if parameters_of(runs).has_paper_traders:
            return [two_traders.claims, many_traders.claims, tails.claims, many_traders.identities]
        case System.STEADY_MARKET if parameters_of(runs).has_own_traders:
            return [own_traders.claims]
        case System.STEADY_MARKET:
            return [market.claims]
        case System.RELAXING_PAIR:
            return [equations.claims]
        case System.LATTICE_PAIR:
            return [approximations.lattice_claims]
        case System.COLOURED_PAIR:
            return [approximations.coloured_claims]
    return []
