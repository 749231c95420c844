# For `kedro run --pipeline faults`.
faults:
  logs: [] # Pack logs to read in place of data_dir.
  simulated_cells: 180
  simulated_hours: 48

  limits: # `cellsmith faults --limit NAME=NUMBER` takes the same.
    sink_mv: 8 # Below the cell's own past. More for a cell with an offset or an odd resistance.
    resistance_share: 0.3 # Above its neighbours'.
    capacity_share: 0.07 # Below its neighbours'.
    imbalance_mv: 25 # From the median cell.
    spreads: 5 # Each of those four must also exceed so many standard deviations between cells.
    jump_mv: 250 # A sudden move against the pack.
    rise_c: 10 # Of a probe, above its last two minutes.
    hottest_c: 80 # However slowly it is reached.

  study:
    repeats: 4 # Of each fault and size, in each log. 0 leaves the study out.
    seed: 0
    known_faults: [] # As FILE/CELL, with * for anything. Their alarms do not count as false.
    thresholds_mv: [30, 60] # Of the fixed-threshold baseline.
