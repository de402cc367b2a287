"""Closed forms and equation solvers. Those that do not take N are for two traders.

They describe the continuous model. For runs of the paper's scheme, pass `effective_spread` as L.
"""

from .._helpers import lazy as _lazy
from .arguments import PotentialFunction, UnresolvedError, power_potential
from .counting import (
    count_cumulants,
    count_generating_function,
    count_rate_function,
    fano_factor,
    large_N_cumulants,
)
from .forecast import forecast_exponent, interval_moment
from .full import FullEquation
from .laws import (
    centre_diffusion,
    coloured_mean_interval,
    effective_spread,
    interval_density,
    interval_survival,
    mean_field_asks,
    mean_field_rate,
    price_change_cdf,
    price_change_density,
    price_diffusion,
    price_variance,
    relaxation_rate,
    smeared_tail_mass,
    spread_sum_rule,
    sum_rule_interval,
    tail_growth,
)
from .many_traders import BeyondLatticeError, ManyTraders, edge_exponent, tail_mass
from .profiles import (
    ask_profile,
    bid_profile,
    harmonic_normalisation,
    mean_interval,
    mean_interval_in_potential,
    nlo_profile,
    nlo_tail_mass,
    profile,
    profile_in_potential,
    tent,
)
from .reduced import Currents, ReducedEquation, lattice_equation, lattice_occupation

__all__ = [
    "BeyondLatticeError",
    "Currents",
    "FullEquation",
    "ManyTraders",
    "PotentialFunction",
    "ReducedEquation",
    "UnresolvedError",
    "ask_profile",
    "bid_profile",
    "centre_diffusion",
    "coloured_mean_interval",
    "count_cumulants",
    "count_generating_function",
    "count_rate_function",
    "edge_exponent",
    "effective_spread",
    "fano_factor",
    "forecast_exponent",
    "harmonic_normalisation",
    "interval_density",
    "interval_moment",
    "interval_survival",
    "large_N_cumulants",
    "lattice_equation",
    "lattice_occupation",
    "mean_field_asks",
    "mean_field_rate",
    "mean_interval",
    "mean_interval_in_potential",
    "nlo_profile",
    "nlo_tail_mass",
    "power_potential",
    "price_change_cdf",
    "price_change_density",
    "price_diffusion",
    "price_variance",
    "profile",
    "profile_in_potential",
    "relaxation_rate",
    "smeared_tail_mass",
    "spread_sum_rule",
    "sum_rule_interval",
    "tail_growth",
    "tail_mass",
    "tent",
]
__dir__ = _lazy.listing(__all__)
