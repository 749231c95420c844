replay:
  logs: null # Files or folders to read in place of data_dir, with one file a vehicle.
  bundle: null # With none, a circuit is fitted to each log's early stretch.
  parallel: 1
  sensors: { override: {}, offset: {}, scale: {} } # As in offset: { temperature_c: 10 }.
  truck: { cells: 180, hours: 24 }
