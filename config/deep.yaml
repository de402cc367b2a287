# N* down to the depth 0.875 L, where the mass is about 5e-15.

studies:
  deepest:
    note: The turnover in the far tail, by splitting.
    model: far_tail
    scheme: continuous
    N: 6..18
    depth: 0.875
    t_end: 1000
    seeds: 16
    precision: {tail_mass: 0.025}
