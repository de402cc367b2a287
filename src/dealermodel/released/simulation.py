"""`dealermodel.simulation` of release 0.1.0. It is now `dealermodel.runs.simulation`."""

from dealermodel.runs.simulation import (
    sample_path,
    simulate,
    simulate_coloured,
    simulate_lattice,
    simulate_transient,
)
