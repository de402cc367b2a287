# Beyond the paper: traders with their own spreads, who follow trends. See docs/market.md.

defaults:
  scheme: continuous
  seeds: 16

studies:
  gamma:
    note: Spreads from the gamma law, against the mean-field order book.
    N: [10, 30, 100, 300]
    spreads: gamma
    t_end: 1200
    keep_trades: 0
  trend:
    note: From no trend following to a strong one.
    N: 100
    spreads: gamma
    trend: [0, 4, 8, 16]
    trend_scale: 0.05
    t_end: 1200
    keep_trades: 1000
  five:
    note: Five unequal traders, against the sum rule and the diffusion of the price.
    N: 5
    spreads: [0.5, 0.75, 1, 1.5, 2.5]
    t_end: 2e4
  two:
    note: Two unequal traders, who act as two equal ones.
    N: 2
    u: [0, 1]
    spreads: [0.5, 1.5]
    t_end: 3e4
