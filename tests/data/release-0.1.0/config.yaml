# The pinned runs: every engine, scheme and branch, and long enough to span several slices.
defaults: {seeds: 1, bins: 60, keep_trades: 40, t_end: 200}
studies:
  paper: {N: [2, 7], u: [0, 1.5], t_end: 12000, seeds: [0, 9007199254740993]}
  continuous: {N: [2, 7], u: [0, 1.5], scheme: continuous, t_end: 3000}
  crowded: {N: [70, 1000], u: [0, 3], t_init: 2, t_end: 10}
  scaled: {N: 5, u: 0.7, L: 3, sigma: 0.6, dt: 7e-4, t_init: 0, t_end: 333.3, keep_trades: 0}
  coarse: {N: 4, u: [0, 1], dt: 0.02, scheme: continuous}
  direct: {N: [2, 7], u: [0, 1], engine: direct, t_end: 150}
  direct_continuous: {N: [2, 7], u: [0, 1], engine: direct, scheme: continuous}
  quartic: {N: 3, u: 1, exponent: 4, scheme: continuous}
  fractional: {N: 3, u: 1, exponent: 2.5, t_end: 30}
  quiet: {N: 2, u: 8, t_end: 100}
  transient: {model: transient, u: [0, 1], markets: 300, times: [0.05, 0.5]}
  transient_continuous: {model: transient, u: 1, exponent: 1, scheme: continuous, markets: 300, start: 0.2}
  lattice: {model: lattice, n_b: [1, 4, 32], t_end: 6000}
  coloured: {model: coloured, epsilon: [0.01, 0.1], u: [0, 1], t_end: 1500}
