# `make demo-models` trains the bundle beside this file on the simulated demo logs.
split: { test: ["09_commute*", "10_charge*"] }
export: { emulate: false }
bms: { train: [physical] }
soc:
  episodes: 64
  tuning: { generations: 8, population: 8 }
