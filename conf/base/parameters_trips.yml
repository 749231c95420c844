trips:
  data_dir: null # A folder to read in place of the project's data_dir.
  simulated_trips: 24
  columns: {} # For headers that are not recognised, as in { speed: "v [mph]" }.
  period_s: 10
  test: [] # File patterns. With none, the last fifth by name.
  pack_trips: ["*"] # Those for the models of SOC and battery temperature.
  cold_below_c: 10
  reserve_soc: 0.0 # Where the range ends.
  horizons_min: [5, 10]
  nets:
    families: [lstm, gru]
    input_sets: [full, small]
    units: 50
    jitter: 1.0
    unguided: true
    curve_shares: [0.25, 0.5, 0.75]
    training:
      epochs: 10
      batches_per_epoch: 25
      batch_size: 16
      window_steps: 40
      learning_rate: 0.005
      weight_decay: 0.1
      dropout: 0.1
      plateau_epochs: 2
      patience_epochs: 5
