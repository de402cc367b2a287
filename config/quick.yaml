# A first look: the paper's main results, with larger errors, in under a minute.

defaults:
  t_end: 2000
  seeds: 8

studies:
  convergence:
    N: [2..8, 10, 20, 50]
  harmonic:
    N: 2
    u: [0, 1, 1.5]
  lattice:
    model: lattice
    n_b: [2, 4, 16]
