"""Closed forms and equation solvers. Unless they take N, they are for two traders.

They describe the continuous model. For runs of the paper's scheme, pass `effective_spread` as L.
"""

from .full import FullEquation
from .lattice import lattice_equation, lattice_occupation
from .laws import (
    centre_diffusion,
    coloured_mean_interval,
    effective_spread,
    interval_density,
    interval_survival,
    price_change_cdf,
    price_change_density,
    relaxation_rate,
    sum_rule_interval,
    tail_growth,
)
from .many_traders import BeyondLatticeError, ManyTraders, edge_exponent, tail_mass
from .potentials import Potential, power_potential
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
from .reduced import Currents, ReducedEquation

__all__ = [
    "BeyondLatticeError", "ManyTraders", "edge_exponent", "tail_mass",
    "Currents",
    "FullEquation",
    "Potential",
    "ReducedEquation",
    "ask_profile",
    "bid_profile",
    "centre_diffusion",
    "coloured_mean_interval",
    "effective_spread",
    "harmonic_normalisation",
    "interval_density",
    "interval_survival",
    "lattice_equation",
    "lattice_occupation",
    "mean_interval",
    "mean_interval_in_potential",
    "nlo_profile",
    "nlo_tail_mass",
    "power_potential",
    "price_change_cdf",
    "price_change_density",
    "profile",
    "profile_in_potential",
    "relaxation_rate",
    "sum_rule_interval",
    "tail_growth",
    "tent",
]
