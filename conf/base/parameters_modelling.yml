modelling:
  seed: 0
  train: [linear, circuit, ffnn, physical, lstm, gru] # What a run fits.
  require_monotone: true # Pass over a model whose voltage can rise with more discharge.

  # A candidate with no `shape` gets the largest that fits the budget. `features` is a preset
  # (bank, thermal, physical, quick, lean, classic, all) or a list of names. `training` overrides the shared settings.
  candidates:
    linear: { family: linear }
    circuit: { family: circuit, rc_pairs: 3 }
    circuit_2rc: { family: circuit, rc_pairs: 2 }
    circuit_1rc: { family: circuit, rc_pairs: 1 }
    ffnn: { family: ffnn }
    ffnn_classic: { family: ffnn, features: classic }
    physical: { family: physical, training: { guide_share: 0.01 } }
    adapted: { family: physical, training: { guide_share: 0.01 } } # Fitted with start_from.bundle.
    gated: { family: gated }
    monotone:
      family: monotone
      training: { learning_rate: 0.02, guide_share: 0.03 }
    monotone_quick: # A little less accurate, but it needs no hint to start in mid-drive.
      family: monotone
      features: quick
      training: { learning_rate: 0.02, guide_share: 0.03, restart_share: 0.2 }
    lstm:
      family: lstm
      training:
        { epochs: 34, batches_per_epoch: 80, batch_size: 8, plateau_epochs: 3, patience_epochs: 9 }
    gru:
      family: gru
      training: { epochs: 14, batches_per_epoch: 40, batch_size: 12 }

  training:
    epochs: 18
    batches_per_epoch: 1000
    batch_size: 512 # Rows, or windows for a recurrent net.
    window_steps: 1000
    learning_rate: 0.012
    weight_decay: 0.01
    dropout: 0.0
    plateau_epochs: 1 # Epochs with no gain on validation, after which the rate is cut.
    plateau_factor: 0.4
    patience_epochs: 5 # Epochs with no gain of 0.5 % that end the training. Two cuts fit in them.
    departure: 0.7 # How freely the net of `physical` may correct its circuit.
    age: null # From 0 to 1. `physical` then follows ageing, and is of the cell at this share of its use.
    guide_share: 0.1 # Simulated rows from the circuit, for loads that the logs lack. 0: none.
    restart_share: 0.0 # Rows as they look after a start in mid-drive.
    sparse_row_power: 0.0 # A row that stands for n periods counts n to this power times.
