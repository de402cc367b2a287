# Pinned runs of what this release added: splitting, unequal spreads and the trend.
defaults: {seeds: 1, bins: 120, keep_trades: 40, t_end: 100, scheme: [paper, continuous]}
studies:
  far: {model: far_tail, N: [4, 9], u: [0, 1], depth: 0.775, t_end: 20}
  unequal: {N: 5, u: [0, 1], spreads: [0.2, 1, 2], trend: 2, trend_scale: 0.5, engine: [auto, direct], t_init: 2, t_end: 10}
  gamma: {N: 100, spreads: gamma}
