# For `kedro run --pipeline forecast`.
forecast:
  horizons_min: [10, 20, 30] # The present is always scored too.
  steps_s: [1, 60] # A forecaster sees one record a step. Rounded to whole resampling periods.
  families: [load, habit, lstm] # The first is what `cellsmith forecast` uses by default.
  estimator: kalman # The one of soc.candidates that gives every forecast its present SOC.
  trials: 6 # Of Optuna's search, for each family and step.
  batches: 400 # Of each trial's training.
  seed: 0

  space:
    learning_rate: [0.005, 0.04] # Lowest and highest.
    weight_decay: [0.0001, 0.03] # Lowest and highest.
    loss_knee_points: [0.5, 20] # Lowest and highest. The loss is squared below it, else absolute.
    most_recurrent_dropout: 0.3
    lstm_units: [10] # The choices.
    hidden_units: [16, 32] # The choices, for the charge net of load and habit.
