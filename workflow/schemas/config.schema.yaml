# Made from the models by `make schema`. Do not edit it.
$schema: https://json-schema.org/draft/2020-12/schema
title: dealermodel config
type: object
additionalProperties: false
properties:
  defaults: {description: 'Any of a study''s keys, for every study whose model takes
      them.', $ref: '#/$defs/study'}
  studies:
    description: 'The studies by name. A name is a folder under `results/`: letters,
      digits and `_`, with `.`, `+` or `-` between them.'
    type: object
    additionalProperties: {$ref: '#/$defs/study'}
  scheduler:
    description: The address of a Dask cluster, such as `tcp://host:8786`.
    type: [string, 'null']
  worker_timeout:
    description: How many seconds to wait while the Dask cluster has no worker that
      can compute.
    default: 60.0
    type: [number, string]
  checkpoint_seconds:
    description: After how many seconds a long run saves its state again.
    default: 60.0
    type: [number, string]
  user: {description: 'Anything, for your own rules. Ours never read it.'}
required: [studies]
if:
  properties:
    defaults:
      properties: {observe: false}
    studies:
      additionalProperties:
        properties: {observe: false}
then:
  properties:
    defaults:
      properties:
        precision:
          propertyNames:
            enum: [mean_interval, mean_square, tail_mass, corrected_tail_mass, centre_diffusion,
              price_change_square, price_diffusion, fano_factor, mean_r, mean_transactions]
    studies:
      additionalProperties:
        properties:
          precision:
            propertyNames:
              enum: [mean_interval, mean_square, tail_mass, corrected_tail_mass, centre_diffusion,
                price_change_square, price_diffusion, fano_factor, mean_r, mean_transactions]
$defs:
  study:
    type: [object, 'null']
    properties:
      model:
        description: '`dealer`, or one of the other models.'
        default: dealer
        enum: [dealer, coloured, far_tail, lattice, transient]
      seeds:
        description: How many runs each point gets, with the seeds 0, 1, 2 and so
          on; or a list or range of seeds. With a `precision`, this is the number
          of runs to start with.
        default: 8
        anyOf:
        - type: [number, string]
        - {$ref: '#/$defs/range'}
        - type: array
          items:
            anyOf:
            - type: [number, string]
            - {$ref: '#/$defs/range'}
      max_seeds:
        description: The most seeds that a `precision` may give a point.
        default: 1000
        type: [number, string]
      precision:
        description: Targets for the relative errors of columns of `summary.csv`,
          such as 0.002 for `tail_mass`. A point gains seeds until it meets them.
        type: [object, 'null']
        additionalProperties:
          type: [number, string]
      note: {description: Text for the report.}
      figures:
        description: 'More figures for the workflow to draw: a list of names, or `all`.
          `{only: [names]}` and `none` give fewer.'
        anyOf:
        - type: [string, array, 'null']
          items: {type: string}
        - type: object
          additionalProperties: false
          properties:
            only:
              type: [string, array, 'null']
              items: {type: string}
          required: [only]
      figure_width:
        description: The exact width of the figures that the workflow draws, in `cm`,
          `mm`, `in` or `pt`, such as `8.6cm` for a journal's column.
        type: [string, 'null']
      N:
        description: 'The number of traders, from 2 to 1,000,000. For the models:
          dealer, far_tail.'
        anyOf:
        - type: [integer, string]
          minimum: 2
          maximum: 1000000
        - {$ref: '#/$defs/range'}
        - type: array
          items:
            anyOf:
            - type: [integer, string]
              minimum: 2
              maximum: 1000000
            - {$ref: '#/$defs/range'}
      u:
        description: 'The strength of the potential U = u²|r|^p/p, which pulls traders
          to their centre of mass. r is a trader''s midprice minus that centre. p
          is 2, unless `exponent` gives another. For the models: dealer, coloured,
          far_tail, transient.'
        default: 0.0
        anyOf:
        - type: [number, string]
          minimum: 0
          maximum: 1000000000000.0
        - {$ref: '#/$defs/range'}
        - type: array
          items:
            anyOf:
            - type: [number, string]
              minimum: 0
              maximum: 1000000000000.0
            - {$ref: '#/$defs/range'}
      L:
        description: 'The spread between a trader''s bid and ask. For the models:
          dealer, coloured, far_tail, lattice, transient.'
        default: 2.0
        anyOf:
        - type: [number, string]
          minimum: 1.0e-12
          maximum: 1000000000000.0
        - {$ref: '#/$defs/range'}
        - type: array
          items:
            anyOf:
            - type: [number, string]
              minimum: 1.0e-12
              maximum: 1000000000000.0
            - {$ref: '#/$defs/range'}
      sigma:
        description: 'The strength of the noise in a trader''s midprice. For the models:
          dealer, coloured, far_tail, lattice, transient.'
        default: 1.0
        anyOf:
        - type: [number, string]
          minimum: 1.0e-12
          maximum: 1000000000000.0
        - {$ref: '#/$defs/range'}
        - type: array
          items:
            anyOf:
            - type: [number, string]
              minimum: 1.0e-12
              maximum: 1000000000000.0
            - {$ref: '#/$defs/range'}
      dt:
        description: 'The time step. u²Δt must be below 1. In units of L²/(4σ²), `auto`
          is 10⁻⁴/√(N/2) for `paper` and 10⁻³/N for `continuous`. It is less with
          narrow spreads, and for `continuous` in a strong potential. For coloured
          noise it is ε/20 or less. For traders of your own it follows their formulas.
          For the models: dealer, coloured, far_tail, transient.'
        default: auto
        anyOf:
        - type: [number, string]
          minimum: 1.0e-60
          maximum: 1.0e+60
        - {$ref: '#/$defs/range'}
        - type: array
          items:
            anyOf:
            - type: [number, string]
              minimum: 1.0e-60
              maximum: 1.0e+60
            - {$ref: '#/$defs/range'}
      bins:
        description: 'The number of bins of r on [−1.5 L, 1.5 L), from 6 to 100,000.
          With a multiple of 120, every depth in the tables is a multiple of 0.025
          L. Too few leave some columns unknown. For the models: dealer, coloured,
          far_tail, transient.'
        default: 600
        type: [integer, string]
        minimum: 6
        maximum: 100000
      exponent:
        description: 'The exponent p of the paper''s potential, from 1 to 20. Any
          other than 2 runs step by step, and is much faster as a `potential`. For
          the models: dealer, transient.'
        default: 2.0
        anyOf:
        - type: [number, string]
          minimum: 1
          maximum: 20
        - {$ref: '#/$defs/range'}
        - type: array
          items:
            anyOf:
            - type: [number, string]
              minimum: 1
              maximum: 20
            - {$ref: '#/$defs/range'}
      potential:
        description: 'A formula for U(r), such as `r^4/4`, or in Python a function
          of r. `power` is the paper''s u²|r|^p/p. For the models: dealer, transient.'
        default: power
        anyOf:
        - type: [string, number, 'null']
        - {$ref: '#/$defs/range'}
        - type: array
          items:
            anyOf:
            - type: [string, number, 'null']
            - {$ref: '#/$defs/range'}
      constants:
        description: 'The values of the formulas'' constants, by name. For the models:
          dealer, transient.'
        type: [object, 'null']
      scheme:
        description: '`paper` takes the paper''s Euler steps, with their bias. `continuous`
          is their limit Δt → 0. For the models: dealer, far_tail, transient.'
        default: paper
        anyOf:
        - enum: [paper, continuous]
        - {$ref: '#/$defs/range'}
        - type: array
          items:
            anyOf:
            - enum: [paper, continuous]
            - {$ref: '#/$defs/range'}
      engine:
        description: '`auto` is the fast leaping engine where it applies. `direct`
          takes every step. For the models: dealer.'
        default: auto
        anyOf:
        - enum: [auto, direct]
        - {$ref: '#/$defs/range'}
        - type: array
          items:
            anyOf:
            - enum: [auto, direct]
            - {$ref: '#/$defs/range'}
      t_init:
        description: 'The warm-up before sampling starts. It does not scale with L
          and σ, so you get a warning if it is short. For the models: dealer, coloured,
          far_tail, lattice.'
        default: 20.0
        anyOf:
        - type: [number, string]
          minimum: 0
          maximum: 1.0e+60
        - {$ref: '#/$defs/range'}
        - type: array
          items:
            anyOf:
            - type: [number, string]
              minimum: 0
              maximum: 1.0e+60
            - {$ref: '#/$defs/range'}
      t_end:
        description: 'The sampled time of each run. For the models: dealer, coloured,
          far_tail, lattice.'
        default: 10000.0
        anyOf:
        - type: [number, string]
          minimum: 1.0e-60
          maximum: 1.0e+60
        - {$ref: '#/$defs/range'}
        - type: array
          items:
            anyOf:
            - type: [number, string]
              minimum: 1.0e-60
              maximum: 1.0e+60
            - {$ref: '#/$defs/range'}
      keep_trades:
        description: 'How many transactions keep their time and price, up to 10⁷.
          A run''s `trade_span` says how much time they cover. For the models: dealer.'
        default: 10000
        type: [integer, string]
        minimum: 0
        maximum: 10000000
      spreads: {description: 'The traders'' spreads: `equal`, `gamma`, or a list in
          units of L that repeats to fill N. For the models: dealer.', default: equal}
      trend:
        description: 'The strength c of trend following. For the models: dealer.'
        default: 0.0
        anyOf:
        - type: [number, string]
          minimum: -1000000000000.0
          maximum: 1000000000000.0
        - {$ref: '#/$defs/range'}
        - type: array
          items:
            anyOf:
            - type: [number, string]
              minimum: -1000000000000.0
              maximum: 1000000000000.0
            - {$ref: '#/$defs/range'}
      trend_scale:
        description: 'The price change Δp* at which trend following saturates. For
          the models: dealer.'
        default: 1.0
        anyOf:
        - type: [number, string]
          minimum: 1.0e-12
          maximum: 1000000000000.0
        - {$ref: '#/$defs/range'}
        - type: array
          items:
            anyOf:
            - type: [number, string]
              minimum: 1.0e-12
              maximum: 1000000000000.0
            - {$ref: '#/$defs/range'}
      volatility:
        description: 'A formula for the strength of each trader''s noise, in place
          of σ, such as `sigma*(0.5 + rank)`. For the models: dealer.'
        default: none
        anyOf:
        - type: [string, number, 'null']
        - {$ref: '#/$defs/range'}
        - type: array
          items:
            anyOf:
            - type: [string, number, 'null']
            - {$ref: '#/$defs/range'}
      drift:
        description: 'A formula for each trader''s velocity, such as `0.1*last_change`.
          It is added to the potential''s force and the trend. For the models: dealer.'
        default: none
        anyOf:
        - type: [string, number, 'null']
        - {$ref: '#/$defs/range'}
        - type: array
          items:
            anyOf:
            - type: [string, number, 'null']
            - {$ref: '#/$defs/range'}
      requote:
        description: 'A formula for a trader''s new midprice after its transaction,
          minus that transaction''s price, such as `0.2*noise`. For the models: dealer.'
        default: none
        anyOf:
        - type: [string, number, 'null']
        - {$ref: '#/$defs/range'}
        - type: array
          items:
            anyOf:
            - type: [string, number, 'null']
            - {$ref: '#/$defs/range'}
      memory:
        description: 'Numbers that the market remembers, by name, each with the formula
          that updates it at a transaction. The traders'' formulas may use them. For
          the models: dealer.'
        type: [object, 'null']
      record:
        description: 'What a run keeps besides, as a list: `counts` of transactions,
          and the statistics of `prices`. It never changes a run''s path. For the
          models: dealer.'
        anyOf:
        - enum: [counts, prices]
        - type: [array, 'null']
          items:
            enum: [counts, prices]
      frames:
        description: 'How many evenly spaced snapshots of the book each run keeps.
          It never changes a run''s path. For the models: dealer.'
        default: 0
        type: [integer, string, 'null']
        minimum: 0
        maximum: 10000000
      observe:
        description: 'Formulas of the book by name, such as `mean(r^4)`. The mean
          of each over a run''s frames is a variable, and a column of `summary.csv`.
          For the models: dealer.'
        type: [object, 'null']
      epsilon:
        description: 'The correlation time of the noise. For the models: coloured.'
        anyOf:
        - type: [number, string]
          minimum: 1.0e-60
          maximum: 1.0e+60
        - {$ref: '#/$defs/range'}
        - type: array
          items:
            anyOf:
            - type: [number, string]
              minimum: 1.0e-60
              maximum: 1.0e+60
            - {$ref: '#/$defs/range'}
      depth:
        description: 'The deepest distance from the centre, in units of L, from 0.5
          to 1. The mass beyond it is this model''s `tail_mass`. For the models: far_tail.'
        default: 0.8
        anyOf:
        - type: [number, string]
          minimum: 0.5
          maximum: 1
        - {$ref: '#/$defs/range'}
        - type: array
          items:
            anyOf:
            - type: [number, string]
              minimum: 0.5
              maximum: 1
            - {$ref: '#/$defs/range'}
      n_b:
        description: 'The number of sites from the centre to a wall, up to 10,000.
          For the models: lattice.'
        anyOf:
        - type: [integer, string]
          minimum: 1
          maximum: 10000
        - {$ref: '#/$defs/range'}
        - type: array
          items:
            anyOf:
            - type: [integer, string]
              minimum: 1
              maximum: 10000
            - {$ref: '#/$defs/range'}
      markets:
        description: 'The number of markets in each run, up to 10⁷. For the models:
          transient.'
        default: 5000
        anyOf:
        - type: [integer, string]
          minimum: 1
          maximum: 10000000
        - {$ref: '#/$defs/range'}
        - type: array
          items:
            anyOf:
            - type: [integer, string]
              minimum: 1
              maximum: 10000000
            - {$ref: '#/$defs/range'}
      start:
        description: 'The r at which every market starts, from 0 to below L/2. `auto`
          is L/4. For the models: transient.'
        default: auto
        anyOf:
        - type: [number, string]
          minimum: 0
          maximum: 1000000000000.0
        - {$ref: '#/$defs/range'}
        - type: array
          items:
            anyOf:
            - type: [number, string]
              minimum: 0
              maximum: 1000000000000.0
            - {$ref: '#/$defs/range'}
      times: {description: 'Up to 100 times at which to look at the markets. `auto`
          is 0.02, 0.1, 0.3, 1 and 2 times L²/(4σ²). For the models: transient.',
        default: auto}
    additionalProperties: false
  range:
    type: object
    additionalProperties: false
    properties:
      from:
        type: [number, string]
      to:
        type: [number, string]
      count:
        type: [number, string]
      step:
        type: [number, string]
    required: [from, to]
