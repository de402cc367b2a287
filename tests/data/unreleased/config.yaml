defaults: {seeds: 1, t_init: 2, t_end: 10, bins: 60, keep_trades: 20, figures: none}
studies:
  steady_traders:
    N: [2, 9]
    scheme: [paper, continuous]
    volatility: sigma*(0.5 + rank)
    drift: recent/10
    requote: noise/2
    memory: {recent: (recent + last_change)/2}
  varying_traders:
    N: 3
    scheme: [paper, continuous]
    potential: r^4
    spreads: gamma
    volatility: sigma*(1 + tanh(age)/2)
    drift: side*exp(-wait) - r
    frames: 10
  framed:
    N: 3
    engine: [auto, direct]
    frames: 10
