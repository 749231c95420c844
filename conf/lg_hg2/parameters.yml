# The LG HG2 benchmark. docs/results.md says where to download the logs.
data_dir: data/lg_hg2
capacity_ah: 2.781 # The C/20 discharge at 25 °C.

split:
  test: ["*UDDS*", "*LA92*", "*US06*"]
  held_out: ["25degC/*HPPC*", "0degC/*HPPC*", "*Charge3.*"]

resampling:
  # Each drive cycle follows a full charge.
  start_soc: { "*UDDS*": 1.0, "*LA92*": 1.0, "*US06*": 1.0, "*Mixed*": 1.0 }

export:
  emulated_rows: null

modelling: # The recurrent nets get longer than by default, for a fair comparison.
  candidates:
    lstm: { training: { epochs: 50 } }
    gru: { training: { epochs: 25 } }
