soc_scoring: # Each error is tried with both signs. An empty list leaves its scenarios out.
  starts: [0.9, 0.6, 0.3]
  current_offsets_a: [0.1, 0.3] # These suit a cell of about 3 Ah.
  current_gain_errors: [0.02]
  voltage_offsets_v: [0.004]
  temperature_offsets_c: [5.0]
  capacity_errors: [0.1]
  chain_days: 2 # Of drives, charges and rests with no restart. 0: none.
  chain_rest_h: 4
  converged_points: 2.0
