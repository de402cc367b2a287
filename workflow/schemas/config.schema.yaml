# Made from the models by `make schema`. Do not edit it.
$schema: https://json-schema.org/draft/2020-12/schema
title: dealermodel config
type: object
additionalProperties: false
properties:
  studies:
    description: The studies by name.
    type: object
    additionalProperties: {$ref: '#/$defs/study'}
  defaults: {description: Keys for every study whose model takes them., $ref: '#/$defs/study'}
  scheduler:
    description: A Dask scheduler's address.
    type: [string, 'null']
  worker_timeout:
    description: Seconds to wait for a Dask worker.
    default: 60.0
    type: [number, string]
  checkpoint_seconds:
    description: How often a run saves its state.
    default: 60.0
    type: [number, string]
  user: {description: 'Anything, for your own rules.'}
required: [studies]
$defs:
  study:
    type: [object, 'null']
    properties:
      model:
        description: The model.
        default: dealer
        enum: [dealer, coloured, far_tail, lattice, transient]
      seeds:
        description: A count, or a list or range of seeds.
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
        description: The most seeds that a precision may take.
        default: 1000
        type: [number, string]
      precision:
        description: Targets for the relative standard errors of columns of summary.csv.
        type: [object, 'null']
        propertyNames:
          enum: [mean_interval, mean_square, tail_mass, corrected_tail_mass, centre_diffusion,
            price_change_square, price_diffusion, fano_factor, mean_r, mean_transactions]
        additionalProperties:
          type: [number, string]
      note: {description: Text for the report.}
      figures:
        description: 'Figures besides the usual ones: all, none, names, or {only:
          names}.'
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
      N:
        description: 'The number of traders. For the models: dealer, far_tail.'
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
        description: 'The strength of the potential U = u²|r|^p/p. For the models:
          dealer, coloured, far_tail, transient.'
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
        description: 'The distance between a trader''s bid and ask. For the models:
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
        description: 'The strength of the noise. For the models: dealer, coloured,
          far_tail, lattice, transient.'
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
        description: 'The time step. For the models: dealer, coloured, far_tail, transient.'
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
        description: 'The number of bins of r on [−1.5 L, 1.5 L). For the models:
          dealer, coloured, far_tail, transient.'
        default: 600
        type: [integer, string]
        minimum: 6
        maximum: 100000
      exponent:
        description: 'The exponent p of the potential. For the models: dealer, transient.'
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
        description: 'U(r) as a formula, or power for u²|r|^p/p. For the models: dealer,
          transient.'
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
        description: 'The values of the formula''s constants. For the models: dealer,
          transient.'
        type: [object, 'null']
      scheme:
        description: 'The paper''s Euler steps, or their limit Δt → 0. For the models:
          dealer, far_tail, transient.'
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
        description: 'The leaping engine where it applies, or every step. For the
          models: dealer.'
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
        description: 'The time before sampling starts. For the models: dealer, coloured,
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
        description: 'How many transactions keep their time and price. For the models:
          dealer.'
        default: 10000
        type: [integer, string]
        minimum: 0
        maximum: 10000000
      spreads: {description: 'Each trader''s spread: equal, gamma, or a list in units
          of L. For the models: dealer.', default: equal}
      trend:
        description: 'The strength of trend following. For the models: dealer.'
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
        description: 'The price change at which it saturates. For the models: dealer.'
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
      record:
        description: 'What a run keeps besides: counts, prices or both. For the models:
          dealer.'
        anyOf:
        - enum: [counts, prices]
        - type: [array, 'null']
          items:
            enum: [counts, prices]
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
        description: 'The deepest distance from the centre, in units of L. For the
          models: far_tail.'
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
        description: 'The number of sites from the centre to a wall. For the models:
          lattice.'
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
        description: 'The number of markets in each run. For the models: transient.'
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
        description: 'The r at which every market starts. For the models: transient.'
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
      times: {description: 'The times at which to look. For the models: transient.',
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
