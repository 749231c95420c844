# Override these with `--params key=value,group.key=value`, or in conf/local/parameters.yml.

data_dir: data/demo_logs # Every file below this folder is read. It may be an fsspec address.
capacity_ah: null # What SOC is counted over. null: the deepest discharge in the training logs.
initial_soc: null # Where logs start that open under load with no other anchor. null: it is fitted.
ocv: null # A CSV of your own OCV curve, with soc and ocv_v. null: it is fitted to the logs.
baseline: null # A CSV of your own circuit, in the form of ecm.csv, to score beside the models.
budget_bytes: 5120 # For every constant in the C.
budget_instructions: null # Of one step on a Cortex-M7, as estimated. null: any number.
model: null # The candidate to export. null: the best on validation within the budget.
name: cell # Of the C files and symbols.

start_from: # An earlier model, to add logs to or to adapt to another cell. For `training` only.
  bundle: null
  same_cell: null # true keeps its ranges and coverage, and false does not. null: the logs tell.

compute: # Where the work on each log is done. By default on threads of this process.
  threads: null # null: two. Long fits get as many processes.
  workers: 0 # Local Dask processes.
  scheduler: null # Or a Dask scheduler's address, such as tcp://10.0.0.5:8786.
  timeout_s: 60

ingestion: # docs/data.md has the options for files that are not understood as they are.
  max_interval_s: 900 # A longer pause is always a gap.
  columns: {} # Such as {current: "I_batt [mA]"}.
  series: null # For logs of a pack's voltage, its number of cells in series.
  by_file: {} # Options by file pattern, such as {"*OCV*": {interval_s: 5}}.

split: # Patterns of file names. Where test or validation has none, `share` of the logs is drawn.
  test: []
  validation: []
  held_out: [] # Kept out of training, and reported apart from the test logs.
  share: 0.15

resampling:
  period_s: 1.0
  ocv_points: 41 # Each costs 8 bytes of the budget.
  start_soc: {} # Known starts by file pattern, such as {"*US06*": 0.8}.

features:
  ewm_alphas: [0.1, 0.01, 0.001, 0.0001] # The newest sample's weight at 1 Hz.
  bank_time_constants_s: [1.5, 6, 25, 100, 400, 1600]
  warming_time_constants_s: [100, 1600] # Of the temperature's change, in the preset `thermal`.
  heat_time_constants_s: [60, 400] # Of the squared current, in the preset `physical`.
  extra: [] # More candidates by name, such as current_a_ewm_50s.

export:
  tracking: true # Tune, export and score the tracker, if the budget has room for it.
  power: true # Export the power limits' C, if the budget has room for it.
  power_margin: 2.5 # Kept clear of a voltage limit, in half widths of the error band.
  emulate: true # Run the C on emulated controllers, where their toolchains are installed.
  emulated_rows: 10000 # From the test logs' starts, on each target. null: every row.
  # The device that the report's RAM and CPU load are worked out for.
  cells: 180
  rate_hz: null # Steps of each cell a second. null: one a period.
  task_hz: 10
  clock_mhz: 200
  cycles_per_instruction: 1.5
