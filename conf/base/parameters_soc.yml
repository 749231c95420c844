soc:
  seed: 0
  # The estimators that a run fits.
  train:
    [counting, ocv, circuit_kalman, kalman, ffnn, lstm, gru, deep, deep_timed, published_lstm]

  candidates:
    counting: { kind: counting }
    ocv: { kind: ocv }
    # A setting that is given under `filter` is kept. The others are tuned.
    circuit_kalman: { kind: kalman, voltage_model: { family: circuit } }
    kalman:
      kind: kalman
      voltage_model:
        family: monotone
        features: quick
        training:
          epochs: 12
          batches_per_epoch: 800
          plateau_epochs: 0
          learning_rate: 0.02
          guide_share: 0.03
          sparse_row_power: 0.3
          rising_share: 0.6 # Lest one voltage fit two SOCs.
    ffnn:
      kind: ffnn
      net:
        shape: [24, 20, 16]
        features:
          - voltage_v
          - current_a
          - temperature_c
          - voltage_v_ewm_6s
          - voltage_v_ewm_25s
          - voltage_v_ewm_100s
          - voltage_v_ewm_400s
          - current_a_ewm_6s
          - current_a_ewm_25s
          - current_a_ewm_100s
          - current_a_ewm_400s
    lstm:
      kind: lstm
      net: { shape: [13], features: [voltage_v, current_a, temperature_c, voltage_v_ewm_100s, current_a_ewm_100s] }
      training: { batches_per_epoch: 150, batch_size: 24, window_steps: 200 }
    gru:
      kind: gru
      net: { shape: [16], features: [voltage_v, current_a, temperature_c, voltage_v_ewm_100s, current_a_ewm_100s] }
      training: { batches_per_epoch: 100, batch_size: 32, window_steps: 100 }

    # Two published designs. The first is shown with and without the time since the start.
    # `activation` is relu, tanh, sigmoid or cubic, or a list with one for each layer.
    deep:
      kind: ffnn
      net: { shape: [64, 64, 64, 64, 64, 64], activation: relu, scaling: min_max }
      training: { batches_per_epoch: 300, batch_size: 256, learning_rate: 0.003 }
    deep_timed:
      kind: ffnn
      net:
        shape: [64, 64, 64, 64, 64, 64]
        activation: relu
        scaling: min_max
        features: [elapsed_s, temperature_c, voltage_v, current_a]
      training: { batches_per_epoch: 300, batch_size: 256, learning_rate: 0.003 }
    published_lstm: # Its seven inputs are fixed, and its dropout is recurrent.
      kind: published_lstm
      net: { shape: [10], statistics_s: 60 }
      training: { batches_per_epoch: 100, batch_size: 16, window_steps: 512, dropout: 0.02 }

  model_instructions: 1880 # Of a filter's voltage model. A step evaluates it twice.
  episodes: 384 # Pieces of the training logs, each with its own start and sensor errors.
  sensors: # The largest errors that are injected.
    current_offset_c_rate: 0.11
    current_gain: 0.02
    voltage_offset_v: 0.004
    temperature_offset_c: 5.0
  tuning: { generations: 40, population: 16 } # Of each Kalman filter.
  training: # Of the nets. The keys are those of modelling.training.
    epochs: 10
    batches_per_epoch: 600
    plateau_epochs: 0
    patience_epochs: 3 # By then the rate has been cut three times, and the net has converged.
