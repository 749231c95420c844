# For `kedro run --pipeline ageing` and `cellsmith train --target health`.
ageing:
  demo_dir: data/demo_logs # While data_dir is this, ageing, replay, faults and trips are simulated.
  cutoff_v: null # What capacity is counted down to. null: the format's, or what all cells reach.
  charge_window_v: [3.75, 4.05] # Of the voltage less its resistive rise. The part of a charge read.
  families: [local_ridge, svr, knn, xgboost, mlp, lstm] # Beside cycle_count and ridge.
  folds: 4 # Of whole cells.
  trials: 2 # Of each family's random search. The linear ones try all their settings.
  most_rows: 3000 # That one fit is given.
  lstm_batches: 200
  charge_left: true # Compare the families on the ampere-hours left too.
  end_of_life_soh: 0.8 # Of capacity_ah, or without it of each cell's first capacities.
  seed: 0
