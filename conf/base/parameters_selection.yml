# For `kedro run --pipeline selection`. An `effort` is a share of a whole training's batches.
selection:
  candidates: null # Those of modelling.candidates to start from. null: modelling.train.

  features:
    correlation_threshold: 0.85 # Of two features more alike than this, one is pruned.
    keep: [current_a, temperature_c, soc] # Chosen whatever they gain.
    resamples: 50 # Of the training logs, for forward selection.
    least_gain_mv: 0.1 # The median fall in RMSE that gets a feature chosen.
    most: 10

  sizes:
    widths: [8, 24, 64] # The whole range is [8, 16, 32, 64, 128, 256]. []: skip this step.
    folds: 5
    effort: 0.01

  search:
    time_budget_s: 120 # No trial starts after it. Raise it and run again to search on.
    trials: null # The most. null: as many as there is time for.
    effort: 0.03
    finalists: 1 # The best nets of the search that are then trained in full.
    space:
      feature_sets: [own, chosen] # A candidate's own features, or the chosen ones.
      time_constant_factor: [0.33, 3.0] # Lowest and highest, on the own features' filters.
      learning_rate: [0.003, 0.04] # Lowest and highest.
      weight_decay: [0.0003, 0.1] # Lowest and highest.
      dropout: [0.0, 0.01, 0.05] # The choices.
      number_formats: [float32, int16, int8] # The choices, where a family has them.
