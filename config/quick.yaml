# The same figures as config.yaml, noisier, in a minute or two.

defaults:
  t_end: 2000
  seeds: 8

studies:
  convergence:
    N: [2..8, 10, 20, 100]
  harmonic:
    N: 2
    u: [0, 1, 1.5]
  quartic:
    scheme: continuous
    exponent: 4
    N: 2
    u: 1
    t_end: 500
  transient:
    model: transient
    scheme: continuous
    u: 1
    markets: 1000
  lattice:
    model: lattice
    n_b: [2, 4, 16]
  coloured:
    model: coloured
    epsilon: [0.01, 0.03, 0.1]
