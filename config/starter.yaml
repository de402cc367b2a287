# Run with: dealermodel run config.yaml --cores all
# Edit and run again: only the runs that are missing are computed.

# Any of these can also be set in a study. The values shown are the defaults.
defaults:
  L: 2 # the spread between a trader's bid and ask
  sigma: 1 # the strength of the noise
  scheme: paper # or continuous, the limit dt -> 0
  engine: auto # or direct, which takes every step
  dt: auto
  t_init: 20 # the warm-up
  t_end: 1e4 # the sampled time of each run
  seeds: 8 # a count, or a list
  # precision: {mean_interval: 0.002}   # add seeds until the relative error is this small

# A study is a grid of points, and a folder under results/. Any key above but seeds and precision
# may be an axis: write a list, or a range such as 2..20 or {from: 0, to: 2, count: 5}.
studies:
  traders:
    N: 2..10
    # figures: [market, intervals] # besides the usual ones; or all
  potential:
    N: 2
    u: [0, 0.5, 1, 1.5] # the strength of the harmonic potential U = u^2 r^2 / 2
  # wells:
  #   N: [2, 10]
  #   potential: a*(r^2 - b^2)^2 # any even U(r)
  #   constants: {a: 2, b: [0.5, 0.75]}

# scheduler: tcp://host:8786   # an existing Dask cluster
