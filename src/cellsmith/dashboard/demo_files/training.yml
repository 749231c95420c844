# `make demo-models` trains the two models beside this file on the simulated demo logs.
split: { test: ["09_commute*", "10_charge*"] }
modelling: { train: [circuit] }
export: { emulate: false, tracking: false }
soc:
  train: [circuit_kalman]
  episodes: 64
  tuning: { generations: 8, population: 8 }
