# The tail against the next-to-leading-order formula, from N = 100 to 10,000.

studies:
  large:
    note: The continuous scheme, so that no time step biases the tail.
    scheme: continuous
    N: [100, 200, 500, 1000, 2000, 5000, 10_000]
    t_init: 10
    t_end: 200
    bins: 6000 # ten to the boundary layer at N = 10,000
    keep_trades: 0
    seeds: 16
