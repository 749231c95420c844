# The cell models are fitted by the settings under `modelling`. Each one's Kalman filter is tuned
# by soc.episodes, soc.sensors and soc.tuning, and scored by `soc_scoring`.
bms:
  min_v: null # The lowest voltage allowed for one cell. null: what the training logs show.
  max_v: null
  train: [circuit, physical] # From modelling.candidates: any of these two families and monotone.
  model_instructions: 2300 # Of one pass of the cell model on a Cortex-M7, as estimated.
  filter: {} # A setting of the Kalman filter that is given here is kept. The others are tuned.
