# The full reproduction. Every key is described in config/README.md.
# Several studies could draw the same kind of figure, so each names those that it shows best.

# The paper's scheme and parameter table
defaults:
  L: 2
  sigma: 1
  scheme: paper
  dt: auto # 1e-4/√(N/2)
  t_init: 20
  t_end: 1e4
  seeds: 16 # a study with a precision gets more where it needs them

studies:
  deep:
    note: The paper's runs, followed further into the tail by splitting.
    figures: none
    model: far_tail
    N: [2..10, 12, 15, 20, 30]
    depth: 0.8
    t_end: 250
    seeds: 4
  harmonic:
    note: Two traders in the paper's harmonic potential.
    figures: {only: [potential, intervals]}
    N: 2
    u: [0, 0.5, 1, 1.5]
    t_end: 1e5
  convergence:
    note: The paper's own runs, from two traders to a hundred.
    figures: {only: [widest_tail, profiles, paper_convergence, market, paper_paths, prices]}
    N: [2..10, 12, 15, 20, 30, 50, 100]
    seeds: 12
    precision: {mean_interval: 0.0009}
  tail:
    note: The far tail around the turnover, without the bias of a time step.
    figures: {only: turnover}
    model: far_tail
    scheme: continuous
    N: 3..12
    depth: 0.8
    t_end: 1000
    precision: {tail_mass: 0.02}

  grid:
    note: N and u together, which the paper varies only one at a time.
    figures: {only: turnover-against}
    scheme: continuous
    N: [3..8, 10, 13, 17, 23, 32, 45]
    u: [0, 0.5, 1, 1.5, 2]
    t_end: 1200
  large:
    note: The tail of many traders, on both sides of the paper's formula.
    figures: {only: large_N}
    scheme: continuous
    N: [30, 100, 300, 1000, 3000]
    t_init: 10
    t_end: 20
    bins: 3000
    keep_trades: 0
    seeds: 8
  continuous:
    note: The limit of no time step, which the exact results describe.
    figures: {only: [price_law, counts]}
    scheme: continuous
    N: [2..8, 12]
    t_end: 3e4
    record: [counts]
  steps:
    note: The bias of the paper's scheme, and its extrapolation to no time step.
    figures: {only: time_step}
    N: [2, 7]
    dt: [5e-4, 2e-3, 5e-3, 1e-2]
  wells:
    note: A double well, against the general solution.
    figures: {only: potential}
    scheme: continuous
    potential: a*(r^2 - b^2)^2
    constants: {a: 1, b: [0.6, 0.75]}
    N: 2
  transient:
    note: The kinetic equations in time, against an ensemble of markets.
    figures: {only: [transient-u1p0, reduced_equation-u1p0, full_equation-u0p0]}
    model: transient
    scheme: continuous
    u: [0, 1]
    markets: 2500
    seeds: 24
  lattice:
    note: The lattice model, from which the paper derives its equation.
    figures: {only: lattice}
    model: lattice
    n_b: [2, 4, 8, 16, 32]
  coloured:
    note: Coloured noise, from which the paper derives it again.
    figures: {only: coloured_noise}
    model: coloured
    epsilon: [0.003, 0.03, 0.1]
