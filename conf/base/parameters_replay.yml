replay:
  logs: ${runtime_params:data_dir,null} # One file a vehicle. With none, a simulated truck.
  bundle: null # With none, a circuit is fitted to each log's early stretch.
  parallel: 1
  sensors: { override: {}, offset: {}, scale: {} } # As in offset: { temperature_c: 10 }.
  truck: { cells: 180, hours: 24 }
