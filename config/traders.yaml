# Three kinds of traders that the paper does not have. See docs/traders-examples.md.

defaults:
  scheme: continuous
  seeds: 16
  keep_trades: 0

studies:
  unequal:
    note: Unequal volatilities. Does the tail still widen and then narrow as traders are added?
    N: [2..9, 11, 14, 20]
    volatility: sigma*(1 + a*(2*rank - 1))
    constants: {a: [0, 0.5, 1]}
    t_end: 1e4
    figures: {only: [turnover-against-a, traders-N20]}
  forecast:
    note: Two traders who expect the last change of price to go on.
    N: 2
    drift: d*last_change
    constants: {d: [0, 0.25, 0.3133, 0.39]}
    t_end: 2e5
    keep_trades: 600
    figures: {only: [trend]}
  clustering:
    note: Two traders whose noise is strong after short intervals, and weak after long ones.
    N: 2
    volatility: sigma*min(max(2/recent, 1/10), 10)^(k/2)
    memory: {recent: {start: 2, update: 0.8*recent + 0.2*last_interval}}
    constants: {k: [0, 0.5, 0.8, 1]}
    record: [counts]
    frames: 10000
    t_init: 1000
    t_end: 3e4
    keep_trades: 10000
    figures: {only: [traders, intervals, time_series]}
