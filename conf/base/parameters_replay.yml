replay:
  logs: null # Files or folders to read in place of data_dir, with one file a vehicle.
  bundle: null # With none, a circuit is fitted to each log's early stretch.
  parallel: 1
  rated_ah: {} # For the ranking, by a pattern of the logs' names, as in { "bus*": 505 }.
  sensors: { override: {}, offset: {}, scale: {} } # As in offset: { temperature_c: 10 }.
  truck: { cells: 180, hours: 24 }
