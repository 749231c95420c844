soc:
  seed: 0
  train: [counting, ocv, circuit_kalman, kalman] # The estimators that a run fits.

  candidates:
    counting: { kind: counting }
    ocv: { kind: ocv }
    circuit_kalman: { kind: kalman, voltage_model: { family: circuit } }
    kalman:
      kind: kalman
      voltage_model:
        family: monotone
        training: { learning_rate: 0.02, restart_share: 0.15, sparse_row_power: 0.3 }

  # The largest errors that are injected in training.
  sensors:
    current_offset_c_rate: 0.11
    current_gain: 0.02
    voltage_offset_v: 0.004
    temperature_offset_c: 5.0
